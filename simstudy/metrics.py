"""Metrics: functions ``(estimate, truth) -> float`` that score one replication.

The error metrics skip elements whose truth is NaN, which marks "no true value".
"""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.errors import InputError


def average_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the average error over the elements.

    Parameters
    ----------
    estimate
        A number or an array.
    truth
        An array of the same shape, or one number for all elements. Elements whose truth is NaN
        are skipped.

    Returns
    -------
    float
        ``mean(estimate - truth)``. Errors of opposite sign cancel.

    References
    ----------
    Parrella (2018). Modelling high-dimensional time series efficiently by means of constrained
    spatio-temporal models. Her AE, equation (5.1).

    Examples
    --------
    >>> from simstudy import metrics
    >>> metrics.average_error([1.0, 2.0], [0.0, 0.0])
    1.5
    """
    values, target = _paired(estimate, truth)
    return _average(values - target)


def ase(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the average squared error over the elements.

    Parameters
    ----------
    estimate
        A number or an array.
    truth
        An array of the same shape, or one number for all elements. Elements whose truth is NaN
        are skipped.

    Returns
    -------
    float
        ``mean((estimate - truth) ** 2)``.

    References
    ----------
    Parrella (2018). Modelling high-dimensional time series efficiently by means of constrained
    spatio-temporal models. Her ASE, equation (5.1).

    Examples
    --------
    >>> from simstudy import metrics
    >>> metrics.ase([1.0, 2.0], [0.0, 0.0])
    2.5
    """
    values, target = _paired(estimate, truth)
    return _average((values - target) ** 2)


def rmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the root mean squared error over the elements of one replication.

    Parameters
    ----------
    estimate
        A number or an array.
    truth
        An array of the same shape, or one number for all elements. Elements whose truth is NaN
        are skipped.

    Returns
    -------
    float
        The square root of `ase`. The measure `rmse` averages over replications instead.

    Examples
    --------
    >>> from simstudy import metrics
    >>> metrics.rmse([1.0, 7.0], [0.0, 0.0])
    5.0
    """
    return ase(estimate, truth) ** 0.5


def rrmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the RMSE relative to the mean of the truth.

    Parameters
    ----------
    estimate
        A number or an array.
    truth
        An array of the same shape, or one number for all elements. Elements whose truth is NaN
        are skipped.

    Returns
    -------
    float
        ``rmse / mean(truth)``, which has the sign of that mean.

    Examples
    --------
    >>> from simstudy import metrics
    >>> metrics.rrmse([11.0, 17.0], [10.0, 10.0])
    0.5
    """
    values, target = _paired(estimate, truth)
    return float(rmse(values, target) / target.mean())


def mape(estimate: ArrayLike, truth: ArrayLike, percent: bool = True) -> float:
    """Return the mean absolute percentage error over the elements.

    Parameters
    ----------
    estimate
        A number or an array.
    truth
        An array of the same shape, or one number for all elements. Elements whose truth is NaN
        are skipped.
    percent
        True gives a percentage, and False a fraction.

    Returns
    -------
    float
        ``mean(abs((estimate - truth) / truth))``. It is not finite if a truth is 0.

    Examples
    --------
    >>> from simstudy import metrics
    >>> metrics.mape([3.0, 4.0], [2.0, 4.0])
    25.0
    """
    values, target = _paired(estimate, truth)
    return _average(np.abs((values - target) / target)) * (100.0 if percent else 1.0)


def r2(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the share of the truth's variance that the estimate accounts for.

    Parameters
    ----------
    estimate
        A number or an array.
    truth
        An array of the same shape, or one number for all elements. Elements whose truth is NaN
        are skipped.

    Returns
    -------
    float
        ``1 - ase / var(truth)``, with the variance about the grand mean and divisor n. It can be
        negative.

    Examples
    --------
    >>> from simstudy import metrics
    >>> metrics.r2([1.0, 3.0], [0.0, 4.0])
    0.75
    """
    values, target = _paired(estimate, truth)
    return float(1.0 - ase(values, target) / target.var())


def rand_index(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the share of pairs of units that two partitions treat alike, together or apart.

    Parameters
    ----------
    estimate, truth
        Each unit's group, as numbers or text. Only which units share a group matters, not what
        the groups are called.

    Returns
    -------
    float
        From 0 to 1, where 1 means equal partitions.

    References
    ----------
    Rand (1971). Objective criteria for the evaluation of clustering methods.

    Examples
    --------
    >>> from simstudy import metrics
    >>> metrics.rand_index([0, 0, 1, 1], ["a", "a", "a", "b"])
    0.5
    """
    in_both, in_estimate, in_truth, n_pairs = _pairs_together(estimate, truth)
    return 1.0 - (in_estimate + in_truth - 2 * in_both) / n_pairs if n_pairs else 1.0


def adjusted_rand_index(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the Rand index, corrected for the agreement that chance would give.

    Parameters
    ----------
    estimate, truth
        Each unit's group, as numbers or text. Only which units share a group matters, not what
        the groups are called.

    Returns
    -------
    float
        1 for equal partitions, also where the formula gives 0/0. It is 0 on average for random
        ones, and can be negative.

    References
    ----------
    Hubert and Arabie (1985). Comparing partitions.

    Examples
    --------
    >>> from simstudy import metrics
    >>> metrics.adjusted_rand_index([0, 0, 1, 1], [0, 1, 0, 1])
    -0.5
    """
    in_both, in_estimate, in_truth, n_pairs = _pairs_together(estimate, truth)
    chance = 2 * in_estimate * in_truth
    ceiling = n_pairs * (in_estimate + in_truth) - chance
    return (2 * n_pairs * in_both - chance) / ceiling if ceiling else 1.0


def _average(values: NDArray) -> float:
    """Return the mean as `np.mean` does, which takes three times as long on a short array."""
    return float(np.add.reduce(values) / values.size)


def _same_shape(estimate: ArrayLike, truth: ArrayLike) -> tuple[NDArray, NDArray]:
    if truth is None:
        raise InputError("This metric needs a truth. Add its estimand to the Sample's `truth`.")
    values, target = np.asarray(estimate), np.asarray(truth)
    if target.ndim == 0:
        target = np.broadcast_to(target, values.shape)
    if values.shape != target.shape:
        raise InputError(
            f"The estimate has shape {values.shape} and the truth {target.shape}. "
            "Return them in the same shape."
        )
    return values.ravel(), target.ravel()


def _paired(estimate: ArrayLike, truth: ArrayLike) -> tuple[NDArray, NDArray]:
    values, target = _same_shape(estimate, truth)
    values, target = values.astype(float, copy=False), target.astype(float, copy=False)
    undefined = np.isnan(target)
    if np.count_nonzero(undefined):
        return values[~undefined], target[~undefined]
    return values, target


def _pairs_together(estimate: ArrayLike, truth: ArrayLike) -> tuple[int, int, int, int]:
    """Count the pairs that share a group in both partitions, in each, and all pairs."""
    first, second = _same_shape(estimate, truth)
    return _count_pairs(tuple(first.tolist()), tuple(second.tolist()))


@lru_cache(maxsize=8)  # Several metrics score one partition, and replications often repeat it.
def _count_pairs(first: tuple, second: tuple) -> tuple[int, int, int, int]:
    def pairs(labels: Iterable[object]) -> int:
        return sum(size * (size - 1) for size in Counter(labels).values()) // 2

    n = len(first)
    return pairs(zip(first, second, strict=True)), pairs(first), pairs(second), n * (n - 1) // 2
