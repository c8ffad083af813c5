"""Tests that rest on counts: rates, differences of paired rates, and quantiles."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaincinv, ndtr, ndtri, stdtrit

from simstudy.testing.evidence import MIN_SAMPLING_UNITS, POWER, Z_POWER


def binomial_cdf(k: float, n: float, p: float) -> float:
    """P(X <= k) for X ~ Binomial(n, p), interpolated between whole numbers."""
    if k <= -1 or k >= n:
        return float(k >= n)
    return float(betainc(n - k, k + 1, min(max(1 - p, 0.0), 1.0)))


def _last_true(holds: Callable[[float], bool], low: float, high: float) -> float:
    for _ in range(48):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


@lru_cache(maxsize=4096)
def _critical_count(n: float, p: float, alpha: float) -> float:
    """The count, not rounded, at or below which a rate of `p` is rejected."""
    return _last_true(lambda k: binomial_cdf(k, n, p) <= alpha, -1.0, n)


@dataclass
class Rate:
    """The exact binomial test.

    Where draws are pooled, their replications are not independent. `trials` is then the number
    of independent ones that would give the same MCSE, as Korn and Graubard propose.
    """

    value: float
    mcse: float
    n: int
    trials: float
    is_clustered: bool = False

    def __post_init__(self) -> None:
        self.min_n = MIN_SAMPLING_UNITS if self.is_clustered else 1

    def room(self, limit: float, side: int) -> float:
        return limit if side < 0 else 1 - limit

    def _level(self, alpha: float, n: int) -> float:
        return float(ndtr(stdtrit(n - 1, alpha))) if self.is_clustered else alpha

    def is_beyond(self, limit: float, side: int, alpha: float) -> bool:
        count = self.room(self.value, side) * self.trials
        tail = binomial_cdf(count, self.trials, self.room(limit, side))
        return tail <= self._level(alpha, self.n)

    def detectable(self, limit: float, side: int, alpha: float, n: int | None = None) -> float:
        trials, rate = self.trials * (n or self.n) / self.n, self.room(limit, side)
        critical = _critical_count(trials, rate, self._level(alpha, n or self.n))
        # Exact power does not rise steadily with n, but in a sawtooth. A forecast takes one count
        # less, so that it holds at the low points too.
        k = math.floor(critical) if n is None or critical < 1 else critical - 1
        if k < 0:
            return math.inf
        return rate - 1 + float(betaincinv(trials - k, k + 1, POWER))


@dataclass
class PairedRates:
    """The difference of two rates on the same replications, of which `up` and `down` disagree.

    Against a limit of 0 this is McNemar's exact test. Against another it is Tango's score test,
    with a continuity correction.
    """

    up: int
    down: int
    n: int
    min_n: int = 1

    def __post_init__(self) -> None:
        self.value = (self.up - self.down) / self.n
        self.mcse = math.sqrt(((self.up + self.down) / self.n - self.value**2) / self.n)

    def room(self, limit: float, side: int) -> float:
        return 1 - side * limit

    def is_beyond(self, limit: float, side: int, alpha: float) -> bool:
        more, fewer = (self.up, self.down)[::side]
        return _is_more(more, fewer, self.n, side * limit, alpha)

    def detectable(self, limit: float, side: int, alpha: float, n: int | None = None) -> float:
        both_ways = float(min(self.up, self.down))
        if n is not None:
            both_ways += math.sqrt(both_ways + 1)
        share, n, limit = both_ways / self.n, n or self.n, side * limit

        def is_missed(fault: float) -> bool:
            # The counts that an unlucky run, one in five, would give.
            gap = limit + fault
            discordant = min(2 * share + abs(gap), 1.0)
            excess = n * gap - Z_POWER * math.sqrt(n * max(discordant - gap**2, 0.0)) - 0.5
            total = max(n * discordant - (n * gap - excess) * gap / (discordant or 1), abs(excess))
            return not _is_more((total + excess) / 2, (total - excess) / 2, n, limit, alpha)

        return math.inf if is_missed(1 - limit) else _last_true(is_missed, 0.0, 1 - limit)


def _is_more(more: float, fewer: float, n: int, limit: float, alpha: float) -> bool:
    if limit == 0:
        return binomial_cdf(fewer, more + fewer, 0.5) <= alpha
    b = -more - fewer + (2 * n - more + fewer) * limit
    null_fewer = (math.sqrt(max(b**2 + 8 * n * fewer * limit * (1 - limit), 0.0)) - b) / (4 * n)
    variance = max(n * (2 * null_fewer + limit * (1 - limit)), 0.0)
    return more - fewer - n * limit - 1 > -ndtri(alpha) * math.sqrt(variance)


@dataclass
class Quantile:
    """The exact sign test of quantile `q`. It holds for any distribution, ties included."""

    value: float
    mcse: float
    q: float
    sample: NDArray
    min_n: int = MIN_SAMPLING_UNITS  # the test needs none, but its power is judged from the sample

    def __post_init__(self) -> None:
        self.n = len(self.sample)

    def room(self, limit: float, side: int) -> float:
        return math.inf

    def _share(self, side: int) -> float:
        return self.q if side > 0 else 1 - self.q

    def is_beyond(self, limit: float, side: int, alpha: float) -> bool:
        within = int((side * (self.sample - limit) <= 1e-12 * abs(limit)).sum())
        return binomial_cdf(within, self.n, self._share(side)) <= alpha

    def detectable(self, limit: float, side: int, alpha: float, n: int | None = None) -> float:
        """The shift of the whole distribution that would be caught."""
        share = self._share(side)
        fall = Rate(share, 0.0, self.n, self.n).detectable(share, -1, alpha, n)
        if math.isinf(fall):
            return fall
        ends = np.quantile(side * self.sample, [max(share - fall, 0.0), share])
        if n is None or not self.mcse > 0:
            return float(ends[1] - ends[0])
        # Close order statistics give a noisy density. The MCSE rests on a wider span.
        slope = self.mcse * math.sqrt(self.n / (share * (1 - share)))
        return max(float(ends[1] - ends[0]), fall * slope * (1 + self.n**-0.25))
