"""Groups whose rows have weights, for pooled scenarios that ran for different lengths."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.groups import Groups, SortedValues
from simstudy.measures.lazy_columns import Column
from simstudy.measures.moments import GroupMoments, find_moments


class RunLengths(NamedTuple):
    """How many replications ran, for each block of rows of one group and scenario."""

    lengths: NDArray
    are_unequal: bool


def count_run_lengths(
    blocks: Groups, fits: NDArray, scenarios: list[NDArray], replication: Column, n_ids: int
) -> RunLengths:
    """Count the distinct replications of each fit in each scenario, whatever their status.

    `fits` has a row of codes for each block, and `scenarios` has columns of them. `replication`
    is below `n_ids` for every row.
    """
    fit = np.unique(fits, axis=0, return_inverse=True)[1].ravel()
    run = np.unique(np.column_stack([fit, *scenarios]), axis=0, return_inverse=True)[1].ravel()
    ran = np.asarray(blocks.spread(run) * n_ids + replication)
    ran.sort()
    lengths = np.bincount(ran[np.append(True, ran[1:] != ran[:-1])] // n_ids)[run]
    one_length = np.zeros(fit.max() + 1)
    one_length[fit] = lengths
    return RunLengths(lengths, bool((lengths != one_length[fit]).any()))


class WeightedGroups(Groups):
    """The rows of `plain`, with `weights` that are scaled to a mean of 1 in each group.

    Means, sums of squares and quantiles are weighted. Columns are never lazy.
    """

    def __init__(self, plain: Groups, weights: Column) -> None:
        super().__init__(plain.n)
        weights = np.asarray(weights)
        self._plain, self._weights = plain, weights / self.spread(super().mean(weights))

    @property
    def rows(self) -> Column:
        return np.asarray(self._plain.rows)

    def where(self, mask: Column) -> Groups:
        """Keep some rows, without their weights."""
        return self._plain.where(mask)

    def of(self, column: Column) -> Column:
        return np.asarray(self._plain.of(column))

    def weighted(self, x: Column) -> Column:
        return x * self._weights

    def mean(self, x: Column) -> NDArray:
        first = self.first(x)
        return first + self.sum(self.weighted(x - self.spread(first))) / self.n

    def moments(self, x: Column) -> GroupMoments:
        squares = self.sum(self.weighted(self.centred(x) ** 2))
        return find_moments(x, self.n)._replace(mean=self.mean(x), squares=squares)

    def sorted(self, x: Column) -> SortedValues:
        order = np.lexsort((x, self.index))
        return _WeightedValues(self, x[order], self._weights[order])


class _WeightedValues(SortedValues):
    """With equal weights, these have the quantiles of `SortedValues`."""

    def __init__(self, groups: Groups, values: NDArray, weights: NDArray) -> None:
        super().__init__(groups, values)
        totals = np.cumsum(weights)
        self._totals = totals - groups.spread(groups.first(totals - weights))
        middles = self._totals - weights / 2
        self._middles = middles - groups.spread(groups.first(middles))

    def _find_position(self, q: NDArray | float) -> NDArray:
        groups, middles = self._groups, np.append(self._middles, np.nan)
        last = np.maximum(groups.n - 1, 0)
        wanted = q * middles[groups.starts + last]
        below = np.clip(groups.sum(self._middles <= groups.spread(wanted)).astype(int) - 1, 0, last)
        low = middles[groups.starts + below]
        step = middles[groups.starts + np.minimum(below + 1, last)] - low
        return below + np.where(step > 0, (wanted - low) / step, 0.0)

    def _find_rank(self, q: NDArray | float) -> NDArray:
        groups = self._groups
        return groups.sum(self._totals < groups.spread(q * groups.n - 1e-6)) + 1
