"""Maximum likelihood: starting values from the static model, then L-BFGS-B in a box."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import fmin_l_bfgs_b

from simstudy.errors import InputError
from simstudy.models.dswm.design import DecayDesign, compute_log_determinants
from simstudy.models.dswm.likelihood import Likelihood
from simstudy.models.dswm.parameters import (
    ALPHA,
    ALPHA_SIGMA,
    INVERSE_NU,
    KAPPA,
    LOG_SIGMA,
    RHO,
    XI,
    XI_SIGMA,
)

_RHO_GRID = np.linspace(-0.985, 0.985, 198)
_N_GRID = 29
_XI_STARTS = (0.8, 0.95, 0.99)
_GAIN_STARTS = (0.01, 0.05, 0.2, 0.5)
_N_STARTS = 2  # A single start sometimes settles far below the maximum.
_RESTARTS = 3
_CONVERGED = 0.01


@dataclass(frozen=True)
class Optimum:
    """Where a search ended. `steps` are rough standard errors, by which it scales parameters."""

    theta: NDArray
    loglik: float
    converged: bool
    steps: NDArray


def maximize_likelihood(likelihood: Likelihood, held: NDArray) -> Optimum:
    """Maximise over the parameters that are NaN in `held`."""
    free = np.isnan(held)
    static = _find_static_start(likelihood, held)
    if not likelihood.data.order.is_plain:
        free_if_static = free.copy()
        free_if_static[[ALPHA, XI]] = False
        optimum = _climb_to_maximum(likelihood, static, free_if_static)
        if held[ALPHA] == 0:
            return optimum
        static = optimum.theta
    starts = _find_dynamic_starts(likelihood, static, held)
    return max(
        (_climb_to_maximum(likelihood, start, free) for start in starts), key=lambda o: o.loglik
    )


@lru_cache(maxsize=4)
def _make_static_grid(design: DecayDesign) -> tuple[NDArray, NDArray]:
    grid = np.linspace(design.low, design.high, _N_GRID)
    return grid, np.array([compute_log_determinants(design.weights(g), _RHO_GRID) for g in grid])


def _find_static_start(likelihood: Likelihood, held: NDArray) -> NDArray:
    """Return the static Normal model's best point on a grid of g and rho, with alpha = 0."""
    design, data = likelihood.design, likelihood.data
    grid, logdets = _make_static_grid(design)
    own, crossed, lagged = likelihood.compute_lag_moments(grid)[..., None] / data.y.size
    if own[0, 0] < 1e-20:
        raise InputError("y is constant or explained exactly by X, so there is nothing to fit.")
    variance = np.maximum(own - 2 * _RHO_GRID * crossed + _RHO_GRID**2 * lagged, 1e-15)
    profile = logdets - design.n / 2 * np.log(variance)
    for position, points in ((KAPPA, grid[:, None]), (RHO, _RHO_GRID)):
        if not np.isnan(held[position]):
            gaps = abs(points - held[position])
            profile = np.where(gaps == gaps.min(), profile, -np.inf)
    row, column = np.unravel_index(profile.argmax(), profile.shape)

    start, order = np.zeros(len(held)), data.order
    start[:LOG_SIGMA] = _RHO_GRID[column], 0, _XI_STARTS[1], grid[row], 0.1, 0.1, 0.9
    start[LOG_SIGMA : order.first_coefficient] = np.log(variance[row, column]) / 2
    if not order.is_plain:
        errors = data.y - start[RHO] * data.y @ design.weights(start[KAPPA]).T
        if data.X.size:
            slopes = np.linalg.lstsq(data.X.reshape(errors.size, -1), errors.ravel())[0]
            start[order.first_coefficient :] = slopes
            errors = errors - data.X @ slopes
        if order.n_sigmas > 1:
            start[LOG_SIGMA : order.first_coefficient] = np.log((errors**2).mean(0) + 1e-15) / 2
    start = np.where(np.isnan(held), start, held)
    start[ALPHA] = 0
    return start


