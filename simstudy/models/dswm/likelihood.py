"""The likelihood of one data set, through the tuned filter where it applies or the dense one."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models.dswm import dense, tuned
from simstudy.models.dswm.data import ScaledPanel
from simstudy.models.dswm.design import DecayDesign, compute_trace_and_information
from simstudy.models.dswm.interpolation import locate_points
from simstudy.models.dswm.parameters import ALPHA, KAPPA, LOG_SIGMA, RHO, XI
from simstudy.models.dswm.tables import InterpolationTables, build_tables, split_slope

DEFAULT_TOLERANCE = 1e-7
_MIN_TOLERANCE = 1e-10
_TUNED_POSITIONS = np.array([RHO, ALPHA, XI, KAPPA, LOG_SIGMA])


@dataclass(slots=True)
class FilterPass:
    """One run of a filter. Paths have one period more than the data: the next."""

    log_gamma: NDArray
    clipped: NDArray
    log_density: NDArray
    log_variances: NDArray


class DenseLikelihood:
    """The likelihood for every option, at the cost of a matrix inverse each period."""

    method = "dense"

    def __init__(self, design: DecayDesign, data: ScaledPanel) -> None:
        self.design, self.data = design, data

    def run(self, theta: NDArray) -> FilterPass:
        return self._run(theta, with_scores=False)[0]

    def compute_loglik(self, theta: NDArray) -> float:
        return self.run(theta).log_density.sum()

    def scores(self, theta: NDArray) -> tuple[float, NDArray]:
        """Return the log-likelihood, and its derivatives as parameters x periods."""
        result, _, scores = self._run(theta, with_scores=True)
        return result.log_density.sum(), scores.T

    def gradient(self, theta: NDArray) -> tuple[float, NDArray]:
        loglik, scores = self.scores(theta)
        return loglik, scores.sum(axis=1)

    def compute_information(self, theta: NDArray) -> float:
        """Return a period's mean information about log gamma, in a static model."""
        return float(self._run(theta, with_scores=False)[1].mean())

    def compute_lag_moments(self, grid: NDArray) -> NDArray:
        """Return y'y, y'Wy and y'W'Wy, summed and net of the regressors, on a grid of g."""
        y, X = self.data.y, self.data.X
        basis = np.linalg.qr(X.reshape(y.size, -1))[0] if X.size else np.empty((y.size, 0))

        def net(values: NDArray) -> NDArray:
            return values.ravel() - basis @ (values.ravel() @ basis)

        own, lags = net(y), (net(y @ self.design.weights(g).T) for g in grid)
        return np.array([(own @ own, own @ lag, lag @ lag) for lag in lags]).T

    def _run(self, theta: NDArray, with_scores: bool) -> tuple[FilterPass, NDArray, NDArray]:
        y, design = self.data.y, self.design
        path, h = np.empty((4, len(y) + 1)), np.empty((len(y) + 1, self.data.order.n_sigmas))
        scores = np.empty((len(y) if with_scores else 0, len(theta)))
        settings = (design.normalize == "spectral", design.scaling, design.low, design.high, -1)
        draws, imposed, start = y[:0], theta[:0], theta[:0]  # Filtering takes none of these.
        dense.run_filter(
            design.cost, settings, theta, y, self.data.X, draws, imposed, start, path, h, scores
        )
        return FilterPass(path[0], path[1] > 0, path[2, :-1], h), path[3, :-1], scores


