"""The predictor of every cell and its variance: the paper's equations 15, 16 and 18."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simstudy.models.disaggregation.anchors import Anchors
from simstudy.models.disaggregation.inputs import DisaggregationInputs
from simstudy.models.disaggregation.likelihood import GlsFit
from simstudy.models.disaggregation.spatial import (
    compute_variances_given_total,
    get_multipliers,
    select_identity_columns,
)


class Prediction:
    """The cells given the totals and anchors, at given parameters. Arrays are periods x units.

    The totals give ``G Z_t beta + d (s_t - a'Z_t beta)``, whose errors have the covariance
    ``phi^|t - t'| Q sigma^2 / (1 - phi^2)`` with Q = GG' - m dd'. The anchors are then kriged
    with that covariance.
    """

    def __init__(self, inputs: DisaggregationInputs, anchors: Anchors, parameters: GlsFit) -> None:
        self._inputs, self._anchors, self._parameters = inputs, anchors, parameters
        n = inputs.weights.n
        self._G = get_multipliers(inputs.weights).at(parameters.rho)
        a = self._G.transposed_times(np.ones((n, 1)))
        d = self._G.times(a)
        self._a, self._d = a[:, 0], d[:, 0] / d.sum()
        if len(anchors):
            units, slots = anchors.by_unit
            loadings = self._G.transposed_times(select_identity_columns(n, units))
            self._Q = self._G.times(loadings - a * self._d[units]).T  # anchored units x all
            lags = np.abs(anchors.times[:, None] - anchors.times)
            powers = parameters.phi ** np.arange(lags.max() + 1)
            self._root = np.linalg.cholesky(powers[lags] * self._Q[np.ix_(slots, anchors.units)])

    @cached_property
    def systematic(self) -> NDArray:
        """The mean before any total is seen: ``G Z_t beta``."""
        return self._compute_mean(self._parameters.beta, self._inputs.regressors)

    @cached_property
    def values(self) -> NDArray:
        return self._condition_on(self.systematic, self._inputs.totals, self._anchors.values)

    @cached_property
    def estimation_variance(self) -> NDArray:
        """The diagonal of M Var(beta) M'. M beta is the prediction when all that is seen is 0."""
        variance = np.zeros(self._inputs.regressors.shape[1:])
        for direction in self._parameters.beta_root.T:
            mean = self._compute_mean(direction, self._inputs.regressors)
            variance += self._condition_on(mean, 0.0, 0.0) ** 2
        return variance

    @cached_property
    def variance(self) -> NDArray:
        """The paper's variance, which takes rho, phi and sigma^2 as known."""
        parameters, anchors = self._parameters, self._anchors
        unexplained = compute_variances_given_total(self._G, self._a, self._d)
        if len(anchors):
            unexplained = np.maximum(unexplained - self._compute_variance_explained(), 0.0)
        stationary = parameters.sigma2 / (1.0 - parameters.phi**2)
        variance = stationary * unexplained + self.estimation_variance
        variance[mark_known_cells(anchors, variance.shape)] = 0.0
        return variance

    def forecast(self, regressors: NDArray) -> NDArray:
        """Return the expected cells of later periods, given their regressors x steps x units.

        The errors are AR(1), so the last period's departure from its mean fades by phi a step.
        """
        fading = self._parameters.phi ** np.arange(1, regressors.shape[1] + 1)
        departure = self.values[-1] - self.systematic[-1]
        return self._compute_mean(self._parameters.beta, regressors) + np.outer(fading, departure)

    def _compute_mean(self, beta: NDArray, regressors: NDArray) -> NDArray:
        k, T, n = regressors.shape
        index = beta.dot(regressors.reshape(k, T * n)).reshape(T, n)
        return np.ascontiguousarray(self._G.times(index.T).T)

    def _condition_on(
        self, mean: NDArray, totals: NDArray | float, known: NDArray | float
    ) -> NDArray:
        cells = mean + (totals - mean.sum(axis=1))[:, None] * self._d
        anchors = self._anchors
        if len(anchors):
            from scipy.linalg import cho_solve

            surprise = known - cells[anchors.times, anchors.units]
            (periods, period_of), (units, slots) = anchors.by_period, anchors.by_unit
            pull = np.zeros((len(periods), len(units)))
            pull[period_of, slots] = cho_solve((self._root, True), surprise, check_finite=False)
            lags = np.abs(np.arange(len(cells))[:, None] - periods)
            cells += self._parameters.phi**lags @ (pull @ self._Q)
        return cells

    def _compute_variance_explained(self) -> NDArray:
        """Return c' inv(K) c for each cell.

        Between two anchored periods, c is ``phi^p`` times a vector from the earlier anchors plus
        ``phi^q`` times one from the later. So each such stretch takes two solves, however long.
        """
        from scipy.linalg import solve_triangular

        phi, times = self._parameters.phi, self._anchors.times
        T, n = self._inputs.regressors.shape[1:]
        links = self._Q[self._anchors.by_unit[1]]
        explained = np.zeros((T, n))
        starts = np.union1d(0, times)
        for start, stop in zip(starts, [*starts[1:], T], strict=True):
            steps = np.arange(stop - start)
            sides = []
            for on_side, lags, decay in (
                (times <= start, start - times, phi**steps),
                (times > start, times - stop, phi ** (stop - start - steps)),
            ):
                if on_side.any():
                    c = np.where(on_side, phi ** np.abs(lags), 0.0)[:, None] * links
                    white = solve_triangular(self._root, c, lower=True, check_finite=False)
                    sides.append((decay, white))
            for decay, white in sides:
                for other_decay, other in sides:
                    product = np.einsum("ji,ji->i", white, other)
                    explained[start:stop] += np.outer(decay * other_decay, product)
        return explained


def mark_known_cells(anchors: Anchors, shape: tuple[int, ...]) -> NDArray:
    """Mark the anchors, and each cell that is the only one left in its period."""
    known = np.zeros(shape, dtype=bool)
    known[anchors.times, anchors.units] = True
    known[known.sum(axis=1) == shape[1] - 1] = True
    return known
