"""Tests that rest on counts: rates, differences of paired rates, and quantiles."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaincinv, ndtr, ndtri, stdtrit

from simstudy.measures.inference import Inference
from simstudy.normal import normal_critical_value
from simstudy.testing.evidence import (
    INTERVAL_LEVEL,
    MIN_SAMPLING_UNITS,
    POWER,
    Z_POWER,
    Evidence,
)

_ROUNDING = 1e-12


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


def _find_detectable_fall(rate: float, trials: float, alpha: float, is_forecast: bool) -> float:
    """Return the least fall in a rate that the binomial test catches with POWER, or infinity."""
    critical = _critical_count(trials, rate, alpha)
    # Exact power does not rise steadily with n, but in a sawtooth. A forecast takes one count
    # less, so that it holds at the low points too.
    k = critical - 1 if is_forecast and critical >= 1 else math.floor(critical)
    if k < 0:
        return math.inf
    return rate - 1 + float(betaincinv(trials - k, k + 1, POWER))


@dataclass
class Rate(Evidence):
    """The exact binomial test.

    Where draws are pooled, their replications are not independent. The number of trials is then
    that of independent ones which would give the same MCSE, as Korn and Graubard propose.
    """

    inference: Inference
    is_clustered: bool = False

    def __post_init__(self) -> None:
        found = self.inference
        self.value, self.mcse = float(found.value), float(found.mcse)
        self.n, self.trials = int(found.n_sampling_units), float(found.rate_n)
        self.min_n = MIN_SAMPLING_UNITS if self.is_clustered else 1
        self.is_constant = min(self.room(self.value, -1), self.room(self.value, 1)) == 0

    def room(self, limit: float, side: int) -> float:
        room = limit - self.inference.lowest if side < 0 else self.inference.highest - limit
        return float(room) if room > _ROUNDING else 0.0

    def has_exact_level(self, limit: float) -> bool:
        return not self.is_clustered

    def interval_end(self, side: int) -> float:
        return float(self.inference.interval(INTERVAL_LEVEL)[1 if side > 0 else 0])

    def _level(self, alpha: float, n: int) -> float:
        return float(ndtr(stdtrit(n - 1, alpha))) if self.is_clustered else alpha

    def is_beyond(self, limit: float, side: int, alpha: float) -> bool:
        count = self.room(self.value, side) * self.trials
        tail = binomial_cdf(count, self.trials, self.room(limit, side))
        return tail <= self._level(alpha, self.n)

    def detectable(self, limit: float, side: int, alpha: float, n: int | None = None) -> float:
        trials, rate = self.trials * (n or self.n) / self.n, self.room(limit, side)
        level = self._level(alpha, n or self.n)
        return _find_detectable_fall(rate, trials, level, is_forecast=n is not None)


@dataclass
class PairedRates(Evidence):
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
        self.is_constant = self.up + self.down == 0

    def room(self, limit: float, side: int) -> float:
        return 1 - side * limit

    def has_exact_level(self, limit: float) -> bool:
        return limit == 0

    def interval_end(self, side: int) -> float:
        # One more disagreement is added, so that full agreement does not look certain.
        error = math.hypot(self.mcse, 1 / self.n)
        return self.value + side * normal_critical_value(INTERVAL_LEVEL) * error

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
class Quantile(Evidence):
    """The exact sign test of quantile `q`. It holds for any distribution, ties included."""

    inference: Inference
    q: float
    sample: NDArray
    min_n: int = MIN_SAMPLING_UNITS  # the test needs none, but its power is judged from the sample

    def __post_init__(self) -> None:
        self.value, self.mcse = float(self.inference.value), float(self.inference.mcse)
        self.n, self.resolution = len(self.sample), _ROUNDING * abs(self.value)
        self.is_constant = bool(np.ptp(self.sample) <= self.resolution)

    def has_exact_level(self, limit: float) -> bool:
        return True

    def interval_end(self, side: int) -> float:
        return float(self.inference.interval(INTERVAL_LEVEL)[1 if side > 0 else 0])

    def _share(self, side: int) -> float:
        return self.q if side > 0 else 1 - self.q

    def is_beyond(self, limit: float, side: int, alpha: float) -> bool:
        within = int((side * (self.sample - limit) <= _ROUNDING * abs(limit)).sum())
        return binomial_cdf(within, self.n, self._share(side)) <= alpha

    def detectable(self, limit: float, side: int, alpha: float, n: int | None = None) -> float:
        """The shift of the whole distribution that would be caught."""
        share = self._share(side)
        fall = _find_detectable_fall(share, n or self.n, alpha, is_forecast=n is not None)
        if math.isinf(fall):
            return fall
        ends = np.quantile(side * self.sample, [max(share - fall, 0.0), share])
        if n is None or not self.mcse > 0:
            return float(ends[1] - ends[0])
        # Close order statistics give a noisy density. The MCSE rests on a wider span.
        slope = self.mcse * math.sqrt(self.n / (share * (1 - share)))
        return max(float(ends[1] - ends[0]), fall * slope * (1 + self.n**-0.25))
