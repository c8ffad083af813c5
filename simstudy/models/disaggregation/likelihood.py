"""The exact likelihood of the totals and anchors, reduced to a regression with T + J rows.

With G = inv(I - rho W), a = G'1 and m = a'a, the total is ``s_t = a'Z_t beta + a'u_t``: a
regression with AR(1) errors of innovation variance ``m sigma^2``. Given all totals, the anchor
at (t, i) has the mean ``d_i s_t + r_i'Z_t beta``, where d = G a / m and r_i = G'e_i - d_i a.
Two anchors have the covariance ``phi^|t - t'| r_i'r_i' sigma^2 / (1 - phi^2)``.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from simstudy.models.disaggregation import kernels
from simstudy.models.disaggregation.anchors import Anchors
from simstudy.models.disaggregation.inputs import DisaggregationInputs
from simstudy.models.disaggregation.spatial import get_multipliers, select_identity_columns

_COLLINEAR = 1e-10
_EXACT_FIT = 1e-14
_INDEPENDENT = np.zeros((0, 0))
_MOST_KEPT_VALUES = 2**16


class ProfilePoint(NamedTuple):
    """The likelihood at one rho, maximised over every other parameter."""

    rho: float
    phi: float
    loglik: float


@dataclass(frozen=True)
class GlsFit:
    """The GLS fit at one (rho, phi). ``beta_root @ beta_root.T`` is the paper's Var(beta)."""

    rho: float
    phi: float
    sigma2: float
    beta: NDArray
    beta_root: NDArray
    loglik: float


class _StackedRegression(NamedTuple):
    """The regression of the totals and anchors at one rho, in the form that `kernels` takes."""

    rows: NDArray
    floors: NDArray
    Q: NDArray
    m: float
    log_determinant: float  # of the spatial whitening that `rows` has been through


