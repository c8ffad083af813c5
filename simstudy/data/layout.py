"""Find where the table begins in a grid of cells, below any titles."""

from dataclasses import dataclass

from simstudy.data.cells import MISSING, is_number
from simstudy.data.remarks import (
    Row,
    find_numeric_columns,
    has_words_for_numbers,
    is_caption,
    stands_for_number,
)

_MOST_TITLE_ROWS = 40
_SAMPLE_SIZE = 200


@dataclass(frozen=True)
class HeaderPosition:
    """Where a table begins, as positions among a file's rows.

    Attributes
    ----------
    header
        The row of column names, or the first row of a table that has none.
    remarks
        The skipped rows that the user is told of: titles that resemble data, and the rules or
        units of measure under the header.
    start
        The first row of data.
    """

    header: int
    remarks: list[int]
    start: int


def find_header(rows: list[Row]) -> HeaderPosition:
    """Take as header the first row about as wide as the table, or a fuller row of words below."""
    used = [i for i, row in enumerate(rows[:_SAMPLE_SIZE]) if any(row)]
    lower = [rows[i] for i in used[len(used) // 2 :]]
    width = max(map(_count_filled, lower))
    numeric = find_numeric_columns(lower)
    header = next(i for i in used if _is_wide(rows[i], width))
    most = len(set(rows[header]) - {""})
    for i in (i for i in used if header < i < _MOST_TITLE_ROWS):
        distinct = len(set(rows[i]) - {""})
        # Two columns are no wider than "Exported, today", so there a blank row ends the titles.
        after_titles = width == distinct == 2 and not any(rows[i - 1]) and rows[i] != rows[header]
        if (distinct > most or after_titles) and _could_head(rows, i, used, numeric):
            header = i
        most = max(most, distinct)
    below = [rows[i] for i in used if i > header]
    has_header = not _resembles_data(rows[header], below, numeric)
    while not has_header and header and _is_sparse_data(rows[header - 1], rows[header], below):
        header -= 1
    lists_names = not has_header and not is_number(rows[header][0])
    titles = [
        i
        for i in used
        if i < header and (lists_names or _has_number_in(rows[i], numeric))
        if not rows[i][0].startswith("# ")
    ]
    captions: list[int] = []
    for position, i in enumerate([i for i in used if i > header][:2], 1):
        if not is_caption(rows[i], below[position:], numeric):
            break
        captions.append(i)
    return HeaderPosition(header, titles + captions, max([header, *captions]) + 1)


def _count_filled(row: Row) -> int:
    return sum(map(bool, row))


def _is_wide(row: Row, width: int) -> bool:
    is_comment = row[0].startswith(("#", "```")) and not stands_for_number(row[0])
    if is_comment and _count_filled(row) < width:
        return False
    return _count_filled(row) > width / 2 or (not row[0] and _count_filled(row) == width - 1)


def _could_head(rows: list[Row], i: int, used: list[int], numeric: list[int]) -> bool:
    """Whether row `i` has words above the numbers, and no label that other rows have too."""
    if not has_words_for_numbers(rows[i], numeric):
        return False
    others = [rows[k] for k in used if k > i and rows[k] != rows[i]]
    return not _repeats_a_label(rows[i], others, numeric)


def _repeats_a_label(row: Row, others: list[Row], numeric: list[int]) -> bool:
    return any(
        cell and j not in numeric and any(other[j : j + 1] == [cell] for other in others)
        for j, cell in enumerate(row[:_SAMPLE_SIZE])
    )


def _resembles_data(row: Row, below: list[Row], numeric: list[int]) -> bool:
    """Whether the top row is all numbers, or is like the rest of a list of links."""
    if all(is_number(cell) or cell in MISSING for cell in row):
        return bool(row[0]) or not all(cell.isdigit() for cell in row if cell)
    ends = {cell for other in below for cell in other[:2]}
    return len(row) <= 3 and all(row[:2]) and all(cell in ends for cell in row[:2])


def _is_sparse_data(row: Row, next_row: Row, below: list[Row]) -> bool:
    """Whether a mostly empty row above a table without a header is that table's first."""
    known = {cell for other in (next_row, *below) for cell in other[:2]}
    cells = [cell for cell in row if cell]
    is_data = all(stands_for_number(cell) or cell in MISSING or cell in known for cell in cells)
    return bool(cells) and len(row) == len(next_row) and is_data


def _has_number_in(row: Row, numeric: list[int]) -> bool:
    return any(is_number(row[j]) for j in numeric if j < len(row))
