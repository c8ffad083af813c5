"""Statistics of many groups of rows at once."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.lazy_columns import Column
from simstudy.measures.moments import GroupMoments, find_moments

_ROWS_PER_GROUP_TO_SORT_SINGLY = 50


class Groups:
    """Some rows of a table that is sorted by group. Results have one entry for every group.

    Parameters
    ----------
    n
        How many of these rows each group has.
    rows
        The positions of these rows in the table, unless they are all of its rows.
    """

    def __init__(self, n: NDArray, rows: NDArray | None = None) -> None:
        self.n, self.starts, self._rows = n, np.cumsum(n) - n, rows
        self.n_groups, self.n_rows = len(n), int(n.sum())

    @property
    def rows(self) -> Column:
        """The positions of these rows in the table."""
        if self._rows is None:
            self._rows = np.arange(self.n_rows)
        return self._rows

    @property
    def index(self) -> Column:
        """The group of each of these rows, in ascending order."""
        return self.spread(np.arange(self.n_groups))

    def where(self, mask: Column) -> "Groups":
        """Keep the rows at which `mask`, a column of the whole table, is true."""
        chosen = self.of(mask)
        if chosen.all():
            return self
        kept = np.flatnonzero(chosen)
        n = np.diff(np.searchsorted(kept, self.starts), append=len(kept))
        return Groups(n, kept if self._rows is None else self._rows[kept])

    def of(self, column: Column) -> Column:
        """Pick these rows from a column of the whole table."""
        return column if len(column) == self.n_rows else column[self.rows]

    def spread(self, per_group: NDArray) -> Column:
        """Repeat each group's entry for each of its rows."""
        return np.repeat(per_group, self.n)

    @cached_property
    def _nonempty(self) -> NDArray:
        return np.flatnonzero(self.n)

    def sum(self, x: Column) -> NDArray:
        totals = np.zeros(self.n_groups)
        totals[self._nonempty] = np.add.reduceat(x, self.starts[self._nonempty], dtype=float)
        return totals

    def first(self, x: NDArray) -> NDArray:
        """Each group's first value, or 0 if it is empty."""
        first = np.zeros(self.n_groups)
        first[self._nonempty] = x[self.starts[self._nonempty]]
        return first

    def mean(self, x: Column) -> NDArray:
        if x.dtype == bool:
            return self.sum(x) / self.n
        # Measuring from a group's first value gives a constant group a spread of exactly 0.
        first = self.first(x)
        return first + self.sum(x - self.spread(first)) / self.n

    def centred(self, x: Column) -> Column:
        return x - self.spread(self.mean(x))

    def moments(self, x: Column) -> GroupMoments:
        return find_moments(np.asarray(x), self.n)

    def weighted(self, x: Column) -> Column:
        """Multiply `x` by each row's weight, which is 1 here."""
        return x

    def sorted(self, x: Column) -> "SortedValues":
        """Sort `x` within each group."""
        ordered = np.array(x)
        if len(x) < _ROWS_PER_GROUP_TO_SORT_SINGLY * len(self._nonempty):
            return SortedValues(self, ordered[np.lexsort((ordered, np.asarray(self.index)))])
        for start, n in zip(self.starts[self._nonempty], self.n[self._nonempty], strict=True):
            ordered[start : start + n].sort()
        return SortedValues(self, ordered)

    def blocks(self, labels: Column) -> tuple["Groups", "Groups"]:
        """Split at each change of label. Return the rows by block, and the blocks by group."""
        labels, is_new = np.asarray(labels), np.ones(self.n_rows, dtype=bool)
        np.not_equal(labels[1:], labels[:-1], out=is_new[1:])
        is_new[self.starts[self._nonempty]] = True
        starts = np.flatnonzero(is_new)
        n_blocks = np.diff(np.searchsorted(starts, self.starts), append=len(starts))
        return self._with_sizes(np.diff(starts, append=self.n_rows)), Groups(n_blocks)

    def _with_sizes(self, n: NDArray) -> "Groups":
        """The same rows, in other groups."""
        return Groups(n, self._rows)


class SortedValues:
    """Values in ascending order within each of their groups."""

    def __init__(self, groups: Groups, values: NDArray) -> None:
        self._groups, self._values = groups, values

    def quantile(self, q: NDArray | float) -> NDArray:
        """Interpolate linearly. NaN where `q` leaves [0, 1]."""
        valid = (self._groups.n > 0) & (q >= 0) & (q <= 1)
        position, starts = self._find_position(q)[valid], self._groups.starts[valid]
        below = np.floor(position).astype(int)
        low = self._values[starts + below]
        high = self._values[starts + np.ceil(position).astype(int)]
        quantiles = np.full(self._groups.n_groups, np.nan)
        quantiles[valid] = low + (position - below) * (high - low)
        return quantiles

    def order_statistic(self, q: NDArray | float) -> NDArray:
        """The least value with a share of at least `q` at or below it, or else the greatest."""
        n, valid = self._groups.n, self._groups.n > 0
        rank = np.clip(self._find_rank(q), 1, n)[valid].astype(int)
        found = np.full(len(n), np.nan)
        found[valid] = self._values[self._groups.starts[valid] + rank - 1]
        return found

    def _find_position(self, q: NDArray | float) -> NDArray:
        return q * (self._groups.n - 1)

    def _find_rank(self, q: NDArray | float) -> NDArray:
        return np.ceil(np.round(q * self._groups.n, 9))


class ListedGroups(Groups):
    """Groups whose rows may be anywhere in the table, and in more than one group."""

    def of(self, column: Column) -> Column:
        return np.asarray(column)[self.rows]


def find_in_sorted(ordered: NDArray, wanted: NDArray) -> NDArray:
    """Return the position of each wanted key among sorted keys, or -1."""
    if not len(ordered):
        return np.full(len(wanted), -1)
    if len(wanted):
        start = np.searchsorted(ordered, wanted[0])
        stretch = ordered[start : start + len(wanted)]
        # Usually the keys are a stretch of `ordered`, and need no search each.
        if np.array_equal(stretch, wanted) and (stretch[1:] > stretch[:-1]).all():
            return np.arange(start, start + len(wanted))
    position = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return np.where(ordered[position] == wanted, position, -1)
