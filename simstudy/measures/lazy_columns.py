"""Columns that are computed block by block when used, so that a huge table fits in memory.

Arithmetic on a `LazyColumn` gives another, with the bits that an array would give. A formula
thus needs room for its result alone, where arrays would need it for every intermediate step.
"""

import operator
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

Column = Any
"""One number for each row: an array or a `LazyColumn`."""


class LazyColumn(NDArrayOperatorsMixin):
    """A column whose block `i`, from `edges[i]` to `edges[i + 1]`, is `compute_block(i)`.

    It supports ufuncs, `numpy.where` and `numpy.round`. `numpy.asarray` computes all of it.
    `pick` computes it at any positions. Without that, indexing has to compute all of it first.
    """

    def __init__(
        self,
        edges: NDArray,
        compute_block: Callable[[int], NDArray],
        pick: Callable[[NDArray | slice], NDArray] | None = None,
    ) -> None:
        self.edges, self.compute_block, self.pick = edges, compute_block, pick

    @classmethod
    def of_array(cls, array: NDArray, edges: NDArray) -> "LazyColumn":
        return cls(edges, lambda i: array[edges[i] : edges[i + 1]], array.__getitem__)

    def __len__(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def dtype(self) -> np.dtype:
        return self.compute_block(0).dtype

    def blocks(self) -> Iterator[NDArray]:
        return map(self.compute_block, range(len(self.edges) - 1))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray:
        """Compute the column, always into a new array."""
        whole = np.empty(len(self), dtype or self.dtype)
        for (start, stop), block in zip(pairwise(self.edges), self.blocks(), strict=True):
            whole[start:stop] = block
        return whole

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        return apply(ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function not in (np.where, np.round) or options:
            return NotImplemented
        return apply(function, *inputs)

    def __pow__(self, exponent: Any) -> "LazyColumn":
        return apply(operator.pow, self, exponent)  # An array squares itself without `np.power`.

    def __getitem__(self, positions: Column) -> Column:
        """Return the numbers at some positions, lazily if those are lazy."""
        pick = self.pick or np.asarray(self).__getitem__
        return apply(lambda block: pick(_as_slice_if_consecutive(block)), positions)

    def astype(self, dtype: DTypeLike) -> "LazyColumn":
        return apply(lambda block: block.astype(dtype, copy=False), self)

    def any(self) -> bool:
        return any(_shorten_if_constant(block).any() for block in self.blocks())


def apply(function: Callable[..., NDArray], *inputs: Any) -> Column:
    """Call a function that works row by row: block by block if any input is lazy, else at once."""
    edges = next((given.edges for given in inputs if isinstance(given, LazyColumn)), None)
    if edges is None:
        return function(*inputs)

    def block_of(given: Any, i: int) -> Any:
        if isinstance(given, LazyColumn):
            return given.compute_block(i)
        return given[edges[i] : edges[i + 1]] if _is_column(given) else given

    def pick(positions: NDArray | slice) -> NDArray:
        return function(*(given[positions] if _is_column(given) else given for given in inputs))

    can_pick = all(given.pick for given in inputs if isinstance(given, LazyColumn))
    return LazyColumn(
        edges,
        lambda i: _call_on_blocks(function, [block_of(given, i) for given in inputs]),
        pick if can_pick else None,
    )


def _call_on_blocks(function: Callable[..., NDArray], blocks: list[Any]) -> NDArray:
    """If all blocks are views of one value, as an unused column's are, compute just one row."""
    arrays = [block for block in blocks if isinstance(block, np.ndarray) and block.ndim]
    if any(array.strides != (0,) for array in arrays):
        return function(*blocks)
    return np.broadcast_to(function(*map(_shorten_if_constant, blocks)), len(arrays[0]))


def _shorten_if_constant(block: Any) -> Any:
    return block[:1] if isinstance(block, np.ndarray) and block.strides == (0,) else block


def _as_slice_if_consecutive(positions: Any) -> Any:
    """A slice picks rows without copying them."""
    if not isinstance(positions, np.ndarray) or positions.dtype.kind != "i" or len(positions) < 2:
        return positions
    first, last = int(positions[0]), int(positions[-1])
    if first >= 0 and last - first == len(positions) - 1 and (positions[1:] > positions[:-1]).all():
        return slice(first, last + 1)
    return positions


def _is_column(given: Any) -> bool:
    return isinstance(given, LazyColumn) or np.ndim(given) > 0


def compute_once(column: Column) -> Column:
    """Spend memory on a lazy column that is slow to compute. It stays lazy to its users."""
    if not isinstance(column, LazyColumn):
        return column
    return LazyColumn.of_array(np.asarray(column), column.edges)
