"""Load a file or a DataFrame as a tidy frame, with its text not yet turned into numbers."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.data import cells, formats
from simstudy.data.delimited import Columns, read_delimited
from simstudy.data.excel import read_workbook
from simstudy.data.r_data import read_r_data
from simstudy.data.stata import read_stata
from simstudy.data.text import check_encoding, describe_wrong_encoding, extension, note, read_bytes
from simstudy.errors import InputError

UNNAMED = "row"  # the name of a first column that has none
_WORKBOOKS = (formats.XLSX, formats.XLS, formats.ODS)
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)


def read_cells(
    source: Any,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    keep_empty: bool = False,
    keep_total: bool = False,
) -> pd.DataFrame:
    """Read a table without converting its text. `attrs` holds its `place` and `decimal`.

    `keep_empty` keeps the rows whose cells are all empty, and `keep_total` a closing total.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    is_frame = isinstance(source, pd.DataFrame | pd.Series)
    place = source.attrs.get("place", "The table") if is_frame else str(source)
    frame, mark = (
        (tidy_frame(pd.DataFrame(source)), source.attrs.get("decimal"))
        if is_frame
        else _load_file(Path(source), sheet, decimal, encoding)
    )
    if is_frame and sheet is not None:
        raise InputError(f"A DataFrame has no sheet '{sheet}'. Leave out sheet=.")
    if decimal and mark in (".", ",") and mark != decimal and not is_frame:
        _check_mark_occurs(frame, decimal, place)
    codes = (source if is_frame else frame).attrs.get("codes")
    if (is_empty := find_empty_rows(frame)).all():
        raise InputError(f"{place} has no rows of data. Export it again.")
    if not keep_empty:
        frame = drop_rows(frame, is_empty)
    if not keep_total:
        frame = drop_total(frame, place)
    frame.attrs = {"place": place, "decimal": decimal or mark}
    if codes:
        frame.attrs["codes"] = codes
    return frame


def check_encoding_applies(source: Any, encoding: str | None) -> None:
    """Refuse an encoding for a source that records its own."""
    if encoding is None:
        return
    kind = "a DataFrame" if hasattr(source, "attrs") else find_format(Path(source))
    if kind not in (formats.TEXT, formats.STATA, formats.R_DATA):
        raise InputError(
            f"The table is {kind}, which has its own encoding. "
            "Leave out --encoding (encoding= in Python)."
        )


def _check_mark_occurs(frame: pd.DataFrame, decimal: str, place: str) -> None:
    """Refuse a decimal mark that no number has, in a file whose numbers have the other."""
    for j in range(frame.shape[1]):
        column = as_text_array(frame.iloc[:, j])
        if column is not None and cells.has_number_with(column, decimal):
            return
    raise InputError(
        f"{place}: the numbers' decimal mark is not '{decimal}'. "
        "Leave out --decimal (decimal= in Python)."
    )


def _load_file(
    path: Path, sheet: str | None, decimal: str | None, encoding: str | None
) -> tuple[pd.DataFrame, str | None]:
    """Return the file's table, and its decimal mark if that was detected."""
    kind = find_format(path)
    if sheet is not None and kind not in (*_WORKBOOKS, formats.R_DATA):
        raise InputError(f"{path} is {kind}, so it has no sheet '{sheet}'. Leave out --sheet.")
    if kind == formats.TEXT:
        columns, separator = read_delimited(path, encoding)
        default = cells.UNDECIDED if separator == ";" else None
        return _from_columns(columns), cells.detect_decimal_mark((c for _, c in columns), default)
    check_encoding(encoding)
    try:
        if kind in _WORKBOOKS:
            columns, mark = read_workbook(path, kind, sheet, decimal)
            return _from_columns(columns), mark
        if kind == formats.R_DATA:
            frame = read_r_data(path, sheet, encoding)
        elif kind == formats.STATA:
            frame = read_stata(read_bytes(path), encoding)
        else:
            frame = pd.read_parquet(path)
    except (InputError, Warning):
        raise
    except UnicodeError:
        raise InputError(f"{path}: {describe_wrong_encoding(encoding or 'UTF-8')}") from None
    except Exception as error:  # a damaged file fails in many ways inside the parsers
        password = ", without a password" if kind in _WORKBOOKS else ""
        raise InputError(
            f"{path} cannot be read as {kind} ({error}). Save it again{password}, or as CSV."
        ) from None
    return tidy_frame(frame), None


def find_format(path: Path) -> str:
    """Return the file's format, or refuse one that is not read."""
    if path.is_dir() and extension(path) in (".parquet", ".pq"):
        return formats.PARQUET
    start = read_bytes(path, formats.START_BYTES)
    if kind := formats.detect_format(start, extension(path)):
        return kind
    raise InputError(
        f"{path} is {formats.name_unread_format(start, extension(path))}, a format that is not "
        "read. Save the table as CSV, .xlsx, Parquet, Stata or .rds."
    )


def _from_columns(columns: Columns) -> pd.DataFrame:
    used = [(name, column) for name, column in columns if name or column.null_count < len(column)]
    frame = pa.table({str(j): column for j, (_, column) in enumerate(used)}).to_pandas()
    frame.columns = [" ".join(name.split()) or make_up_name(j) for j, (name, _) in enumerate(used)]
    return frame


def make_up_name(position: int) -> str:
    """Return the name of a column whose heading is blank."""
    return f"column {position + 1}" if position else UNNAMED


def tidy_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """Move a meaningful index into the columns, and tidy the text."""
    unnamed = frame.index.names == [None]
    if unnamed and frame.index.dtype.kind in "iu":
        frame = frame.reset_index(drop=True)
    else:
        frame = frame.reset_index(names=UNNAMED if unnamed else None, allow_duplicates=True)
    frame.columns = [cells.label(name) for name in frame.columns]
    for j in range(frame.shape[1]):
        if (column := as_text_array(frame.iloc[:, j])) is not None:
            frame.isetitem(j, cells.tidy_cells(column).to_pandas())
    return frame


def find_empty_rows(frame: pd.DataFrame) -> NDArray:
    """Return whether each row has no value at all."""
    if not all(frame.iloc[:, j].hasnans for j in range(frame.shape[1])):
        return np.zeros(len(frame), dtype=bool)
    return frame.isna().all(axis=1).to_numpy()


def drop_rows(frame: pd.DataFrame, dropped: NDArray) -> pd.DataFrame:
    return frame[~dropped].reset_index(drop=True) if dropped.any() else frame


def drop_total(frame: pd.DataFrame, place: str) -> pd.DataFrame:
    """Drop a closing total, and the empty rows around it."""
    filled = np.flatnonzero(~find_empty_rows(frame))
    last = frame.iloc[filled[-1]]
    column = frame.iloc[:, last.notna().argmax()]
    text = column.iloc[filled[-1]]
    if not (isinstance(text, str) and _TOTAL.fullmatch(text) and len(filled) > 2):
        return frame
    # A total effect, which follows a direct and an indirect one, is a result like them.
    if (column == text).sum() > 1 or "direct" in str(column.iloc[filled[-2]]).lower():
        return frame
    note(f"{Path(place).name}: skipped the last row, '{text}'.")
    return frame.iloc[: filled[-2] + 1].copy(deep=False)


def as_text_array(series: pd.Series) -> Any:
    """Return a column of text as an Arrow array, or None for any other column."""
    if isinstance(series.dtype, pd.StringDtype):
        return pa.array(series)
    if series.dtype == object and pd.api.types.infer_dtype(series) in ("string", "empty"):
        return pa.array(series, pa.string(), from_pandas=True)
    return None
