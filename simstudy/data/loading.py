"""Load a file or a DataFrame as a tidy frame, with its text not yet turned into numbers."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.data import cells
from simstudy.data.delimited import Columns, read_delimited
from simstudy.data.excel import read_excel
from simstudy.data.stata import read_stata
from simstudy.data.text import check_file, extension, note, read_bytes
from simstudy.errors import InputError

UNNAMED = "row"  # the name of a first column that has none
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)


def load_file(
    path: Path, sheet: str | None, encoding: str | None
) -> tuple[pd.DataFrame, str | None]:
    """Return the file's table, and its decimal mark if that was detected."""
    kind = extension(path)
    if kind in (".parquet", ".pq", ".dta"):
        return tidy_frame(_read_binary(path, kind)), None
    start = read_bytes(path, 4)
    if start == b"\xd0\xcf\x11\xe0" or kind in (".ods", ".xlsb", ".zip", ".rds", ".rdata", ".sav"):
        raise InputError(
            f"{path} is in a format that is not read, or has a password. "
            "Save it as CSV, .xlsx, Parquet or Stata."
        )
    if start == b"PK\x03\x04":
        return _from_columns(read_excel(path, sheet)), None
    columns, separator = read_delimited(path, encoding)
    default = cells.UNDECIDED if separator == ";" else None
    return _from_columns(columns), cells.detect_decimal_mark((c for _, c in columns), default)


def _read_binary(path: Path, kind: str) -> pd.DataFrame:
    if not (kind != ".dta" and path.is_dir()):
        check_file(path)
    try:
        return read_stata(read_bytes(path)) if kind == ".dta" else pd.read_parquet(path)
    except Exception as error:  # a damaged file fails in many ways inside the parsers
        raise InputError(
            f"{path} cannot be read as {'Stata' if kind == '.dta' else 'Parquet'} ({error}). "
            "Export it again."
        ) from None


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
