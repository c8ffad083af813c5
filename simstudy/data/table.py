"""One tolerant reader for tables: CSV, a workbook, Parquet, Stata, R or a DataFrame."""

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
from simstudy.data.cells import label
from simstudy.data.loading import (
    UNNAMED,
    as_text_array,
    check_encoding_applies,
    drop_rows,
    find_empty_rows,
    make_up_name,
    read_cells,
)
from simstudy.data.text import note
from simstudy.data.value_labels import codes_behind
from simstudy.errors import InputError, examples, suggest


def read_table(
    source: Any,
    text: Iterable[str] | bool = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table as people save it.

    The separator, encoding and decimal mark are detected. Titles, blank lines, a row of units,
    a closing total, footnotes and R's row numbers are left out. So is a row of empty cells, if
    the other rows have a label or a whole number that it lacks.

    A column of numbers, with NA,
    "." or blanks for missing ones, becomes int64 or float64, unless leading zeros show that it
    holds codes. In the other columns only a blank is missing, so NA stays text.

    Parameters
    ----------
    source
        A CSV or other delimited file, a workbook, a Parquet, Stata or R file, or a DataFrame.
    text
        Columns that are not to be turned into numbers, or True for all.
    sheet
        A workbook's sheet. The default is the largest. Also the name of a data frame in an R file.
    decimal
        "." or ",", for a file in which every number could be read either way, like 1,234.
    encoding
        For text that is neither Unicode nor Windows-1252.

    Returns
    -------
    DataFrame
        The table. A SimstudyWarning names any caption, footnote or total that was skipped.

        A Stata column with value labels is a Categorical of the labels, in the order of their
        codes. So is one of weeks, months, quarters or half-years, such as 2001q3.
        `frame.attrs["codes"][column]` maps each label to its code, and `numbers` gives each row's
        code, unless the labels are themselves numbers.

    Examples
    --------
    >>> from pathlib import Path
    >>> from simstudy.data import read_table
    >>> _ = Path("rates.csv").write_text("region;rate\\n01;2,5\\n02;3,25")
    >>> read_table("rates.csv").to_dict("list")
    {'region': ['01', '02'], 'rate': [2.5, 3.25]}
    """
    check_encoding_applies(source, encoding)
    frame = read_cells(source, sheet=sheet, decimal=decimal, encoding=encoding, keep_empty=True)
    if (is_empty := find_empty_rows(frame)).any():
        filled = drop_rows(frame, is_empty)
        check_distinct(filled)
        if any(_could_identify_rows(filled, name) for name in filled.columns):
            frame = filled
    return convert_numbers(frame, text)


def convert_numbers(frame: pd.DataFrame, text: Iterable[str] | bool = ()) -> pd.DataFrame:
    """Turn the text of `read_cells` into numbers, except in the columns `text`."""
    check_distinct(frame)
    frame = drop_row_numbers(frame).copy(deep=False)
    if text is True:
        return frame
    kept = {name_key(name) for name in ([text] if isinstance(text, str) else text or ())}
    for name in frame.columns:
        if name_key(name) in kept or (column := as_text_array(frame[name])) is None:
            continue
        values = cells.to_numbers(column, frame.attrs["decimal"])
        if values is not None and not (
            _may_be_whole_numbers(values) and cells.has_leading_zeros(column)
        ):
            frame[name] = values.to_numpy(zero_copy_only=False)
    return frame


def drop_row_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the rising row numbers that R and pandas write as an unnamed first column."""
    if frame.shape[1] > 1 and frame.columns[0] == UNNAMED:
        column = as_text_array(frame.iloc[:, 0])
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
    first = [None if name == make_up_name(j) else name for j, name in enumerate(frame.columns)]
    whole = pd.DataFrame(np.vstack([np.array(first, object), body]), columns=names)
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
    """Return the column that `name` means, whatever its letter case, spaces or underscores.

    Parameters
    ----------
    frame
        A table.
    name
        A column's name, as a user might type it.

    Returns
    -------
    str
        The name as `frame` spells it. If no column or several match, an InputError names the
        nearest.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy.data import find_column
    >>> find_column(pd.DataFrame(columns=["Std Error"]), "std_error")
    'Std Error'
    """
    if name in frame.columns:
        return name
    found = [column for column in frame.columns if name_key(column) == name_key(name)]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{place_of(frame)}: '{name}' could be {examples(found)}. Spell it so.")
    raise InputError(f"{place_of(frame)} has no column '{name}'. {suggest(name, frame.columns)}")


def numbers(frame: pd.DataFrame, name: str) -> NDArray:
    """Return a column as floats, or raise an InputError that names the cells that are not numbers.

    Parameters
    ----------
    frame
        A table, usually from `read_table`.
    name
        The column, found as by `find_column`. It may hold numbers as text.

    Returns
    -------
    ndarray
        A float for each row, with NaN where a value is missing.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy.data import numbers
    >>> numbers(pd.DataFrame({"rate": ["2,5", "NA"]}), "rate").tolist()
    [2.5, nan]
    """
    name = find_column(frame, name)
    values = try_numbers(frame, name)
    if values is not None:
        return values
    if (values := codes_behind(frame, name)) is not None:
        code_of = frame.attrs["codes"][name].items()
        shown = examples([f"{code} for '{text}'" for text, code in code_of if text != str(code)], 3)
        note(f"{Path(place_of(frame)).name}: column '{name}' was read as its codes: {shown}.")
        return values
    where = f"{place_of(frame)}, column '{name}'"
    column = cells.null_missing_cells(pa.array(labels(frame[name]), pa.string(), from_pandas=True))
    if len(cells.possible_decimal_marks(column)) == 2:
        shown = column.filter(pc.match_substring_regex(column, "[.,]"))[0].as_py()
        raise InputError(
            f"{where}: in {shown} the mark could be a decimal mark or separate thousands. "
            "Save the numbers without thousands separators, and with a decimal point. "
            "Or give --decimal (decimal= in Python)."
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
    if isinstance(series.dtype, pd.CategoricalDtype):
        positions, distinct = pd.factorize(series)
        few = pd.DataFrame({name: np.asarray(distinct)})
        few.attrs = frame.attrs
        found = try_numbers(few, name)
        return None if found is None else np.append(found, np.nan)[positions]
    column = as_text_array(series)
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
    return np.array([*map(label, _as_stored(distinct)), None], dtype=object)[codes]


def place_of(frame: pd.DataFrame) -> str:
    return frame.attrs.get("place", "The table")


def _as_stored(values: pd.Index) -> Any:
    """An Index widens 32-bit floats as it yields them, which would show 0.1 as 0.10000000149."""
    return values.to_numpy() if values.dtype == np.float32 else values


def _could_identify_rows(frame: pd.DataFrame, name: str) -> bool:
    """Whether a column holds text or whole numbers, which a row of data would not lack."""
    values = try_numbers(frame, name)
    return (
        not mostly_numbers(frame, name)
        if values is None
        else bool((np.floor(values) == values).all())
    )


def _may_be_whole_numbers(values: Any) -> bool:
    return pa.types.is_integer(values.type) or values.null_count > 0
