"""Statistics of many groups of rows at once."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_ROWS_PER_GROUP_TO_SORT_SINGLY = 50


class Groups:
    """Some rows of a table that is sorted by group. Results have one entry for every group.

    Attributes
    ----------
    rows
        The positions of these rows in the table.
    index
        The group of each of these rows, in ascending order.
    """

    def __init__(self, rows: NDArray, index: NDArray, n_groups: int) -> None:
        self.rows, self.index, self.n_groups = rows, index, n_groups
        edges = np.searchsorted(index, np.arange(n_groups + 1))
        self.starts, self.n = edges[:-1], np.diff(edges)

    def where(self, mask: NDArray) -> "Groups":
        """Keep the rows at which `mask`, a column of the whole table, is true."""
        chosen = self.of(mask)
        if chosen.all():
            return self
        return Groups(self.rows[chosen], self.index[chosen], self.n_groups)

    def of(self, column: NDArray) -> NDArray:
        """Pick these rows from a column of the whole table."""
        return column if len(column) == len(self.rows) else column[self.rows]

    def spread(self, per_group: NDArray) -> NDArray:
        """Repeat each group's entry for each of its rows."""
        return np.repeat(per_group, self.n)

    @cached_property
    def _nonempty(self) -> NDArray:
        return np.flatnonzero(self.n)

    def sum(self, x: NDArray) -> NDArray:
        totals = np.zeros(self.n_groups)
        totals[self._nonempty] = np.add.reduceat(x, self.starts[self._nonempty], dtype=float)
        return totals

    def mean(self, x: NDArray) -> NDArray:
        if x.dtype == bool:
            return self.sum(x) / self.n
        # Measuring from a group's first value gives a constant group a spread of exactly 0.
        first = np.zeros(self.n_groups)
        first[self._nonempty] = x[self.starts[self._nonempty]]
        return first + self.sum(x - self.spread(first)) / self.n

    def centred(self, x: NDArray) -> NDArray:
        return x - self.spread(self.mean(x))

    def var(self, x: NDArray) -> NDArray:
        return np.where(self.n > 1, self.sum(self.centred(x) ** 2) / (self.n - 1), np.nan)

    def sorted(self, x: NDArray) -> NDArray:
        """Sort `x` within each group."""
        if len(x) < _ROWS_PER_GROUP_TO_SORT_SINGLY * len(self._nonempty):
            return x[np.lexsort((x, self.index))]
        ordered = x.copy()
        for start, n in zip(self.starts[self._nonempty], self.n[self._nonempty], strict=True):
            ordered[start : start + n].sort()
        return ordered

    def quantile(self, ordered: NDArray, q: NDArray | float) -> NDArray:
        """Interpolate linearly in the output of `sorted`. NaN where `q` leaves [0, 1]."""
        valid = (self.n > 0) & (q >= 0) & (q <= 1)
        position = (q * (self.n - 1))[valid]
        below, starts = np.floor(position).astype(int), self.starts[valid]
        low, high = ordered[starts + below], ordered[starts + np.ceil(position).astype(int)]
        quantiles = np.full(self.n_groups, np.nan)
        quantiles[valid] = low + (position - below) * (high - low)
        return quantiles

    def blocks(self, labels: NDArray) -> tuple["Groups", "Groups"]:
        """Split at each change of label. Return the rows by block, and the blocks by group."""
        new = np.ones(len(labels), dtype=bool)
        new[1:] = (labels[1:] != labels[:-1]) | (self.index[1:] != self.index[:-1])
        n_blocks = int(new.sum())
        return (
            Groups(self.rows, np.cumsum(new) - 1, n_blocks),
            Groups(np.arange(n_blocks), self.index[new], self.n_groups),
        )


def find_in_sorted(ordered: NDArray, wanted: NDArray) -> NDArray:
    """Return the position of each wanted key among sorted keys, or -1."""
    if not len(ordered):
        return np.full(len(wanted), -1)
    position = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return np.where(ordered[position] == wanted, position, -1)
