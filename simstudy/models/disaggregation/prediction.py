"""The predictor of every cell and its variance: the paper's equations 15, 16 and 18."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtrs

from simstudy.models.disaggregation.anchors import Anchors
from simstudy.models.disaggregation.inputs import DisaggregationInputs
from simstudy.models.disaggregation.likelihood import GlsFit
from simstudy.models.disaggregation.spatial import (
    compute_variances_given_total,
    get_multipliers,
    select_identity_columns,
)


class Predictions:
    """The cells given the totals and anchors, at the parameters of each of several fits.

    Results are fits x periods x units. The bands average over dozens of fits, which on a small
    panel take little longer together than one alone.

    The totals give ``G Z_t beta + d (s_t - a'Z_t beta)``, whose errors have the covariance
    ``phi^|t - t'| Q sigma^2 / (1 - phi^2)`` with Q = GG' - m dd'. The anchors are then kriged
    with that covariance.
    """

    def __init__(
        self, inputs: DisaggregationInputs, anchors: Anchors, fits: Sequence[GlsFit]
    ) -> None:
        self._inputs, self._anchors, self._fits = inputs, anchors, fits
        _, T, n = inputs.regressors.shape
        self._phi = np.array([fit.phi for fit in fits])[:, None, None]
        self._beta = np.array([fit.beta for fit in fits])
        self._G = get_multipliers(inputs.weights).at_each(np.array([fit.rho for fit in fits]))
        self._a = self._G.transposed_times(np.ones((1, n)))  # fits x 1 x units, as is d
        self._d = self._G.times(self._a)
        self._d /= self._d.sum(axis=2, keepdims=True)
        if len(anchors):
            units, slots = anchors.by_unit
            loadings = self._G.transposed_times(select_identity_columns(n, units).T)
            # fits x anchored units x all units
            self._Q = self._G.times(loadings - self._d[:, 0, units, None] * self._a)
            self._powers = self._phi[:, 0] ** np.arange(T + 1)
            lags = np.abs(anchors.times[:, None] - anchors.times)
            covariances = self._powers[:, lags] * self._Q[:, slots[:, None], anchors.units]
            self._roots = np.linalg.cholesky(covariances)

    @cached_property
    def systematic(self) -> NDArray:
        """The mean before any total is seen: ``G Z_t beta``."""
        return self._compute_mean(self._beta, self._inputs.regressors)

    @cached_property
    def values(self) -> NDArray:
        return self._condition_on(self.systematic, self._inputs.totals, self._anchors.values)

    @cached_property
    def estimation_variance(self) -> NDArray:
        """The diagonal of M Var(beta) M'. M beta is the prediction when all that is seen is 0."""
        variance = np.zeros((len(self._fits), *self._inputs.regressors.shape[1:]))
        for direction in np.array([fit.beta_root for fit in self._fits]).transpose(2, 0, 1):
            mean = self._compute_mean(direction, self._inputs.regressors)
            variance += self._condition_on(mean, 0.0, 0.0) ** 2
        return variance

    @cached_property
    def variance(self) -> NDArray:
        """The paper's variance, which takes rho, phi and sigma^2 as known."""
        unexplained = compute_variances_given_total(self._G, self._a, self._d)
        if len(self._anchors):
            unexplained = np.maximum(unexplained - self._compute_variance_explained(), 0.0)
        sigma2 = np.array([fit.sigma2 for fit in self._fits])[:, None, None]
        variance = sigma2 / (1.0 - self._phi**2) * unexplained + self.estimation_variance
        variance[:, mark_known_cells(self._anchors, variance.shape[1:])] = 0.0
        return variance

    def forecast(self, regressors: NDArray) -> NDArray:
        """Return the expected cells of later periods, given their regressors x steps x units.

        The errors are AR(1), so the last period's departure from its mean fades by phi a step.
        """
        fading = self._phi ** np.arange(1, regressors.shape[1] + 1)[:, None]
        departure = self.values[:, -1:] - self.systematic[:, -1:]
        return self._compute_mean(self._beta, regressors) + fading * departure

    def _compute_mean(self, beta: NDArray, regressors: NDArray) -> NDArray:
        k, T, n = regressors.shape
        return self._G.times(beta.dot(regressors.reshape(k, T * n)).reshape(len(beta), T, n))

    def _condition_on(
        self, mean: NDArray, totals: NDArray | float, known: NDArray | float
    ) -> NDArray:
        # A product sums many short rows faster than `sum` does.
        cells = (totals - mean @ np.ones(mean.shape[2]))[:, :, None] * self._d
        cells += mean
        anchors = self._anchors
        if len(anchors):
            surprise = (known - cells[:, anchors.times, anchors.units])[:, :, None]
            solved = self._solve_roots(self._solve_roots(surprise), transposed=True)
            (periods, period_of), (units, slots) = anchors.by_period, anchors.by_unit
            pull = np.zeros((len(cells), len(periods), len(units)))
            pull[:, period_of, slots] = solved[:, :, 0]
            lags = np.abs(np.arange(cells.shape[1])[:, None] - periods)
            cells += self._powers[:, lags] @ (pull @ self._Q)
        return cells

    def _compute_variance_explained(self) -> NDArray:
        """Return c' inv(K) c for each cell.

        Between two anchored periods, c is ``phi^p`` times a vector from the earlier anchors plus
        ``phi^q`` times one from the later. So each such stretch takes two solves, however long.
        """
        powers, times = self._powers[:, :, None], self._anchors.times
        T, n = self._inputs.regressors.shape[1:]
        links = self._Q[:, self._anchors.by_unit[1]]
        explained = np.zeros((len(links), T, n))
        starts = sorted({0, *self._anchors.by_period[0].tolist()})
        for start, stop in zip(starts, [*starts[1:], T], strict=True):
            steps = np.arange(stop - start)
            sides = []
            for on_side, lags, decay in (
                (times <= start, start - times, steps),
                (times > start, times - stop, stop - start - steps),
            ):
                if on_side.any():
                    c = np.where(on_side[:, None], powers[:, np.abs(lags)], 0.0) * links
                    sides.append((powers[:, decay], self._solve_roots(c)))
            for decay, white in sides:
                for other_decay, other in sides:
                    product = np.einsum("fji,fji->fi", white, other)
                    explained[:, start:stop] += decay * other_decay * product[:, None]
        return explained

    def _solve_roots(self, columns: NDArray, transposed: bool = False) -> NDArray:
        """Solve each fit's columns by the Cholesky factor of its anchors' covariance."""
        # LAPACK reads a matrix column by column, so it takes the transposed factor without a copy.
        pairs = zip(self._roots, columns, strict=True)
        return np.array([dtrtrs(root.T, own, trans=not transposed)[0] for root, own in pairs])


def mark_known_cells(anchors: Anchors, shape: tuple[int, ...]) -> NDArray:
    """Mark the anchors, and each cell that is the only one left in its period."""
    known = np.zeros(shape, dtype=bool)
    known[anchors.times, anchors.units] = True
    known[known.sum(axis=1) == shape[1] - 1] = True
    return known
