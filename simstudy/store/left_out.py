"""Find the estimands that fits left out, from the ledger alone, and make a row for each.

No worker can store such rows, as it cannot know what other replications return.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.records import LEFT_OUT, Returned
from simstudy.store import parts
from simstudy.store.notes import Notes, decode_notes
from simstudy.store.request import RequestedRows


class LostRow(NamedTuple):
    """The labels of a row that stands for a result which was left out."""

    variant: str
    quantity: str
    message: str


class LeftOut:
    """What each fit lacks of the results that its estimator gives.

    An estimand is due in a scenario if the estimator returns it in any replication of any draw,
    if only as None. One that has a truth there is also due if it is returned in another scenario.
    Any other is taken not to belong to the scenario, as a third slope in a model with two.

    Parameters
    ----------
    fits
        The ledger's entries of the fits, with `scenario_estimator`.
    notes, returned
        Estimator -> the distinct notes of its fits, and all that they returned.
    """

    def __init__(
        self,
        request: RequestedRows,
        fits: pd.DataFrame,
        notes: dict[str, list[Notes]],
        returned: dict[str, list[Returned]],
    ) -> None:
        self._lost: dict[tuple[int, str], list[LostRow]] = {}
        requested = request.scenario_estimators
        uneven = [
            label
            for label, own in notes.items()
            if any(_find_lacking(one, returned[label]) for one in own)
        ]
        if not uneven:
            return
        kinds = fits.loc[fits["estimator"].isin(uneven), ["scenario_estimator", "returned"]]
        kinds = kinds.drop_duplicates()
        own = requested.iloc[kinds["scenario_estimator"]]
        cells = request.cells[own["scenario"].to_numpy()].tolist()
        by_cell: dict[tuple[int, str, int], list[tuple[int, str]]] = {}
        keys = zip(cells, own["estimator"], own["products"], strict=True)
        for key, kind in zip(keys, kinds.itertuples(index=False, name=None), strict=True):
            by_cell.setdefault(key, []).append(kind)
        for (_, label, output_set), own_kinds in by_cell.items():
            by_text = {text: decode_notes(text) for _, text in own_kinds}
            due = _find_due(list(by_text.values()), returned[label])
            outputs = request.product_sets[output_set]
            for scenario_estimator, text in own_kinds:
                rows = []
                for item in _find_lacking(by_text[text], due):
                    names = [output.name for output in outputs if output.estimand == item.name]
                    if not item.is_only_array:
                        names.append(item.name)
                    message = f"{_describe_result(item)} was left out of the result, or was None"
                    rows += [LostRow(item.variant, name, message) for name in names]
                if rows:
                    self._lost[scenario_estimator, text] = list(dict.fromkeys(rows))

    def mask(self, entries: pd.DataFrame) -> NDArray:
        """Return whether the fits of each entry left something out."""
        if not self._lost:
            return np.zeros(len(entries), dtype=bool)
        keys = pd.MultiIndex.from_frame(entries[["scenario_estimator", "returned"]])
        return keys.isin(list(self._lost))

    def make_rows(self, entries: pd.DataFrame, schema: pa.Schema) -> pa.Table | None:
        """Return a row for each result that these entries' fits left out, or None if none did."""
        if not (is_lacking := self.mask(entries)).any():
            return None
        entries = entries[is_lacking]
        codes: dict[LostRow, int] = {}
        runs = [
            (scenario_estimator, start, stop - start, codes.setdefault(row, len(codes)))
            for scenario_estimator, text, start, stop in entries[
                ["scenario_estimator", "returned", "start", "stop"]
            ].itertuples(index=False, name=None)
            for row in self._lost[scenario_estimator, text]
        ]
        scenario_estimator, start, n, code = np.array(runs, dtype=np.int64).T
        replication = np.arange(n.sum()) + np.repeat(start - (np.cumsum(n) - n), n)
        columns = {
            "scenario_estimator": pa.array(np.repeat(scenario_estimator, n)),
            "replication": pa.array(replication.astype(np.int32)),
            "status": parts.repeat_value(LEFT_OUT, parts.TEXT, len(replication)),
        }
        for name, texts in zip(LostRow._fields, zip(*codes, strict=True), strict=True):
            columns[name] = pa.array(texts, parts.TEXT).take(np.repeat(code, n))
        for field in schema:
            if field.name not in columns:
                blank = "" if field.type == parts.TEXT else None
                columns[field.name] = parts.repeat_value(blank, field.type, len(replication))
        return pa.Table.from_arrays([columns[name] for name in schema.names], schema=schema)


def _describe_result(item: Returned) -> str:
    if not item.variant:
        return item.name
    return f"{item.name} of the variant {item.variant}".removeprefix(" of ")


def _find_due(cell: list[Notes], anywhere: list[Returned]) -> list[Returned]:
    """Return those of an estimator's results that are due in a cell with these fits."""
    seen = {item[:2] for notes in cell for item in notes.returned}
    variants = {variant for variant, _ in seen}
    with_truth = {name for notes in cell for name in notes.unestimated}
    return [
        item
        for item in anywhere
        if item[:2] in seen or (item.variant in variants and item.name in with_truth)
    ]


def _find_lacking(notes: Notes, due: list[Returned]) -> list[Returned]:
    """Return the results that a fit lacks. A failed fit or variant has its own row already."""
    if not notes.returned:
        return []
    given = {item[:2] for item in notes.returned if item.form != "none"}
    with_estimands = {item.variant for item in due if item.name}
    with_values = {item[:2] for item in due if item.form != "none"}
    return [
        item
        for item in due
        if item[:2] not in given and (item.variant, "") not in given
        # A variant's failure stands for it only where none of its estimands is known.
        if item.name or item.variant not in with_estimands
        if item.form != "none" or item[:2] not in with_values
    ]
