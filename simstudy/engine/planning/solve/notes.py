"""The sentences in which a search says what it could not find, or why its root needs care."""

import math
from collections.abc import Iterator

from simstudy.engine.planning.solve.crossing import Crossing, find_reversal
from simstudy.engine.planning.solve.curve import Curve
from simstudy.engine.planning.solve.readings import Reading
from simstudy.errors import examples
from simstudy.store.solutions import Solution

NOT_SMOOTH = (
    "The curve is not smooth near the root: no line fitted the values tried and passed its "
    "confirmation. So the interval rests only on which of them are past the target."
)
_NEAR_Z = 2.0
_JUMP_MCSES, _JUMP_SDS, _LARGE_WHOLE_VALUE = 5, 0.2, 20
_NOTABLE_FAILURES = 0.01


def _format(number: float) -> str:
    return str(number) if isinstance(number, int) else f"{number:.6g}"


def _describe_reading(curve: Curve, at: float) -> str:
    return f"{curve.readings[at].value:.3g} at {curve.target.option} = {_format(at)}"


def describe_no_measure(curve: Curve) -> str:
    target = curve.target
    hint = "" if target.is_whole else " If the option is a count, write whole bounds."
    return f"No value tried gave a {target.measure}: the fits failed, or lack what it needs.{hint}"


def describe_exhaustion(curve: Curve) -> str:
    most = curve.target.max_replications
    return (
        f"The search stopped without a root, as it needs more than {most:,} replications. "
        "Raise solve.max_replications or solve.mcse."
    )


def describe_missing_root(curve: Curve, crossing: Crossing) -> str:
    """Say why the readings give no root, or return "" if they give one."""
    target, usable = curve.target, curve.usable
    if curve.may_be_flat:
        return (
            f"The curve is flat: the {target.measure} is within Monte Carlo error of "
            f"{target.equals:g} at every value tried. Lower solve.mcse, or widen `between`."
        )
    if math.isfinite(crossing.after - crossing.before):
        return ""
    nearest = min(usable, key=lambda at: abs(usable[at].value - target.equals))
    shown = sorted({min(usable), nearest, max(usable)})
    found = " and ".join(_describe_reading(curve, at) for at in shown)
    text = f"The target {target.equals:g} is not between the bounds"
    if abs(usable[nearest].find_z(target.equals)) < _NEAR_Z:
        text += f", though it is within Monte Carlo error at {_format(nearest)}"
    return f"{text}: the {target.measure} is {found}. Widen `between`, or change the target."


def describe_jump(curve: Curve, crossing: Crossing) -> str:
    """Say that the measure jumps over the target, or return "" if it comes near enough."""
    target, ends = curve.target, (crossing.before, crossing.after)
    if any(at not in curve.usable for at in ends) or curve.scale.list_between(*ends, 1):
        return ""
    before, after = (curve.readings[at] for at in ends)
    least = _JUMP_MCSES * max(target.mcse, after.mcse)
    if target.is_whole:  # Every curve jumps from one whole value to the next, if they are small.
        least = max(least, _JUMP_SDS * curve.find_sd([crossing.after]))
        if abs(crossing.after) < _LARGE_WHOLE_VALUE and 0 not in ends:
            return ""
    if abs(after.value - target.equals) <= least:
        return ""
    jump = (
        f"the {target.measure} jumps over the target, from {before.value:.3g} to "
        f"{_describe_reading(curve, crossing.after)}."
    )
    if target.is_whole and 0 in ends:
        fix = f"To try any number, write [{target.lower}.0, {target.upper}.0]."
        return f"Only whole values were tried, and {jump} {fix}"
    return f"The curve is not smooth: {jump}"


def describe_failed_confirmation(curve: Curve, value: float, fresh: Reading) -> str:
    found = f"{fresh.value:.3g} (MCSE {fresh.mcse:.2g})" if fresh.is_usable else "no measure"
    return (
        f"The confirmation failed: fresh replications at {curve.target.option} = {_format(value)} "
        f"gave {found}. Do not rely on this root."
    )


def list_cautions(curve: Curve, solution: Solution) -> Iterator[str]:
    """Yield what else a reader of the solution should know."""
    target, usable = curve.target, curve.usable
    if not usable:
        return
    has_root = math.isfinite(solution.value)
    if (reversal := find_reversal(usable)).is_clear:
        rise, fall = (" to ".join(map(_format, ends)) for ends in (reversal.rise, reversal.fall))
        yield (
            f"The curve is not monotone: it rises from {target.option} = {rise}, and falls from "
            f"{fall}."
        )
        if has_root:
            yield "This is the lowest root found. Narrow `between` to find any other."
    lacking = [at for at in curve.readings if at not in usable]
    if lacking and not has_root:
        yield f"There is no {target.measure} at {examples(map(_format, lacking), 3)}."
    if not has_root:
        return
    if math.isinf(solution.upper - solution.lower):
        yield "The root may lie beyond a bound, so the interval is open. Widen `between`."
    if solution.mcse > target.mcse:
        yield f"The MCSE is still above {target.mcse:g}. Raise solve.max_replications."
    at_root = curve.readings[solution.value]
    if (share := 1 - at_root.n_usable / at_root.n) >= _NOTABLE_FAILURES:
        yield f"At the root, {share:.0%} of the fits failed. The {target.measure} is of the others."
