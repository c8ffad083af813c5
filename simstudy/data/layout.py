"""Find the table in a grid of cells: below any titles, above any footnotes."""

from dataclasses import dataclass

from simstudy.data.cells import MISSING, is_number

Row = list[str]
_MOST_TITLE_ROWS = 40
_SAMPLE_SIZE = 200


@dataclass(frozen=True)
class HeaderPosition:
    """Where a table begins, as positions among a file's rows.

    Attributes
    ----------
    header
        The row of column names.
    captions
        The rows between it and the data: rules, or remarks such as "in euros".
    start
        The first row of data.
    """

    header: int
    captions: list[int]
    start: int


def find_header(rows: list[Row]) -> HeaderPosition:
    """Take as header the first row about as wide as the table, or a fuller row of words below."""
    used = [i for i, row in enumerate(rows[:_SAMPLE_SIZE]) if any(row)]
    lower = [rows[i] for i in used[len(used) // 2 :]]
    width = max(map(_count_filled, lower))
    numeric = _numeric_columns(lower)
    header = next(i for i in used if _is_wide(rows[i], width))
    most = len(set(rows[header]) - {""})
    for i in (i for i in used if header < i < _MOST_TITLE_ROWS):
        distinct = len(set(rows[i]) - {""})
        # Two columns are no wider than "Exported, today", so there a blank row ends the titles.
        after_titles = width == distinct == 2 and not any(rows[i - 1]) and rows[i] != rows[header]
        if (distinct > most or after_titles) and _is_caption(rows[i], numeric):
            header = i
        most = max(most, distinct)
    captions: list[int] = []
    for i in (i for i in used if i > header):
        is_rule = all(set(cell) <= {"-"} for cell in rows[i])
        if len(captions) == 2 or not (is_rule or _is_caption(rows[i], numeric)):
            break
        captions.append(i)
    return HeaderPosition(header, captions, max([header, *captions]) + 1)


def is_footnote(row: Row) -> bool:
    """Whether a row at the bottom is a remark, such as "Source: Eurostat", or a code fence."""
    cells = [cell for cell in row if cell]
    return len(cells) == 1 and (" " in cells[0] or cells[0].startswith(("```", "#", "*")))


def _count_filled(row: Row) -> int:
    return sum(map(bool, row))


def _is_wide(row: Row, width: int) -> bool:
    if row[0].startswith(("#", "```")) and _count_filled(row) < width:
        return False
    return _count_filled(row) > width / 2 or (not row[0] and _count_filled(row) == width - 1)


def _numeric_columns(rows: list[Row]) -> list[int]:
    numeric = []
    for j in range(min(max(map(len, rows)), _SAMPLE_SIZE)):
        cells = [row[j] for row in rows if j < len(row) and row[j] not in MISSING]
        if sum(map(is_number, cells)) > len(cells) / 2:
            numeric.append(j)
    return numeric


def _is_caption(row: Row, numeric: list[int]) -> bool:
    """Whether the row has words, and only words, where the table has numbers."""
    cells = [row[j] for j in numeric if j < len(row) and row[j] not in MISSING]
    is_one_misprinted_number = len(cells) == 1 and any(
        word[0].isdigit() for word in cells[0].split()
    )
    return bool(cells) and not is_one_misprinted_number and not any(map(is_number, cells))
