"""Standard errors of impacts, by the delta method or by simulation."""

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models._shared.spectrum.base import Spectrum
from simstudy.models._shared.spectrum.impacts import compute_impacts

_MOST_ROUNDS = 100


def apply_delta_method(
    spectrum: Spectrum, coefficients: NDArray, covariance: NDArray
) -> tuple[NDArray, NDArray]:
    """Return impacts x regressors, and their SEs.

    `coefficients` holds rho, a beta for each regressor, and a theta for each. `covariance` has
    zeros for those that the model lacks.
    """
    beta, theta = coefficients[1:].reshape(2, -1)
    values, gradient = compute_impacts(spectrum, float(coefficients[0]), beta, theta)
    own = np.array([[0, 1 + k, 1 + len(beta) + k] for k in range(len(beta))], int).reshape(-1, 3)
    blocks = covariance[own[:, :, None], own[:, None, :]]
    return values, np.sqrt(np.einsum("ika,kab,ikb->ik", gradient, blocks, gradient))


def simulate_impacts(
    spectrum: Spectrum,
    coefficients: NDArray,
    covariance: NDArray,
    n_draws: int,
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray]:
    """Return the mean and the standard deviation of impacts over Normal draws of the coefficients.

    A draw whose rho is outside W's range is replaced.
    """
    draws = _draw_coefficients(spectrum, coefficients, covariance, n_draws, rng)
    rho = draws[:, :1]
    beta, theta = draws[:, 1:].reshape(n_draws, 2, -1).transpose(1, 0, 2)
    if rho.any():
        rhos = rho[:, 0].tolist()
        diagonal = np.array([[spectrum.traces(value)[0] / spectrum.n] for value in rhos])
        row_sum = np.array([spectrum.mean_row_sums(value)[:1] for value in rhos])
    else:
        diagonal, row_sum = spectrum.plain_traces[0] / spectrum.n, spectrum.row_sums.mean()
    spread = rho * beta + theta
    impacts = np.array([beta + diagonal * spread, (row_sum - diagonal) * spread])
    impacts = np.concatenate([impacts, impacts.sum(axis=0, keepdims=True)])
    return impacts.mean(axis=1), impacts.std(axis=1, ddof=1)


def _draw_coefficients(
    spectrum: Spectrum,
    coefficients: NDArray,
    covariance: NDArray,
    n_draws: int,
    rng: np.random.Generator,
) -> NDArray:
    is_free = covariance.diagonal() > 0
    root = np.zeros_like(covariance)
    root[np.ix_(is_free, is_free)] = np.linalg.cholesky(covariance[np.ix_(is_free, is_free)])
    low, high = spectrum.bounds if is_free[0] else (-np.inf, np.inf)
    kept = np.empty((0, len(coefficients)))
    for _ in range(_MOST_ROUNDS):
        draws = coefficients + rng.standard_normal((n_draws, len(coefficients))) @ root.T
        kept = np.concatenate([kept, draws[(low < draws[:, 0]) & (draws[:, 0] < high)]])
        if len(kept) >= n_draws:
            return kept[:n_draws]
    raise InputError(
        f"Nearly all draws of rho fall outside ({low:.4g}, {high:.4g}), as it is hardly "
        "identified. Impacts cannot be simulated from this fit."
    )
