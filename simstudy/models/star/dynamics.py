"""The transition matrix ``A = diag(phi) + diag(psi) W``, its stability and its forecasts."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from simstudy.errors import InputError, SimstudyWarning, examples
from simstudy.weights.align import PanelArray, as_panel, labelled
from simstudy.weights.normalize import spectral_radius
from simstudy.weights.value import Weights

_LARGEST_DENSE = 100
# Rounding can leave a unit root a hair below 1.
UNIT_ROOT = 1 - 1e-10


@lru_cache(maxsize=8)
def _small_dense(weights: Weights) -> NDArray:
    """A small W is faster dense, and a study uses the same one again and again."""
    return weights.to_dense()


def spatial_lag(weights: Weights, y: NDArray) -> NDArray:
    """Return ``W y[t]`` for each row."""
    return y @ _small_dense(weights).T if weights.n <= _LARGEST_DENSE else weights.lag(y)


def dense_transition(phi: NDArray, psi: NDArray, weights: Weights) -> NDArray:
    """Return A as an array. An island's psi, which may be NaN, does not enter it."""
    dense = _small_dense(weights) if weights.n <= _LARGEST_DENSE else weights.to_dense()
    matrix = dense * np.where(weights.has_neighbours, psi, 0.0)[:, None]
    matrix.flat[:: weights.n + 1] += phi
    return matrix


def sparse_transition(phi: NDArray, psi: NDArray, weights: Weights) -> sparse.csr_array:
    """Return A in CSR form."""
    spatial = sparse.diags_array(np.where(weights.has_neighbours, psi, 0.0)) @ weights.to_sparse()
    return sparse.csr_array(spatial + sparse.diags_array(phi))


def transition(phi: NDArray, psi: NDArray, weights: Weights) -> Any:
    """Return A in the form that is faster at this size."""
    build = dense_transition if weights.n <= _LARGEST_DENSE else sparse_transition
    return build(phi, psi, weights)


def is_stationary(matrix: Any) -> bool:
    """Whether the spectral radius is below 1, without eigenvalues where a bound settles it.

    The radius of A is at most that of ``|A|``, which is below 1 if the row sums of some power
    of ``|A|`` are.
    """
    size = abs(matrix)
    row_sums = size.sum(axis=1)
    for _ in range(20):
        if (largest := row_sums.max()) < 1 - 1e-8:
            return True
        if largest > 1e6:
            break
        row_sums = size @ row_sums
    return spectral_radius(matrix) < UNIT_ROOT


def warn_unless_stationary(matrix: Any, model: str, stacklevel: int = 4) -> None:
    if not is_stationary(matrix):
        warnings.warn(
            f"The fitted {model} model is not stationary: its transition matrix has spectral "
            "radius 1 or more, so its standard errors and tests do not hold. "
            "Detrend or difference y.",
            SimstudyWarning,
            stacklevel=stacklevel,
        )


def one_step_forecasts(matrix: Any, sample: PanelArray, later: Any = None) -> Any:
    """Forecast the period after `sample`, or each row of `later` from the row before it."""
    last = sample.values[-1]
    if later is None:
        return sample.by_unit(matrix @ last)
    panel = _in_order_of(sample, as_panel(later, "later"))
    lags = np.vstack([last, panel.values])[:-1]
    return labelled((matrix @ lags.T).T, panel.periods, panel.units)


def one_step_residuals(matrix: Any, sample: PanelArray) -> Any:
    """Return ``y[t] - A y[t-1]`` from the second period on."""
    errors = sample.values[1:] - (matrix @ sample.values[:-1].T).T
    return labelled(errors, None if sample.periods is None else sample.periods[1:], sample.units)


def _in_order_of(sample: PanelArray, later: PanelArray) -> PanelArray:
    if sample.units is not None and later.units is not None:
        position = {str(unit): i for i, unit in enumerate(later.units)}
        if odd := sorted(set(position) ^ set(map(str, sample.units))):
            raise InputError(
                f"later and the fitted y differ in the units {examples(odd)}. Give the same ones."
            )
        if len(position) == len(later.units):
            order = [position[str(unit)] for unit in sample.units]
            return PanelArray(later.values[:, order], sample.units, later.periods)
    if later.values.shape[1] != sample.values.shape[1]:
        raise InputError(
            f"later has shape {later.values.shape}, but the fit has {sample.values.shape[1]} "
            "units. Give it as periods x units."
        )
    return later
