"""A table as text in rows and columns, ready for any format."""

import math
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from simstudy.errors import InputError

MAX_CELLS = 50_000
NO_VALUE = "-"


class Row(NamedTuple):
    panel: str
    labels: tuple[str, ...]
    cells: list[str]


@dataclass
class Layout:
    """`stub` heads the rows' labels. Each of `columns` has one text for each level of the header.

    `left` holds the positions of the columns that are words rather than numbers.
    """

    stub: list[str]
    columns: list[tuple[str, ...]]
    rows: list[Row]
    title: str = ""
    notes: list[str] = field(default_factory=list)
    left: frozenset[int] = frozenset()

    @property
    def header(self) -> list[list[tuple[str, int]]]:
        """For each level, its texts and how many columns each spans."""
        depth = len(self.columns[0]) if self.columns else 1
        return [
            [(key[-1], len(list(span))) for key, span in groupby(c[:k] for c in self.columns)]
            for k in range(1, depth)
        ] + [[(column[-1], 1) for column in self.columns]]

    @property
    def panels(self) -> list[tuple[str, list[list[str]]]]:
        """Each panel's title and rows. A label that repeats the row above is left blank."""
        found = []
        for title, rows in groupby(self.rows, lambda row: row.panel):
            lines: list[list[str]] = []
            above: tuple[str, ...] = ()
            for row in rows:
                same = next((k for k in range(len(above), 0, -1) if above[:k] == row.labels[:k]), 0)
                same = min(same, max(len(row.labels) - 1, 0))
                lines.append([*[""] * same, *row.labels[same:], *row.cells])
                above = row.labels
            found.append((title, lines))
        return found

    @property
    def is_left(self) -> list[bool]:
        """For the stub's columns and then the others, whether they align to the left."""
        return [True] * len(self.stub) + [i in self.left for i in range(len(self.columns))]

    def to_frame(self) -> pd.DataFrame:
        has_panels = any(row.panel for row in self.rows)
        labels = [(row.panel,) * has_panels + row.labels for row in self.rows]
        return pd.DataFrame(
            [row.cells for row in self.rows],
            _index(labels, [None] * has_panels + [*self.stub]),
            _index(self.columns, [None] * len(self.header)),
        )


def _index(keys: list[tuple[str, ...]], names: list[Any]) -> pd.Index | None:
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(keys, names=names)
    return pd.Index([key[0] for key in keys], name=names[0]) if names else None


def check_size(n_rows: int, n_columns: int) -> None:
    if n_rows * n_columns > MAX_CELLS:
        raise InputError(
            f"This table would have {n_rows:,} rows and {n_columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells. Narrow it with where, or pool over some axes."
        )


def from_frame(frame: pd.DataFrame, title: str = "", note: str = "") -> Layout:
    """Lay out a DataFrame as it is. Its index shows only if it is more than row numbers."""
    check_size(*frame.shape)
    index = frame.index
    has_labels = any(index.names) or not pd.api.types.is_integer_dtype(index.dtype)
    has_labels = has_labels and len(frame) > 0

    def texts(key: Any) -> tuple[str, ...]:
        return tuple(map(plain, key if isinstance(key, tuple) else (key,)))

    columns = [[plain(value) for value in column.tolist()] for _, column in frame.items()]
    return Layout(
        stub=[str(name or "") for name in index.names] if has_labels else [],
        columns=[texts(name) for name in frame.columns],
        rows=[
            Row("", texts(key) if has_labels else (), [column[i] for column in columns])
            for i, key in enumerate(index)
        ],
        title=title,
        notes=[note] if note else [],
        left=frozenset(i for i, column in enumerate(columns) if not all(map(_is_numeric, column))),
    )


def _is_numeric(text: str) -> bool:
    return not text.strip("0123456789.,-+e%()[]/ ")


def that(n: int, verb: str) -> str:
    """Return ``1 agrees`` or ``12 agree``."""
    return f"{n:,} {verb}{'s' * bool(n == 1)}"


def plain(value: Any, digits: int = 4) -> str:
    """A value with no MCSE to round it by."""
    if not pd.api.types.is_float(value):
        return "" if pd.api.types.is_scalar(value) and pd.isna(value) else str(value)
    if math.isnan(value):
        return ""
    if 10**digits - 1 < abs(value) < 1e15:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def rounded(values: list[float], error: float, decimals: int | None = None) -> list[str]:
    """Show values to the decimal place of the second digit of `error`, unless one is given."""
    values = [float(value) for value in values]  # NumPy rounds halves in another way
    if decimals is None:
        if not 0 < error < math.inf or error < 1e-12 * max(map(abs, values)):
            return [plain(value) or NO_VALUE for value in values]
        decimals = 1 - _exponent(float(f"{error:.1e}"))
        if not -4 <= decimals <= 6:
            return [_scientific(value, decimals) for value in values]
    return [
        f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}" if math.isfinite(value) else NO_VALUE
        for value in values
    ]


def with_error(value: float, mcse: float, gap: str = " ") -> str:
    """Return ``0.123 (0.045)``."""
    shown, error = rounded([value, mcse], mcse)
    return f"{shown}{gap}({error})"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _scientific(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return NO_VALUE
    value = round(value, decimals)
    return f"{value:.{max(_exponent(value) + decimals, 0)}e}" if value else "0"
