"""Metrics: functions ``(estimate, truth) -> float`` that score one replication.

The error metrics skip elements whose truth is NaN, which marks "no true value".
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.errors import InputError


def average_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Mean of ``estimate - truth`` over the elements (Parrella's AE)."""
    values, target = _paired(estimate, truth)
    return float(np.mean(values - target))


def ase(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Average squared error over the elements.

    >>> ase([1.0, 2.0], [0.0, 0.0])
    2.5
    """
    values, target = _paired(estimate, truth)
    return float(np.mean((values - target) ** 2))


def rmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Square root of the average squared error."""
    return ase(estimate, truth) ** 0.5


def rrmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """RMSE over the mean of the truth. It takes that mean's sign."""
    values, target = _paired(estimate, truth)
    return float(rmse(values, target) / target.mean())


def mape(estimate: ArrayLike, truth: ArrayLike, percent: bool = True) -> float:
    """Mean of ``|error / truth|``: in percent, or as a fraction with ``percent=False``."""
    values, target = _paired(estimate, truth)
    return float(np.mean(np.abs((values - target) / target))) * (100.0 if percent else 1.0)


def r2(estimate: ArrayLike, truth: ArrayLike) -> float:
    """``1 - ASE / var(truth)``, with the variance about the grand mean and divisor n."""
    values, target = _paired(estimate, truth)
    return float(1.0 - ase(values, target) / target.var())


def rand_index(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Share of the pairs of units that two partitions treat alike, together or apart."""
    in_both, in_estimate, in_truth, n_pairs = _pairs_together(estimate, truth)
    return 1.0 - (in_estimate + in_truth - 2 * in_both) / n_pairs if n_pairs else 1.0


def adjusted_rand_index(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Rand index corrected for chance. It can be negative; 0/0 (equal partitions) is 1."""
    in_both, in_estimate, in_truth, n_pairs = _pairs_together(estimate, truth)
    chance = 2 * in_estimate * in_truth
    ceiling = n_pairs * (in_estimate + in_truth) - chance
    return (2 * n_pairs * in_both - chance) / ceiling if ceiling else 1.0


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
    values, target = (a.astype(float, copy=False) for a in _same_shape(estimate, truth))
    undefined = np.isnan(target)
    return (values[~undefined], target[~undefined]) if undefined.any() else (values, target)


def _pairs_together(estimate: ArrayLike, truth: ArrayLike) -> tuple[int, int, int, int]:
    """Count the pairs that share a group in both partitions, in each, and all pairs."""
    first, second = (labels.tolist() for labels in _same_shape(estimate, truth))

    def pairs(labels: Iterable[object]) -> int:
        return sum(size * (size - 1) for size in Counter(labels).values()) // 2

    n = len(first)
    return pairs(zip(first, second, strict=True)), pairs(first), pairs(second), n * (n - 1) // 2
