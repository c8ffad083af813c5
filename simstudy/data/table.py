"""One tolerant reader for tables: CSV, Excel, Parquet, Stata or a DataFrame."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from simstudy.data import cells
from simstudy.data.delimited import Columns, read_delimited
from simstudy.data.excel import read_excel
from simstudy.data.text import check_file, extension, note, read_bytes
from simstudy.errors import InputError, examples, suggest

UNNAMED = "row"  # the name of a first column that has none
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)


def read_table(
    source: Any,
    text: Iterable[str] | bool = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table as people save it.

    The separator, encoding and decimal mark are detected. Titles, empty rows, a row of units,
    a closing total, footnotes and R's row numbers are left out. A column of numbers, with NA,
    "." or blanks for missing ones, becomes int64 or float64, unless leading zeros show that it
    holds codes. In the other columns only a blank is missing, so NA stays text.

    Parameters
    ----------
    source
        A path or a DataFrame.
    text
        Columns that are not to be turned into numbers, or True for all.
    sheet
        A workbook's sheet. The default is the largest.
    decimal
        "." or ",", for a file in which every number could be read either way, like 1,234.
    encoding
        For text that is neither Unicode nor Windows-1252.
    """
    frame = read_cells(source, sheet=sheet, decimal=decimal, encoding=encoding)
    check_distinct(frame)
    frame = drop_row_numbers(frame)
    if text is True:
        return frame
    kept = {name_key(name) for name in ([text] if isinstance(text, str) else text or ())}
    for name in frame.columns:
        if name_key(name) in kept or (column := _text_array(frame[name])) is None:
            continue
        values = cells.to_numbers(column, frame.attrs["decimal"])
        if values is not None and not (_is_whole(values) and cells.has_leading_zeros(column)):
            frame[name] = values.to_numpy(zero_copy_only=False)
    return frame


