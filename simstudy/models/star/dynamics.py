"""The transition matrix ``A = diag(phi) + diag(psi) W``, its stability and its forecasts."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from simstudy.errors import InputError, SimstudyWarning
from simstudy.models._shared.dense_weights import LARGEST_DENSE, get_dense
from simstudy.models._shared.forecasting import compute_forecast_sds
from simstudy.models._shared.labels import as_later_panel
from simstudy.models._shared.panel import PanelArray, add_labels
from simstudy.models._shared.result import check_count, label_steps
from simstudy.weights.normalize import spectral_radius
from simstudy.weights.value import Weights

# Rounding can leave a spectral radius of 1 a hair below it.
_STABILITY_LIMIT = 1 - 1e-10
_SMALL_ROW_SUM = 1 - 1e-8


def dense_transition(phi: NDArray, psi: NDArray, weights: Weights) -> NDArray:
    """Return A as an array, or one for each row of phi and psi.

    An island's psi, which may be NaN, does not enter it.
    """
    spatial = np.where(weights.has_neighbours, psi, 0.0)[..., None]
    matrix = np.multiply(get_dense(weights), spatial, order="C")
    matrix.reshape(*phi.shape[:-1], -1)[..., :: weights.n + 1] += phi
    return matrix


def sparse_transition(phi: NDArray, psi: NDArray, weights: Weights) -> sparse.csr_array:
    """Return A in CSR form."""
    spatial = sparse.diags_array(np.where(weights.has_neighbours, psi, 0.0)) @ weights.to_sparse()
    return sparse.csr_array(spatial + sparse.diags_array(phi))


def transition(phi: NDArray, psi: NDArray, weights: Weights) -> Any:
    """Return A in the form that is faster at this size."""
    build = dense_transition if weights.n <= LARGEST_DENSE else sparse_transition
    return build(phi, psi, weights)


def has_small_row_sums(matrices: NDArray) -> NDArray:
    """Return, for each A of a stack, whether the row sums of ``|A|`` show it to be stationary."""
    return abs(matrices).sum(axis=2).max(axis=1) < _SMALL_ROW_SUM


def is_stationary(matrix: Any) -> bool:
    """Whether the spectral radius is below 1, without eigenvalues where a bound settles it.

    The radius of A is at most that of ``|A|``, which is below 1 if the row sums of some power
    of ``|A|`` are.
    """
    size = abs(matrix)
    row_sums = size.sum(axis=1)
    for _ in range(20):
        if (largest := row_sums.max()) < _SMALL_ROW_SUM:
            return True
        if largest > 1e6:
            break
        row_sums = size @ row_sums
    return spectral_radius(matrix) < _STABILITY_LIMIT


def warn_unless_stationary(matrix: Any, model: str, stacklevel: int = 4) -> None:
    """Warn that a fit's standard errors do not hold if its transition matrix is not stationary."""
    if not is_stationary(matrix):
        warnings.warn(
            f"The fitted {model} model is not stationary: its transition matrix has spectral "
            "radius 1 or more, so its standard errors and tests do not hold. "
            "Detrend or difference y.",
            SimstudyWarning,
            stacklevel=stacklevel,
        )


def forecast(matrix: Any, sample: PanelArray, later: Any, steps: int | None) -> Any:
    """Forecast `steps` periods, each row of `later`, or else the one period after `sample`."""
    if isinstance(later, Integral):
        raise InputError(
            f"The first argument of forecast is the later data, not a number of periods. "
            f"Write forecast(steps={later})."
        )
    if later is not None and steps is not None:
        raise InputError(
            "forecast takes either later, for one step ahead of each of its periods, or steps, "
            "for a path from the end of the sample. Leave one out."
        )
    last = sample.values[-1]
    if steps is not None:
        check_count("steps", steps, 1)
        path = [last]
        for _ in range(steps):
            path.append(matrix @ path[-1])
        return label_steps(np.array(path[1:]), sample.units)
    if later is None:
        return sample.by_unit(matrix @ last)
    panel = as_later_panel(later, sample, "later")
    lags = np.vstack([last, panel.values])[:-1]
    return add_labels((matrix @ lags.T).T, panel.periods, panel.units)


def compute_path_sds(
    matrix: Any, y: NDArray, df: Any, labels: Any, steps: int, cumulative: bool = False
) -> NDArray:
    """Return the SDs of the forecast errors, steps x units. `df` is that of each unit's group."""

    def step(rows: NDArray) -> NDArray:
        return (matrix @ rows.T).T

    residuals, groups = y[1:] - step(y[:-1]), np.asarray(labels)
    df_by_unit = np.asarray(df) / np.bincount(groups)[groups]
    innovations = residuals * np.sqrt(len(residuals) / df_by_unit)
    return compute_forecast_sds(step, innovations, steps, cumulative)


def compute_residuals(matrix: Any, sample: PanelArray) -> Any:
    """Return ``y[t] - A y[t-1]`` from the second period on."""
    errors = sample.values[1:] - (matrix @ sample.values[:-1].T).T
    periods = None if sample.periods is None else sample.periods[1:]
    return add_labels(errors, periods, sample.units)
