"""A line through the readings near a root: a probit for a rate, and otherwise a straight one."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from simstudy.engine.planning.solve.readings import Reading

_SCORING_STEPS = 6
_LARGEST_PROBIT = 6.0


def pool_sd(readings: Sequence[Reading]) -> float:
    """Return the standard deviation of one usable replication's share in the measure."""
    n = sum(reading.n_usable for reading in readings)
    return math.sqrt(sum((reading.n_usable * reading.mcse) ** 2 for reading in readings) / n)


def _find_density(probit: np.ndarray | float) -> np.ndarray:
    return np.exp(-np.square(probit) / 2) / math.sqrt(2 * math.pi)


class Line:
    """The measure as a function of the position, fitted to readings at two or more positions.

    Attributes
    ----------
    slope
        The measure's change for a step of 1 in position, where it meets the target.
    misfit_p
        The p-value of the readings' scatter about the line.
    """

    def __init__(
        self, positions: Sequence[float], readings: Sequence[Reading], target: float, is_rate: bool
    ) -> None:
        self._is_rate = is_rate
        n, values = np.array([(reading.n_usable, reading.value) for reading in readings]).T
        self._origin = float(np.average(positions, weights=n))
        design = np.column_stack([np.ones(len(n)), np.subtract(positions, self._origin)])
        if is_rate:
            self._goal = float(ndtri(target))
            # One more replication at the target keeps rates of 0 and 1 from pulling without end.
            scatter = self._fit_probit(design, n, (values * n + target) / (n + 1))
        else:
            # A reading's own MCSE rises and falls with its error, so it would make a biased weight.
            self._goal, sd = target, max(pool_sd(readings), 1e-12 * abs(target), 1e-100)
            self._fit_straight(design, n / sd**2, values)
            variances = np.maximum([reading.cautious_mcse**2 for reading in readings], sd**2 / n)
            scatter = ((values - design @ self._coefficients) ** 2 / variances).sum()
        self._gain = float(_find_density(self._goal)) if is_rate else 1.0
        self.slope = float(self._coefficients[1]) * self._gain
        self.misfit_p = float(chdtrc(len(n) - 2, scatter)) if len(n) > 2 else 1.0

    def _fit_straight(self, design: np.ndarray, weights: np.ndarray, values: np.ndarray) -> None:
        self._covariance = np.linalg.inv(design.T * weights @ design)
        self._coefficients = self._covariance @ (design.T * weights @ values)

    def _fit_probit(self, design: np.ndarray, n: np.ndarray, rates: np.ndarray) -> float:
        """Fit by Fisher's scoring, and return Pearson's chi-squared."""
        probit = ndtri(rates)
        for _ in range(_SCORING_STEPS):
            fitted, density = ndtr(probit), _find_density(probit)
            weights = n * density**2 / (fitted * (1 - fitted))
            self._fit_straight(design, weights, probit + (rates - fitted) / density)
            probit = (design @ self._coefficients).clip(-_LARGEST_PROBIT, _LARGEST_PROBIT)
        fitted = ndtr(probit)
        return float((n * (rates - fitted) ** 2 / (fitted * (1 - fitted) + 0.25 / n)).sum())

    @property
    def root(self) -> float:
        level, slope = self._coefficients.tolist()
        return self._origin + (self._goal - level) / slope if slope else self._origin

    @property
    def slope_error(self) -> float:
        return math.sqrt(self._covariance[1, 1]) * self._gain

    def predict(self, position: float) -> tuple[float, float]:
        """Return the measure at a position, and its standard error."""
        row = np.array([1.0, position - self._origin])
        value, error = float(row @ self._coefficients), math.sqrt(row @ self._covariance @ row)
        if self._is_rate:
            return float(ndtr(value)), error * float(_find_density(value))
        return value, error

    def find_interval(self, critical_z: float) -> tuple[float, float]:
        """Return Fieller's interval for the root. It is endless if the slope may be 0."""
        gap, slope = self._coefficients[0] - self._goal, self._coefficients[1]
        (of_level, of_both), (_, of_slope) = self._covariance * critical_z**2
        square, cross = slope**2 - of_slope, gap * slope - of_both
        if square <= 0:
            return -math.inf, math.inf
        half = math.sqrt(max(cross**2 - square * (gap**2 - of_level), 0.0))
        return self._origin - (cross + half) / square, self._origin - (cross - half) / square
