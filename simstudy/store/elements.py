"""Give the elements of kept arrays their labels.

A stored row has an element's position, and its ledger entry has the array's labels.
"""

import re
from collections.abc import Iterable
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.store.notes import ArrayLabels, decode_notes
from simstudy.store.request import RequestedRows

_POSITION = re.compile(r"[0-9,]*")


@lru_cache(maxsize=256)
def _map_positions(array: ArrayLabels) -> dict[str, str]:
    """Return position -> label. It is empty if the labels do not tell the elements apart."""
    sizes = [axis if isinstance(axis, int) else len(axis) for axis in array.axes]
    numbers = [list(map(str, range(size))) for size in sizes]
    names = [
        n if isinstance(axis, int) else axis for axis, n in zip(array.axes, numbers, strict=True)
    ]
    labels = list(map(",".join, product(*names)))
    if "" in labels or len(set(labels)) < len(labels):
        return {}
    return dict(zip(map(",".join, product(*numbers)), labels, strict=True))


class ElementLabels:
    """The labels of a selection's kept arrays. It is false if there are none.

    Parameters
    ----------
    entries
        The selection's entries, with `scenario_estimator`.
    """

    def __init__(self, request: RequestedRows, entries: pd.DataFrame) -> None:
        self._requested = request.scenario_estimators
        texts = [t for t in entries["returned"].cat.categories if decode_notes(t).labels]
        columns = ["scenario_estimator", "product_name", "returned"]
        labelled = entries[entries["returned"].isin(texts)] if texts else entries.iloc[:0]
        labelled = labelled.sort_values(["scenario_estimator", "product_name", "start"])
        # Each distinct array of each fit and quantity, in order of first replication.
        self._arrays = [
            (scenario_estimator, quantity, array)
            for scenario_estimator, quantity, text in labelled[columns].drop_duplicates().to_numpy()
            for array in decode_notes(text).labels
        ]
        self._scenario = self._requested["scenario"].to_numpy()

    def __bool__(self) -> bool:
        return bool(self._arrays)

    @cached_property
    def _lent(self) -> dict[tuple[int, str], dict[str, str]]:
        """(Scenario, quantity) -> the labels for arrays that have none.

        If one estimator's labels name the elements of a plain truth, they name them for all.
        """
        found: dict[tuple[int, str], set[ArrayLabels]] = {}
        for scenario_estimator, quantity, array in self._arrays:
            if array.fits_unlabelled_truth:
                key = int(self._scenario[scenario_estimator]), quantity
                found.setdefault(key, set()).add(array._replace(variant=""))
        return {key: _map_positions(own.pop()) for key, own in found.items() if len(own) == 1}

    @cached_property
    def _rank(self) -> dict[str, int]:
        arrays = dict.fromkeys(array for *_, array in self._arrays)
        longest_first = sorted(map(_map_positions, arrays), key=len, reverse=True)
        labels = dict.fromkeys(label for own in longest_first for label in own.values())
        return {label: rank for rank, label in enumerate(labels)}

    def in_order(self, elements: Iterable[str]) -> list[str]:
        """Sort elements: the empty one, positions (2 before 10), then labels as in their arrays."""

        def place(element: str) -> tuple[int, list[tuple[int, str]]]:
            rank = -1 if _POSITION.fullmatch(element) else self._rank.get(element, len(self._rank))
            return rank, [(len(index), index) for index in element.split(",")]

        return sorted({"", *elements}, key=place)

    @cached_property
    def _positions(self) -> dict[tuple[int, str, str, str], dict[str, str]]:
        """(Scenario, fit, variant, quantity) -> label -> its position where it first occurs."""
        fits = self._requested["estimator"].array
        found: dict[tuple[int, str, str, str], dict[str, str]] = {}
        for scenario_estimator, quantity, array in reversed(self._arrays):
            scenario = int(self._scenario[scenario_estimator])
            key = scenario, fits[scenario_estimator], array.variant, quantity
            own = {label: position for position, label in _map_positions(array).items()}
            found.setdefault(key, {}).update(own)
        return found

    def find_positions(
        self, scenario: int, fit: str, variant: str, quantity: str
    ) -> dict[str, str]:
        """Return label -> position for one array, or nothing if it shows positions."""
        if (own := self._positions.get((scenario, fit, variant, quantity))) is not None:
            return own
        lent = self._lent.get((scenario, quantity), {})
        return {label: position for position, label in lent.items()}

    def label_rows(self, rows: pa.Table, entries: pd.DataFrame, entry: NDArray) -> pa.Table:
        """Replace positions by labels. `entry` is each row's position in `entries`."""
        if not len(rows):
            return rows
        element, variant = (rows[name].combine_chunks() for name in ("element", "variant"))
        positions, variants = element.dictionary.to_pylist(), variant.dictionary.to_pylist()
        kinds = entries[["returned", "product_name"]].assign(scenario=0)
        if self._lent:
            kinds["scenario"] = self._scenario[entries["scenario_estimator"].to_numpy()]
        kind, distinct = pd.MultiIndex.from_frame(kinds).factorize()
        key = kind[entry] * len(variants) + variant.indices.to_numpy()
        codes, keys = pd.factorize(key * len(positions) + element.indices.to_numpy())
        labels, by_array = [], {}
        for array_key, position in zip(*np.divmod(keys, len(positions)), strict=True):
            if array_key not in by_array:
                own_kind, own_variant = divmod(array_key, len(variants))
                notes, quantity, scenario = distinct[own_kind]
                by_array[array_key] = self._find_labels(
                    notes, quantity, scenario, variants[own_variant]
                )
            labels.append(by_array[array_key].get(positions[position], positions[position]))
        column = pa.array(labels, element.type).take(codes)
        return rows.set_column(rows.column_names.index("element"), "element", column)

    def _find_labels(
        self, notes: str, quantity: str, scenario: int, variant: str
    ) -> dict[str, str]:
        for array in decode_notes(notes).labels:
            if array.variant == variant:
                return _map_positions(array)
        return self._lent.get((scenario, quantity), {})
