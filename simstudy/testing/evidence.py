"""What a run says about one number, and the power of the tests that follow from it."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from simstudy.study.limits import MAX_REPLICATIONS

POWER = 0.8
Z_POWER = 0.8416212335729143
MIN_SAMPLING_UNITS = 20
"""Below this many replications (or draws), the skewness of a measure cannot be judged."""


class Evidence(Protocol):
    """One-sided tests of a number. `side` is 1 for above the limit, and -1 for below it.

    Attributes
    ----------
    n
        How many independent sampling units (replications or draws) it rests on.
    min_n
        How many the test needs to keep its level.
    """

    value: float
    mcse: float
    n: int
    min_n: int

    def room(self, limit: float, side: int) -> float:
        """How far past the limit the true number could lie."""

    def is_beyond(self, limit: float, side: int, alpha: float) -> bool:
        """A test with a false-alarm rate of at most `alpha`."""

    def detectable(self, limit: float, side: int, alpha: float, n: int | None = None) -> float:
        """The least distance past the limit that is caught with POWER, or infinity.

        With `n`, a cautious forecast for that many sampling units, which never rises with `n`.
        """


class BoundTest(NamedTuple):
    """One way in which a check can fail, with its share of the false-alarm rate."""

    evidence: Evidence
    limit: float
    side: int
    alpha: float

    def is_broken(self) -> bool:
        return self.evidence.is_beyond(self.limit, self.side, self.alpha)

    def detectable(self, n: int | None = None) -> float:
        return self.evidence.detectable(self.limit, self.side, self.alpha, n)

    @property
    def room(self) -> float:
        return self.evidence.room(self.limit, self.side)


def sides_of(evidence: Evidence, low: float, high: float, alpha: float) -> list[BoundTest]:
    """Share `alpha` among the ends of a range that the number could pass."""
    ends = [
        (limit, side)
        for limit, side in ((low, -1), (high, 1))
        if math.isfinite(limit) and evidence.room(limit, side) > 0
    ]
    return [BoundTest(evidence, limit, side, alpha / len(ends)) for limit, side in ends]


def sampling_units_needed(sides: list[BoundTest], detect: float) -> float:
    """Return how many catch a fault of `detect` on all these sides, or infinity if too many."""

    def is_enough(n: int) -> bool:
        return all(side.detectable(n) <= min(detect, side.room) for side in sides)

    start = max(max(side.evidence.n + 1, side.evidence.min_n) for side in sides)
    return next((n for n in _round_numbers(start) if is_enough(n)), math.inf)


def _round_numbers(start: int) -> Iterator[int]:
    """Numbers of two significant digits, up to the limit on replications."""
    n = start
    while n <= MAX_REPLICATIONS:
        step = 10 ** max(len(str(n)) - 2, 0)
        n = -(-n // step) * step
        yield n
        n += 1
