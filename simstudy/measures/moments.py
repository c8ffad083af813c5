"""The first four moments of many groups, in pieces small enough to stay in the CPU's cache."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

ENOUGH_DIFFERING = 10
"""So many values must differ from a value that most replications share, to measure a spread."""
_PIECE_ROWS = 1 << 15


class GroupMoments(NamedTuple):
    """For each group: its size and mean, and the shape of the deviations from that mean.

    `squares` is the sum of the squared deviations. A constant group has a skewness and a kurtosis
    of 0. `count_differing` explains `n_differing`.
    """

    n: NDArray
    mean: NDArray
    squares: NDArray
    skewness: NDArray
    kurtosis: NDArray
    n_differing: NDArray

    @property
    def variance(self) -> NDArray:
        return np.where(self.n > 1, self.squares / (self.n - 1), np.nan)


class _Pieces:
    """Groups cut into pieces, counted from each group's start so that no sum depends on others."""

    def __init__(self, n: NDArray) -> None:
        per_group = -(-n // _PIECE_ROWS)
        self._first = np.cumsum(per_group) - per_group
        self._nonempty = n > 0
        self.group = np.repeat(np.arange(len(n)), per_group)
        offset = (np.arange(len(self.group)) - self._first[self.group]) * _PIECE_ROWS
        self._starts = (np.cumsum(n) - n)[self.group] + offset
        self._sizes = np.minimum(n[self.group] - offset, _PIECE_ROWS)
        is_new = np.diff(self._starts // _PIECE_ROWS, prepend=-1) > 0
        self._runs = np.append(np.flatnonzero(is_new), len(self.group))

    def subtract(self, x: NDArray, centre: NDArray) -> Iterator[tuple[slice, NDArray, NDArray]]:
        """Yield a few pieces at a time: which they are, their starts, and `x` less `centre`."""
        for low, high in pairwise(self._runs):
            starts, sizes = self._starts[low:high], self._sizes[low:high]
            own = centre[self.group[low:high]]
            values = x[starts[0] : starts[-1] + sizes[-1]]
            deviations = values - (own if len(own) == 1 else np.repeat(own, sizes))
            yield slice(low, high), starts - starts[0], deviations

    def add_up(self, by_piece: NDArray) -> NDArray:
        totals = np.zeros(len(self._first))
        totals[self._nonempty] = np.add.reduceat(by_piece, self._first[self._nonempty])
        return totals


def find_moments(x: NDArray, n: NDArray, about_zero: bool = False) -> GroupMoments:
    """Take the moments of consecutive groups of `x`, whose sizes are `n`."""
    pieces, mean = _Pieces(n), np.zeros(len(n))
    sums = np.zeros((4, len(pieces.group)))
    if not about_zero:
        # Measuring from a group's first value gives a constant group a spread of exactly 0.
        mean[n > 0] = x[(np.cumsum(n) - n)[n > 0]]
        for own, starts, deviations in pieces.subtract(x, mean):
            sums[0, own] = np.add.reduceat(deviations, starts)
        mean = mean + pieces.add_up(sums[0]) / n
    for own, starts, deviations in pieces.subtract(x, mean):
        squares = deviations * deviations
        sums[1, own] = np.add.reduceat(squares, starts)
        sums[2, own] = np.add.reduceat(np.multiply(deviations, squares, out=deviations), starts)
        sums[3, own] = np.add.reduceat(np.multiply(squares, squares, out=squares), starts)
    second, third, fourth = map(pieces.add_up, sums[1:])
    variance = second / n
    skewness, kurtosis = third / n / variance / np.sqrt(variance), fourth / n / variance**2
    # Fourth powers overflow or vanish long before squares do. The shape is then unknown.
    is_known = np.isfinite(skewness) & np.isfinite(kurtosis)
    skewness, kurtosis = np.where(is_known, skewness, 0.0), np.where(is_known, kurtosis, 0.0)
    return GroupMoments(n, mean, second, skewness, kurtosis, count_differing(x, n))


def count_differing(x: NDArray, n: NDArray) -> NDArray:
    """Count each group's values that differ from its commonest, where those are few.

    The count is exact if it is below both ENOUGH_DIFFERING and half of the group. Otherwise it
    may be too high.
    """
    if not len(x):
        return n
    # If few values differ, then the commonest is the median of the group's first values.
    head = np.arange(min(2 * ENOUGH_DIFFERING - 1, n.max()))
    starts, n_head = np.cumsum(n) - n, np.minimum(n, len(head))
    first = x[np.minimum(starts[:, None] + head, len(x) - 1)].astype(float, copy=False)
    first[head >= n[:, None]] = np.nan
    first.sort(axis=1)
    commonest = first[np.arange(len(n)), n_head // 2]
    n_equal = (first == commonest[:, None]).sum(axis=1)
    if not ((2 * n_equal > n_head) & (n > n_head)).any():
        return n - n_equal
    pieces = _Pieces(n)
    counts = np.zeros(len(pieces.group))
    for own, piece_starts, deviations in pieces.subtract(x, commonest):
        counts[own] = np.add.reduceat(deviations != 0, piece_starts, dtype=float)
    return np.where(2 * n_equal > n_head, pieces.add_up(counts).astype(int), n - n_equal)
