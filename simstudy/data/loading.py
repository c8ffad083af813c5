"""Load a file or a DataFrame as a tidy frame, with its text not yet turned into numbers."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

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
    frame.columns = [
        " ".join(name.split()) or (f"column {j + 1}" if j else UNNAMED)
        for j, (name, _) in enumerate(used)
    ]
    return frame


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


def drop_padding(frame: pd.DataFrame, place: str) -> pd.DataFrame:
    """Drop empty rows and a closing total."""
    if frame.shape[1] and frame.iloc[:, 0].hasnans:
        frame = frame.dropna(how="all", ignore_index=True)
    if frame.empty:
        raise InputError(f"{place} has no rows of data. Export it again.")
    first = next((cell for cell in frame.iloc[-1] if pd.notna(cell)), None)
    if isinstance(first, str) and _TOTAL.fullmatch(first) and len(frame) > 2:
        column = frame.iloc[:, frame.iloc[-1].notna().argmax()]
        if (column == first).sum() == 1:
            note(f"{Path(place).name}: skipped the last row, '{first}'.")
            return frame.iloc[:-1].copy(deep=False)
    return frame


def as_text_array(series: pd.Series) -> Any:
    """Return a column of text as an Arrow array, or None for any other column."""
    if isinstance(series.dtype, pd.StringDtype):
        return pa.array(series)
    if series.dtype == object and pd.api.types.infer_dtype(series) in ("string", "empty"):
        return pa.array(series, pa.string(), from_pandas=True)
    return None
