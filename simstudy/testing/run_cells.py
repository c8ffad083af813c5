"""Find the cells that a check speaks of, and take its measure in each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.query.estimators import expand_estimators, find_family, find_one_label
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.selecting import RowSelector
from simstudy.analysis.run_data import RunData
from simstudy.records import LABELS
from simstudy.study.schema.check_values import Check
from simstudy.study.schema.filters import Condition, Filter
from simstudy.testing.batch import Cell, CellBatch


@dataclass
class RunCells:
    """The scenarios of a run, and its rows sorted for measuring."""

    run: RunData

    def __post_init__(self) -> None:
        self._kept: dict[tuple[bytes, bool], CellBatch] = {}

    @cached_property
    def _axes(self) -> list[dict[str, Any]]:
        axes, codes = self.run.axes, self.run.selection.request.scenarios
        columns = {name: [axes[name][i] for i in codes[f"axis:{name}"]] for name in axes}
        return [{name: columns[name][i] for name in axes} for i in range(len(codes))]

    def axes(self, cell: Cell, without: str = "") -> dict[str, Any]:
        """A cell's values on the axes that it does not pool."""
        pooled = (without, "draw" if cell.pools_draws else "")
        values = self._axes[cell.scenario]
        return {name: v for name, v in values.items() if name not in pooled and v is not None}

    def describe(self, cell: Cell, without: str = "") -> str:
        return ", ".join(f"{name}={value}" for name, value in self.axes(cell, without).items())

    def batches(self, wanted: NDArray, draws_apart: bool = False) -> Iterator[CellBatch]:
        """The rows of some scenarios. A study that fits in one batch is read only once."""
        key = (wanted.tobytes(), draws_apart)
        if key in self._kept:
            yield self._kept[key]
            return
        request = self.run.selection.request
        pools = not draws_apart and len(self.run.axes.get("draw", ())) > 1
        first = request.first_of_cell if pools else np.arange(len(wanted))
        scenario_estimators = request.scenario_estimators.assign(n=request.replications)
        asked = scenario_estimators[wanted[scenario_estimators["scenario"]]]
        by_cell = asked.groupby([first[asked["scenario"]], "estimator"], observed=True)
        requested, batch, n_batches = by_cell["n"].sum().to_dict(), None, 0
        for rows in self.run.batches(wanted):
            batch = CellBatch(
                rows.assign(cell=first[rows["scenario"]]),
                self.run.measure_options,
                self.run.selection.estimators,
                requested,
                pools,
            )
            n_batches += 1
            yield batch
        if batch and n_batches == 1:
            self._kept = {key: batch}

    def selector_of(self, check: Check) -> RowSelector:
        """Return the selector for a check's `where`, `estimator`, `quantity` and `element`."""
        conditions: list[Condition] = []
        if check.estimator:
            labels = [label for name in check.estimator for label in find_family(self.run, name)]
            conditions.append(("estimator", labels))
        if check.quantity:
            conditions.append(("quantity", list(check.quantity)))
        if check.element is not None:
            conditions.append(("element", check.element))
        where = expand_estimators(self.run, check.where) & Filter.requiring(*conditions)
        return RowSelector(self.run, where)

    def reference_of(self, check: Check) -> str:
        """Return the label of the estimator that a check compares with, or ""."""
        if not check.reference:
            return ""
        return find_one_label(self.run, check.reference) or check.reference

    def select(self, check: Check, cells: Sequence[Cell]) -> list[Cell]:
        """Return the cells that a check matches. One whose fits all failed has no quantity."""
        keys = pd.DataFrame([cell.key for cell in cells], columns=["scenario", *LABELS])
        keys = keys.astype({"scenario": int, **dict.fromkeys(LABELS, "category")})
        failed = np.array([not cell.n_succeeded for cell in cells], dtype=bool)
        matches = self.selector_of(check).mask(keys, failed)
        reference = self.reference_of(check)
        return [cell for cell in compress(cells, matches) if cell.estimator != reference]

    def measure(self, check: Check) -> list[Cell]:
        """Return the cells that a check matches, with its measure taken."""
        wanted = self.selector_of(check).scenarios
        if not wanted.any():
            return []
        sources = set().union(*map(Names.of(self.run).sources, check.where.names))
        found: list[Cell] = []
        for batch in self.batches(wanted, draws_apart="draw" in sources):
            chosen = self.select(check, batch.cells)
            found += batch.take_measure(chosen, check.measure, self.reference_of(check))
        if not check.quantity and any(cell.has_truth for cell in found):
            return [cell for cell in found if cell.has_truth or not cell.quantity]
        return found
