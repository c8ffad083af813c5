"""Read one sheet of a workbook as columns of text."""

import datetime
import re
import unicodedata
import warnings
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa

from simstudy.data import cells, formats, sheets
from simstudy.data.delimited import Columns, from_rows
from simstudy.data.remarks import Row
from simstudy.data.text import note
from simstudy.errors import InputError, examples, suggest

_OPENERS = {
    formats.XLSX: sheets.open_xlsx,
    formats.XLS: sheets.open_xls,
    formats.ODS: sheets.open_ods,
}


def read_workbook(
    path: Path, kind: str, sheet: str | None, decimal: str | None
) -> tuple[Columns, str | None]:
    """Read the named sheet, or else the visible one with the most cells.

    Also return the decimal mark of the numbers that were typed as text, if there are any.
    """
    with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
        pages = _OPENERS[kind](path)
        grids = {page.title: page.read() for page in pages if _is_chosen(page, sheet)}
    if not grids:
        titles = [page.title for page in pages]
        raise InputError(f"{path} has no sheet {sheet!r}. {suggest(sheet, titles)}")
    sizes = {
        title: sum(value not in (None, "") for row in grid for value in row)
        for title, grid in grids.items()
    }
    name = max(sizes, key=sizes.__getitem__)
    if others := [title for title in sizes if title != name and sizes[title]]:
        note(f"{path.name}: read the largest sheet, '{name}', and not {examples(others)}.")
    rows, mark = _write_rows(grids[name], decimal)
    while rows and not any(rows[-1]):  # formatted, but never filled
        rows.pop()
    return from_rows(rows, list(range(1, len(rows) + 1)), path, may_name_rows=False), mark


def _is_chosen(page: sheets.Sheet, wanted: str | None) -> bool:
    if wanted is None:
        return page.is_visible
    return page.title.strip().casefold() == str(wanted).strip().casefold()


def _write_rows(grid: sheets.Grid, decimal: str | None) -> tuple[list[Row], str | None]:
    """Return the cells as text, and the mark. Only numbers typed as text have a mark to detect."""
    width = max(map(len, grid), default=0)
    rows = [[*map(_as_text, row), *[""] * (width - len(row))] for row in grid]
    typed: list[list[str]] = [[] for _ in range(width)]
    for values, row in zip(grid, rows, strict=True):
        for j, value in enumerate(values):
            if isinstance(value, str) and re.search("[.,]", value) and cells.is_number(row[j]):
                typed[j].append(row[j])
    mark = cells.detect_decimal_mark((pa.array(texts) for texts in typed if texts), None)
    is_point = (decimal or mark) in (".", None)
    for j, texts in enumerate(typed):
        has_commas = any("," in text for text in texts)
        if has_commas or (not is_point and cells.is_ambiguous(pa.array([r[j] for r in rows]))):
            for values, row in zip(grid, rows, strict=True):
                if j < len(values) and isinstance(values[j], float) and "." in row[j]:
                    row[j] = _write_without_mark(row[j])
    return rows, mark


def _write_without_mark(number: str) -> str:
    """Write 1.234 as 1234e-3, which means the same under either decimal mark."""
    is_negative, digits, exponent = Decimal(number).as_tuple()
    return f"{'-' if is_negative else ''}{''.join(map(str, digits))}e{exponent}"


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return unicodedata.normalize("NFC", str(value)).strip()
