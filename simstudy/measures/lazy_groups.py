"""Groups of a table that is too long to have spare copies of its columns."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.groups import Groups
from simstudy.measures.lazy_columns import Column, LazyColumn


class LazyGroups(Groups):
    """Groups whose columns are lazy. A statistic takes one column's room, and has the same bits.

    Parameters
    ----------
    n
        How many of these rows each group has.
    table_edges
        The edges of the whole table's blocks.
    mask
        Which of the table's rows these are, unless they are all.
    """

    def __init__(self, n: NDArray, table_edges: NDArray, mask: NDArray | None = None) -> None:
        super().__init__(n)
        self._table_edges, self._mask = table_edges, mask

    @cached_property
    def _edges(self) -> NDArray:
        """The edges of the table's blocks, counted in these rows."""
        if self._mask is None:
            return self._table_edges
        counts = [np.count_nonzero(self._mask[a:b]) for a, b in pairwise(self._table_edges)]
        return np.cumsum([0, *counts])

    def _as_lazy(self, column: Column) -> LazyColumn:
        if isinstance(column, LazyColumn):
            return column
        return LazyColumn.of_array(column, self._table_edges)

    @property
    def rows(self) -> Column:
        edges = self._table_edges
        return self.of(LazyColumn(edges, lambda i: np.arange(edges[i], edges[i + 1])))

    def where(self, mask: Column) -> Groups:
        mask = np.asarray(mask if self._mask is None else self._as_lazy(mask) & self._mask)
        if np.count_nonzero(mask) == self.n_rows:
            return self
        return LazyGroups(self._count(self.of(mask)), self._table_edges, mask)

    def _count(self, is_counted: Column) -> NDArray:
        """Return how many rows of each group are counted."""
        counts = np.zeros(self.n_groups, dtype=int)
        for i, block in enumerate(is_counted.blocks()):
            own, sizes = self._find_groups_in_block(i)
            if len(sizes) == 1:
                counts[own] += np.count_nonzero(block)
            else:
                counts[own] += Groups(sizes).sum(block).astype(int)
        return counts

    def of(self, column: Column) -> Column:
        whole, mask, edges = self._as_lazy(column), self._mask, self._table_edges
        if mask is None:
            return whole
        n_chosen = np.diff(self._edges)

        def compute_block(i: int) -> NDArray:
            if i and not n_chosen[i]:  # The first block is what tells a column's type.
                return np.empty(0, whole.dtype)
            block = whole.compute_block(i)
            return block if n_chosen[i] == len(block) else block[mask[edges[i] : edges[i + 1]]]

        return LazyColumn(self._edges, compute_block)

    @cached_property
    def _stops(self) -> NDArray:
        return self.starts + self.n

    def _find_groups_in_block(self, i: int) -> tuple[slice, NDArray]:
        """Return the groups that reach into a block, and how many of its rows each has."""
        starts, stops, (low, high) = self.starts, self._stops, self._edges[i : i + 2]
        own = slice(stops.searchsorted(low, "right"), starts.searchsorted(high))
        return own, np.minimum(stops[own], high) - np.maximum(starts[own], low)

    def spread(self, per_group: NDArray) -> Column:
        def compute_block(i: int) -> NDArray:
            own, sizes = self._find_groups_in_block(i)
            if len(sizes) == 1:
                return np.broadcast_to(per_group[own], sizes[0])
            return np.repeat(per_group[own], sizes)

        return LazyColumn(self._edges, compute_block)

    def sum(self, x: Column) -> NDArray:
        if isinstance(x, LazyColumn) and x.dtype == bool:
            return self._count(x).astype(float)
        # A sum of partial sums would round otherwise, so the whole column is computed.
        return super().sum(np.asarray(x, float))

    def mean(self, x: Column) -> NDArray:
        if x.dtype == bool:
            return self.sum(x) / self.n
        shifted = np.array(x)
        first = self.first(shifted)
        for (low, high), block in zip(
            pairwise(self._edges), self.spread(first).blocks(), strict=True
        ):
            shifted[low:high] -= block
        return first + self.sum(shifted) / self.n

    def _with_sizes(self, n: NDArray) -> Groups:
        return LazyGroups(n, self._table_edges, self._mask)
