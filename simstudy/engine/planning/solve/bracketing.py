"""The first stages of a search: from a wide pilot to a short range that holds the root."""

from itertools import pairwise
from math import isinf

from simstudy.engine.planning.solve.crossing import CLEAR_Z, Crossing, find_reversal
from simstudy.engine.planning.solve.curve import FEWEST, Asking, Curve
from simstudy.engine.planning.solve.readings import Scale, Window
from simstudy.measures.definitions import RATES
from simstudy.study.solve_target import SolveTarget

PILOT_VALUES = 9
_PILOT_SHARE = 0.1
_MOST_IN_PILOT = 1000
_GROWTH = 4
_SUSPECT_Z = 2.5
_MOST_PROBES, _MOST_HALVINGS = 5, 40
_FEWEST_TO_RULE_OUT = 100


def plan_pilot(target: SolveTarget) -> list[Window]:
    """Return the first round, which is the same for every search of a study."""
    n = 2.0 * FEWEST
    if target.measure in RATES:
        n_at_root = target.equals * (1 - target.equals) / target.mcse**2
        n = _PILOT_SHARE * min(n_at_root, target.max_replications) / PILOT_VALUES
        n = min(max(n, FEWEST), _MOST_IN_PILOT)
    inner = Scale(target).list_between(target.lower, target.upper, PILOT_VALUES - 2)
    lower, upper = (end if target.is_whole else float(end) for end in (target.lower, target.upper))
    return [Window(at, 0, round(n)) for at in (lower, *inner, upper)]


def examine_reversal(curve: Curve) -> Asking[None]:
    """Look harder at the values between which the curve seems both to rise and to fall."""
    for _ in range(2):
        reversal = find_reversal(curve.usable)
        if reversal.z < _SUSPECT_Z:
            return
        values = [*reversal.rise, *reversal.fall]
        most = curve.plan_precision(values)[1]
        yield from curve.top_up({at: min(_GROWTH * curve.count_at(at), most) for at in values})


def bracket_root(curve: Curve) -> Asking[Crossing]:
    """Add replications until the root is bracketed, or the readings can say no more."""
    n_probes, n_pilot = 0, min(reading.n for reading in curve.readings.values())
    while not (crossing := curve.find_crossing()).is_bracketed or curve.may_be_flat:
        counts, tried = _count_for_unclear_readings(curve), list(curve.usable)
        # If the curve is monotone, the value at an open end says the most.
        open_ends = [tried[i] for i, end in ((0, crossing.low), (-1, crossing.high)) if isinf(end)]
        at_ends = {at: counts[at] for at in open_ends if at in counts}
        if (yield from curve.top_up(at_ends)) or (yield from curve.top_up(counts)):
            continue
        probes = _list_probes(curve) if n_probes < _MOST_PROBES else []
        if not (yield from curve.top_up(dict.fromkeys(probes, n_pilot))):
            break
        n_probes += 1
    return crossing


def _count_for_unclear_readings(curve: Curve) -> dict[float, float]:
    """Return more replications for each value that might lie on either side of the target."""
    equals, usable = curve.target.equals, curve.usable
    nearest = min(usable, key=lambda at: abs(usable[at].value - equals))
    counts: dict[float, float] = {nearest: _FEWEST_TO_RULE_OUT}
    for at, reading in usable.items():
        most = curve.plan_precision([at])[1]
        # The margin ends the rounds, as the estimate of `most` moves a little with each.
        if abs(reading.find_z(equals)) < CLEAR_Z and reading.n < 0.9 * most:
            counts[at] = min(_GROWTH * reading.n, most)
    return counts


def _list_probes(curve: Curve) -> list[float]:
    """Return values beside the one that comes nearest to the target, where a root may hide.

    It may hide at a peak of the curve, or on the way to a value at which every fit failed.
    """
    usable, tried = curve.usable, list(curve.readings)
    nearest = min(usable, key=lambda at: abs(usable[at].value - curve.target.equals))
    has_peak = min(usable) < nearest < max(usable) and find_reversal(usable).is_clear
    return [
        value
        for low, high in pairwise(tried)
        if nearest in (low, high) and (has_peak or low not in usable or high not in usable)
        for value in curve.scale.list_between(low, high, 1)
    ]


def narrow_range(curve: Curve, n: int) -> Asking[Crossing]:
    """Halve the range of the root, with `n` replications a value, until their errors hide it."""
    for _ in range(_MOST_HALVINGS):
        crossing = curve.find_crossing()
        known = curve.list_usable(crossing.low, crossing.high)
        new = list_untried(curve, crossing) if len(known) < 4 else []
        if not (yield from curve.top_up(dict.fromkeys([*known, *new], n))):
            break
    return curve.find_crossing()


def list_untried(curve: Curve, crossing: Crossing) -> list[float]:
    """Return a new value for each gap in the range of the root, or three for a single gap."""
    gaps = list(pairwise(curve.list_usable(crossing.low, crossing.high)))
    n_values = 3 if len(gaps) == 1 and _is_sharp(curve, gaps[0]) else 1
    values = [at for gap in gaps for at in curve.scale.list_between(*gap, n_values)]
    return [at for at in values if at not in curve.readings]


def _is_sharp(curve: Curve, gap: tuple[float, float]) -> bool:
    """Whether both ends are so far from the target that halving alone would take many rounds."""
    sizes = [abs(curve.readings[at].find_z(curve.target.equals)) for at in gap]
    return min(sizes) > 2 * CLEAR_Z
