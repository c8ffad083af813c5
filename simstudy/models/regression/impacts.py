"""Standard errors of impacts, by the delta method or by simulation."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models._shared.spectrum.base import Spectrum
from simstudy.models._shared.spectrum.impacts import compute_impacts

_MOST_ROUNDS = 100


class ImpactCoefficients(NamedTuple):
    """The estimates that impacts depend on, and where they are.

    `values` and `covariance` end with a zero that stands for any coefficient that the model lacks.
    `positions` has a row for each regressor, with the places of rho, its beta and its theta.
    """

    rho: float
    values: NDArray
    covariance: NDArray
    positions: NDArray


def apply_delta_method(spectrum: Spectrum, given: ImpactCoefficients) -> tuple[NDArray, NDArray]:
    """Return impacts x regressors, and their SEs."""
    _, beta, theta = given.values[given.positions.T]
    values, gradient = compute_impacts(spectrum, given.rho, beta, theta)
    blocks = given.covariance[given.positions[:, :, None], given.positions[:, None, :]]
    return values, np.sqrt(np.einsum("ika,kab,ikb->ik", gradient, blocks, gradient))


def simulate_impacts(
    spectrum: Spectrum, given: ImpactCoefficients, n_draws: int, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """Return the mean and the standard deviation of impacts over Normal draws of the coefficients.

    A draw whose rho is outside W's range is replaced.
    """
    rho, beta, theta = _draw_coefficients(spectrum, given, n_draws, rng)[:, given.positions].T
    diagonal: Any = spectrum.plain_traces[0] / spectrum.n
    row_sum: Any = spectrum.plain_mean_row_sums[0]
    if rho.any():
        diagonal, row_sum = spectrum.summarise_draws(rho[0])
    spread = rho * beta + theta
    direct, indirect = beta + diagonal * spread, (row_sum - diagonal) * spread
    impacts = np.array([direct, indirect, direct + indirect])
    return impacts.mean(axis=2), impacts.std(axis=2, ddof=1)


def _draw_coefficients(
    spectrum: Spectrum, given: ImpactCoefficients, n_draws: int, rng: np.random.Generator
) -> NDArray:
    size, place_of_rho = len(given.values), given.positions[0, 0]
    root = np.zeros((size, size))
    root[:-1, :-1] = np.linalg.cholesky(given.covariance[:-1, :-1])
    low, high = spectrum.bounds if place_of_rho < size - 1 else (-np.inf, np.inf)
    kept = np.empty((0, size))
    for _ in range(_MOST_ROUNDS):
        draws = given.values + rng.standard_normal((n_draws, size)) @ root.T
        rho = draws[:, place_of_rho]
        kept = np.concatenate([kept, draws[(low < rho) & (rho < high)]])
        if len(kept) >= n_draws:
            return kept[:n_draws]
    raise InputError(
        f"Nearly all draws of rho fall outside ({low:.4g}, {high:.4g}), as it is hardly "
        "identified. Impacts cannot be simulated from this fit."
    )
