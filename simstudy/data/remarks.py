"""Tell a row of units or a footnote from a row of data that is spoilt or partly empty.

A row is a remark only on evidence. Any other is kept, so that its faults are named later.
"""

import re
from collections.abc import Sequence

from simstudy.data.cells import MISSING, is_number

Row = list[str]
_SAMPLE_SIZE = 200
# What a spreadsheet, a program or a person writes in place of a number.
_FAILURE = re.compile(
    r"#[A-Z/0]+[!?]|#N/A|#+$|err:\d+|-?1\.#|na_|nan\b|n\.? ?[acds]\.?$|xx+$|\?+$|tbd$|"
    r"(error|fail|missing|unknown|singular|suppressed|diverge|timed? ?out|did ?n|could ?n)|"
    r"no[nt]?[-_ ]?(conv|avail|applic|estim|result|data|fit)",
    re.IGNORECASE,
)
_DECORATED_NUMBER = re.compile(r"(about|approx|ca?)?[\W_]*\d[\d\W]*(e[-+]?\d+)?\W*[^\W\d]{0,3}\W*")
_MEASURE = re.compile(
    r"^[(\[].*[)\]]$|[%‰€$£¥°=]|^in |\b(per|percent|pct|units?|index|count|number|persons|people|"
    r"thousands?|[mb]illions?|mio|mn|bn|eur|euros?|usd|gbp|dollars|[kcm]?m[23²³]?|met(er|re)s|"
    r"miles|k?g|ha|deg|degrees|s|sec|seconds|days|years?|rate|ratio|share|"
    r"int|integer|float|double|numeric)\b",
    re.IGNORECASE,
)
_NOTE_HEADING = re.compile(r"(data )?(sources?|(foot)?notes?|quelle|fuente|fonte)\s*:", re.I)
_FOOTNOTE_MARK = re.compile(r"```|[#*†‡©¹²³]|//|\(?[a-z\d]\) |\(\d+ rows?\)|.*\w: ")


def find_numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Return the columns in which most cells are numbers, not counting the marks of failures."""
    numeric = []
    for j in range(min(max(map(len, rows), default=0), _SAMPLE_SIZE)):
        cells = [cell for cell in _column(rows, j) if cell not in MISSING]
        n_numbers = sum(map(is_number, cells))
        if n_numbers > sum(not (is_number(cell) or _FAILURE.match(cell)) for cell in cells):
            numeric.append(j)
    return numeric


def stands_for_number(cell: str) -> bool:
    """Whether a cell is a number, a spoilt one such as <0.001, or the mark of a failure."""
    return is_number(cell) or bool(_DECORATED_NUMBER.fullmatch(cell) or _FAILURE.match(cell))


def has_words_for_numbers(row: Row, numeric: list[int]) -> bool:
    """Whether the row has words, and no number, where the table has numbers."""
    cells = _filled(row, numeric)
    return not any(map(is_number, cells)) and not all(map(stands_for_number, cells))


def is_caption(row: Row, below: Sequence[Row], numeric: list[int]) -> bool:
    """Whether a row under the header is a rule, or gives the columns' units of measure."""
    if re.fullmatch(r"[-=+:]+", "".join(row)) and any("--" in c or "==" in c for c in row):
        return True
    cells = _filled(row, numeric)
    labelled = [
        j
        for j in range(min(len(row), _SAMPLE_SIZE))
        if j not in numeric and sum(map(bool, _column(below, j))) > len(below) / 2
    ]
    # Dashes may mean "no unit of measure", in a table that does not use them for missing values.
    if labelled and set(row) <= {"-", ""} and not any("-" in other for other in below):
        return True
    if not cells or any(map(is_number, cells)) or any(map(_FAILURE.match, cells)):
        return False
    if any(row[j] and row[j] in _column(below, j) for j in labelled):
        return False
    if labelled and not _filled(row, labelled):
        return any(re.search(r"[^\d\W]|^\W+$|000|=", cell) for cell in cells)
    words = [cell for cell in cells if not stands_for_number(cell)]
    is_second_header = len(set(words)) == len(cells) > 1
    return is_second_header or any(map(_MEASURE.search, words))


def count_footnotes(body: Sequence[Row], width: int) -> int:
    """Return how many rows at the end of a table are footnotes, or blank rows around them."""
    end = len(body)
    while end and (sum(map(bool, body[end - 1])) <= 1 or _NOTE_HEADING.match(body[end - 1][0])):
        end -= 1
    if width == 1 or not any(map(any, body[end:])):
        return 0
    # An island may be named only as another unit's neighbour, so every column is searched.
    known = {cell for row in body[:end] for cell in row[:_SAMPLE_SIZE]}
    numeric = find_numeric_columns(body[max(0, end - _SAMPLE_SIZE) : end])
    is_double_spaced = sum(not any(row) for row in body[:end]) >= max(2, end // 2)
    first, follows_blank = None, False
    for i, row in enumerate(body[end:], end):
        if not any(row):
            follows_blank = not is_double_spaced
            continue
        j, text = next((j, cell) for j, cell in enumerate(row) if cell)
        is_value = stands_for_number(text) and (j in numeric or not _is_prose(text))
        if text in known or text in MISSING or (first is None and is_value):
            first, follows_blank = None, False
        elif first is None:
            is_set_apart = (follows_blank, follows_blank and width > 3, len(row) < width)
            if _reads_as_footnote(text, n_other_signs=sum(is_set_apart) + (j in numeric)):
                first = i
    if first is None:
        return 0
    while first and not any(body[first - 1]):
        first -= 1
    return len(body) - first


def _reads_as_footnote(text: str, n_other_signs: int) -> bool:
    """A mark such as "Source:" settles it. Otherwise it takes two signs of a footnote."""
    if _NOTE_HEADING.match(text) or _FOOTNOTE_MARK.match(text):
        return True
    words = text.split()
    return len(words) > 1 and n_other_signs + _is_prose(text) + (len(words) > 5) >= 2


def _is_prose(text: str) -> bool:
    """In a name, such as Isle of Man, only short words lack a capital."""
    words = text.split()
    return len(words) > 2 and any(re.match(r"[a-z]{4}|\d", word) for word in words)


def _column(rows: Sequence[Row], j: int) -> list[str]:
    return [row[j] for row in rows if j < len(row)]


def _filled(row: Row, columns: list[int]) -> list[str]:
    return [row[j] for j in columns if j < len(row) and row[j] not in MISSING]
