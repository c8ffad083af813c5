"""Split CSV and its relatives into columns of text."""

import csv
import io
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import csv as arrow_csv

from simstudy.data.cells import tidy_cells
from simstudy.data.layout import HeaderPosition, find_header
from simstudy.data.remarks import Row, count_footnotes
from simstudy.data.text import detect_wide_encoding, note, read_bytes, read_text
from simstudy.errors import InputError, examples

Columns = list[tuple[str, Any]]
_SEPARATORS = "\t;|,"  # a tie goes to the earlier, as commas may be decimal
_HEAD_BYTES = 2**20
_HEAD_LINES = 200


def read_delimited(path: Path, encoding: str | None) -> tuple[Columns, str]:
    """Return each column's name and cells, and the separator."""
    head = read_bytes(path, _HEAD_BYTES)
    is_large = len(head) == _HEAD_BYTES and not encoding and not detect_wide_encoding(head)
    if is_large and (result := _read_regular(path, head)):
        return result
    text = read_text(path, encoding)
    if text.lstrip()[0] in "{<" and re.match(r'\s*(\{\s*"|<[!?]|<html|<table)', text, re.I):
        raise InputError(f"{path} holds JSON or HTML, not a table. Save the table as CSV.")
    separator = _detect_separator(text)
    rows, lines = _split_rows(text, separator, path)
    return from_rows(rows, lines, path, _may_name_rows(text, separator)), separator


def from_rows(rows: list[Row], lines: list[int], path: Path, may_name_rows: bool) -> Columns:
    """Return the columns of the table in these rows, which start on these lines of the file."""
    if not any(map(any, rows)):
        raise InputError(f"{path} is empty. Export it again.")
    first = next(i for i, row in enumerate(rows) if any(row))
    rows, lines = rows[first:], lines[first:]
    position = find_header(rows)
    names = _column_names(rows, position, may_name_rows)
    end = len(rows) - count_footnotes(rows[position.start :], len(names))
    _note_skipped(path, [*(rows[i] for i in position.remarks), *filter(any, rows[end:])])
    body = _find_records(rows, range(position.start, end), len(names))
    if long := [i for i in body if any(rows[i][len(names) :])]:
        raise InputError(
            f"{path}, line {lines[long[0]]} has {len(rows[long[0]])} cells, but the header on "
            f"line {lines[position.header]} has {len(names)}. Quote any cell that holds the "
            "separator, such as a number with a decimal comma."
        )
    named = max(j for j, name in enumerate(names) if name) + 1
    if short := [lines[i] for i in body if 0 < len(rows[i]) < named]:
        note(f"{path.name}: lines {examples(short)} end early. Their last cells count as missing.")
    return [
        (name, pa.array([(rows[i][j] or None) if j < len(rows[i]) else None for i in body], "str"))
        for j, name in enumerate(names)
    ]


def _find_records(rows: list[Row], span: range, width: int) -> list[int]:
    """Leave out blank lines. A row of empty cells stays, as its values may all be missing."""
    records = [i for i in span if any(rows[i]) or len(rows[i]) >= width]
    if width > 1 or not records:
        return records
    # In a single column a missing value is a blank line, unless the file is double-spaced.
    is_double_spaced = len(records) > 2 and all(b - a > 1 for a, b in pairwise(records))
    return records if is_double_spaced else list(range(span.start, records[-1] + 1))


def _read_regular(path: Path, head: bytes) -> tuple[Columns, str] | None:
    """Read a large file with Arrow. None means that it is irregular and needs the slow path."""
    try:
        text = head[: head.rindex(b"\n") + 1].decode("utf-8-sig").replace("\r\n", "\n")
        separator = _detect_separator(text)
        rows, lines = _split_rows("\n".join(text.split("\n")[:_HEAD_LINES]), separator, path)
        position = find_header(rows)
        names = _column_names(rows, position, _may_name_rows(text, separator))
        keys = [str(j) for j in range(len(names))]
        if separator == " " or f'{separator} "' in text or "\r" in text:
            return None
        table = arrow_csv.read_csv(
            pa.input_stream(path),
            arrow_csv.ReadOptions(
                column_names=keys, skip_rows=lines[position.start] - 1, block_size=2**24
            ),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=len(names) > 1
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
        )
    except (ValueError, IndexError, OSError, pa.ArrowException):
        return None
    last = [cell or "" for cell in table.slice(table.num_rows - 1).to_pylist()[0].values()]
    if sum(map(bool, last)) < min(2, len(names)) or count_footnotes([last], len(names)):
        return None
    _note_skipped(path, [rows[i] for i in position.remarks])
    columns = table.columns
    del table  # so that each column is freed as its tidy copy is made
    return [(name, tidy_cells(columns.pop(0))) for name in names], separator


def _detect_separator(text: str) -> str:
    """Choose the character that splits the most lines into equally many cells."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1]
    lines = [line for line in text[:_HEAD_BYTES].split("\n")[:_HEAD_LINES] if line.strip()]
    agreement = {}
    for separator in _SEPARATORS + " ":
        try:
            widths = Counter(map(len, _csv_reader([line.strip(" ") for line in lines], separator)))
        except csv.Error:
            continue
        agreement[separator] = max([0, *(n for width, n in widths.items() if width > 1)])
    best = max(_SEPARATORS, key=lambda separator: agreement.get(separator, 0))
    spaced = agreement.get(" ", 0) >= len(lines) / 2 > agreement.get(best, 0)
    return " " if spaced else best if agreement.get(best) else ","


def _csv_reader(lines: Any, separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split_rows(text: str, separator: str, path: Path) -> tuple[list[Row], list[int]]:
    text = re.sub(r'\A"?(?i:sep)=."?\n', "\n", text)
    # A quote that is never closed takes in this extra last line, which is how it is detected.
    source = io.StringIO(text + "\n\x03")
    reader = _csv_reader((line.strip(" \n") + "\n" for line in source), separator)
    rows, lines = [], [1]
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            lines.append(reader.line_num + 1)
    except csv.Error:
        rows.append([])
    if rows.pop() != ["\x03"]:
        raise InputError(f"{path}, line {lines[len(rows)]}: a quote is never closed. Close it.")
    return rows, lines


def _may_name_rows(text: str, separator: str) -> bool:
    """With commas and no quotes, one cell too many is likelier to be a decimal comma."""
    return separator != "," or text.startswith('"')


def _column_names(rows: list[Row], position: HeaderPosition, may_name_rows: bool) -> Row:
    names = rows[position.header]
    body = [row for row in rows[position.start : position.start + _HEAD_LINES] if any(row)]
    one_more = bool(body) and all(len(row) == len(names) + 1 for row in body)
    # R's write.table gives its row names no heading.
    if may_name_rows and one_more and any(row[-1] for row in body):
        return ["", *names]
    return names


def _note_skipped(path: Path, rows: list[Row]) -> None:
    if texts := [f"'{' '.join(filter(None, row))[:40]}'" for row in rows if row[0][:3] != "```"]:
        note(
            f"{path.name}: skipped the rows {examples(texts)} as remarks. If one is data, "
            "put it under a header, with a value or NA in each cell."
        )
