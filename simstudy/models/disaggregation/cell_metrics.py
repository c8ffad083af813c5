"""Metrics of any estimator's cells, which are periods x units."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.contract import Estimate
from simstudy.errors import InputError


def band_coverage(estimate: ArrayLike, truth: ArrayLike, result: Estimate) -> float:
    """Return the share of the unknown cells that lie in their band.

    Parameters
    ----------
    estimate, truth
        The predicted cells yhat and the true cells y, periods x units.
    result
        The estimate, with its `lower` and `upper` limits.

    Returns
    -------
    float
        From 0 to 1. Known cells, whose band is a point, are left out.
    """
    _, target = check_cells(estimate, truth)
    if result.lower is None or result.upper is None:
        raise InputError(
            "band_coverage needs an estimator that gives `lower` and `upper`. "
            "Limit the metric to those that do, with `where: {estimator: [...]}`."
        )
    lower, upper = np.asarray(result.lower), np.asarray(result.upper)
    return float(((lower <= target) & (target <= upper))[lower < upper].mean())


def relative_rmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the RMSE of the cells over that of equal shares.

    Parameters
    ----------
    estimate, truth
        The predicted cells yhat and the true cells y, periods x units.

    Returns
    -------
    float
        Below 1 if the estimator beats equal shares.
    """
    values, target = check_cells(estimate, truth)
    return math.sqrt(((target - values) ** 2).mean() / target.var(axis=1).mean())


def check_cells(estimate: Any, truth: Any) -> tuple[NDArray, NDArray]:
    """Return both as arrays of floats, periods x units."""
    values, target = np.asarray(estimate, dtype=float), np.asarray(truth, dtype=float)
    if values.ndim != 2 or values.shape != target.shape:
        raise InputError(
            f"The estimate has shape {values.shape} and the truth {target.shape}. "
            "Both must be periods x units: use `estimand: values`."
        )
    return values, target
