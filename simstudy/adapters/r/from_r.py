"""Turn the values that `values.R` exports into Python's."""

from math import isnan
from typing import Any

import numpy as np

from simstudy.adapters.r.originals import Original, RList, RObject, attach_original, hash_written
from simstudy.adapters.r.serialization import (
    DOUBLE,
    INTEGER,
    LIST,
    LOGICAL,
    NA_INTEGER,
    TEXT,
    RVector,
)
from simstudy.adapters.r.to_r import ValueWriter

_QUIET_NAN_BIT = np.uint64(1 << 51)


def split_original(vector: RVector) -> tuple[RVector, bytes | None]:
    """Return what Python can show of a value, and the serialized value if that has more."""
    if "class" in vector.attributes and vector.read_attribute("class") == ["simstudy_original"]:
        return vector.items[0], vector.items[1].items.tobytes()
    return vector, None


def read_value(vector: RVector | None) -> Any:
    """Return data as Python's. If they are passed to R again, it gets them as they were."""
    if vector is None:
        return None
    if not vector.attributes and vector.kind != LIST and len(vector.items) == 1:
        return read_scalar(vector)
    shown, serialized = split_original(vector)
    value = _read_shown(shown)
    if serialized is None:
        return value
    if "levels" in shown.attributes and not hasattr(value, "iloc"):
        import pandas as pd

        value = pd.Series(value)  # A Categorical has nowhere to keep the original.
    written = ValueWriter().write(RList(value) if isinstance(value, list) else value)
    return attach_original(value, Original(serialized, hash_written(written)))


def read_scalar(vector: RVector) -> Any:
    """Return a vector's one item. Any NA is NaN."""
    item = vector.items[0]
    if vector.kind == TEXT:
        return np.nan if item is None else item
    if vector.kind == DOUBLE:
        return float(read_array(vector)[0]) if isnan(item) else float(item)
    if vector.kind in (LOGICAL, INTEGER) and item == NA_INTEGER:
        return np.nan
    return bool(item) if vector.kind == LOGICAL else item.item()


def _read_shown(vector: RVector) -> Any:
    classes, names = vector.read_attribute("class"), vector.read_attribute("names")
    if classes == ["simstudy_object"]:
        return RObject(vector.items[0])
    if classes == ["simstudy_sparse"]:
        from scipy import sparse

        numbers, rows, starts, shape = map(read_array, vector.items)
        return sparse.csc_array((numbers, rows, starts), shape=tuple(shape)).tocsr()
    if classes == ["data.frame"]:
        return read_frame(vector)
    if vector.kind == LIST:
        items = [read_value(item) for item in vector.items]
        return dict(zip(names, items, strict=True)) if "names" in vector.attributes else items
    if not names and "levels" not in vector.attributes:
        return read_array(vector)
    import pandas as pd

    return pd.Series(_read_column(vector), index=names) if names else _read_column(vector)


def read_array(vector: RVector) -> np.ndarray:
    """Return a writable array in C order. Integers and logicals with an NA become floats."""
    items, classes = vector.items, vector.read_attribute("class")
    if vector.kind == TEXT:
        array = np.array(items, dtype=object if None in items else str)
    elif vector.kind not in (LOGICAL, INTEGER):
        array = items.copy()
    elif (is_missing := items == NA_INTEGER).any():
        array = np.where(is_missing, np.nan, items)
    else:
        array = items.astype(bool if vector.kind == LOGICAL else np.int64)
    if vector.kind == DOUBLE and (is_nan := np.isnan(array)).any():
        # R's NA is a signalling NaN, at which NumPy would warn. To R it is NA either way.
        array.view(np.uint64)[is_nan] |= _QUIET_NAN_BIT
    if classes == ["Date"]:
        return np.floor(array).astype("datetime64[D]")
    if classes == ["POSIXct"]:
        return np.round(array * 1e6).astype("datetime64[us]")
    if "levels" in vector.attributes:
        labels = np.array([None, *vector.read_attribute("levels")], dtype=object)
        return labels[np.maximum(items, 0)]
    if len(shape := vector.read_attribute("dim")) > 1:
        return np.ascontiguousarray(array.reshape(shape, order="F"))
    return array


def read_frame(vector: RVector) -> Any:
    """Return a DataFrame. Row names that are text become its index."""
    import pandas as pd

    row_names = vector.attributes["row.names"]
    if row_names.kind == TEXT:
        index = pd.Index(row_names.items)
    else:
        is_compact = len(row_names.items) == 2 and row_names.items[0] == NA_INTEGER
        index = pd.RangeIndex(abs(row_names.items[1]) if is_compact else len(row_names.items))
    names, columns = vector.read_attribute("names"), list(map(_read_column, vector.items))
    if len(set(names)) == len(names):
        return pd.DataFrame(dict(zip(names, columns, strict=True)), index, copy=False)
    return pd.DataFrame(dict(enumerate(columns)), index).set_axis(names, axis=1)


def _read_column(vector: RVector) -> Any:
    import pandas as pd

    items = vector.items
    if vector.kind == LIST:
        return np.fromiter(map(read_value, items), object, len(items))
    if "levels" in vector.attributes:
        is_ordered = "ordered" in vector.read_attribute("class")
        codes = np.maximum(items, 0) - 1
        return pd.Categorical.from_codes(codes, vector.read_attribute("levels"), is_ordered)
    if vector.kind in (LOGICAL, INTEGER) and (is_missing := items == NA_INTEGER).any():
        if vector.kind == LOGICAL:
            return pd.arrays.BooleanArray(items > 0, is_missing)
        return pd.arrays.IntegerArray(items.astype(np.int64), is_missing)
    return np.array(items, dtype=object) if vector.kind == TEXT else read_array(vector)
