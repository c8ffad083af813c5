"""A table as text in rows and columns, ready for any format."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from simstudy.analysis.formatting import (
    format_plain,
)
from simstudy.errors import InputError

MAX_CELLS = 50_000


class BoldText(str):
    """The text of a cell that is shown in bold, or after a * where there is no bold."""


def mark_if_bold(text: str) -> str:
    """Return a cell as plain text shows it."""
    return f"*{text}" if isinstance(text, BoldText) else text


class TableRow(NamedTuple):
    panel: str
    labels: tuple[str, ...]
    cells: list[str]


@dataclass
class TableText:
    """The text of a table's header, cells and notes.

    Attributes
    ----------
    stub
        The headings of the rows' labels.
    columns
        For each column, one text for each level of the header.
    left
        The positions of the columns that are words rather than numbers.
    """

    stub: list[str]
    columns: list[tuple[str, ...]]
    rows: list[TableRow]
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
        labels = [(row.panel, *row.labels) if has_panels else row.labels for row in self.rows]
        return pd.DataFrame(
            [list(map(mark_if_bold, row.cells)) for row in self.rows],
            _index(labels, [None, *self.stub] if has_panels else self.stub),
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


def text_from_frame(frame: pd.DataFrame, title: str = "", note: str = "") -> TableText:
    """Lay out a DataFrame as it is. Its index shows only if it is more than row numbers."""
    check_size(*frame.shape)
    index = frame.index
    has_labels = any(index.names) or not pd.api.types.is_integer_dtype(index.dtype)
    has_labels = has_labels and len(frame) > 0

    def texts(key: Any) -> tuple[str, ...]:
        return tuple(map(format_plain, key if isinstance(key, tuple) else (key,)))

    columns = [[format_plain(value) for value in column.tolist()] for _, column in frame.items()]
    return TableText(
        stub=[str(name or "") for name in index.names] if has_labels else [],
        columns=[texts(name) for name in frame.columns],
        rows=[
            TableRow("", texts(key) if has_labels else (), [column[i] for column in columns])
            for i, key in enumerate(index)
        ],
        title=title,
        notes=[note] if note else [],
        left=frozenset(i for i, column in enumerate(columns) if not all(map(_is_numeric, column))),
    )


def _is_numeric(text: str) -> bool:
    return not text.strip("0123456789.,-+e%()[]/ ")
