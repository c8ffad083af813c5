"""Convert cells between text and numbers, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_MISSING_WORDS = ("NA", "N/A", "N.A.", "NaN", "NULL", "None", "#N/A", "<NA>")
MISSING = frozenset(
    [spelling for word in _MISSING_WORDS for spelling in (word, word.lower(), word.upper())]
    + ["", ".", "..", "...", ":", "-", "–", "—"]
)
UNDECIDED = "?"  # the file's decimal mark could be either
_THOUSANDS_SPACERS = " \u00a0\u202f\u2009'’"
_SAMPLE_SIZE = 1000
_COLUMNS_TO_SETTLE_MARK = 20
_TRIAL_CELLS = 20


def _number_pattern(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}{_THOUSANDS_SPACERS}]\d{{3}})+)"
    digits = rf"({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?"
    return rf"^[-+−]?({digits}|(?i:inf|infinity))$"


PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_ANY_NUMBER = re.compile("|".join(PATTERNS.values()), re.ASCII)
_AMBIGUOUS_NUMBER = r"^[-+−]?[1-9]\d{0,2}[.,]\d{3}$"


def is_number(cell: str) -> bool:
    return _ANY_NUMBER.match(cell) is not None


def label(value: Any) -> str:
    """Return a cell as text. A whole number has no decimals, and midnight no time."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, str):
        return " ".join(unicodedata.normalize("NFC", value).split())
    return str(value).removesuffix(" 00:00:00")


def tidy_cells(column: Any) -> Any:
    """Trim each cell, compose its accents, and make blank cells null."""
    column = pc.utf8_trim_whitespace(column)
    if not pc.all(pc.string_is_ascii(column), min_count=0).as_py():
        # Older Arrow releases decompose accents when asked to compose them.
        distinct = pc.unique(column).drop_null()
        composed = [unicodedata.normalize("NFC", text) for text in distinct.to_pylist()]
        column = pc.take(pa.array(composed, column.type), pc.index_in(column, distinct))
    return _set_null(column, pc.equal(pc.binary_length(column), 0))


def null_missing_cells(column: Any) -> Any:
    """Return the column with every mark of a missing value made null."""
    return _set_null(column, pc.is_in(column, pa.array(sorted(MISSING), column.type)))


def possible_decimal_marks(column: Any) -> list[str]:
    """Return the decimal marks under which every cell is a number or null."""
    return [mark for mark, pattern in PATTERNS.items() if _all_match(column, pattern)]


def detect_decimal_mark(columns: Iterable[Any], default: str | None) -> str | None:
    """Return the mark that the file's unambiguous columns agree on."""
    fits = (possible_decimal_marks(null_missing_cells(column[:_SAMPLE_SIZE])) for column in columns)
    seen = set(islice((marks[0] for marks in fits if len(marks) == 1), _COLUMNS_TO_SETTLE_MARK))
    return default if not seen else seen.pop() if len(seen) == 1 else UNDECIDED


def to_numbers(column: Any, decimal: str | None) -> Any:
    """Return int64 or float64, or None if a cell is no number or the mark is ambiguous.

    `decimal` settles only a column whose cells, like 1,234, all read both ways. With None, a
    lone point is a decimal point.
    """
    if decimal in (".", None) and (values := _cast(column)) is not None:
        return values
    if not possible_decimal_marks(null_missing_cells(column[:_SAMPLE_SIZE])):
        return None
    column = null_missing_cells(column)
    if decimal in (".", None) and (values := _cast(column)) is not None:
        return values
    if not (marks := possible_decimal_marks(column)):
        return None
    if len(marks) == 2 and is_ambiguous(column):
        if decimal not in marks:
            return None
        marks = [decimal]
    thousands = "," if marks[0] == "." else "."
    column = pc.replace_substring_regex(column, f"[{thousands}{_THOUSANDS_SPACERS}]|^[+]", "")
    column = pc.replace_substring(pc.replace_substring(column, ",", "."), "−", "-")
    return _cast(column)


def is_ambiguous(column: Any) -> bool:
    """Whether a cell, such as 1,234, has a different value under each decimal mark."""
    return bool(pc.any(pc.match_substring_regex(column, _AMBIGUOUS_NUMBER)).as_py())


def has_number_with(column: Any, decimal: str) -> bool:
    """Whether a cell is a number that has this decimal mark."""
    marked = column.filter(pc.match_substring(column, decimal))
    return bool(pc.any(pc.match_substring_regex(marked, PATTERNS[decimal])).as_py())


def has_leading_zeros(column: Any) -> bool:
    """Whether cells such as 01001 show that the column holds codes."""
    zeros = column.filter(pc.starts_with(column, "0"))
    longer = zeros.filter(pc.greater(pc.binary_length(zeros), 1))
    return bool(pc.any(pc.ascii_is_decimal(longer)).as_py())


def _cast(column: Any) -> Any:
    for kind in (pa.float64(),) if column.null_count else (pa.int64(), pa.float64()):
        try:
            # A cast that fails still visits every cell, so try a few cells first.
            pc.cast(column[:_TRIAL_CELLS], pa.float64())
            pc.cast(column[:_TRIAL_CELLS], kind)
            return pc.cast(column, kind)
        except pa.ArrowInvalid:
            continue
    return None


def _all_match(column: Any, pattern: str) -> bool:
    return pc.all(pc.match_substring_regex(column, pattern), min_count=0).as_py()


def _set_null(column: Any, mask: Any) -> Any:
    if not pc.any(mask).as_py():
        return column
    return pc.if_else(mask, pa.scalar(None, column.type), column)
