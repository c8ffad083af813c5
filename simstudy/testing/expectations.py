"""Turn each entry of `checks.expect` into tests, one for each number that it speaks of."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from simstudy.errors import InputError, examples, suggest
from simstudy.study.schema.check_values import Check, Checks
from simstudy.study.schema.vocabulary import names_of
from simstudy.testing.batch import NEED_TRUTH, Cell
from simstudy.testing.cells import Design
from simstudy.testing.comparing import difference, ideal_of, worsening
from simstudy.testing.evidence import Evidence, sides_of
from simstudy.testing.series import Series, combined
from simstudy.testing.verdicts import Verdict, with_failures, with_power

Test = Callable[[float], Verdict]
"""Given its share of the false-alarm rate, it returns its verdict."""

P_VALUE_LEVELS = (0.001, 0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.99)
_CLEAR_OF_ZERO = 3.0
_NEEDS = {
    **dict.fromkeys(("model_se", "model_se_error"), "an `se`"),
    **dict.fromkeys(
        ("coverage", "bias_eliminated_coverage", "interval_width"), "an `se` or bounds"
    ),
    **dict.fromkeys(("rejection_rate", ""), "a `p_value` or an `se`"),
    "relative_bias": "a value, and a truth that is not 0",
    "precision_gain": "a value, and another estimator as the `reference`",
}


class Expectation:
    """One check, applied to one run."""

    def __init__(self, check: Check, checks: Checks, design: Design) -> None:
        self._check, self._checks, self._design = check, checks, design
        self._level = design.results.level

    def tests(self) -> list[Test]:
        """Raise an InputError if any part of the check matches nothing."""
        check = self._check
        cells = self._design.cells_of(check)
        self._refuse_idle_names(cells)
        if check.measure in NEED_TRUTH:  # an element with no true value is not an error
            known = {(cell.estimator, cell.quantity) for cell in cells if cell.has_truth}
            cells = [
                cell
                for cell in cells
                if cell.has_truth
                or not cell.n_succeeded
                or (cell.estimator, cell.quantity) not in known
            ]
        self._refuse_unmeasured(cells)
        if check.slope_against:
            return [partial(self._slope, line) for line in self._lines(cells)]
        return [partial(self._calibration if check.p_values else self._bound, c) for c in cells]

    def _refuse_idle_names(self, cells: Sequence[Cell]) -> None:
        check, results = self._check, self._design.results
        selection, nothing = results.selection, "it matches no row:"
        if not self._design.scenarios_of(check).any():
            axes = [name for name in check.where.names if name in results.axes]
            has = "; ".join(f"{name} is {examples(results.axes[name], 10)}" for name in axes)
            raise InputError(f"{nothing} no scenario passes `where`. Here {has or 'it is fixed'}.")
        if any(not cell.quantity for cell in cells):
            return  # what failed throughout might have returned anything
        is_unknown = check.reference and check.reference not in results.labels
        if is_unknown and selection.returned.get(check.reference.rpartition(".")[0], True):
            hint = suggest(check.reference, results.labels)
            raise InputError(f"{nothing} '{check.reference}' is not one estimator. {hint}")
        returned = [item for items in selection.returned.values() for item in items]
        for name in check.quantity:
            if name not in selection.quantities:
                hint = suggest(name, selection.quantities[1:])
                raise InputError(f"{nothing} no estimator returned '{name}'. {hint}")
            is_array = all(item.is_array for item in returned if item.name == name)
            is_stored = name in results.config.get("keep", ())
            if is_array and not is_stored and any(item.name == name for item in returned):
                raise InputError(f"{nothing} {name} is an array. Add `keep: [{name}]`.")
        seen = {name for cell in cells for name in names_of(cell.estimator, cell.fit)}
        known = {n for label, fit in selection.estimators.items() for n in names_of(label, fit)}
        for name in check.estimator:
            if name not in known:
                hint = suggest(name, results.labels)
                raise InputError(f"{nothing} '{name}' is not an estimator. {hint}")
        idle = [name for name in check.estimator if name not in seen]
        idle += [name for name in check.quantity if all(name != c.quantity for c in cells)]
        if idle or not cells:
            of = f" of {examples(idle)}" if idle else ""
            pair = f" and has a partner in {check.reference}" if check.reference else ""
            raise InputError(
                f"{nothing} no result{of} fits its estimator, quantity, element and where{pair}. "
                "summary.csv lists those that there are. An array needs `keep`."
            )

    def _refuse_unmeasured(self, cells: Sequence[Cell]) -> None:
        """A measure that an estimator never gives is a mistake in the check."""
        measure, reference = self._check.measure, self._check.reference
        given = {(cell.estimator, cell.quantity) for cell in cells if cell.n_usable}
        for cell in cells:
            is_lost = cell.failure or cell.n_succeeded < 2
            if is_lost or (cell.estimator, cell.quantity) in given:
                continue
            needs = f"the estimator must return {_NEEDS.get(measure, 'a value')}"
            if measure in NEED_TRUTH and not cell.has_truth:
                needs = "the DGP must give its truth. For a metric, take the measure mean"
            who = f"{cell.estimator} against {reference}" if reference else cell.estimator
            raise InputError(
                f"it matches no row: {who} gives no {measure or 'p-values'} of {cell.quantity}. "
                f"For that, {needs}. Or narrow the check with `estimator` and `quantity`."
            )

    def _begin(self, cell: Cell) -> Verdict:
        check, scenario = self._check, self._design.describe(cell, self._check.slope_against)
        label = cell.label or ", ".join(check.quantity)
        verdict = Verdict(
            *(check.title, scenario, cell.estimator, cell.quantity, cell.element),
            *(check.measure, check.expected),
            subject=check.subject(cell.estimator, label),
        )
        return with_failures(verdict, cell, check.max_failure_rate)

    def _judged(
        self, verdict: Verdict, evidence: Evidence, limits: Sequence[float], alpha: float, unit: str
    ) -> Verdict:
        verdict = replace(verdict, value=evidence.value, mcse=evidence.mcse)
        sides = sides_of(evidence, limits[0], limits[1], alpha)
        if not sides:
            raise InputError("it could never fail, as the value cannot pass these bounds.")
        for side in sides if evidence.n >= evidence.min_n and not verdict.is_failure else ():
            if side.is_broken():
                gap = abs(evidence.value - side.limit)
                errors = f", or {gap / evidence.mcse:.3g} MCSEs," if evidence.mcse > 0 else ""
                way = "above" if side.side > 0 else "below"
                verdict = verdict.failed(f"it is {gap:.3g}{errors} {way} {side.limit:.6g}.")
        return with_power(verdict, sides, self._check.detect, unit)

    def _bound(self, cell: Cell, alpha: float) -> Verdict:
        check, verdict, limits = self._check, self._begin(cell), self._check.limits
        if cell.series is None:
            return verdict
        if cell.other is None:
            return self._judged(verdict, cell.series.evidence(*limits), limits, alpha, cell.unit)
        both = f"{cell.series.value:.4g} against {cell.other.value:.4g}"
        if check.versus:
            evidence = difference(cell.series, cell.other)
            return self._judged(
                replace(verdict, remark=f" ({both})"), evidence, limits, alpha, cell.unit
            )
        ideal = ideal_of(check.measure, cell, self._level, self._checks.better)
        if ideal is None:
            raise InputError(
                f"{cell.quantity} has no truth to say which way its {check.measure} is better. "
                f"Add `better: {{{cell.quantity}: lower}}` (or higher) under checks."
            )
        evidence = worsening(cell.series, cell.other, ideal)
        verdict = replace(verdict, remark=f", its loss to {check.reference} ({both})")
        return self._judged(verdict, evidence, (-math.inf, check.tolerance), alpha, cell.unit)

    def _calibration(self, cell: Cell, alpha: float) -> Verdict:
        """Test the share of p-values at or below each of several levels.

        Half of `alpha` goes to the study's own level, at which the power is stated.
        """
        check, verdict, size = self._check, self._begin(cell), round(1 - self._level, 12)
        if cell.series is None:
            return verdict
        others = [level for level in P_VALUE_LEVELS if level != size]
        found = []
        for level in (size, *others):
            hits = (cell.series.influence <= level).astype(float)
            share = Series("rejection_rate", hits.mean(), math.nan, cell.series.units, hits, hits)
            slack = check.tolerance * math.sqrt(level * (1 - level) / (size * (1 - size)))
            low = level - slack if check.p_values == "uniform" else -math.inf
            own_alpha = alpha / 2 / (1 if level == size else len(others))
            evidence = share.evidence()
            sides = sides_of(evidence, low, level + slack, own_alpha)
            is_broken = evidence.n >= evidence.min_n and any(side.is_broken() for side in sides)
            if level == size or is_broken:
                own = replace(verdict, remark=f", the share at or below {level:g}")
                limits = (low, level + slack)
                found.append(self._judged(own, evidence, limits, own_alpha, cell.unit))
                if is_broken:
                    break
        return replace(found[-1], detectable=found[0].detectable, blind_side=found[0].blind_side)

    def _lines(self, cells: Sequence[Cell]) -> Iterator[list[Cell]]:
        axis, design = self._check.slope_against, self._design
        lines: dict[tuple[str, str, str, str], list[Cell]] = {}
        for cell in cells:
            if axis in design.axes(cell):
                key = (design.describe(cell, axis), cell.estimator, cell.quantity, cell.element)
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
                    f"in {design.describe(line[0])}. Widen `where`, or leave that scenario out."
                )

    def _slope(self, line: list[Cell], alpha: float) -> Verdict:
        """The least-squares slope of log |measure| on the log of an axis."""
        axis, begun = self._check.slope_against, [self._begin(cell) for cell in line]
        verdict = replace(
            begun[0],
            n_usable=min(own.n_usable for own in begun),
            n_failed=sum(own.n_failed for own in begun),
        )
        sizes, points = [self._design.axes(cell)[axis] for cell in line], []
        for size, own, cell in zip(sizes, begun, line, strict=True):
            if own.is_failure or cell.series is None:
                return replace(own, reason=f"at {axis}={size}, {own.reason}")
            point = cell.series.average()
            is_blurred = not abs(point.value) > _CLEAR_OF_ZERO * point.mcse
            if not point.value or (is_blurred and point.floor is None):
                return verdict.failed(
                    f"at {axis}={size} the {own.measure} is within {_CLEAR_OF_ZERO:g} MCSEs of 0, "
                    "so its logarithm says nothing. Add replications, or take the rmse."
                )
            points.append(cell.series)
        x = np.log(sizes) - np.log(sizes).mean()
        weights, values = x / (x**2).sum(), np.array([point.value for point in points])
        slope = float(weights @ np.log(np.abs(values)))
        evidence = combined(list(zip((weights / values).tolist(), points, strict=True)), slope)
        return self._judged(verdict, evidence, self._check.limits, alpha, line[0].unit)
