"""Read a data frame or a matrix that R saved with saveRDS or save."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.extras import formats_module
from simstudy.data.text import note, read_bytes
from simstudy.data.value_labels import apply_labels
from simstudy.errors import InputError, examples, suggest


def read_r_data(path: Path, name: str | None, encoding: str | None) -> pd.DataFrame:
    """Return the file's only table, or the one with this `name` in a workspace or a list."""
    rdata = formats_module("rdata", path)
    constructors = {
        "data.frame": _make_frame,
        "factor": _make_factor,
        "haven_labelled": _make_labelled,
        "Date": lambda days, _: pd.to_datetime(_as_numbers(days), unit="D"),
        "POSIXct": _make_times,
        "integer64": _make_long_integers,
    }
    with warnings.catch_warnings(action="ignore"):  # about classes, such as tbl, that add nothing
        parsed = rdata.parser.parse_data(read_bytes(path))
        default_encoding = encoding or parsed.extra.encoding or "utf-8"
        saved = rdata.conversion.convert(parsed, constructors, default_encoding=default_encoding)
    frame = _choose_table(saved, path, name)
    if nested := frame.attrs.pop("nested", None):
        note(f"{path.name}: left out the columns {examples(nested)}, which hold lists or tables.")
    return frame


def _choose_table(saved: Any, path: Path, name: str | None) -> pd.DataFrame:
    objects = saved if isinstance(saved, Mapping) else {path.stem: saved}
    tables = {str(key): value for key, value in objects.items() if getattr(value, "ndim", 0) == 2}
    if not tables:
        raise InputError(f"{path} holds no data frame. Save one, as by as.data.frame() in R.")
    if name is not None and name not in tables:
        raise InputError(f"{path} has no data frame '{name}'. {suggest(name, tables)}")
    if name is None and len(tables) > 1:
        raise InputError(
            f"{path} holds the tables {examples(tables)}. Save one alone, with saveRDS. "
            "Or give --sheet NAME (sheet= in Python)."
        )
    table = tables[name or next(iter(tables))]
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "to_pandas"):  # a matrix with names
        return table.to_pandas().rename_axis(index=None, columns=None)
    return pd.DataFrame(table, columns=[f"V{j + 1}" for j in range(table.shape[1])])


def _make_frame(columns: Mapping[str, Any], attrs: Mapping[str, Any]) -> pd.DataFrame:
    if len(columns) < len(attrs["names"]):
        raise ValueError("two columns of a data frame have the same name")
    plain, codes, nested = {}, {}, []
    for name, column in columns.items():
        if isinstance(column, tuple):
            column, codes[str(name)] = column
        if getattr(column, "ndim", 0) == 2 and column.shape[1] == 1:  # as scale() returns
            column = np.asarray(column)[:, 0]
        if getattr(column, "ndim", 0) != 1:
            nested.append(name)
        else:
            plain[str(name)] = _make_column(column)
    frame = pd.DataFrame(plain)
    if (row_names := np.asarray(attrs["row.names"])).dtype.kind == "U":
        frame.index = pd.Index(row_names.tolist())
    frame.attrs = {"codes": codes, "nested": nested}
    return frame


def _make_column(column: Any) -> Any:
    if isinstance(column, pd.Categorical | pd.Index):
        return column
    if np.ma.is_masked(column):
        return _as_numbers(column)
    values = np.asarray(column)
    return _as_texts(values) if values.dtype.kind in "SUO" else values


def _as_texts(values: Any) -> list[str | None]:
    texts = np.asarray(values).tolist()
    # Bytes are what the library could not decode.
    return [text.decode("utf-8") if isinstance(text, bytes) else text for text in texts]


def _as_numbers(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _make_factor(values: Any, attrs: Mapping[str, Any]) -> pd.Categorical:
    levels = np.array([None, *_as_texts(attrs["levels"])], dtype=object)
    texts = levels[np.nan_to_num(_as_numbers(values)).astype(int)]
    return pd.Categorical(texts, [level for level in levels if level is not None])


def _make_labelled(values: Any, attrs: Mapping[str, Any]) -> Any:
    labels: Any = attrs.get("labels", ())
    if not hasattr(labels, "coords") or np.asarray(values).dtype.kind not in "iuf":
        return values
    named = labels.to_pandas()
    label_of = dict(zip(named.tolist(), named.index, strict=True))
    codes = _as_numbers(values)
    return apply_labels(codes, label_of) if np.isin(codes, list(label_of)).any() else codes


def _make_times(seconds: Any, attrs: Mapping[str, Any]) -> pd.Index:
    """Return the times as R shows them, or in UTC if the file names no time zone."""
    zone = str(attrs.get("tzone", [""])[0]) or "UTC"
    times = pd.to_datetime(_as_numbers(seconds), unit="s", utc=True)
    return times.tz_convert(zone).tz_localize(None)


def _make_long_integers(values: Any, attrs: Mapping[str, Any]) -> Any:
    """R's bit64 keeps each integer in the bits of a double."""
    integers = np.asarray(values, dtype=np.float64).view(np.int64)
    return np.ma.masked_equal(integers, np.iinfo(np.int64).min)
