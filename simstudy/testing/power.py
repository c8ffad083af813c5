"""Judge a number against its bounds, and let it pass only if a fault would have been seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from simstudy.errors import InputError
from simstudy.measures.moments import ENOUGH_DIFFERING
from simstudy.testing.evidence import (
    INTERVAL_LEVEL,
    MIN_SAMPLING_UNITS,
    BoundTest,
    Evidence,
    find_first_enough,
    sampling_units_needed,
    sides_of,
)
from simstudy.testing.gross_faults import GrossFault
from simstudy.testing.verdicts import Verdict

EXACT = "every replication gave what was expected, so there was no spread to test."
NEARLY_CONSTANT = "few replications differ from the rest, and several more would not break it."
HEAVY_TAILS = "the tails are heavy for so few replications, so the stated error rates are rough."


@dataclass(frozen=True)
class LeastPower:
    """The faults that a test must be able to catch: `detect` if it is given, or else gross ones.

    Attributes
    ----------
    sampling_unit
        "replication" or "draw", for messages.
    clue
        A sentence that helps to find what took the test's power.
    """

    detect: float | None
    gross: GrossFault
    sampling_unit: str
    clue: str = ""


def judge_evidence(
    verdict: Verdict, evidence: Evidence, limits: Sequence[float], alpha: float, least: LeastPower
) -> Verdict:
    """Test that a number lies between two limits, with a false-alarm rate of `alpha`."""
    sides = sides_of(evidence, limits[0], limits[1], alpha)
    if not sides:
        raise InputError("it could never fail, as the value cannot pass these bounds.")
    is_exact = all(evidence.has_exact_level(side.limit) for side in sides)
    verdict = replace(
        verdict, value=evidence.value, mcse=evidence.mcse, is_approximate=not is_exact
    )
    if evidence.n >= evidence.min_n and not verdict.is_failure:
        for side in filter(BoundTest.is_broken, sides):
            verdict = verdict.failed(f"{_describe_excess(side)}.")
    verdict = _state_power(verdict, sides)
    if not verdict.is_failure:
        verdict = _require_power(verdict, sides, least)
    if evidence.has_heavy_tails and math.isnan(verdict.n_needed):
        verdict = verdict.noting(HEAVY_TAILS)
    return verdict


def _describe_excess(side: BoundTest) -> str:
    evidence, way = side.evidence, "above" if side.side > 0 else "below"
    has_mcse = evidence.mcse > 0 and not evidence.lacks_spread
    errors = f", or {side.excess / evidence.mcse:.3g} MCSEs," if has_mcse else ""
    return f"it is {side.excess:.3g}{errors} {way} {side.limit:.6g}"


def _state_power(verdict: Verdict, sides: list[BoundTest]) -> Verdict:
    """Fill in the smallest fault that would be caught. Without a spread, that is unknown."""
    evidence = sides[0].evidence
    if evidence.n < evidence.min_n:
        return replace(verdict, detectable=math.inf)
    if evidence.lacks_spread:
        return verdict
    faults = [side.detectable() for side in sides]
    seen = [fault for fault in faults if fault < math.inf]
    blind = [side.side for side, fault in zip(sides, faults, strict=True) if fault == math.inf]
    return replace(
        verdict,
        detectable=max(seen, default=math.inf),
        blind_side=("above" if blind[0] > 0 else "below") if seen and blind else "",
    )


def _require_power(verdict: Verdict, sides: list[BoundTest], least: LeastPower) -> Verdict:
    evidence, detect = sides[0].evidence, least.detect
    if evidence.n < evidence.min_n and (not detect or evidence.lacks_spread):
        return _ask_for_minimum(verdict, evidence.n, evidence.min_n, least)
    if evidence.lacks_spread:
        return _judge_without_spread(verdict, sides, least)
    if detect:
        # A fault that would take a rate past 0 or 1 cannot occur.
        wanted = [side for side in sides if detect <= side.room] or sides
        if evidence.n < evidence.min_n or any(side.detectable() > detect for side in wanted):
            needed = sampling_units_needed(wanted, detect)
            aim = f"To catch a fault of {detect:g} with 80% power"
            return _ask_for_more(verdict, evidence.n, needed, least, aim)
    else:
        needed = float(MIN_SAMPLING_UNITS)
        if verdict.detectable == math.inf and evidence.mcse < math.inf:
            needed = min(sampling_units_needed([side], 1e300) for side in sides)
        if needed > MIN_SAMPLING_UNITS:
            return _ask_for_more(verdict, evidence.n, needed, least, "To be able to fail")
        if evidence.n < MIN_SAMPLING_UNITS:
            return _ask_for_minimum(verdict, evidence.n, MIN_SAMPLING_UNITS, least)
        verdict = rule_out_gross_faults(verdict, sides, evidence.n, least)
        if verdict.is_failure:
            return verdict
    is_at_limit = any(abs(side.excess) <= evidence.resolution for side in sides)
    return verdict.noting(EXACT) if evidence.is_constant and is_at_limit else verdict


def rule_out_gross_faults(
    verdict: Verdict, sides: list[BoundTest], n_now: int, least: LeastPower
) -> Verdict:
    """Ask for more sampling units than `n_now`, unless the interval excludes a gross fault."""
    evidence = sides[0].evidence

    def is_ruled_out(side: BoundTest, n: int) -> bool:
        gross = least.gross(side, n)
        # An excess that the test did not reject is taken for noise, which shrinks as well.
        noise = (max(side.excess, 0.0) + side.margin) * math.sqrt(n_now / n)
        return gross == math.inf or noise + min(side.excess, 0.0) <= gross + evidence.resolution

    open_sides = [side for side in sides if not is_ruled_out(side, n_now)]
    if not open_sides:
        return verdict
    needed = find_first_enough(n_now + 1, lambda n: all(is_ruled_out(side, n) for side in sides))
    worst = max(open_sides, key=lambda side: side.excess)
    aim = (
        f"Its {INTERVAL_LEVEL:.0%} interval reaches {evidence.interval_end(worst.side):.3g}, so a "
        f"gross fault may have gone unseen. {least.clue}To rule one out"
    )
    return _ask_for_more(verdict, n_now, needed, least, aim)


def _judge_without_spread(verdict: Verdict, sides: list[BoundTest], least: LeastPower) -> Verdict:
    """Pass a constant or nearly constant result only if it is safely within its bounds."""
    evidence = sides[0].evidence

    def is_safe(side: BoundTest) -> bool:
        allowed = least.detect or least.gross(side, evidence.n)
        return side.excess <= min(side.margin, allowed - side.margin) + evidence.resolution

    if all(map(is_safe, sides)):
        return verdict.noting(EXACT if evidence.is_constant else NEARLY_CONSTANT)
    name, worst = least.sampling_unit, max(sides, key=lambda side: side.excess)
    alike = "All" if evidence.is_constant else "Nearly all"
    reason = (
        f"too few {name}s differ to measure an MCSE. {alike} of the {evidence.n:,} gave the same "
        f"result. {least.clue}"
    )
    if worst.excess > worst.margin:
        reason = f"{_describe_excess(worst)}, but {reason}Unless the expectation is false, rare "
        reason += f"results are still unseen, and it needs more {name}s."
    else:
        reason += f"It needs at least {ENOUGH_DIFFERING} that differ."
    return replace(verdict.failed(reason), n_needed=ENOUGH_DIFFERING * evidence.n)


def _ask_for_minimum(verdict: Verdict, n: int, minimum: int, least: LeastPower) -> Verdict:
    reason = f"too few {least.sampling_unit}s: {n:,}. This measure needs at least {minimum}."
    if least.sampling_unit == "draw":
        reason += " Or name `draw` in `where`, to test each on its own."
    return replace(verdict.failed(reason), n_needed=minimum)


def _ask_for_more(verdict: Verdict, n: int, needed: float, least: LeastPower, aim: str) -> Verdict:
    name = least.sampling_unit
    count = f"about {needed:,} {name}s" if needed < math.inf else "more than a study can have"
    reason = f"too few {name}s: {n:,}. {aim}, it needs {count}."
    return replace(verdict.failed(reason), n_needed=needed)