class TunedLikelihood:
    """For Normal errors with one sigma and no regressors. A pass takes no longer for a large N."""

    method = "tuned"

    def __init__(
        self, design: DecayDesign, data: ScaledPanel, tables: InterpolationTables, tolerance: float
    ) -> None:
        self.design, self.data, self.tolerance, self._tables = design, data, tolerance, tables
        self._forms = tables.forms(data.y)
        self._squares = np.vecdot(data.y, data.y)
        self._held_segment = np.full(len(data.y), -1)
        self._held = np.empty(len(data.y) * tables.loadings[0, 0].size)
        self._last_scalars: tuple[float, NDArray] = np.nan, np.empty(0)
        self._last_pass: tuple[bytes, NDArray] = b"", np.empty(0)

    def run(self, theta: NDArray) -> FilterPass:
        out = self._run(theta)
        log_variances = np.full((out.shape[1], 1), 2 * theta[LOG_SIGMA])
        return FilterPass(out[0], out[1] > 0, out[2, :-1], log_variances)

    def compute_loglik(self, theta: NDArray) -> float:
        return self._run(theta)[2, :-1].sum()

    def scores(self, theta: NDArray) -> tuple[float, NDArray]:
        """Return the log-likelihood, and its derivatives as parameters x periods."""
        out = self._run(theta)[:, :-1]
        scores = np.zeros((len(theta), out.shape[1]))
        scores[_TUNED_POSITIONS] = out[3:]
        return out[2].sum(), scores

    def gradient(self, theta: NDArray) -> tuple[float, NDArray]:
        sums = self._run(theta)[2:, :-1].sum(axis=1)
        gradient = np.zeros(len(theta))
        gradient[_TUNED_POSITIONS] = sums[1:]
        return sums[0], gradient

    def compute_information(self, theta: NDArray) -> float:
        """Return a period's information about log gamma, in a static model."""
        return _compute_information(self.design, theta[KAPPA], theta[RHO])

    def compute_lag_moments(self, grid: NDArray) -> NDArray:
        """Return y'y, y'Wy and y'W'Wy, summed over periods, on a grid of g."""
        moments = self._interpolate(np.ones(len(self._forms)) @ self._forms, grid)
        return np.array([np.full(len(grid), self._squares.sum()), moments[:, 0], moments[:, 1]])

    def measure_error(self, theta: NDArray, log_gamma: NDArray) -> float:
        """Return the interpolation error on these data, as a share of the errors' variance.

        Two things can magnify the tables' error: a y far larger than the errors, so the largest
        is checked against exact values; and a filter that is slow to forget. A relative error
        in the steps acts like one in alpha, so the scores of alpha measure the second.
        """
        t = self._squares.argmax()
        y, (W, U, _) = self.data.y[t], split_slope(self.design, log_gamma[t])
        lag, moved = W @ y, U @ y
        found = self._interpolate(self._forms[t], log_gamma[[t]])[0]
        errors = found - [y @ lag, lag @ lag, y @ moved, lag @ moved]
        carried = self.tolerance * theta[ALPHA] * abs(self.scores(theta)[1][ALPHA]).max()
        return abs(errors).max() * np.exp(-2 * theta[LOG_SIGMA]) + carried

    def _interpolate(self, forms: NDArray, points: NDArray) -> NDArray:
        """Return points x 4: y'Wy, y'W'Wy, y'Uy and y'W'Uy, from one value of each form."""
        loadings = self._tables.loadings
        segment, powers = locate_points(self._tables.edges, points)
        polynomials = (forms @ loadings.reshape(*loadings.shape[:2], -1))[segment]
        return (powers[:, None] @ polynomials.reshape(len(points), -1, 4))[:, 0]

    def _run(self, theta: NDArray) -> NDArray:
        # A search asks again for the point where it starts, and for the one where it ends.
        if (key := theta.tobytes()) == self._last_pass[0]:
            return self._last_pass[1]
        tables, out = self._tables, np.empty((8, len(self._forms) + 1))
        values = tuple(theta[_TUNED_POSITIONS].tolist())
        if (rho := values[0]) != self._last_scalars[0]:
            self._last_scalars = rho, tables.at_rho(rho)
        tuned.run_filter(
            values,
            self.design.n,
            self.design.scaling,
            tables.edges,
            tables.loadings.ravel(),
            self._last_scalars[1],
            self._forms,
            self._squares,
            self._held_segment,
            self._held,
            out,
        )
        self._last_pass = key, out
        return out


Likelihood = DenseLikelihood | TunedLikelihood


def make_likelihood(design: DecayDesign, data: ScaledPanel, tolerance: float) -> Likelihood:
    """Return the tuned likelihood if it serves the model and meets `tolerance`, else the dense."""
    if data.order.is_plain and is_tunable(tolerance):
        tables = build_tables(design, tolerance)
        if tables is not None:
            return TunedLikelihood(design, data, tables, tolerance)
    return DenseLikelihood(design, data)


def refine_likelihood(
    likelihood: Likelihood, theta: NDArray, result: FilterPass, goal: float
) -> Likelihood | None:
    """Return a more accurate likelihood if these data magnify the error far beyond `goal`."""
    if isinstance(likelihood, DenseLikelihood):
        return None
    if likelihood.measure_error(theta, result.log_gamma) <= 100 * goal:
        return None
    return make_likelihood(likelihood.design, likelihood.data, likelihood.tolerance / 100)


def is_tunable(tolerance: float) -> bool:
    """Check a tolerance, and say whether interpolation can meet it."""
    if not 0 <= tolerance <= 1e-2:
        raise InputError(f"tolerance is {tolerance}. Give up to 0.01, or 0 for the dense filter.")
    return tolerance >= _MIN_TOLERANCE


@lru_cache(maxsize=256)
def _compute_information(design: DecayDesign, log_gamma: float, rho: float) -> float:
    return (
        rho**2 * compute_trace_and_information(*design.compute_weights_and_slope(log_gamma), rho)[1]
    )
