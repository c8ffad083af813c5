"""A line through the readings near a root: a probit for a rate, and otherwise a straight one."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from simstudy.engine.planning.solve.readings import Reading

_SCORING_STEPS = 4
_LARGEST_PROBIT = 6.0


def pool_sd(readings: Sequence[Reading]) -> float:
    """Return the standard deviation of one usable replication's share in the measure."""
    n = sum(reading.n_usable for reading in readings)
    return math.sqrt(sum((reading.n_usable * reading.mcse) ** 2 for reading in readings) / n)


def _find_density(probit: np.ndarray | float) -> np.ndarray:
    return np.exp(-np.square(probit) / 2) / math.sqrt(2 * math.pi)


class Line:
    """The measure as a function of the position, fitted to readings at two or more positions.

    Values on both sides of a root would bias a straight line through a curve that bends. So the
    fit has a square term too, with a normal prior about 0. The line is its tangent at `centre`.

    Parameters
    ----------
    readings
        By position.
    bend
        The prior's standard deviation for the second derivative, divided by the first.

    Attributes
    ----------
    slope
        The measure's change for a step of 1 in position, where it meets the target.
    misfit_p
        The p-value of the readings' scatter about the line.
    """

    def __init__(
        self,
        readings: Mapping[float, Reading],
        target: float,
        is_rate: bool,
        centre: float,
        bend: float,
    ) -> None:
        self._is_rate, self._origin, self._bend = is_rate, centre, bend
        n, values = np.array([(one.n_usable, one.value) for one in readings.values()]).T
        self._offsets = np.subtract(list(readings), centre)
        if is_rate:
            self._goal = float(ndtri(target))
            # One more replication at the target keeps rates of 0 and 1 from pulling without end.
            scatter = self._fit_probit(n, (values * n + target) / (n + 1))
        else:
            # A reading's own MCSE rises and falls with its error, so it would make a biased weight.
            sd = max(pool_sd(list(readings.values())), 1e-12 * abs(target), 1e-100)
            self._goal, fitted = target, self._fit(n / sd**2, values)
            own = [reading.cautious_mcse**2 for reading in readings.values()]
            scatter = ((values - fitted) ** 2 / np.maximum(own, sd**2 / n)).sum()
        self._gain = float(_find_density(self._goal)) if is_rate else 1.0
        self.slope = float(self._coefficients[1]) * self._gain
        self.misfit_p = float(chdtrc(len(n) - 2, scatter)) if len(n) > 2 else 1.0

    def _fit(self, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Fit by weighted least squares, and return the fitted values."""
        offsets = self._offsets
        centred = offsets - np.average(offsets, weights=weights)
        slope = (weights * centred) @ values / (weights @ centred**2)
        design = np.column_stack([offsets**0, offsets, slope * self._bend * offsets**2 / 2])
        covariance = np.linalg.inv(design.T * weights @ design + np.diag([0, 0, 1]))
        coefficients = covariance @ (design.T * weights @ values)
        self._coefficients, self._covariance = coefficients[:2], covariance[:2, :2]
        return design @ coefficients

    def _fit_probit(self, n: np.ndarray, rates: np.ndarray) -> float:
        """Fit by Fisher's scoring, and return Pearson's chi-squared."""
        probit = ndtri(rates)
        for _ in range(_SCORING_STEPS):
            fitted, density = ndtr(probit), _find_density(probit)
            weights = n * density**2 / (fitted * (1 - fitted))
            probit = self._fit(weights, probit + (rates - fitted) / density)
            probit = probit.clip(-_LARGEST_PROBIT, _LARGEST_PROBIT)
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
