"""Turn each entry of `checks.expect` into tests, one for each number that it speaks of."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from simstudy.errors import InputError
from simstudy.study.schema.check_values import Check, Checks
from simstudy.testing.batch import NEED_TRUTH, Cell
from simstudy.testing.cell_measure import CellMeasure, combine_measures
from simstudy.testing.comparing import compare_distances, difference, find_ideal
from simstudy.testing.evidence import Evidence, sides_of
from simstudy.testing.refusals import refuse_unmatched, refuse_unmeasured
from simstudy.testing.run_cells import RunCells
from simstudy.testing.verdicts import Verdict, judge_failures, judge_power

Test = Callable[[float], Verdict]
"""Given its share of the false-alarm rate, it returns its verdict."""

P_VALUE_LEVELS = (0.001, 0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.99)
_CLEAR_OF_ZERO = 3.0


class Expectation:
    """One check, applied to one run. `notes` name what it asks for and an override took out."""

    def __init__(self, check: Check, checks: Checks, run_cells: RunCells) -> None:
        self._check, self._checks, self._run_cells = check, checks, run_cells
        self._level = run_cells.run.level
        self.notes: list[str] = []

    def tests(self) -> list[Test]:
        """Return its tests. Raise an InputError if any part of the check matches nothing."""
        check = self._check
        cells = self._run_cells.measure(check)
        self.notes = refuse_unmatched(check, self._run_cells, cells)
        if check.measure in NEED_TRUTH:  # an element with no true value is not an error
            known = {(cell.estimator, cell.quantity) for cell in cells if cell.has_truth}
            cells = [
                cell
                for cell in cells
                if cell.has_truth
                or not cell.n_succeeded
                or (cell.estimator, cell.quantity) not in known
            ]
        refuse_unmeasured(check, cells)
        if check.slope_against:
            return [partial(self._test_slope, line) for line in self._group_into_lines(cells)]
        return [
            partial(self._test_p_values if check.p_values else self._test_bounds, c) for c in cells
        ]

    def _begin(self, cell: Cell) -> Verdict:
        check, scenario = self._check, self._run_cells.describe(cell, self._check.slope_against)
        label = cell.label or ", ".join(check.quantity)
        verdict = Verdict(
            *(check.title, scenario, cell.estimator, cell.quantity, cell.element),
            *(check.measure, check.expected),
            subject=check.subject(cell.estimator, label),
        )
        return judge_failures(verdict, cell, check.max_failure_rate)

    def _judge(
        self,
        verdict: Verdict,
        evidence: Evidence,
        limits: Sequence[float],
        alpha: float,
        sampling_unit: str,
    ) -> Verdict:
        verdict = replace(verdict, value=evidence.value, mcse=evidence.mcse)
        sides = sides_of(evidence, limits[0], limits[1], alpha)
        if not sides:
            raise InputError("it could never fail, as the value cannot pass these bounds.")
        can_be_tested = evidence.n >= evidence.min_n and not verdict.is_failure
        for side in sides:
            if can_be_tested and side.is_broken():
                gap = abs(evidence.value - side.limit)
                errors = f", or {gap / evidence.mcse:.3g} MCSEs," if evidence.mcse > 0 else ""
                way = "above" if side.side > 0 else "below"
                verdict = verdict.failed(f"it is {gap:.3g}{errors} {way} {side.limit:.6g}.")
        return judge_power(verdict, sides, self._check.detect, sampling_unit)

    def _test_bounds(self, cell: Cell, alpha: float) -> Verdict:
        check, verdict, limits = self._check, self._begin(cell), self._check.limits
        if cell.measured is None:
            return verdict
        if cell.other is None:
            return self._judge(
                verdict, cell.measured.evidence(*limits), limits, alpha, cell.sampling_unit
            )
        both = f"{cell.measured.value:.4g} against {cell.other.value:.4g}"
        if check.versus:
            evidence = difference(cell.measured, cell.other)
            return self._judge(
                replace(verdict, remark=f" ({both})"), evidence, limits, alpha, cell.sampling_unit
            )
        ideal = find_ideal(check.measure, cell, self._level, self._checks.better)
        if ideal is None:
            raise InputError(
                f"{cell.quantity} has no truth to say which way its {check.measure} is better. "
                f"Add `better: {{{cell.quantity}: lower}}` (or higher) under checks."
            )
        evidence = compare_distances(cell.measured, cell.other, ideal)
        verdict = replace(verdict, remark=f", its loss to {check.reference} ({both})")
        return self._judge(
            verdict, evidence, (-math.inf, check.tolerance), alpha, cell.sampling_unit
        )

    def _test_p_values(self, cell: Cell, alpha: float) -> Verdict:
        """Test the share of p-values at or below each of several levels.

        Half of `alpha` goes to the study's own level, at which the power is stated.
        """
        check, verdict, size = self._check, self._begin(cell), round(1 - self._level, 12)
        if cell.measured is None:
            return verdict
        others = [level for level in P_VALUE_LEVELS if level != size]
        found = []
        for level in (size, *others):
            hits = (cell.measured.influence <= level).astype(float)
            share = CellMeasure(
                "rejection_rate", hits.mean(), math.nan, cell.measured.sampling_units, hits, hits
            )
            slack = check.tolerance * math.sqrt(level * (1 - level) / (size * (1 - size)))
            low = level - slack if check.p_values == "uniform" else -math.inf
            own_alpha = alpha / 2 / (1 if level == size else len(others))
            evidence = share.evidence()
            sides = sides_of(evidence, low, level + slack, own_alpha)
            is_broken = evidence.n >= evidence.min_n and any(side.is_broken() for side in sides)
            if level == size or is_broken:
                own = replace(verdict, remark=f", the share at or below {level:g}")
                limits = (low, level + slack)
                found.append(self._judge(own, evidence, limits, own_alpha, cell.sampling_unit))
                if is_broken:
                    break
        return replace(found[-1], detectable=found[0].detectable, blind_side=found[0].blind_side)

    def _group_into_lines(self, cells: Sequence[Cell]) -> Iterator[list[Cell]]:
        axis, run_cells = self._check.slope_against, self._run_cells
        lines: dict[tuple[str, str, str, str], list[Cell]] = {}
        for cell in cells:
            if axis in run_cells.axes(cell):
                key = (run_cells.describe(cell, axis), cell.estimator, cell.quantity, cell.element)
                lines.setdefault(key, []).append(cell)
        if not lines:
            raise InputError(f"it matches no row: none of its scenarios has a value of {axis}.")
        lost = {key[0] for key in lines if not key[2]}
        for key, line in lines.items():
            if len(line) > 1 or not line[0].n_usable:
                yield line
            elif key[0] not in lost:
                raise InputError(
                    f"a slope needs two values of {axis}, and {line[0].label} of {key[1]} has one "
                    f"in {run_cells.describe(line[0])}. Widen `where`, or leave that scenario out."
                )

    def _test_slope(self, line: list[Cell], alpha: float) -> Verdict:
        """The least-squares slope of log |measure| on the log of an axis."""
        axis, begun = self._check.slope_against, [self._begin(cell) for cell in line]
        verdict = replace(
            begun[0],
            n_usable=min(own.n_usable for own in begun),
            n_failed=sum(own.n_failed for own in begun),
        )
        sizes, points = [self._run_cells.axes(cell)[axis] for cell in line], []
        for size, own, cell in zip(sizes, begun, line, strict=True):
            if own.is_failure or cell.measured is None:
                return replace(own, reason=f"at {axis}={size}, {own.reason}")
            point = cell.measured.average()
            is_blurred = not abs(point.value) > _CLEAR_OF_ZERO * point.mcse
            if not point.value or (is_blurred and point.floor is None):
                return verdict.failed(
                    f"at {axis}={size} the {own.measure} is within {_CLEAR_OF_ZERO:g} MCSEs of 0, "
                    "so its logarithm says nothing. Add replications, or take the rmse."
                )
            points.append(cell.measured)
        x = np.log(sizes) - np.log(sizes).mean()
        weights, values = x / (x**2).sum(), np.array([point.value for point in points])
        slope = float(weights @ np.log(np.abs(values)))
        evidence = combine_measures(
            list(zip((weights / values).tolist(), points, strict=True)), slope
        )
        return self._judge(verdict, evidence, self._check.limits, alpha, line[0].sampling_unit)
