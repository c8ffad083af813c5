"""What a run says about one number, and the power of the tests that follow from it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

from simstudy.study.limits import MAX_REPLICATIONS

POWER = 0.8
Z_POWER = 0.8416212335729143
INTERVAL_LEVEL = 0.95
MIN_SAMPLING_UNITS = 20
"""Below this many replications (or draws), the skewness of a measure cannot be judged."""


class Evidence(ABC):
    """One-sided tests of a number. `side` is 1 for above the limit, and -1 for below it.

    Attributes
    ----------
    n
        How many independent sampling units (replications or draws) it rests on.
    min_n
        How many the test needs to keep its level.
    resolution
        Differences up to this are rounding errors.
    is_constant
        Whether every sampling unit gave the same result.
    lacks_spread
        Whether the test needs an MCSE, and too few sampling units differ to measure one.
    has_heavy_tails
        Whether the MCSE rests on so few sampling units that it may be too small.
    """

    value: float
    mcse: float
    n: int
    min_n: int
    resolution: float = 0.0
    is_constant: bool = False
    lacks_spread: bool = False
    has_heavy_tails: bool = False

    def room(self, limit: float, side: int) -> float:
        """How far past the limit the true number could lie."""
        return math.inf

    def has_exact_level(self, limit: float) -> bool:
        """Whether the test keeps its false-alarm rate for any distribution."""
        return False

    @abstractmethod
    def is_beyond(self, limit: float, side: int, alpha: float) -> bool:
        """A test with a false-alarm rate of at most `alpha`."""

    @abstractmethod
    def detectable(self, limit: float, side: int, alpha: float, n: int | None = None) -> float:
        """The least distance past the limit that is caught with POWER, or infinity.

        With `n`, a cautious forecast for that many sampling units, which never rises with `n`.
        """

    @abstractmethod
    def interval_end(self, side: int) -> float:
        """One end of the number's Monte Carlo interval, at INTERVAL_LEVEL."""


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

    @property
    def excess(self) -> float:
        """How far past the limit the observed value lies. It is negative within the limit."""
        return self.side * (self.evidence.value - self.limit)

    @property
    def margin(self) -> float:
        """How far the interval reaches from the observed value, to this side."""
        return self.side * (self.evidence.interval_end(self.side) - self.evidence.value)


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
    return find_first_enough(start, is_enough)


def find_first_enough(start: int, is_enough: Callable[[int], bool]) -> float:
    """Return the first round number of sampling units that is enough, or infinity."""
    return next((n for n in _round_numbers(start) if is_enough(n)), math.inf)


def _round_numbers(start: int) -> Iterator[int]:
    """Numbers of two significant digits, up to the limit on replications."""
    n = start
    while n <= MAX_REPLICATIONS:
        step = 10 ** max(len(str(n)) - 2, 0)
        n = -(-n // step) * step
        yield n
        n += 1
