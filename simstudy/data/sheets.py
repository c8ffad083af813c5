"""Read the values of a workbook's cells: .xlsx, .xls or .ods."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from simstudy.data.extras import formats_module
from simstudy.data.text import read_bytes

Grid = list[list[Any]]  # an error, such as #DIV/0!, is its text
_MOST_ODS_CELLS = 10_000_000


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, whose cells are read on request."""

    title: str
    is_visible: bool
    read: Callable[[], Grid]


def open_xlsx(path: Path) -> list[Sheet]:
    import openpyxl

    def read(page: Any) -> Grid:
        page.reset_dimensions()  # some programs declare a wrong size
        return [[_pad(c.value, c.number_format) for c in row] for row in page.iter_rows()]

    book = openpyxl.load_workbook(io.BytesIO(read_bytes(path)), read_only=True, data_only=True)
    return [Sheet(p.title, p.sheet_state == "visible", partial(read, p)) for p in book.worksheets]


def open_xls(path: Path) -> list[Sheet]:
    xlrd = formats_module("xlrd", path)
    content, log = read_bytes(path), io.StringIO()
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=log)

    def read_cell(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        shown_as = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _pad(cell.value, shown_as and shown_as.format_str)

    def read(page: Any) -> Grid:
        return [[read_cell(cell) for cell in row] for row in page.get_rows()]

    return [Sheet(p.name, p.visibility == 0, partial(read, p)) for p in book.sheets()]


def open_ods(path: Path) -> list[Sheet]:
    book = formats_module("odf.opendocument", path).load(io.BytesIO(read_bytes(path)))
    hidden = {
        _get_attribute(style, "name")
        for style in book.automaticstyles.childNodes
        if any(_get_attribute(part, "display") == "false" for part in style.childNodes)
    }
    return [
        Sheet(
            _get_attribute(page, "name"),
            _get_attribute(page, "style-name") not in hidden,
            partial(_read_ods_sheet, page),
        )
        for page in _find_children(book.spreadsheet, "table")
    ]


def _pad(value: Any, number_format: str | None) -> Any:
    """Return an id that is shown with leading zeros, such as 01001, as that text."""
    is_whole = type(value) in (int, float) and value % 1 == 0
    if is_whole and number_format and re.fullmatch("00+", number_format):
        return str(int(value)).zfill(len(number_format))
    return value


def _read_ods_sheet(page: Any) -> Grid:
    """Equal neighbours are stored once, with a count. Blank ones run to the sheet's very edge."""
    grid: Grid = []
    n_rows = n_cells = 0
    for row in _find_children(page, "table-row"):
        values: list[Any] = []
        n_columns, times = 0, int(_get_attribute(row, "number-rows-repeated") or 1)
        for cell in _find_children(row, "table-cell", "covered-table-cell"):
            repeats = int(_get_attribute(cell, "number-columns-repeated") or 1)
            if (value := _read_ods_cell(cell)) != "":
                n_cells += (n_columns + repeats - len(values)) * times
                if n_cells + n_rows > _MOST_ODS_CELLS:
                    raise ValueError(f"a sheet has over {_MOST_ODS_CELLS:,} cells")
                values += [None] * (n_columns - len(values)) + [value] * repeats
            n_columns += repeats
        if values:
            grid += [[]] * (n_rows - len(grid)) + [values] * times
        n_rows += times
    return grid


def _read_ods_cell(cell: Any) -> Any:
    from odf.teletype import extractText

    shown = " ".join(extractText(part) for part in cell.childNodes if part.tagName == "text:p")
    number, date = _get_attribute(cell, "value"), _get_attribute(cell, "date-value")
    if date:
        return date.replace("T", " ").removesuffix(" 00:00:00")
    # An error may be stored with the value 0. A column that is too narrow shows only ###.
    if number is None or re.fullmatch(r"0\d+|#[A-Z].*|Err:\d+", shown):
        return shown
    return float(number)


def _find_children(node: Any, *tags: str) -> Iterator[Any]:
    """Yield the children with these tags, also from inside groups of rows."""
    for child in node.childNodes:
        tag = child.tagName.removeprefix("table:")
        if tag in tags:
            yield child
        elif tag in ("table-row-group", "table-header-rows", "table-rows"):
            yield from _find_children(child, *tags)


def _get_attribute(node: Any, name: str) -> Any:
    attributes = getattr(node, "attributes", {})
    return next((value for (_, key), value in attributes.items() if key == name), None)
