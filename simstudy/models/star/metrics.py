"""Metrics for partitions and forecasts. The Rand indices are in `simstudy.metrics`."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.errors import InputError
from simstudy.metrics import rand_index


def groups_detected(estimate: ArrayLike, truth: Any = None) -> float:
    """Count the groups that were found.

    Parameters
    ----------
    estimate
        Each unit's estimated group.
    truth
        Not used.

    Returns
    -------
    float
        The number of distinct labels.
    """
    return float(len(set(np.asarray(estimate).ravel().tolist())))


def correct_count(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Score whether the right number of groups was found.

    Parameters
    ----------
    estimate, truth
        Each unit's estimated group, and its true one.

    Returns
    -------
    float
        1 if the two partitions have as many groups, else 0.
    """
    return float(groups_detected(estimate) == groups_detected(truth))


def exact_recovery(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Score whether the true partition was found.

    Parameters
    ----------
    estimate, truth
        Each unit's estimated group, and its true one.

    Returns
    -------
    float
        1 if the two partitions are the same, whatever their groups are called, else 0.
    """
    return float(rand_index(estimate, truth) == 1.0)


def forecast_rmse(estimate: NDArray, truth: Any, data: NDArray, extra: NDArray) -> float:
    """Score a transition matrix by its one-step forecasts of the held-out periods.

    Parameters
    ----------
    estimate
        The estimated transition matrix, units x units.
    truth
        Not used.
    data
        The sample, periods x units.
    extra
        The held-out periods. Each is forecast from the observed one before it.

    Returns
    -------
    float
        The RMSE over all units and held-out periods.

    References
    ----------
    Otranto and Mucciardi (2017). Clustering space-time series: a flexible STAR approach. Equation
    4.2.
    """
    if extra is None or len(extra) == 0:
        raise InputError("forecast_rmse needs held-out periods. Set the DGP's holdout above 0.")
    errors = extra - np.concatenate([data[-1:], extra[:-1]]) @ estimate.T
    return math.sqrt(np.vdot(errors, errors) / errors.size)
