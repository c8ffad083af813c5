"""One search for a root. Each request depends only on the readings that came before it."""

import math
from collections.abc import Mapping
from dataclasses import replace

from simstudy.engine.planning.solve import notes
from simstudy.engine.planning.solve.bracketing import (
    bracket_root,
    examine_reversal,
    list_untried,
    narrow_range,
)
from simstudy.engine.planning.solve.crossing import CLEAR_Z, Crossing
from simstudy.engine.planning.solve.curve import (
    FEWEST,
    PLAUSIBLE_Z,
    Asking,
    Curve,
    OutOfReplications,
)
from simstudy.engine.planning.solve.readings import Reading
from simstudy.engine.planning.solve.refining import Refinement
from simstudy.normal import normal_critical_value
from simstudy.store.solutions import Solution
from simstudy.study.solve_target import SolveTarget

_NARROWING_SHARES = (0.01, 0.04)
"""For each attempt, a value's share of the replications that would make it precise."""
_LONGEST_LOG_STEP, _LONGEST_SHARE_OF_BOUNDS = 0.4, 1 / 6
_MOST_SETTLING_ROUNDS = 40


def search_root(
    target: SolveTarget, pilot: Mapping[float, Reading], level: float
) -> Asking[Solution]:
    """Go on from the readings of `plan_pilot`, and return a solution without its labels."""
    curve = Curve(target, pilot)
    try:
        solution = yield from _solve(curve, level)
    except OutOfReplications:
        solution = Solution(note=notes.describe_exhaustion(curve))
    readings = curve.readings
    return replace(
        solution,
        note=" ".join(filter(None, [solution.note, *notes.list_cautions(curve, solution)])),
        n_fits=curve.n_fits,
        n_failed=sum(reading.n - reading.n_usable for reading in readings.values()),
        points=[(at, own.value, own.mcse, own.n) for at, own in readings.items()],
    )


def _solve(curve: Curve, level: float) -> Asking[Solution]:
    if not curve.usable:
        return Solution(note=notes.describe_no_measure(curve))
    yield from examine_reversal(curve)
    crossing = yield from bracket_root(curve)
    longest_step = _LONGEST_SHARE_OF_BOUNDS * (curve.scale.stop - curve.scale.start)
    if curve.scale.is_log:
        longest_step = min(1.5 * longest_step, _LONGEST_LOG_STEP)
    was_refuted = False
    for share in _NARROWING_SHARES:
        if obstacle := notes.describe_missing_root(curve, crossing):
            return Solution(note=obstacle)
        n_precise = curve.plan_precision(curve.list_usable(crossing.low, crossing.high))[1]
        yield from narrow_range(curve, max(math.ceil(share * n_precise), FEWEST))
        crossing = yield from bracket_root(curve)
        if notes.describe_missing_root(curve, crossing) or not list_untried(curve, crossing):
            break
        refinement = Refinement(curve, crossing, longest_step)
        if refinement.needs_fractions:
            break
        if solution := (yield from refinement.solve(level)):
            return solution
        was_refuted, longest_step = was_refuted or refinement.is_refuted, refinement.step / 1.5
        if refinement.is_clearly_refuted:
            break
        crossing = yield from bracket_root(curve)
    return (yield from _settle_by_sides(curve, level, was_refuted))


def _settle_by_sides(curve: Curve, level: float, was_refuted: bool) -> Asking[Solution]:
    """Solve without a line: take the first value that is past the target, and confirm it.

    This serves where the curve jumps, where it has no noise, and among small whole numbers.
    """
    for _ in range(_MOST_SETTLING_ROUNDS):
        if not (yield from curve.top_up(_count_for_settling(curve, curve.find_crossing()))):
            break
    crossing = curve.find_crossing()
    if obstacle := notes.describe_missing_root(curve, crossing):
        return Solution(note=obstacle)
    value, target = crossing.after, curve.target
    n_precise = curve.plan_precision([value])[1]
    fresh = yield from curve.read_fresh(
        value, max(n_precise - curve.count_at(value), n_precise / 4)
    )
    for _ in range(_MOST_SETTLING_ROUNDS):
        whole = curve.readings[value]
        if not whole.mcse > target.mcse or whole.n >= 2 * n_precise:
            break
        yield from curve.top_up({value: 1.02 * whole.n * (whole.mcse / target.mcse) ** 2})
    z, whole = normal_critical_value(level), curve.readings[value]
    settled = curve.find_crossing(z)
    lower = min(settled.low + 1 if target.is_whole else settled.low, value)
    upper = max(settled.high, value)
    note = notes.describe_jump(curve, crossing)
    if not fresh.is_usable or crossing.direction * fresh.find_z(target.equals) < -CLEAR_Z:
        note = notes.describe_failed_confirmation(curve, value, fresh)
    elif was_refuted and not note:
        note = notes.NOT_SMOOTH
    error = (upper - lower) / (2 * z)
    return Solution(
        value=value,
        lower=lower,
        upper=upper,
        achieved=whole.value,
        mcse=whole.mcse,
        note=note,
        error=math.hypot(error, 12**-0.5) if target.is_whole else error,
        n_effective=whole.n,
        confirmation=(fresh.value, fresh.mcse),
    )


def _count_for_settling(curve: Curve, crossing: Crossing) -> dict[float, float]:
    """Return the replications for new values in the root's range, and for its unclear ones."""
    known = curve.list_usable(crossing.low, crossing.high)
    n_precise = curve.plan_precision(known)[1]
    counts: dict[float, float] = {
        at: min(4 * curve.count_at(at), n_precise)
        for at in known
        if abs(curve.readings[at].find_z(curve.target.equals)) < PLAUSIBLE_Z
        and curve.count_at(at) < 0.9 * n_precise
    }
    if not counts:
        ends = curve.list_usable(crossing.before, crossing.after)
        n_new = min(curve.count_at(at) for at in ends)
        best_gap = crossing._replace(low=crossing.before, high=crossing.after)
        if len(known) < 4 or curve.target.is_whole:
            counts = dict.fromkeys(list_untried(curve, best_gap), min(n_new, n_precise))
    return counts
