"""The metrics of Tobar et al. that `simstudy.metrics` lacks. Arrays are periods x units.

RMSE, MAPE, R^2 and RRMSE as the paper states them are in `simstudy.metrics`. The two forms
named `published` are not stated in the paper: they are those that give its Table 2.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.contract import Estimate
from simstudy.errors import InputError


def chi2(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Equation 26: ``sum_i (sum_t (y - yhat) / sum_t y)``. It is signed, and so near zero."""
    values, target = _panels(estimate, truth)
    return float(((target - values).sum(axis=0) / target.sum(axis=0)).sum())


def chi2_published(estimate: ArrayLike, truth: ArrayLike) -> float:
    """``mean_i ((sum_t (y - yhat))^2 / sum_t yhat)``: Pearson's form on the units' sums."""
    values, target = _panels(estimate, truth)
    predicted = values.sum(axis=0)
    return float(((target.sum(axis=0) - predicted) ** 2 / predicted).mean())


def rrmse_published(estimate: ArrayLike, truth: ArrayLike) -> float:
    """``MSE / sum(yhat^2)``. At a given accuracy it falls as 1/(nT)."""
    values, target = _panels(estimate, truth)
    errors = target - values
    return float(np.vdot(errors, errors) / errors.size / np.vdot(values, values))


def log_rrmse_published(estimate: ArrayLike, truth: ArrayLike) -> float:
    """The natural logarithm of `rrmse_published`."""
    ratio = rrmse_published(estimate, truth)
    return -math.inf if ratio == 0.0 else math.log(ratio)


def band_coverage(estimate: ArrayLike, truth: ArrayLike, result: Estimate) -> float:
    """Share of the cells that lie in their band, but for known cells, whose band is a point."""
    _, target = _panels(estimate, truth)
    if result.lower is None or result.upper is None:
        raise InputError(
            "band_coverage needs an estimator that gives `lower` and `upper`. "
            "Limit the metric to those that do, with `where: {estimator: [...]}`."
        )
    lower, upper = np.asarray(result.lower), np.asarray(result.upper)
    return float(((lower <= target) & (target <= upper))[lower < upper].mean())


def relative_rmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """RMSE over that of equal shares. Below 1, the estimator beats them."""
    values, target = _panels(estimate, truth)
    return math.sqrt(((target - values) ** 2).mean() / target.var(axis=1).mean())


def _panels(estimate: Any, truth: Any) -> tuple[NDArray, NDArray]:
    values, target = np.asarray(estimate, dtype=float), np.asarray(truth, dtype=float)
    if values.ndim != 2 or values.shape != target.shape:
        raise InputError(
            f"The estimate has shape {values.shape} and the truth {target.shape}. "
            "Both must be periods x units: use `estimand: values`."
        )
    return values, target
