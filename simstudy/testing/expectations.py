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
from simstudy.testing.comparing import compare_distances, difference, find_ideal_of_cell
from simstudy.testing.evidence import sides_of
from simstudy.testing.gross_faults import find_gross_difference, find_gross_fault, find_gross_slope
from simstudy.testing.power import LeastPower, judge_evidence
from simstudy.testing.reference_cells import pair_with_references
from simstudy.testing.refusals import refuse_unmatched, refuse_unmeasured
from simstudy.testing.run_cells import RunCells
from simstudy.testing.verdicts import Verdict, judge_failures

Test = Callable[[float], Verdict]
"""Given its share of the false-alarm rate, it returns its verdict."""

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
        if check.versus_scenario:
            pairs = pair_with_references(check, self._run_cells, cells)
            return [partial(self._test_against_scenario, *pair) for pair in pairs]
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
        verdict = judge_failures(verdict, cell, check.max_failure_rate)
        if cell.why_untestable and not verdict.is_failure:
            return verdict.failed(f"{cell.why_untestable}.")
        return verdict

    def _test_bounds(self, cell: Cell, alpha: float) -> Verdict:
        verdict = self._begin(cell)
        if cell.measured is None or cell.why_untestable:
            return verdict
        if cell.other is None:
            verdict = judge_measure(verdict, cell.measured, self._check, alpha, cell.sampling_unit)
        else:
            verdict = self._test_pair(verdict, cell, alpha)
        for measured in filter(None, (cell.measured, cell.other)):
            if not math.isnan(measured.inference.other_level):
                return verdict.noting(f"{measured.inference.notes[0]}.")
        return verdict

    def _test_against_scenario(self, cell: Cell, reference: Cell, alpha: float) -> Verdict:
        verdict, theirs = self._begin(cell), self._begin(reference)
        if not verdict.is_failure and (theirs.is_failure or reference.measured is None):
            return verdict.failed(f"at {self._check.versus}, {theirs.reason or 'it has no value.'}")
        if reference.measured is None or reference.why_untestable:
            return verdict
        return self._test_bounds(replace(cell, other=reference.measured), alpha)

    def _test_pair(self, verdict: Verdict, cell: Cell, alpha: float) -> Verdict:
        check, own, other = self._check, cell.measured, cell.other
        assert own is not None and other is not None
        both = f"{own.value:.4g} against {other.value:.4g}"
        limits = check.limits if check.versus else (-math.inf, check.tolerance)
        if not math.isfinite(own.value - other.value):
            verdict = replace(verdict, remark=f" ({both})")
            return _judge_infinite(verdict, own.value - other.value, limits)
        gross = find_gross_difference(own, other)
        least = LeastPower(check.detect, gross, cell.sampling_unit, own.describe_range())
        if check.versus:
            verdict = replace(verdict, remark=f" ({both})")
            return judge_evidence(verdict, difference(own, other), limits, alpha, least)
        ideal = find_ideal_of_cell(check.measure, cell, self._level, self._checks.better)
        if ideal is None:
            raise InputError(
                f"{cell.quantity} has no truth to say which way its {check.measure} is better. "
                f"Add `better: {{{cell.quantity}: lower}}` (or higher) under checks."
            )
        verdict = replace(verdict, remark=f", its loss to {check.reference} ({both})")
        return judge_evidence(verdict, compare_distances(own, other, ideal), limits, alpha, least)

    def _test_p_values(self, cell: Cell, alpha: float) -> Verdict:
        """Test the share of p-values at or below each of several levels.

        Half of `alpha` goes to the study's own level, at which the power is stated.
        """
        check, verdict, size = self._check, self._begin(cell), round(1 - self._level, 12)
        if not cell.by_level:
            return verdict
        found = []
        for level, share in cell.by_level.items():
            slack = check.tolerance * math.sqrt(level * (1 - level) / (size * (1 - size)))
            low = level - slack if check.p_values == "uniform" else -math.inf
            own_alpha = alpha / 2 / (1 if level == size else len(cell.by_level) - 1)
            evidence = share.evidence()
            sides = sides_of(evidence, low, level + slack, own_alpha)
            is_broken = evidence.n >= evidence.min_n and any(side.is_broken() for side in sides)
            if level == size or is_broken:
                own = replace(verdict, remark=f", the share at or below {level:g}")
                limits = (low, level + slack)
                least = LeastPower(check.detect, find_gross_fault(share), cell.sampling_unit)
                found.append(judge_evidence(own, evidence, limits, own_alpha, least))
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
            if math.isinf(cell.measured.value):
                return verdict.failed(f"at {axis}={size} the {own.measure} is infinite.")
            point = cell.measured.average()
            is_blurred = not abs(point.value) > _CLEAR_OF_ZERO * point.mcse
            if not point.value or (is_blurred and point.floor is None):
                return verdict.failed(
                    f"at {axis}={size} the {own.measure} is within {_CLEAR_OF_ZERO:g} MCSEs of 0, "
                    "so these are too few replications for its logarithm. Add more, or take the "
                    "rmse."
                )
            points.append(cell.measured)
        x = np.log(sizes) - np.log(sizes).mean()
        weights, values = x / (x**2).sum(), np.array([point.value for point in points])
        slope = float(weights @ np.log(np.abs(values)))
        evidence = combine_measures(
            list(zip((weights / values).tolist(), points, strict=True)), slope
        )
        noisiest = max(points, key=lambda point: point.inference.mcse / abs(point.value))
        gross, clue = find_gross_slope(noisiest), noisiest.describe_range()
        least = LeastPower(self._check.detect, gross, line[0].sampling_unit, clue)
        return judge_evidence(verdict, evidence, self._check.limits, alpha, least)


def judge_measure(
    verdict: Verdict, measured: CellMeasure, check: Check, alpha: float, sampling_unit: str
) -> Verdict:
    """Judge one estimator's measure against a check's bounds."""
    if math.isinf(measured.value):
        return _judge_infinite(verdict, measured.value, check.limits)
    gross, clue = find_gross_fault(measured), measured.describe_range()
    least = LeastPower(check.detect, gross, sampling_unit, clue)
    return judge_evidence(verdict, measured.evidence(*check.limits), check.limits, alpha, least)


def _judge_infinite(verdict: Verdict, value: float, limits: Sequence[float]) -> Verdict:
    """One infinite interval makes the mean width infinite, so there is nothing to test."""
    verdict = replace(verdict, value=value)
    if math.isnan(value):
        return verdict.failed("both are infinite, so they cannot be compared.")
    if limits[0] <= value <= limits[1]:
        return verdict.noting("it is infinite.")
    return verdict.failed("it is infinite.")