def read_cells(
    source: Any,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table without converting its text. `attrs` holds its `place` and `decimal`."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    is_frame = isinstance(source, pd.DataFrame | pd.Series)
    place = source.attrs.get("place", "The table") if is_frame else str(source)
    frame, mark = (
        (_from_frame(pd.DataFrame(source)), source.attrs.get("decimal"))
        if is_frame
        else _from_file(Path(source), sheet, encoding)
    )
    frame = _without_padding(frame, place)
    frame.attrs = {"place": place, "decimal": decimal or mark}
    return frame


def drop_row_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the rising row numbers that R and pandas write as an unnamed first column."""
    if frame.shape[1] > 1 and frame.columns[0] == UNNAMED:
        column = _text_array(frame.iloc[:, 0])
        values = None if column is None else cells.to_numbers(column, ".")
        if values is not None and pa.types.is_integer(values.type):
            counts = values.to_numpy(zero_copy_only=False)
            if counts[0] in (0, 1) and (np.diff(counts) == 1).all():
                return frame.iloc[:, 1:].copy(deep=False)
    return frame


def with_header_as_row(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table that had no header, with its first row back and its columns numbered."""
    body = np.column_stack([labels(frame.iloc[:, j]) for j in range(frame.shape[1])])
    names = [str(j + 1) for j in range(frame.shape[1])]
    whole = pd.DataFrame(np.vstack([frame.columns.to_numpy(object), body]), columns=names)
    whole.attrs = frame.attrs
    return whole


def check_distinct(frame: pd.DataFrame) -> None:
    if repeated := [name for name, times in Counter(frame.columns).items() if times > 1]:
        raise InputError(
            f"{place_of(frame)} has more than one column named {examples(repeated)}. Keep one."
        )


def name_key(name: object) -> str:
    """Return a name without its letter case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", str(name))).casefold()


def find_column(frame: pd.DataFrame, name: str) -> str:
    """Return the column that `name` means, whatever its letter case, spaces or underscores."""
    if name in frame.columns:
        return name
    found = [column for column in frame.columns if name_key(column) == name_key(name)]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{place_of(frame)}: '{name}' could be {examples(found)}. Spell it so.")
    raise InputError(f"{place_of(frame)} has no column '{name}'. {suggest(name, frame.columns)}")


def numbers(frame: pd.DataFrame, name: str) -> NDArray:
    """Return a column as floats, with NaN where missing, or name the cells that are no numbers."""
    name = find_column(frame, name)
    values = try_numbers(frame, name)
    if values is not None:
        return values
    where = f"{place_of(frame)}, column '{name}'"
    column = cells.present(pa.array(labels(frame[name]), pa.string(), from_pandas=True))
    if len(cells.fitting_marks(column)) == 2:
        shown = column.filter(pc.match_substring_regex(column, "[.,]"))[0].as_py()
        raise InputError(
            f"{where}: in {shown} the mark could be a decimal mark or separate thousands. "
            "Give the decimal mark (--decimal), or save the numbers without thousands separators."
        )
    misfits = (pc.invert(pc.match_substring_regex(column, p)) for p in cells.PATTERNS.values())
    rows = min((pc.indices_nonzero(misfit) for misfit in misfits), key=len).to_numpy()
    shown = examples([f"'{column[i].as_py()}' (data row {i + 1})" for i in rows[:5]])
    rest = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    raise InputError(
        f"{where} should hold numbers, but has {shown}{rest}. "
        "Write plain numbers with one kind of decimal mark, and leave missing ones empty."
    )


def try_numbers(frame: pd.DataFrame, name: str) -> NDArray | None:
    """Return a column as floats, or None if it does not hold numbers."""
    series = frame[name]
    if series.dtype.kind in "biuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    column = _text_array(series)
    if column is None:
        column = pa.array(labels(series), pa.string(), from_pandas=True)
    values = cells.to_numbers(column, frame.attrs.get("decimal"))
    return None if values is None else values.to_numpy(zero_copy_only=False).astype(float)


def mostly_numbers(frame: pd.DataFrame, name: str) -> bool:
    """Whether a column is meant to hold numbers, even if some cells are spoilt."""
    sample = [c for c in labels(frame[name].iloc[:200]) if c is not None and c not in cells.MISSING]
    return sum(map(cells.is_number, sample)) > len(sample) / 2


def labels(series: pd.Series) -> NDArray:
    """Return a column as an array of text, with None where it is blank."""
    codes, distinct = pd.factorize(series)
    return np.array([*map(label, distinct), None], dtype=object)[codes]


def label(value: Any) -> str:
    """Return a cell as text. A whole number has no decimals, and midnight no time."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, str):
        return " ".join(unicodedata.normalize("NFC", value).split())
    return str(value).removesuffix(" 00:00:00")


def place_of(frame: pd.DataFrame) -> str:
    return frame.attrs.get("place", "The table")


def _from_file(
    path: Path, sheet: str | None, encoding: str | None
) -> tuple[pd.DataFrame, str | None]:
    kind = extension(path)
    if kind in (".parquet", ".pq", ".dta"):
        return _from_frame(_read_binary(path, kind)), None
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
    return _from_columns(columns), cells.decimal_mark((c for _, c in columns), default)


def _read_binary(path: Path, kind: str) -> pd.DataFrame:
    if not (kind != ".dta" and path.is_dir()):
        check_file(path)
    try:
        return pd.read_stata(path) if kind == ".dta" else pd.read_parquet(path)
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


def _from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """Move a meaningful index into the columns, and tidy the text."""
    unnamed = frame.index.names == [None]
    if unnamed and frame.index.dtype.kind in "iu":
        frame = frame.reset_index(drop=True)
    else:
        frame = frame.reset_index(names=UNNAMED if unnamed else None, allow_duplicates=True)
    frame.columns = [label(name) for name in frame.columns]
    for j in range(frame.shape[1]):
        if (column := _text_array(frame.iloc[:, j])) is not None:
            frame.isetitem(j, cells.tidy(column).to_pandas())
    return frame


def _without_padding(frame: pd.DataFrame, place: str) -> pd.DataFrame:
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


def _text_array(series: pd.Series) -> Any:
    """Return a column of text as an Arrow array, or None for any other column."""
    if isinstance(series.dtype, pd.StringDtype):
        return pa.array(series)
    if series.dtype == object and pd.api.types.infer_dtype(series) in ("string", "empty"):
        return pa.array(series, pa.string(), from_pandas=True)
    return None


def _is_whole(values: Any) -> bool:
    return pa.types.is_integer(values.type) or values.null_count > 0