def _find_dynamic_starts(likelihood: Likelihood, static: NDArray, held: NDArray) -> list[NDArray]:
    """Return the best few of a grid of xi and alpha, with alpha sized by the information."""
    information = likelihood.compute_information(static)
    alpha_per_gain = information ** (likelihood.design.scaling - 1) if information > 0 else 0.0
    alphas = (
        {gain * alpha_per_gain for gain in _GAIN_STARTS} if np.isnan(held[ALPHA]) else {held[ALPHA]}
    )
    starts = []
    for alpha, xi in product(sorted(alphas), _XI_STARTS if np.isnan(held[XI]) else [held[XI]]):
        starts.append(static.copy())
        starts[-1][[ALPHA, XI]] = alpha, xi
    logliks = np.array([likelihood.compute_loglik(start) for start in starts])
    return [starts[i] for i in np.argsort(-logliks, kind="stable")[:_N_STARTS]]


def _climb_to_maximum(likelihood: Likelihood, theta: NDArray, free: NDArray) -> Optimum:
    """Run L-BFGS-B until the scaled, projected gradient is small, rescaling between runs."""
    lower, upper = likelihood.data.order.get_bounds(likelihood.design)
    # Without these floors, a parameter that hardly matters yet would take an enormous step.
    floors = np.full(len(theta), 1e-12)
    floors[[RHO, XI, KAPPA, INVERSE_NU, ALPHA_SIGMA, XI_SIGMA]] = 1, 100, 1, 1, 1, 100
    for attempt in range(_RESTARTS + 2):
        with np.errstate(over="ignore", invalid="ignore"):
            loglik, scores = likelihood.scores(theta)
            steps = 1 / np.sqrt(np.vecdot(scores, scores) + floors)
        if not (np.isfinite(loglik) and (steps[free] > 0).all()):
            return Optimum(theta, loglik if np.isfinite(loglik) else -np.inf, False, steps)
        below, above = (lower - theta)[free] / steps[free], (upper - theta)[free] / steps[free]
        slope = scores.sum(axis=1)[free] * steps[free]
        converged = bool((abs(np.minimum(np.maximum(slope, below), above)) < _CONVERGED).all())
        if converged or attempt > _RESTARTS:
            break
        move = _run_lbfgsb(likelihood, theta, free, steps[free], loglik, below, above)
        theta = theta.copy()
        inside = theta[free] + move * steps[free]
        theta[free] = np.where(
            move <= below, lower[free], np.where(move >= above, upper[free], inside)
        )
    return Optimum(theta, loglik, converged, steps)


def _run_lbfgsb(
    likelihood: Likelihood,
    origin: NDArray,
    free: NDArray,
    steps: NDArray,
    loglik: float,
    below: NDArray,
    above: NDArray,
) -> NDArray:
    """Return the best move from `origin`, counted in `steps`."""
    lower, upper = likelihood.data.order.get_bounds(likelihood.design)
    start, lower, upper, theta = origin[free], lower[free], upper[free], origin.copy()

    slopes: dict[bytes, NDArray] = {}

    def loss(move: NDArray) -> float:
        theta[free] = np.minimum(np.maximum(start + move * steps, lower), upper)
        value, gradient = likelihood.gradient(theta)
        slope = gradient[free] * steps
        if not abs(value) + slope @ slope < 1e100:  # An unstable filter: turn the search back.
            slopes[move.tobytes()] = np.zeros(len(move))
            return 1e3
        slopes[move.tobytes()] = -slope
        return loglik - value

    def get_slope(move: NDArray) -> NDArray:
        # SciPy can split a pair (loss, slope) itself, but that takes as long as a tuned pass.
        if move.tobytes() not in slopes:
            loss(move)
        return slopes[move.tobytes()]

    with np.errstate(over="ignore", invalid="ignore"):
        return fmin_l_bfgs_b(
            loss,
            np.zeros(len(steps)),
            get_slope,
            bounds=list(zip(below, above, strict=True)),
            m=30,
            factr=10,
            pgtol=_CONVERGED / 2,
            maxfun=300,
        )[0]
