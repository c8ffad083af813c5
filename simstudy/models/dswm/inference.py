"""The uncertainty of an estimate: its covariance, and draws from its Normal law."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from simstudy.models.dswm.likelihood import Likelihood
from simstudy.models.dswm.parameters import ALPHA, ALPHA_SIGMA, INVERSE_NU, RHO, XI, XI_SIGMA

Covariance = Literal["sandwich", "hessian", "none"]

_DIFFERENCE = 1e-3


def compute_covariance(
    likelihood: Likelihood, theta: NDArray, inside: NDArray, steps: NDArray, kind: Covariance
) -> NDArray:
    """Return the covariance of the parameters marked `inside`, NaN unless at a strict maximum.

    With H the negative Hessian, from central differences of the gradient, and J the outer
    product of the period scores, it is ``H^-1`` or the sandwich ``H^-1 J H^-1``.
    """
    positions = np.flatnonzero(inside)
    missing = np.full((len(positions), len(positions)), np.nan)
    if kind == "none" or not len(positions):
        return missing
    lower, upper = likelihood.data.order.get_bounds(likelihood.design)
    rows = []
    for position in positions:
        up, down = theta.copy(), theta.copy()
        up[position] = min(theta[position] + _DIFFERENCE * steps[position], upper[position])
        down[position] = max(theta[position] - _DIFFERENCE * steps[position], lower[position])
        change = likelihood.gradient(down)[1] - likelihood.gradient(up)[1]
        rows.append(change[positions] / (up[position] - down[position]))
    step_products = np.outer(steps[positions], steps[positions])
    hessian = np.array(rows) * step_products
    hessian = (hessian + hessian.T) / 2
    if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= 1e-8:
        return missing
    inverse = np.linalg.inv(hessian) * step_products
    if kind == "hessian":
        return inverse
    influence = inverse @ likelihood.scores(theta)[1][positions]
    return influence @ influence.T


# Position -> (to the unbounded scale, its derivative, back again).
_LOG = (np.log, np.reciprocal, np.exp)
_LOGIT = (logit, lambda x: 1 / (x * (1 - x)), expit)
_TRANSFORMS: dict[int, tuple[Any, Any, Any]] = {
    RHO: (np.arctanh, lambda x: 1 / (1 - x * x), np.tanh),
    ALPHA: _LOG,
    XI: _LOGIT,
    INVERSE_NU: (
        lambda x: np.log(1 / x - 2),
        lambda x: -1 / (x * (1 - 2 * x)),
        lambda x: 1 / (np.exp(x) + 2),
    ),
    ALPHA_SIGMA: _LOG,
    XI_SIGMA: _LOGIT,
}


def draw_parameters(
    rng: np.random.Generator,
    likelihood: Likelihood,
    theta: NDArray,
    inside: NDArray,
    covariance: NDArray,
    n_draws: int,
) -> NDArray:
    """Return draws x parameters: Normal in atanh rho, log alpha, logit xi and log(nu - 2)."""
    lower, upper = likelihood.data.order.get_bounds(likelihood.design)
    noise = rng.multivariate_normal(np.zeros(len(covariance)), covariance, n_draws, method="eigh")
    draws = np.tile(theta, (n_draws, 1))
    for position, change in zip(np.flatnonzero(inside).tolist(), noise.T, strict=True):
        drawn = theta[position] + change
        if position in _TRANSFORMS:
            forward, slope, back = _TRANSFORMS[position]
            drawn = back(
                np.clip(forward(theta[position]) + slope(theta[position]) * change, -50, 50)
            )
        draws[:, position] = np.clip(drawn, lower[position], upper[position])
    return draws
