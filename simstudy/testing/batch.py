"""Some scenarios' rows, split into cells: what was attempted in each, and what was measured."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, stdtr

from simstudy.analysis.run_data import RunData
from simstudy.measures.definitions import FAILURE_MEASURES, Measured, definition
from simstudy.measures.estimates import Estimates
from simstudy.measures.failures import count_failures
from simstudy.measures.table import SortedRows
from simstudy.testing.cell_measure import CellMeasure

NEED_TRUTH = (
    *("bias", "relative_bias", "empirical_se", "empirical_se_robust", "mse", "rmse"),
    *("coverage", "precision_gain"),
)
P_VALUES = ""
"""In place of a measure: the p-values themselves."""


@dataclass(frozen=True)
class Cell:
    """One estimator, quantity and element in one scenario, or in its pooled draws.

    Attributes
    ----------
    n_attempted
        Replications asked for, less those that are not applicable.
    n_usable
        Those that the measure could use. The rest count as failed.
    failure
        The scenario, replication, estimator and message of the first failed fit.
    is_null
        Whether the truth is the value that `rejection_rate` tests, if there is a truth.
    measured, other
        The measure; and that of the reference estimator, on the same replications.
    """

    group: int
    scenario: int
    pools_draws: bool
    estimator: str
    fit: str
    quantity: str
    element: str
    n_attempted: int
    n_succeeded: int
    n_with_truth: int
    failure: tuple[int, int, str, str] | None
    is_null: bool | None
    n_usable: int = 0
    measured: CellMeasure | None = None
    other: CellMeasure | None = None

    @property
    def key(self) -> tuple[int, str, str, str]:
        return self.scenario, self.estimator, self.quantity, self.element

    @property
    def has_truth(self) -> bool:
        return self.n_with_truth > 0

    @property
    def sampling_unit(self) -> str:
        """What is independent in this cell."""
        return "draw" if self.pools_draws else "replication"

    @property
    def label(self) -> str:
        return f"{self.quantity}[{self.element}]" if self.element else self.quantity


class CellBatch:
    """Rows with a column `cell`. `requested` counts replications by that and by fit."""

    def __init__(
        self,
        rows: pd.DataFrame,
        run: RunData,
        requested: Mapping[tuple[int, str], int],
        pools_draws: bool,
    ) -> None:
        self._rows, self._options = rows, run.measure_options
        self._table = table = SortedRows(rows, ["cell"], pools_draws)
        self._usable = table.usable
        self._sampling_units = table.column("draw" if pools_draws else "replication", int)
        self._pairs = table.column("scenario", int) * 2**32 + table.column("replication", int)
        self._ok, self._lost_data = table.has_status("ok"), table.has_status("dgp_error")
        self._skipped = table.has_status("not_applicable")
        self._failed = ~(self._ok | self._skipped)
        # For each group: itself, then its whole array, variant and fit, whose failures count too.
        self._above = np.column_stack(
            [
                np.arange(table.all.n_groups),
                table.sibling(element=""),
                table.sibling(quantity="", element=""),
                table.sibling(estimator=table.fits(), quantity="", element=""),
            ]
        )
        self.cells = list(self._make_cells(run.selection.estimators, requested, pools_draws))

    def _rows_of(self, group: int) -> NDArray:
        """A group's rows, and those of the failures that count against it."""
        starts, n = self._table.all.starts, self._table.all.n
        groups = [g for g in dict.fromkeys(self._above[group].tolist()) if g >= 0]
        rows = [np.arange(starts[g], starts[g] + n[g]) for g in groups]
        return np.concatenate([rows[0], *(above[~self._ok[above]] for above in rows[1:])])

    def _make_cells(
        self, fits: Mapping[str, str], requested: Mapping[tuple[int, str], int], pools: bool
    ) -> Iterator[Cell]:
        table, null_values = self._table, self._options["null_values"] or {}
        with np.errstate(all="ignore"):
            groups = np.flatnonzero(count_failures(table).reported)
        for group, key in zip(groups.tolist(), table.keys(groups).to_numpy().tolist(), strict=True):
            scenario, estimator, quantity, element = key
            rows = self._rows_of(group)
            truth = table.fields["truth"][rows[self._ok[rows]]]
            known = truth[np.isfinite(truth)]
            yield Cell(
                *(group, scenario, pools, estimator, fits[estimator], quantity, element),
                requested[scenario, fits[estimator]] - int(self._skipped[rows].sum()),
                len(truth),
                len(known),
                self._first_failure(rows),
                bool((known == null_values.get(quantity, 0)).all()) if len(known) else None,
            )

    def _first_failure(self, rows: NDArray) -> tuple[int, int, str, str] | None:
        failed = rows[self._failed[rows]]
        if not len(failed):
            return None
        row = self._rows.iloc[self._table.order[failed[np.argmin(self._sampling_units[failed])]]]
        message = ": ".join(filter(None, (row["status"], row["message"])))
        return int(row["scenario"]), int(row["replication"]), row["fit"], message

    def take_measure(self, cells: Sequence[Cell], measure: str, reference: str = "") -> list[Cell]:
        """These cells with a measure taken, less those that have nothing to compare it with."""
        if measure in FAILURE_MEASURES:
            return [self._with_failure_rate(cell, measure) for cell in cells]
        if measure == "precision_gain":
            cells = [cell for cell in cells if cell.estimator != self._options["reference"]]
        if reference:
            cells = list(self._with_partners(cells, reference))
        if measure in NEED_TRUTH:
            cells = [
                replace(cell, n_attempted=cell.n_attempted - cell.n_succeeded + cell.n_with_truth)
                if cell.has_truth
                else cell
                for cell in cells
            ]
        if not cells:
            return []
        with np.errstate(all="ignore"):
            sides = self._measure_sides(measure, reference)
        found = []
        for cell in cells:
            pair = [self._make_measure(measure, cell.group, *side) for side in sides]
            n_usable = int(sides[0][1].groups.n[cell.group])
            if all(pair):
                other = pair[1] if reference else None
                cell = replace(cell, n_usable=n_usable, measured=pair[0], other=other)
            found.append(cell)
        return found

    def _with_partners(self, cells: Sequence[Cell], reference: str) -> Iterator[Cell]:
        theirs = {
            (cell.scenario, cell.quantity, cell.element): cell
            for cell in self.cells
            if cell.estimator == reference or reference.startswith(f"{cell.estimator}.")
        }
        scenarios = {key[0] for key in theirs}
        for cell in cells:
            keys = ((cell.quantity, cell.element), (cell.quantity, ""), ("", ""))
            other = next(filter(None, (theirs.get((cell.scenario, *key)) for key in keys)), None)
            if other:
                skipped = [self._rows_of(side.group) for side in (cell, other)]
                own, others = (self._pairs[rows[self._skipped[rows]]] for rows in skipped)
                n_attempted = cell.n_attempted - len(np.setdiff1d(others, own))
                yield replace(cell, n_attempted=n_attempted, failure=cell.failure or other.failure)
            elif not cell.quantity and cell.scenario in scenarios:
                yield cell

    def _measure_sides(
        self, measure: str, reference: str
    ) -> list[tuple[NDArray, Measured, NDArray]]:
        table, options = self._table, self._options
        take = definition(measure) if measure != P_VALUES else _take_p_values
        fields = [table.fields]
        table.usable = self._usable
        if reference:
            partner = table.partners(reference)
            table.usable = self._usable.where(partner >= 0)
            fields.append({name: column[partner] for name, column in table.fields.items()})
        settings = (options["level"], options["null_values"], options["reference"])
        sides = [Estimates(table, *settings, fields=own) for own in fields]
        if reference:
            for side in sides:  # a missing SE on either side drops the pair
                table.usable = take(side).groups
        taken = [(side.value, take(side)) for side in sides]
        return [(sample, measured, measured.influence()) for sample, measured in taken]

    def _make_measure(
        self, measure: str, group: int, sample: NDArray, measured: Measured, influence: NDArray
    ) -> CellMeasure | None:
        groups, value = measured.groups, float(measured.value[group])
        span = slice(groups.starts[group], groups.starts[group] + groups.n[group])
        if not groups.n[group] or not np.isfinite(value):
            return None
        rows = groups.rows[span]
        own = np.nan_to_num(np.asarray(influence[span], dtype=float))
        mcse = float(measured.mcse[group])
        return CellMeasure(measure, value, mcse, self._sampling_units[rows], own, sample[rows])

    def _with_failure_rate(self, cell: Cell, measure: str) -> Cell:
        rows = self._rows_of(cell.group)
        if measure == "failure_rate":
            rows = rows[~(self._skipped | self._lost_data)[rows]]
            hits, n_usable = self._failed[rows].astype(float), len(rows)
        else:
            hits, n_usable = self._lost_data[rows].astype(float), cell.n_attempted
        if not len(rows):
            return cell
        rate = CellMeasure(
            measure, float(hits.mean()), np.nan, self._sampling_units[rows], hits, hits
        )
        return replace(cell, n_usable=n_usable, measured=rate)


def _take_p_values(estimates: Estimates) -> Measured:
    """An estimator's own p-values, or else those of its Wald test."""
    fields = estimates.table.fields
    distance, df = estimates.distance_from_null / estimates.se, fields["df"]
    wald = 2 * np.where(np.isnan(df), ndtr(-distance), stdtr(df, -distance))
    p = np.where(np.isnan(fields["p_value"]), wald, fields["p_value"])
    groups = estimates.having(np.where((p >= 0) & (p <= 1), p, np.nan))
    own = groups.of(p)
    return Measured(groups, groups.mean(own), np.full(groups.n_groups, np.nan), lambda: own)
