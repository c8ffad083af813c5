"""Hold very long tables in little memory.

A long column with one value throughout, such as an unused `p_value`, is held as a read-only view
of that value. pandas would expand it at every copy, so such frames are changed through these
functions.
"""

from collections.abc import Callable, Collection, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

FEWEST_TO_COMPACT = 50_000


def is_constant_view(array: NDArray) -> bool:
    return len(array) > 1 and array.strides == (0,)


def _has_one_value(array: NDArray, value: NDArray) -> bool:
    """Compare bits, so that NaN equals NaN, and 0.0 differs from -0.0."""
    bits = f"u{array.itemsize}"
    if is_constant_view(array):
        array = array[:1]
    return bool((array.view(bits) == value.view(bits)).all())


def compact(column: Any) -> Any:
    """Return a column as a view of one value, if it is long and has no other."""
    if isinstance(column, pd.Categorical) or len(column) < FEWEST_TO_COMPACT:
        return column
    first = column[:1].copy()
    return np.broadcast_to(first, len(column)) if _has_one_value(column, first) else column


def take(column: Any, chosen: NDArray) -> Any:
    """Return `column[chosen]`, for positions or a mask."""
    if isinstance(column, pd.Categorical):
        codes = take(column.codes, chosen)
        return pd.Categorical.from_codes(codes, dtype=column.dtype, validate=False)
    if isinstance(column, np.ndarray) and is_constant_view(column):
        n_chosen = np.count_nonzero(chosen) if chosen.dtype == bool else len(chosen)
        return np.broadcast_to(column[:1], int(n_chosen))
    return column[chosen]


def recode(new_codes: NDArray, codes: NDArray) -> NDArray:
    """Return `new_codes[codes]`, without a look-up for each row if no code changes."""
    if is_constant_view(codes) or not np.array_equal(new_codes, np.arange(len(new_codes))):
        return look_up(new_codes, codes)
    return codes.astype(new_codes.dtype, copy=False)


def look_up(values: Any, positions: NDArray) -> Any:
    """Return `values[positions]`, which is a constant view if the positions are."""
    if is_constant_view(positions) and isinstance(values, np.ndarray) and values.dtype != object:
        return np.broadcast_to(values[positions[:1]], len(positions))
    return values[positions]


def find_run_starts(*columns: NDArray) -> NDArray:
    """Return the positions at which any column differs from the row before, and the first."""
    is_start = np.zeros(len(columns[0]), dtype=bool)
    is_start[:1] = True
    for column in columns:
        is_start[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(is_start)


def make_categorical(positions: NDArray, codes: ArrayLike, labels: Collection[str]) -> Any:
    """Return the categorical whose codes are `codes[positions]`."""
    column = recode(np.asarray(codes, dtype=_code_type(len(labels))), positions)
    return pd.Categorical.from_codes(column, dtype=_make_dtype(tuple(labels)), validate=False)


@lru_cache(maxsize=16)
def _make_dtype(labels: tuple[str, ...]) -> pd.CategoricalDtype:
    """Each piece of a long table has much the same categories, which are slow to check."""
    return pd.CategoricalDtype(pd.Index(labels, dtype=str))


def make_frame(columns: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(columns, copy=False)


def columns_of(frame: pd.DataFrame) -> dict[str, Any]:
    return {name: column.values for name, column in frame.items()}


def with_columns(frame: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    """Like `frame.assign`, but with no copy, and a new index."""
    return make_frame(columns_of(frame) | columns)


def filter_rows(frame: pd.DataFrame, mask: NDArray) -> pd.DataFrame:
    """Like `frame[mask]`, but constant views stay so, and the index may be new."""
    if mask.all():
        return frame
    return make_frame({name: take(column, mask) for name, column in columns_of(frame).items()})


class _GrowingColumn:
    """An array that is appended to. It takes no room until it has two different values."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._length = capacity, 0
        self._values: NDArray = np.empty(0)
        self._is_constant = True

    def append(self, piece: NDArray) -> None:
        start, self._length = self._length, self._length + len(piece)
        if not start:
            self._values = piece[:1].copy()
        if piece.itemsize > self._values.itemsize:  # codes, of more categories than before
            self._reallocate(start, piece.dtype)
        if self._is_constant and _has_one_value(piece, self._values):
            return
        if self._is_constant or self._length > len(self._values):
            self._reallocate(start, self._values.dtype)
        self._values[start : self._length] = piece

    def _reallocate(self, n_filled: int, dtype: np.dtype) -> None:
        # Spare room costs nothing: the system supplies memory only once it is written to.
        if self._length > self._capacity:
            self._capacity = self._length + self._length // 2
        values = np.empty(self._capacity, dtype)
        values[:n_filled] = self._values[:n_filled]
        self._values, self._is_constant = values, False

    @property
    def values(self) -> NDArray:
        if self._is_constant:
            return np.broadcast_to(self._values, self._length)
        return self._values[: self._length]


class ColumnStack:
    """Frames with the same numeric and categorical columns, stacked without being kept."""

    def __init__(self, expected_rows: int) -> None:
        self._capacity = expected_rows + expected_rows // 50
        self._columns: dict[str, _GrowingColumn] = {}
        self._codes_of_labels: dict[str, dict[str, int]] = {}

    def add(self, frame: pd.DataFrame) -> None:
        for name, column in columns_of(frame).items():
            if name not in self._columns:
                self._columns[name] = _GrowingColumn(self._capacity)
            if isinstance(column, pd.Categorical):
                known = self._codes_of_labels.setdefault(name, {})
                codes = [known.setdefault(text, len(known)) for text in column.categories.tolist()]
                column = recode(np.array(codes, dtype=_code_type(len(known))), column.codes)
            self._columns[name].append(column)

    def order_categories(self, name: str, order: Callable[[Iterable[str]], list[str]]) -> None:
        known = self._codes_of_labels[name]
        ordered = {label: code for code, label in enumerate(order(known))}
        if list(ordered) == list(known):
            return
        new_codes: NDArray = np.array(
            [ordered[label] for label in known], dtype=_code_type(len(ordered))
        )
        codes = look_up(new_codes, self.codes(name))
        self._columns[name], self._codes_of_labels[name] = _GrowingColumn(len(codes)), ordered
        self._columns[name].append(codes)

    def codes(self, name: str) -> NDArray:
        """Return a column's numbers, or the codes of its categories."""
        return self._columns[name].values

    def sort_columns(self, keys: list[NDArray]) -> dict[str, Any]:
        """Return the columns in order of `keys`, the first key first, and empty self and `keys`."""
        varying = [key for key in reversed(keys) if not is_constant_view(key)]
        order = np.lexsort(varying) if varying else np.arange(len(keys[0]))
        keys.clear()
        varying.clear()
        columns = {}
        for name in list(self._columns):
            columns[name] = take(self._columns.pop(name).values, order)
            if name in self._codes_of_labels:
                labels = pd.Index(list(self._codes_of_labels.pop(name)), dtype=str)
                columns[name] = pd.Categorical.from_codes(columns[name], labels, validate=False)
        return columns


def _code_type(n_categories: int) -> type:
    """Return the integer type that pandas gives the codes of so many categories."""
    return next(kind for kind in (np.int8, np.int16, np.int32) if n_categories < np.iinfo(kind).max)
