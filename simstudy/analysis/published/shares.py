"""Compare our shares of replications with a paper's: one rate, or a whole distribution."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

_BISECTIONS = 32


def measure_discrepancy(
    ours: NDArray, theirs: NDArray, n_ours: NDArray, n_theirs: NDArray
) -> NDArray:
    """Return each outcome's term of two χ² statistics: Pearson's, and the likelihood ratio.

    Pearson's is too large where a small sample has a rare outcome, and the likelihood ratio where
    a count is 0. So callers add up each of the two rows, and take the smaller sum.
    """
    pooled = (n_ours * ours + n_theirs * theirs) / (n_ours + n_theirs)
    pooled = np.where(pooled > 0, pooled, 1.0)
    pearson = (ours - theirs) ** 2 / (pooled * (1 / n_ours + 1 / n_theirs))
    ratio = n_ours * xlogy(ours, ours / pooled) + n_theirs * xlogy(theirs, theirs / pooled)
    return np.array([pearson, 2 * ratio])


def find_rate_range(
    rate: NDArray, n_ours: NDArray, n_theirs: NDArray, critical: NDArray
) -> tuple[NDArray, NDArray]:
    """Return the least and the greatest rate whose χ² against ours is within `critical` squared."""
    outside = np.array([np.zeros_like(rate), np.ones_like(rate)])
    inside = np.array([rate, rate])
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        terms = measure_discrepancy(rate, middle, n_ours, n_theirs)
        terms += measure_discrepancy(1 - rate, 1 - middle, n_ours, n_theirs)
        is_inside = terms.min(axis=0) <= critical**2
        inside, outside = np.where(is_inside, middle, inside), np.where(is_inside, outside, middle)
    return outside[0], outside[1]


def compare_distributions(
    ours: NDArray, theirs: NDArray, rounding: NDArray, n_ours: NDArray, n_theirs: NDArray
) -> float:
    """Return the χ² of two distributions. The outcomes that are not listed count as one more.

    Each published share is first moved towards ours, as far as its rounding allows.
    """
    ours, theirs = (np.clip(with_rest(shares), 0, 1) for shares in (ours, theirs))
    rounding = np.append(rounding, rounding.sum())
    theirs = theirs + np.clip(ours - theirs, -rounding, rounding)
    sizes = (np.append(n, n.min()) for n in (n_ours, n_theirs))
    return float(measure_discrepancy(ours, theirs, *sizes).sum(axis=1).min())


def with_rest(shares: NDArray) -> NDArray:
    """Append the share of all other outcomes."""
    return np.append(shares, max(round(1 - shares.sum(), 12), 0.0))
