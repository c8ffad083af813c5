"""Standard errors from the observed information of all parameters together."""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from simstudy.models.disaggregation.kernels import PHI_BOUND
from simstudy.models.disaggregation.likelihood import ConcentratedLikelihood, GlsFit

_STEP = 1e-4


def compute_standard_errors(
    likelihood: ConcentratedLikelihood, best: GlsFit, rho_is_free: bool
) -> NDArray:
    """Return the SEs of (rho, phi, sigma^2, beta).

    With H minus the Hessian of the profile in theta = (rho, phi), and D the derivative of the
    GLS fit psi = (sigma^2, beta) in theta, the inverse information has the blocks
    ``Var(theta) = inv(H)`` and ``Var(psi) = Var(psi | theta) + D inv(H) D'``.
    A parameter on its bound is held there, and its SE is NaN.
    """
    N = likelihood.n_observations
    variances = np.concatenate(
        [[np.nan, np.nan, 2.0 * best.sigma2**2 / N], (best.beta_root**2).sum(axis=1)]
    )
    free = np.flatnonzero([rho_is_free, abs(best.phi) < PHI_BOUND - _STEP])
    steps = _STEP * np.array([likelihood.rho_limit, 1.0])
    moves = np.eye(2, dtype=int)[free]
    fits = {
        shift: likelihood.at(best.rho + shift[0] * steps[0], best.phi + shift[1] * steps[1])
        for shift in product((-1, 0, 1), repeat=2)
    }

    def relative_ssr(shift: NDArray) -> float:
        # Far closer to a parabola than the log-likelihood, whose peak can be narrower than a step.
        return math.exp(2.0 * (best.loglik - fits[tuple(shift)].loglik) / N)

    def psi(shift: NDArray) -> NDArray:
        return np.append(fits[tuple(shift)].sigma2, fits[tuple(shift)].beta)

    curvature = np.zeros((len(free), len(free)))
    for (i, u), (j, v) in product(enumerate(moves), repeat=2):
        if i == j:
            curvature[i, i] = relative_ssr(u) + relative_ssr(-u) - 2.0
        else:
            corners = product((1, -1), repeat=2)
            curvature[i, j] = sum(p * q * relative_ssr(p * u + q * v) for p, q in corners) / 4.0
    if len(free):
        if np.linalg.eigvalsh(curvature)[0] <= 0.0:
            return np.full(len(variances), np.nan)
        covariance = np.linalg.inv(curvature * N / 2.0)  # in steps
        slopes = np.array([(psi(u) - psi(-u)) / 2.0 for u in moves])
        variances[free] = covariance.diagonal() * steps[free] ** 2
        variances[2:] += np.einsum("ip,ij,jp->p", slopes, covariance, slopes)
    return np.sqrt(variances)
