"""Tests of measures that vary as an average does, with guards against skewness and outliers."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, ndtr, stdtrit

from simstudy.measures.inference import Inference
from simstudy.measures.moments import ENOUGH_DIFFERING
from simstudy.testing.evidence import INTERVAL_LEVEL, MIN_SAMPLING_UNITS, Z_POWER, Evidence

# A sample that lacks its rare large values understates its mean, spread and skewness all at once,
# so the skewness is taken to be larger than the sample's. scripts/validate-verdicts measures the
# false-alarm rates that these constants give.
_SKEW_FACTOR, _SKEW_MARGIN = 2.5, 1.5
_SKEW_OF_SQUARED_NORMAL, _SKEW_OF_MIXED_SQUARES = math.sqrt(8), 4.0
_STAKES = np.array([0.001, 0.01, 0.1, 0.5, 0.9])
OUTLIER_SHARE = 0.1
"""The part of a test's false-alarm rate that is spent on `is_surely_above`."""


def critical_value(alpha: float, n: int, skew: float) -> float:
    """Student's critical value, widened for a mean of `n` shifted gamma variables.

    With `skew` their skewness away from the side tested, that mean is its expectation times a
    Gamma(k) / k variable, k = 4 n / skew**2, and its spread scales with it.
    """
    student = -float(stdtrit(n - 1, alpha))
    if skew < 1e-3:
        return student
    shape = 4 * n / skew**2
    lowest = float(gammaincinv(shape, ndtr(-student))) / shape
    return max(student, math.sqrt(shape) * (1 / lowest - 1)) if lowest > 0 else math.inf


def is_surely_above(terms: NDArray, limit: float, alpha: float) -> bool:
    """Test that the mean of non-negative terms is at most `limit`, whatever their distribution.

    A few huge terms inflate the MCSE as much as the mean, so no t test sees them. The wealth
    prod(1 - s + s * term / limit) has an expectation of at most 1 for any stake s, and Markov's
    inequality gives the level.
    """
    if limit <= 0 or terms.mean() <= limit:
        return False
    log_wealth = [np.log1p(stake * (terms / limit - 1)).sum() for stake in _STAKES]
    return bool(np.logaddexp.reduce(log_wealth) >= math.log(len(_STAKES) / alpha))


