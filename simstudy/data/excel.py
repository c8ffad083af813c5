"""Read one sheet of a workbook as columns of text."""

import datetime
import io
import re
import unicodedata
import warnings
from pathlib import Path
from typing import Any

from simstudy.data.delimited import Columns, from_rows
from simstudy.data.remarks import Row
from simstudy.data.text import note, read_bytes
from simstudy.errors import InputError, examples, suggest


def read_excel(path: Path, sheet: str | None) -> Columns:
    """Read the named sheet, or else the visible one with the most cells."""
    grids = _read_sheets(path, sheet)
    name = max(grids, key=lambda title: sum(sum(map(bool, row)) for row in grids[title]))
    if others := [title for title in grids if title != name and any(map(any, grids[title]))]:
        note(f"{path.name}: read the largest sheet, '{name}', and not {examples(others)}.")
    width = max(map(len, grids[name]), default=0)
    rows = [row + [""] * (width - len(row)) for row in grids[name]]
    while rows and not any(rows[-1]):  # formatted, but never filled
        rows.pop()
    return from_rows(rows, list(range(1, len(rows) + 1)), path, may_name_rows=False)


def _read_sheets(path: Path, sheet: str | None) -> dict[str, list[Row]]:
    import openpyxl

    content = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            grids = {
                page.title: _read_grid(page)
                for page in book.worksheets
                if (
                    page.sheet_state == "visible"
                    if sheet is None
                    else _is_same_title(page.title, sheet)
                )
            }
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"{path} cannot be read as an Excel workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    if not grids:
        raise InputError(f"{path} has no sheet {sheet!r}. {suggest(sheet, book.sheetnames)}")
    return grids


def _is_same_title(title: str, wanted: str) -> bool:
    return title.strip().casefold() == str(wanted).strip().casefold()


def _read_grid(page: Any) -> list[Row]:
    page.reset_dimensions()  # some programs declare a wrong size
    return [[_as_text(cell) for cell in row] for row in page.iter_rows()]


def _as_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # an id shown as 01001
    return unicodedata.normalize("NFC", str(value)).strip()
