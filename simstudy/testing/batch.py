"""Some scenarios' rows, split into cells: what was attempted in each, and what was measured."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.measures.definitions import FAILURE_MEASURES, MEDIANS, definition
from simstudy.measures.estimates import Estimates
from simstudy.measures.failure_rates import measure_failure_rate
from simstudy.measures.failures import count_failures
from simstudy.measures.inference import NOTES, Inference
from simstudy.measures.measured import Measured, measure_share
from simstudy.measures.paired import EstimatorPairs
from simstudy.measures.sampling import infer
from simstudy.measures.table import SortedRows
from simstudy.study.schema.check_values import SIZES
from simstudy.testing.cell_measure import CellMeasure

NEED_TRUTH = (
    *("bias", "relative_bias", "empirical_se", "empirical_se_robust", "mse", "rmse"),
    *("coverage", "precision_gain", "mae", "median_absolute_error", "median_bias"),
    "standardized_bias",
)
P_VALUES = ""
"""In place of a measure: the shares of p-values at or below several levels."""
P_VALUE_LEVELS = (0.001, 0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.99)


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
    by_level
        For p-values: the share at or below each level, beginning with the study's own.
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
    by_level: Mapping[float, CellMeasure] = field(default_factory=dict)

    @property
    def key(self) -> tuple[int, str, str, str]:
        return self.scenario, self.estimator, self.quantity, self.element

    @property
    def has_truth(self) -> bool:
        return self.n_with_truth > 0

    @property
    def why_untestable(self) -> str:
        """Why a measure has no MCSE, where more replications would not give it one."""
        sides = filter(None, (self.measured, self.other))
        return NOTES[max((int(side.inference.why_no_mcse) for side in sides), default=0)]

    @property
    def sampling_unit(self) -> str:
        """What is independent in this cell."""
        return "draw" if self.pools_draws else "replication"

    @property
    def label(self) -> str:
        return f"{self.quantity}[{self.element}]" if self.element else self.quantity


class _Taken(NamedTuple):
    """A measure in every cell of a batch. `sample` is a column of the whole table."""

    measured: Measured
    inference: Inference
    influence: NDArray
    sample: NDArray


class CellBatch:
    """Rows with a column `cell`.

    Parameters
    ----------
    options
        The run's `level`, `null_values`, `reference` and `definitions`.
    fits
        For each estimator's label, that of the fit which gave it.
    requested
        How many replications were asked for, by cell and fit.
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        options: Mapping[str, Any],
        fits: Mapping[str, str],
        requested: Mapping[tuple[int, str], int],
        pools_draws: bool,
    ) -> None:
        self._rows, self._options = rows, options
        self._table = table = SortedRows(rows, ["cell"], pools_draws)
        self._sampling_units = table.column("draw" if pools_draws else "replication", int)
        self._pairs = table.column("scenario", int) * 2**32 + table.column("replication", int)
        self._ok, self._skipped = table.has_status("ok"), table.has_status("not_applicable")
        self._failed = ~(self._ok | self._skipped)
        # For each group: itself, then its whole array, variant and fit, whose failures count too.
        self._above = np.column_stack([np.arange(table.all.n_groups), *table.groups_above()])
        self.cells = list(self._make_cells(fits, requested, pools_draws))

    def _rows_of(self, group: int) -> NDArray:
        """A group's rows, and those of the failures that count against it."""
        starts, n = self._table.all.starts, self._table.all.n
        groups = [g for g in self._above[group].tolist() if g >= 0]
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
        if measure == P_VALUES:
            return self._with_p_values(cells)
        with np.errstate(all="ignore"):
            sides = self._measure_sides(measure, reference)
        found = []
        for cell in cells:
            pair = [self._make_measure(measure, cell.group, side) for side in sides]
            n_usable = int(sides[0].measured.groups.n[cell.group])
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

    def _measure_sides(self, measure: str, reference: str) -> list[_Taken]:
        """Take the measure of each cell's own rows, and of the reference's beside them."""
        table, options = self._table, self._options
        if measure in FAILURE_MEASURES:
            return [self._infer(measure_failure_rate(measure, table), table.fields["value"])]
        take = definition(measure, options.get("definitions"))
        level, null_values = options["level"], options["null_values"]
        if not reference:
            estimates = Estimates(table, level, null_values, options["reference"])
            return [self._infer(take(estimates), _pick_sample(measure, estimates))]
        pairs = EstimatorPairs(table, reference, level, null_values)
        both = zip(pairs.measure(take), pairs.sides, strict=True)
        return [self._infer(measured, _pick_sample(measure, side)) for measured, side in both]

    def _infer(self, measured: Measured, sample: NDArray) -> _Taken:
        return _Taken(measured, infer(measured, self._table), measured.influence(), sample)

    def _make_measure(self, measure: str, group: int, taken: _Taken) -> CellMeasure | None:
        groups, value = taken.measured.groups, taken.measured.value[group]
        is_infinite_size = value == np.inf and measure in SIZES
        is_own = taken.measured.resampled is not None and not np.isnan(value)
        if not groups.n[group] or not (np.isfinite(value) or is_infinite_size or is_own):
            return None
        span = slice(groups.starts[group], groups.starts[group] + groups.n[group])
        rows = groups.rows[span]
        own = np.nan_to_num(np.asarray(taken.influence[span], dtype=float))
        sampling_units = self._sampling_units[rows]
        return CellMeasure(measure, taken.inference[group], sampling_units, own, taken.sample[rows])

    def _with_p_values(self, cells: Sequence[Cell]) -> list[Cell]:
        estimates = Estimates(self._table, self._options["level"], self._options["null_values"])
        with np.errstate(all="ignore"):
            p = estimates.p_values
            groups = estimates.having(np.where((p >= 0) & (p <= 1), p, np.nan))
            taken = {
                level: self._infer(measure_share(groups, groups.of(p) <= level), p)
                for level in dict.fromkeys((round(1 - estimates.level, 12), *P_VALUE_LEVELS))
            }
        found = []
        for cell in cells:
            by_level = {
                level: share
                for level, own in taken.items()
                if (share := self._make_measure("rejection_rate", cell.group, own))
            }
            found.append(replace(cell, n_usable=int(groups.n[cell.group]), by_level=by_level))
        return found


def _pick_sample(measure: str, estimates: Estimates) -> NDArray:
    """Return the column that a quantile is taken of. For other measures it is the estimates."""
    return getattr(estimates, MEDIANS.get(measure, "value"))
