"""Find the cells that a check speaks of, and take its measure in each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.results import Results
from simstudy.study.schema.check_values import Check
from simstudy.study.schema.filters import holds
from simstudy.study.schema.vocabulary import constants, label_parts, names_of
from simstudy.testing.batch import Batch, Cell


@dataclass
class Design:
    """The scenarios of a run, and its rows sorted for measuring."""

    results: Results

    def __post_init__(self) -> None:
        self._kept: dict[tuple[bytes, bool], Batch] = {}
        self._constants = constants(self.results.config)

    @cached_property
    def _axes(self) -> list[dict[str, Any]]:
        axes, codes = self.results.axes, self.results.selection.request.scenarios
        columns = {name: [axes[name][i] for i in codes[f"axis:{name}"]] for name in axes}
        return [{name: columns[name][i] for name in axes} for i in range(len(codes))]

    def axes(self, cell: Cell, without: str = "") -> dict[str, Any]:
        """A cell's values on the axes that it does not pool."""
        pooled = (without, "draw" if cell.pools_draws else "")
        values = self._axes[cell.scenario]
        return {name: v for name, v in values.items() if name not in pooled and v is not None}

    def describe(self, cell: Cell, without: str = "") -> str:
        return ", ".join(f"{name}={value}" for name, value in self.axes(cell, without).items())

    def batches(self, wanted: NDArray, apart: bool = False) -> Iterator[Batch]:
        """The rows of some scenarios. A study that fits in one batch is read only once."""
        key = (wanted.tobytes(), apart)
        if key in self._kept:
            yield self._kept[key]
            return
        request = self.results.selection.request
        pools = not apart and len(self.results.axes.get("draw", ())) > 1
        first = request.first_of_cell if pools else np.arange(len(wanted))
        units = request.scenario_estimators.assign(n=request.replications)[
            wanted[request.scenario_estimators["scenario"]]
        ]
        by_cell = units.groupby([first[units["scenario"]], "estimator"], observed=True)
        requested, batch, n_batches = by_cell["n"].sum().to_dict(), None, 0
        for rows in self.results.batches(wanted):
            batch = Batch(rows.assign(cell=first[rows["scenario"]]), self.results, requested, pools)
            n_batches += 1
            yield batch
        if batch and n_batches == 1:
            self._kept = {key: batch}

    def scenarios_of(self, check: Check) -> NDArray:
        where = check.where
        frame = self.results.scenarios
        fixed = {n: self._constants[n] for n in where.names if n in self._constants}
        return where.mask(pd.DataFrame({**fixed, **dict(frame.items())}, index=frame.index))

    def cells_of(self, check: Check) -> list[Cell]:
        """The cells that a check matches, measured."""
        found: list[Cell] = []
        wanted = self.scenarios_of(check)
        for batch in self.batches(wanted, "draw" in check.where.names) if wanted.any() else ():
            chosen = [cell for cell in batch.cells if self.matches(check, cell)]
            found += batch.measured(chosen, check.measure, check.reference)
        if not check.quantity and any(cell.has_truth for cell in found):
            return [cell for cell in found if cell.has_truth or not cell.quantity]
        return found

    def matches(self, check: Check, cell: Cell) -> bool:
        """A cell in which every fit failed has no quantity, and stands for any."""
        if cell.estimator == check.reference:
            return False
        if check.estimator and not any(_is_named(cell, name) for name in check.estimator):
            return False
        if cell.quantity and check.quantity and cell.quantity not in check.quantity:
            return False
        has_elements = cell.n_succeeded and check.element is not None
        if has_elements and not holds(check.element, cell.element):
            return False
        if not check.where.names:
            return True
        values = {
            **self._constants,
            **self._axes[cell.scenario],
            **label_parts(cell.estimator, cell.fit),
            **{name: getattr(cell, name) for name in ("estimator", "quantity", "element")},
        }
        unknown: Sequence[str] = () if cell.n_succeeded else ("quantity", "element", "variant")
        return check.where.matches(
            {n: values.get(n) for n in check.where.names if n not in unknown}
        )


def _is_named(cell: Cell, name: str) -> bool:
    names = names_of(cell.estimator, cell.fit)
    if cell.estimator == cell.fit and not cell.quantity:  # a failed fit takes its variants along
        return any(name.startswith(f"{own}.") for own in names) or name in names
    return name in names
