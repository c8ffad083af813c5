"""Find the number of ours that each published number stands for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.published.source import Source
from simstudy.analysis.query.estimators import expand_estimators
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.query import Query
from simstudy.analysis.run_data import RunData
from simstudy.errors import counted
from simstudy.records import LABELS
from simstudy.study.schema.filters import Condition, Filter
from simstudy.study.schema.vocabulary import as_list


def make_query(run: RunData, entry: Mapping[str, Any], source: Source) -> Query:
    """Ask for every number that some row needs, and no labels besides."""
    rows = Filter(tuple(source.conditions))
    keys = {"pool_by": "mean" if entry.get("one_draw") else None, **entry, "scale": 1}
    query = Query.parse(run, keys, rows.names, ["mean"])
    kinds = {
        repr(kind): kind
        for row in source.conditions
        for kind in [tuple(c for c in row if c[0] in (*LABELS[:2], "measure"))]
    }
    is_open = not all(any(name == "measure" for name, _ in kind) for kind in kinds.values())
    measures = [*rows.listed("measure"), *(query.measures if is_open else ())]
    return replace(
        query,
        where=query.where & expand_estimators(run, Filter(tuple(kinds.values()))),
        measures=tuple(dict.fromkeys(measures)),
        outcomes=tuple(
            outcome if isinstance(outcome, str) else float(outcome)
            for outcome in rows.listed("outcome")
            if not isinstance(outcome, str) or run.selection.has_categories
        ),
        mcse="robust",
    )


class RowMatcher:
    """Finds the one number of ours that meets a published row's conditions."""

    def __init__(self, run: RunData, frame: pd.DataFrame) -> None:
        self._run, self._names, self._frame = run, Names.of(run), frame
        self._masks: dict[str, NDArray] = {}

    def find_row(self, conditions: tuple[Condition, ...]) -> tuple[int, str]:
        """Return its row, or else -1 and the reason."""
        matched = np.ones(len(self._frame), dtype=bool)
        for condition in conditions:
            if (key := repr(condition)) not in self._masks:
                where = expand_estimators(self._run, Filter.requiring(condition))
                self._masks[key] = self._names.mask(where, self._frame)
            # Name one condition alone only if it is on a scenario. A label may be absent from the
            # frame merely because the file pairs it with another that the run lacks.
            is_absent = not self._masks[key].any() and len(self._frame)
            if is_absent and self._names.is_of_scenario(condition[0]):
                return -1, f"The run has no result with {self._text(condition)}."
            matched &= self._masks[key]
        rows = np.flatnonzero(matched)
        if len(rows) > 1:
            apart = " and ".join(self._names.find_unplaced(self._frame.iloc[rows], ()))
            return -1, (
                f"It matches {counted(len(rows), 'result')}, which differ in {apart}. "
                "Choose one in columns or where, or pool them."
            )
        if not len(rows):
            return -1, f"The run has no result with {', '.join(map(self._text, conditions))}."
        return int(rows[0]), ""

    def _text(self, condition: Condition) -> str:
        name, value = condition
        shown = [f"{one:g}" if isinstance(one, float) else str(one) for one in as_list(value)]
        return f"{name} = {' or '.join(shown or [str(value)])}"
