"""The uncertainty of an estimate: its covariance, and draws from its Normal law."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from simstudy.models.dswm.likelihood import Likelihood
from simstudy.models.dswm.parameters import ALPHA, ALPHA_SIGMA, INVERSE_NU, RHO, XI, XI_SIGMA

Covariance = Literal["sandwich", "hessian", "none"]

_DIFFERENCE = 1e-3


def covariance_matrix(
    likelihood: Likelihood, theta: NDArray, inside: NDArray, steps: NDArray, kind: Covariance
) -> NDArray:
    """Return the covariance of the parameters marked `inside`, NaN unless at a strict maximum.

    With H the negative Hessian, from central differences of the gradient, and J the outer
    product of the period scores, it is ``H^-1`` or the sandwich ``H^-1 J H^-1``.
    """
    places = np.flatnonzero(inside)
    missing = np.full((len(places), len(places)), np.nan)
    if kind == "none" or not len(places):
        return missing
    lower, upper = likelihood.data.layout.box(likelihood.design)
    rows = []
    for place in places:
        up, down = theta.copy(), theta.copy()
        up[place] = min(theta[place] + _DIFFERENCE * steps[place], upper[place])
        down[place] = max(theta[place] - _DIFFERENCE * steps[place], lower[place])
        change = likelihood.gradient(down)[1] - likelihood.gradient(up)[1]
        rows.append(change[places] / (up[place] - down[place]))
    units = np.outer(steps[places], steps[places])
    hessian = np.array(rows) * units
    hessian = (hessian + hessian.T) / 2
    if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= 1e-8:
        return missing
    inverse = np.linalg.inv(hessian) * units
    if kind == "hessian":
        return inverse
    influence = inverse @ likelihood.scores(theta)[1][places]
    return influence @ influence.T


# Place -> (to the unbounded scale, its derivative, back again).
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
    lower, upper = likelihood.data.layout.box(likelihood.design)
    noise = rng.multivariate_normal(np.zeros(len(covariance)), covariance, n_draws, method="eigh")
    draws = np.tile(theta, (n_draws, 1))
    for place, change in zip(np.flatnonzero(inside).tolist(), noise.T, strict=True):
        drawn = theta[place] + change
        if place in _TRANSFORMS:
            forward, slope, back = _TRANSFORMS[place]
            drawn = back(np.clip(forward(theta[place]) + slope(theta[place]) * change, -50, 50))
        draws[:, place] = np.clip(drawn, lower[place], upper[place])
    return draws