@dataclass
class Average(Evidence):
    """A t test, on the measure's own scale or on that of its logarithm.

    Attributes
    ----------
    inference
        The measure, with its MCSE and the shape of its influence values.
    largest_share
        The most that one sampling unit adds to the measure's error.
    floor
        The measure's lowest possible value, if it has one. Then log(value - floor) is tested.
    power
        The measure, less its floor, is a mean to the power 1 / `power`. 0 if it is not.
    squares
        The sign of the skewness that squared errors lend the measure, or 0.
    terms
        Non-negative numbers whose mean is the measure to `power` (or to 1), for outliers.
    block_size
        How many sampling units each share sums. The more there are, the nearer it is to Normal.
    mixes_squares
        Squared errors enter with both signs, so an unseen tail may lie on either side.
    """

    inference: Inference
    largest_share: float
    floor: float | None = None
    power: int = 0
    squares: int = 0
    terms: NDArray | None = None
    resolution: float = 0.0
    block_size: float = 1.0
    mixes_squares: bool = False
    min_n: int = MIN_SAMPLING_UNITS

    def __post_init__(self) -> None:
        found = self.inference
        self.value, self.mcse = float(found.value), float(found.mcse)
        self.n = int(found.n_sampling_units)
        self._skew, self._kurtosis = float(found.skewness), max(float(found.kurtosis), 1.0)
        self.is_constant = bool(found.is_exact) or self.largest_share * self.n <= self.resolution
        # A value that the method fixes, as it does a known SE, has no spread to measure.
        is_measured = found.has_measured_spread and not self.is_constant
        self.lacks_spread = not (is_measured or found.is_exact)
        self.has_heavy_tails = bool(is_measured and found.has_heavy_tails)

    def room(self, limit: float, side: int) -> float:
        return limit - self.floor if side < 0 and self.floor is not None else math.inf

    def _is_logged(self, limit: float) -> bool:
        return self.floor is not None and min(self.value, limit) > self.floor

    def _critical(self, limit: float, side: int, alpha: float, n: int) -> float:
        skew = -side * self._skew
        if self.squares == -side:
            skew = max(skew, _SKEW_OF_SQUARED_NORMAL)
        hidden = (_SKEW_FACTOR - 1) * max(skew, 0.0) + _SKEW_MARGIN * math.sqrt(6 / n)
        skew += hidden / math.sqrt(self.block_size)
        if self.mixes_squares:
            skew = max(skew, _SKEW_OF_MIXED_SQUARES / math.sqrt(self.block_size))
        if self._is_logged(limit):  # the logarithm takes out this much of a right skew
            skew += side * 1.5 * self.power * self._error(limit) * math.sqrt(self.n)
        spent = OUTLIER_SHARE if side > 0 and self.terms is not None else 0.0
        return critical_value(alpha * (1 - spent), n, skew)

    def _error(self, limit: float) -> float:
        return self.mcse / (self.value - (self.floor or 0) if self._is_logged(limit) else 1)

    def is_beyond(self, limit: float, side: int, alpha: float) -> bool:
        gap = side * (self.value - limit)
        if not gap > self.resolution:
            return False
        if side > 0 and self.exceeds_by_outliers(limit, alpha * OUTLIER_SHARE):
            return True
        if self._is_logged(limit):
            floor = self.floor or 0.0
            gap = side * math.log((self.value - floor) / (limit - floor))
        elif self.floor is not None and limit <= self.floor:
            return True
        if self.lacks_spread:
            return False
        return gap > self._critical(limit, side, alpha, self.n) * self._error(limit)

    @cached_property
    def _interval(self) -> tuple[float, float]:
        if self.lacks_spread:
            # With no MCSE to go by, allow for several more results as far out as the furthest.
            reach = 0.0 if self.is_constant else ENOUGH_DIFFERING * self.largest_share
            return self.value - reach, self.value + reach
        lower, upper = map(float, self.inference.interval(INTERVAL_LEVEL))
        if self.floor is not None and self.value > self.floor:
            # The test is on the log scale, where the lower end stays above the floor.
            height = self.value - self.floor
            lower = self.floor + height * math.exp((lower - self.value) / height)
        return lower, upper

    def interval_end(self, side: int) -> float:
        return self._interval[1 if side > 0 else 0]

    def exceeds_by_outliers(self, limit: float, alpha: float) -> bool:
        if self.terms is None or limit <= 0:
            return False
        return is_surely_above(self.terms, limit ** (self.power or 1), alpha)

    def upper_bound(self, alpha: float) -> float:
        """A value that the true measure exceeds with a probability of at most `alpha`."""
        if self.lacks_spread:
            return math.inf
        return self.value + self._to_own_scale(
            self.value, 1, self._margin(self.value, -1, alpha, None, 0)
        )

    def _margin(self, limit: float, side: int, alpha: float, n: int | None, z: float) -> float:
        """The critical value plus `z`, times the error, on the scale that is tested."""
        error = self._error(limit)
        if n is not None:  # add two standard errors of the MCSE, lest the forecast fall short
            error *= math.sqrt(self.n / n) * (1 + math.sqrt((self._kurtosis - 1) / self.n))
        return (self._critical(limit, side, alpha, n or self.n) + z) * error if error else 0.0

    def _to_own_scale(self, limit: float, side: int, margin: float) -> float:
        """Turn a distance from the limit on the tested scale into one on the measure's own."""
        if not self._is_logged(limit):
            return margin
        if margin > 30:
            return math.inf
        return (limit - (self.floor or 0)) * abs(math.expm1(side * margin))

    def detectable(self, limit: float, side: int, alpha: float, n: int | None = None) -> float:
        if self.floor is not None and limit <= self.floor:
            return self.resolution
        return self.resolution + self._to_own_scale(
            limit, side, self._margin(limit, side, alpha, n, Z_POWER)
        )
