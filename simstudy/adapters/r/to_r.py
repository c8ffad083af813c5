"""Write Python's values as R's. pandas and SciPy are used only if they are loaded already."""

import dataclasses
import datetime
import os
import sys
import warnings
from collections.abc import Mapping
from numbers import Number
from types import SimpleNamespace
from typing import Any

import numpy as np

from simstudy.adapters.r.conditions import RError, RWarning
from simstudy.adapters.r.originals import RList, RObject, find_original, hash_written
from simstudy.adapters.r.serialization import (
    COMPLEX,
    DOUBLE,
    INTEGER,
    LOGICAL,
    NA_INTEGER,
    NULL,
    RAW,
    write_list,
    write_named_list,
    write_names,
    write_numbers,
    write_s4_object,
    write_texts,
)

_NA_DOUBLE = np.array(0x7FF80000000007A2, np.uint64).view(np.float64)
_LARGEST_EXACT = 2**53
_TRUTH_VALUES = (bool, np.bool_)


class ValueWriter:
    """Writes the arguments of one call, and notes what R has to do before it can use them.

    Attributes
    ----------
    has_originals
        Whether a value holds a serialized R value.
    has_sparse
        Whether a value holds a sparse matrix, which needs R's package Matrix.
    """

    def __init__(self) -> None:
        self.has_originals = self.has_sparse = False

    def write(self, value: Any) -> bytes:
        """Return the value in R's format, or raise an RError if R has no such value."""
        if value is None:
            return NULL
        if isinstance(value, float):
            return write_numbers(DOUBLE, value)
        if type(value) is np.ndarray:
            return self._write_array(value, {})
        written = self._write_by_type(value)
        original = find_original(value)
        if original is None or original.hashed != hash_written(written):
            return written
        self.has_originals = True
        serialized = np.frombuffer(original.serialized, np.uint8)
        return write_numbers(RAW, serialized, {"class": write_texts(["simstudy_original"])})

    def write_option(self, value: Any) -> bytes:
        """Write an option as one would type it in R: numbers are doubles, and rows a matrix."""
        if type(value) is dict:
            return write_named_list({str(k): self.write_option(item) for k, item in value.items()})
        if type(value) is int or _is_row_of_numbers(value) or _is_table_of_numbers(value):
            _warn_if_rounded(np.array(value, dtype=object))
            return self.write(np.array(value, dtype=float))
        if type(value) is list and not _is_vector(value):
            return write_list([self.write_option(item) for item in value])
        return self.write(value)

    def _write_by_type(self, value: Any) -> bytes:
        if isinstance(value, np.ndarray | np.generic | Number | str):
            return self._write_array(value if hasattr(value, "mask") else np.asarray(value), {})
        if pandas := sys.modules.get("pandas"):
            if isinstance(value, pandas.DataFrame):
                return self._write_frame(value)
            if isinstance(value, pandas.Series) and not _has_default_index(value):
                return self._write_column(value, {"names": _write_labels(value.index)})
            if isinstance(
                value, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray
            ):
                return self._write_column(pandas.Series(value), {})
        if isinstance(value, Mapping):
            return write_named_list({str(name): self.write(item) for name, item in value.items()})
        if isinstance(value, list) and not isinstance(value, RList) and _is_vector(value):
            return self._write_array(np.array(value, dtype=object), {})
        if hasattr(value, "_asdict"):
            return self.write(value._asdict())
        if isinstance(value, list | tuple):
            return write_list([self.write(item) for item in value])
        if isinstance(value, RObject):
            return write_texts([value.r_class])
        if hasattr(value, "to_sparse") and hasattr(value, "has_ids"):
            return self._write_sparse(value.to_sparse(), value.ids if value.has_ids else None)
        if hasattr(value, "tocsc"):
            return self._write_sparse(value, None)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return self.write({f.name: getattr(value, f.name) for f in dataclasses.fields(value)})
        return self._write_other(value)

    def _write_other(self, value: Any) -> bytes:
        if isinstance(value, SimpleNamespace):
            return self.write(vars(value))
        if isinstance(value, os.PathLike):
            return write_texts([os.fspath(value)])
        if isinstance(value, bytes):
            return write_numbers(RAW, np.frombuffer(value, np.uint8))
        if isinstance(value, datetime.date):
            return self.write(np.datetime64(value))
        if isinstance(value, range) or hasattr(value, "__array__"):
            return self.write(np.asarray(value))
        raise RError(
            f"a {type(value).__name__} cannot be passed to R. Pass numbers, text, arrays, data "
            "frames, sparse matrices, or dicts, lists and tuples of those."
        )

    def _write_array(self, array: Any, attributes: dict[str, bytes]) -> bytes:
        if array.dtype.names:
            return self.write({name: array[name] for name in array.dtype.names})
        if array.ndim > 1:
            attributes = {**attributes, "dim": write_numbers(INTEGER, array.shape)}
        if type(array) is not np.ndarray:  # It is masked, and gives None there.
            array = np.array(array.tolist(), dtype=object)
        kind = array.dtype.kind
        if kind == "f":
            return write_numbers(DOUBLE, array, attributes)
        if kind in "iu":
            return write_numbers(_choose_kind_for_integers(array), array, attributes)
        if kind in "bc":
            return write_numbers(LOGICAL if kind == "b" else COMPLEX, array, attributes)
        if kind in "Mm":
            return _write_times(array, attributes)
        items = (array.astype(str) if kind == "S" else array).ravel("F").tolist()
        return self._write_items(items, attributes, is_text=kind in "SUT")

    def _write_items(self, items: list[Any], attributes: dict[str, bytes], is_text: bool) -> bytes:
        """Write a vector if the items are of one kind, with None as NA. Otherwise write a list."""
        present = [item for item in items if item is not None]
        if is_text or (present and all(isinstance(item, str) for item in present)):
            return write_texts(items, attributes)
        if not _is_vector(items):
            if present and all(type(item) is datetime.date for item in present):
                return _write_times(np.array(items, "datetime64[D]"), attributes)
            return write_list([self.write(item) for item in items], attributes)
        if all(isinstance(item, _TRUTH_VALUES) for item in present):
            kind = LOGICAL
        else:
            is_whole = all(isinstance(item, int | np.integer) for item in present)
            kind = _choose_kind_for_integers(np.array(present)) if is_whole else DOUBLE
        missing = _NA_DOUBLE if kind == DOUBLE else NA_INTEGER
        return write_numbers(kind, [missing if x is None else x for x in items], attributes)

    def _write_frame(self, frame: Any) -> bytes:
        level_names = frame.index.names
        if (len(level_names) > 1 or level_names[0]) and not frame.columns.isin(level_names).any():
            frame = frame.reset_index()
        if _has_default_index(frame) or not frame.index.is_unique:
            row_names = write_numbers(INTEGER, [NA_INTEGER, -len(frame)])
        else:
            row_names = _write_labels(frame.index)
        attributes = {
            "names": _write_labels(frame.columns),
            "class": write_names("data.frame"),
            "row.names": row_names,
        }
        return write_list([self._write_column(c, {}) for _, c in frame.items()], attributes)

    def _write_column(self, column: Any, attributes: dict[str, bytes]) -> bytes:
        """Write a Series. What pandas takes to be missing is NA."""
        dtype = column.dtype
        if dtype.kind == "f":
            numbers = (
                column.values if dtype == np.float64 else column.to_numpy(float, na_value=np.nan)
            )
            return write_numbers(
                DOUBLE, np.where(np.isnan(numbers), _NA_DOUBLE, numbers), attributes
            )
        if isinstance(dtype, np.dtype) and dtype.kind != "O":
            return self._write_array(column.to_numpy(), attributes)
        if dtype.name == "category":
            codes = column.array.codes.astype(np.int32)
            classes = ["ordered", "factor"] if dtype.ordered else ["factor"]
            factor = {"levels": _write_labels(dtype.categories), "class": write_texts(classes)}
            return write_numbers(
                INTEGER, np.where(codes < 0, NA_INTEGER, codes + 1), attributes | factor
            )
        if dtype.kind == "M":
            return _write_times(column.to_numpy("datetime64[us]"), attributes, str(dtype.tz))
        if dtype.kind in "iu" and column.isna().all():
            return write_numbers(INTEGER, [NA_INTEGER] * len(column), attributes)
        items = column.to_numpy(object, na_value=None).tolist()
        return self._write_items(items, attributes, is_text=dtype.name in ("str", "string"))

    def _write_sparse(self, matrix: Any, ids: Any) -> bytes:
        self.has_sparse = True
        columns = matrix.tocsc(copy=True)
        columns.sum_duplicates()
        labels = NULL if ids is None else write_texts(ids)
        slots = {
            "i": write_numbers(INTEGER, columns.indices),
            "p": write_numbers(INTEGER, columns.indptr),
            "Dim": write_numbers(INTEGER, columns.shape),
            "Dimnames": write_list([labels, labels]),
            "x": write_numbers(DOUBLE, columns.data),
            "factors": write_list([]),
        }
        return write_s4_object("Matrix", "dgCMatrix", slots)