class ConcentratedLikelihood:
    """The log-likelihood as a function of rho and phi, with beta and sigma^2 profiled out."""

    def __init__(self, inputs: DisaggregationInputs, anchors: Anchors) -> None:
        self.inputs, self.anchors = inputs, anchors
        k, T, n = inputs.regressors.shape
        self.n_observations = T + len(anchors)
        self._flat = inputs.regressors.reshape(k * T, n)
        self._times, self._slots = anchors.times, anchors.by_unit[1]
        self._targets = np.ones((n, 1))
        if len(anchors):
            self._targets = np.hstack(
                [self._targets, select_identity_columns(n, anchors.by_unit[0])]
            )
        by_regressor = inputs.regressors.reshape(k, T * n)
        sizes = np.sqrt(np.einsum("ij,ij->i", by_regressor, by_regressor) / n)
        self._floors = np.empty(k + 1)  # A row shorter than its floor is only rounding error.
        self._floors[:k] = _COLLINEAR * sizes
        self._floors[k] = _EXACT_FIT * math.sqrt(inputs.totals.dot(inputs.totals))
        self._multipliers = get_multipliers(inputs.weights)
        self.rho_limit = self._multipliers.rho_limit
        self._kept: dict[float, _StackedRegression] = {}

    def profile(self, rho: float) -> ProfilePoint:
        """Maximise over phi. The log-likelihood is infinite where the fit is exact."""
        loss, phi = self._compute_loss(rho)
        return ProfilePoint(rho, phi, self._convert_to_loglik(loss))

    def scan(self, grid: NDArray) -> list[ProfilePoint]:
        """Return the profile on a grid of rho, followed by each of its peaks, refined."""
        modes = self._multipliers.modes
        if modes is None or len(self.anchors):
            found = kernels.minimise(
                self._compute_loss, grid, kernels.RHO_TOLERANCE * grid[-1], None
            )
        else:
            data = self.inputs.regressors, self.inputs.totals, self._floors
            found = kernels.search_totals(grid, (*modes, *data, self._times, _INDEPENDENT))
        return [
            ProfilePoint(rho, phi, self._convert_to_loglik(loss))
            for rho, loss, phi in found.tolist()
        ]

    def at(self, rho: float, phi: float) -> GlsFit:
        """Return the GLS fit: the paper's equations 13 and 17."""
        R, m, log_determinant = self._factor_regression(rho, phi)
        inverse = np.linalg.inv(R[:-1, :-1])
        variance = float(R[-1, -1] ** 2 / self.n_observations)
        loglik = self._convert_to_loglik(
            R[-1, -1] ** 2 * math.exp(log_determinant / self.n_observations)
        )
        beta = inverse @ R[:-1, -1]
        return GlsFit(rho, phi, variance / m, beta, inverse * math.sqrt(variance), loglik)

    def find_collinear_regressors(self, rho: float) -> list[int]:
        """Return the first set of regressors that are collinear at this rho, if any."""
        rows, floors, *_ = self._get_regression(rho)
        R = kernels.orthogonalise(rows.copy(), floors)
        for j in range(len(R) - 1):
            if R[j, j] == 0.0:
                parts = np.abs(np.linalg.solve(R[:j, :j], R[:j, j])) * floors[:j]
                return [*np.flatnonzero(parts > 1e-6 * floors[j]).tolist(), j]
        return []

    def compute_innovations(self, parameters: GlsFit) -> NDArray:
        """Return the totals' AR(1) innovations, scaled to the variance of one unit's."""
        rows, _, _, m, _ = self._get_regression(parameters.rho)
        errors = (rows[-1] - parameters.beta @ rows[:-1])[: len(self.inputs.totals)]
        return whiten_ar1(errors, parameters.phi) / math.sqrt(m)

    def _compute_loss(self, rho: float, _: None = None) -> tuple[float, float]:
        rows, floors, Q, _m, log_determinant = self._get_regression(rho)
        loss, phi = kernels.find_best_phi(rows.copy(), floors, self._times, self._slots, Q)
        return loss * math.exp(log_determinant / self.n_observations), phi

    def _convert_to_loglik(self, loss: float) -> float:
        N = self.n_observations
        return -0.5 * N * (math.log(2.0 * math.pi * loss / N) + 1.0) if loss else math.inf

    def _factor_regression(self, rho: float, phi: float) -> tuple[NDArray, float, float]:
        rows, floors, Q, m, log_determinant = self._get_regression(rho)
        white = whiten_ar1(rows[:, : len(self.inputs.totals)], phi)
        log_determinant -= math.log(1.0 - phi * phi)
        if len(self.anchors):
            anchored = np.empty((len(rows), len(self.anchors)))
            log_determinant += kernels.whiten_anchors(
                rows, float(phi), self._times, self._slots, Q, anchored
            )
            white = np.concatenate([white, anchored], axis=1)
        return kernels.orthogonalise(white, 0.0 * floors), m, log_determinant

    def _get_regression(self, rho: float) -> _StackedRegression:
        """Return the regression at rho. Small ones are kept, as most are asked for three times."""
        if (regression := self._kept.get(rho)) is None:
            regression = self._stack_regression(rho)
            if len(self._kept) * (regression.rows.size + regression.Q.size) > _MOST_KEPT_VALUES:
                self._kept.clear()
            self._kept[rho] = regression
        return regression

    def _stack_regression(self, rho: float) -> _StackedRegression:
        k, T, _ = self.inputs.regressors.shape
        loadings = self._multipliers.at(rho).transposed_times(self._targets)
        a = loadings[:, 0]
        m = float(a.dot(a))
        rows = np.empty((k + 1, self.n_observations))
        rows[:k, :T] = self._flat.dot(a).reshape(k, T)
        rows[k, :T] = self.inputs.totals
        floors = self._floors * math.sqrt(m)
        floors[k] = self._floors[k]
        if self.n_observations == T:
            return _StackedRegression(rows, floors, _INDEPENDENT, m, 0.0)

        anchors, slots = self.anchors, self._slots
        periods, period_of = anchors.by_period
        d = a @ loadings[:, 1:] / m
        r = loadings[:, 1:] - a[:, None] * d
        rows[:k, T:] = (self.inputs.regressors[:, periods] @ r)[:, period_of, slots]
        rows[k, T:] = anchors.values - d[slots] * self.inputs.totals[anchors.times]
        Q = r.T @ r / m  # relative to the totals' variance
        if not anchors.is_balanced:
            return _StackedRegression(rows, floors, Q, m, 0.0)
        # The covariance is a Kronecker product, so its spatial part is removed once for all phi.
        root, failed_at = dpotrf(Q, lower=1)
        if failed_at:
            raise np.linalg.LinAlgError("The anchors' covariance is not positive definite.")
        by_slot = rows[:, T:].reshape(-1, len(Q)).T
        rows[:, T:] = dtrsm(1.0, root, by_slot, lower=1).T.reshape(k + 1, -1)
        log_determinant = 2.0 * len(periods) * float(np.log(root.diagonal()).sum())
        return _StackedRegression(rows, floors, _INDEPENDENT, m, log_determinant)


def whiten_ar1(series: NDArray, phi: float) -> NDArray:
    """Whiten stationary AR(1) errors along the last axis."""
    white = series.copy()
    white[..., 0] *= math.sqrt(1.0 - phi * phi)
    white[..., 1:] -= phi * series[..., :-1]
    return white
