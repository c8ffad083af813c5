"""Check the options of the SDPD DGPs, and refuse a design that cannot be simulated."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models._shared.panel import MIN_PERIODS, check_time_order
from simstudy.models._shared.result import check_count
from simstudy.models.sdpd.inputs import UnitInputs
from simstudy.models.sdpd.limits import MAX_DENSE_UNITS
from simstudy.models.sdpd.process import Process
from simstudy.models.sdpd.spatial_filter import find_lambda0_range
from simstudy.weights.value import Weights

_MAX_VALUES = 200_000_000
# Rounding can leave a spectral radius of 1 a hair below it.
STABILITY_LIMIT = 1.0 - 1e-9


def check_length(T: int, burn_in: int, horizon: int, p: int) -> None:
    """Refuse a sample of p units that is too short, or too large for memory."""
    check_count("dgp.T", T, MIN_PERIODS)
    check_count("dgp.burn_in", burn_in, 0)
    check_count("dgp.horizon", horizon, 0)
    if (T + burn_in + horizon) * p > _MAX_VALUES:
        raise InputError(
            f"{T + burn_in + horizon:,} periods of {p:,} units pass the limit of "
            f"{_MAX_VALUES:,} values in one sample. Lower dgp.T or dgp.burn_in."
        )


def read_slopes(beta: Any) -> NDArray:
    """Return the regressors' coefficients, of which there may be none."""
    try:
        slopes = np.array([] if beta is None else beta, dtype=float)
    except (TypeError, ValueError):
        slopes = np.array(np.nan)
    if slopes.ndim != 1 or not np.isfinite(slopes).all():
        raise InputError(f"dgp.beta = {beta!r} must be a list of numbers, such as [1.0, -0.5].")
    return slopes


def read_fixed_regressors(tables: Any, n_slopes: int, T: int, inputs: UnitInputs) -> NDArray | None:
    """Return T periods x units x regressors, or None if the regressors are to be drawn."""
    if tables is None:
        return None
    if len(tables) != n_slopes or not n_slopes:
        raise InputError(
            f"dgp.regressors has {len(tables)} tables and dgp.beta {n_slopes} coefficients. "
            "Give a list of tables, one for each coefficient."
        )
    for table in tables:
        check_time_order(table, "dgp.regressors")
    values = [inputs.read_table("regressors", table) for table in tables]
    if (shortest := min(map(len, values))) < T:
        raise InputError(
            f"dgp.T = {T}, but dgp.regressors covers {shortest} periods. Lower T, or set "
            "regressors to null to draw them."
        )
    return np.stack([table[:T] for table in values], axis=-1)


def make_classic_process(
    weights: Weights, lambda0: float, lambda1: float, lambda2: float
) -> Process:
    """Return the classic process, or refuse it with the range in which it would be stationary."""
    if not np.isfinite([lambda0, lambda1, lambda2]).all():
        raise InputError("dgp.lambda0, lambda1 and lambda2 must be finite numbers.")
    process = Process(weights, lambda0, lambda1, lambda2)
    norm = abs(weights.matrix).sum(axis=1).max()
    if abs(lambda1) + (abs(lambda0) + abs(lambda2)) * norm < STABILITY_LIMIT:
        return process  # Sufficient, and it spares a large W its eigenvalues.
    if weights.n > MAX_DENSE_UNITS:
        if abs(lambda0) * norm < 1 and process.spectral_radius < 1 - 1e-5:
            return process
        raise InputError(
            "The dgp's coefficients are not stationary, or lambda0 is too large for this W. "
            f"Keep |lambda1| + {norm:.4g} (|lambda0| + |lambda2|) below 1."
        )
    low, high = find_lambda0_range(weights)
    if not low * STABILITY_LIMIT < lambda0 < high * STABILITY_LIMIT:
        raise InputError(
            f"dgp.lambda0 = {lambda0} is outside ({low:.4g}, {high:.4g}), the range this W "
            "allows. Move it inside, or rescale W."
        )
    # Stability is |lambda1 + lambda2 w| < |1 - lambda0 w| for every eigenvalue w of W.
    w = weights.eigenvalues
    reach = np.sqrt(np.maximum(np.abs(1 - lambda0 * w) ** 2 - (lambda2 * w.imag) ** 2, 0.0))
    low, high = (-lambda2 * w.real - reach).max(), (-lambda2 * w.real + reach).min()
    if not low + 1e-9 < lambda1 < high - 1e-9:
        fix = f"Keep lambda1 inside ({low:.4g}, {high:.4g})" if low < high else "Shrink lambda2"
        raise InputError(
            f"dgp.lambda1 = {lambda1} is not stationary with lambda0 = {lambda0}, "
            f"lambda2 = {lambda2} and this W. {fix}."
        )
    return process
