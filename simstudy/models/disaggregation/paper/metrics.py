"""The metrics of Tobar et al. that `simstudy.metrics` lacks. Arrays are periods x units.

RMSE, MAPE, R^2 and RRMSE as the paper states them are in `simstudy.metrics`. The two forms
named `published` are not stated in the paper: they are those that give its Table 2.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from simstudy.models.disaggregation.cell_metrics import check_cells


def chi2(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the paper's chi-square as it is stated. It is signed, and so near zero.

    Parameters
    ----------
    estimate, truth
        The predicted cells yhat and the true cells y, periods x units.

    Returns
    -------
    float
        ``sum_i (sum_t (y - yhat) / sum_t y)``.

    References
    ----------
    Tobar et al. Spatial disaggregation of time series. Equation 26.
    """
    values, target = check_cells(estimate, truth)
    return float(((target - values).sum(axis=0) / target.sum(axis=0)).sum())


def chi2_published(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the chi-square that fits the paper's numbers: Pearson's form on the units' sums.

    Parameters
    ----------
    estimate, truth
        The predicted cells yhat and the true cells y, periods x units.

    Returns
    -------
    float
        ``mean_i ((sum_t (y - yhat))^2 / sum_t yhat)``.

    References
    ----------
    Tobar et al. Spatial disaggregation of time series. Inferred from Table 2.
    """
    values, target = check_cells(estimate, truth)
    predicted = values.sum(axis=0)
    return float(((target.sum(axis=0) - predicted) ** 2 / predicted).mean())


def rrmse_published(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the RRMSE that fits the paper's numbers. At a given accuracy it falls as 1/(nT).

    Parameters
    ----------
    estimate, truth
        The predicted cells yhat and the true cells y, periods x units.

    Returns
    -------
    float
        ``MSE / sum(yhat^2)``.

    References
    ----------
    Tobar et al. Spatial disaggregation of time series. Inferred from Table 2.
    """
    values, target = check_cells(estimate, truth)
    errors = target - values
    return float(np.vdot(errors, errors) / errors.size / np.vdot(values, values))


def log_rrmse_published(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the natural logarithm of `rrmse_published`.

    Parameters
    ----------
    estimate, truth
        The predicted cells yhat and the true cells y, periods x units.

    Returns
    -------
    float
        ``log(MSE / sum(yhat^2))``.

    References
    ----------
    Tobar et al. Spatial disaggregation of time series. Inferred from Table 2.
    """
    ratio = rrmse_published(estimate, truth)
    return -math.inf if ratio == 0.0 else math.log(ratio)
