"""Check the parameters of a DGP, and read its regressors and residuals."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.data.number_files import read_numbers
from simstudy.errors import InputError
from simstudy.models._shared.forecasting import hold_last_period
from simstudy.models._shared.panel import as_numbers
from simstudy.models._shared.result import check_count
from simstudy.models.disaggregation.spatial import get_multipliers
from simstudy.weights import Weights


def check_model(
    shape: tuple[int, ...], weights: Weights, rho: float, phi: float, beta: NDArray, sigma: float
) -> None:
    if beta.ndim != 1 or shape[1:] != (weights.n, len(beta)) or shape[0] < 1:
        raise InputError(
            f"The regressors have shape {shape}, but W and beta need "
            f"(periods, {weights.n}, {beta.size}), with at least one period."
        )
    limit = get_multipliers(weights).rho_limit
    if not abs(rho) < limit:
        raise InputError(
            f"rho = {rho} is outside (-{limit:.3g}, {limit:.3g}), the range this W allows. "
            "Lower rho or rescale W."
        )
    if not abs(phi) < 1.0:
        raise InputError(f"phi = {phi} is outside (-1, 1), where the errors are stationary.")
    if not sigma > 0.0:
        raise InputError(f"sigma = {sigma} must be positive.")


def extend_regressors(Z: NDArray, horizon: int) -> NDArray:
    """Return Z with its last period repeated for each period of the horizon."""
    check_count("horizon", horizon, 0)
    return np.concatenate([Z, hold_last_period(Z, horizon)]) if horizon else Z


def read_anchored_cells(anchors: list | None, n_periods: int, n_units: int) -> NDArray | None:
    """Return the positions of [period, unit] pairs among the cells, or None if there are none."""
    if anchors is None or not len(anchors):
        return None
    try:
        return np.ravel_multi_index(tuple(np.transpose(anchors)), (n_periods, n_units))
    except (TypeError, ValueError):
        raise InputError(
            "anchors must be [period, unit] pairs, counted from 0, within "
            f"{n_periods} periods and {n_units} units."
        ) from None


def standardise_residuals(innovations: ArrayLike) -> NDArray:
    pool = as_numbers(innovations, "residuals").ravel()
    if len(pool) < 2 or not np.isfinite(pool).all() or pool.std() == 0.0:
        raise InputError("The residuals to resample must be finite, and not all equal.")
    return (pool - pool.mean()) / pool.std()


def read_numbers_or_file(source: Any, name: str) -> NDArray:
    return read_numbers(source, name) if isinstance(source, str) else as_numbers(source, name)


def read_residual_pool(residuals: Any) -> NDArray:
    values = read_numbers_or_file(residuals, "residuals")
    # A line such as "0,25" reads as two whole numbers, though it may be one with a decimal comma.
    is_in_pairs = isinstance(residuals, str) and values.shape[1] == 2
    if is_in_pairs and not (values % 1).any() and values[:, 1].min() >= 0:
        raise InputError(
            f"residuals: the commas in {residuals} could be decimal marks or separators. "
            "Save one number to a line, with a decimal point."
        )
    return standardise_residuals(values)