def _write_times(array: Any, attributes: dict[str, bytes], zone: str = "UTC") -> bytes:
    """Write days as a Date, other times as a POSIXct, and durations as a difftime."""
    resolution: Any = "D" if array.dtype == "datetime64[D]" else "s"
    if array.dtype.kind == "m":
        own = {"class": write_texts(["difftime"]), "units": write_texts(["secs"])}
    else:
        array = array - np.datetime64(0, resolution)
        own = {"class": write_texts(["POSIXct", "POSIXt"]), "tzone": write_texts([zone])}
    if resolution == "D":
        own = {"class": write_texts(["Date"])}
    numbers = np.where(np.isnat(array), _NA_DOUBLE, array / np.timedelta64(1, resolution))
    return write_numbers(DOUBLE, numbers, attributes | own)


def _write_labels(index: Any) -> bytes:
    return write_texts(
        [
            ".".join(map(str, label)) if type(label) is tuple else str(label)
            for label in index.tolist()
        ]
    )


def _has_default_index(value: Any) -> bool:
    index = value.index
    return type(index).__name__ == "RangeIndex" and index.start == 0 and index.step == 1


def _choose_kind_for_integers(array: Any) -> int:
    """R's integers have 32 bits. Larger numbers become doubles."""
    if not array.size or NA_INTEGER < int(array.min()) <= int(array.max()) < -NA_INTEGER:
        return INTEGER
    _warn_if_rounded(array[(array > _LARGEST_EXACT) | (array < -_LARGEST_EXACT)])
    return DOUBLE


def _warn_if_rounded(numbers: Any) -> None:
    if any(type(number) is int and float(number) != number for number in numbers.ravel().tolist()):
        text = "a whole number above 2^53 was rounded, as R cannot hold it. Pass it as text."
        warnings.warn(text, RWarning, stacklevel=2)


def _is_vector(items: list[Any]) -> bool:
    """Whether the items are all texts, all truth values or all real numbers, or else None."""
    present = [item for item in items if item is not None]
    if all(isinstance(item, str) for item in present):
        return True
    n_truth_values = sum(isinstance(item, _TRUTH_VALUES) for item in present)
    if n_truth_values:
        return n_truth_values == len(present)
    return all(isinstance(item, int | float | np.integer | np.floating) for item in present)


def _is_row_of_numbers(value: Any) -> bool:
    return type(value) is list and all(type(item) in (int, float) for item in value)


def _is_table_of_numbers(value: Any) -> bool:
    is_of_rows = type(value) is list and all(map(_is_row_of_numbers, value))
    return is_of_rows and len({len(row) for row in value}) == 1
