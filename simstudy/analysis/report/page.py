"""One HTML file that needs no network and runs no script. All text given to it is escaped."""

import base64
import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from simstudy.analysis.tables.render import to_html
from simstudy.analysis.tables.text import TableText, text_from_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PIXELS_PER_CSS_PIXEL = 1.2
_MOST_ROWS = 2000


class Page:
    """A page built from top to bottom. Its headings make a list of contents."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._headings: list[str] = []
        self._body: list[str] = []

    def _add(self, tag: str, text: object, attributes: str = "") -> None:
        if text:
            self._body.append(f"<{tag}{attributes}>{escape(str(text))}</{tag}>")

    def heading(self, text: str) -> None:
        self._add("h2", text, f' id="section-{len(self._headings)}"')
        self._headings.append(text)

    def subheading(self, text: str) -> None:
        self._add("h3", text)

    def paragraph(self, text: str) -> None:
        self._add("p", text)

    def note(self, text: str) -> None:
        self._add("p", text, ' class="note"')

    def warning(self, text: str) -> None:
        self._add("p", text, ' class="warning"')

    def code(self, text: str) -> None:
        self._add("pre", text)

    def items(self, texts: Iterable[str]) -> None:
        self._body.append(f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>")

    def facts(self, facts: Mapping[str, object]) -> None:
        pairs = (f"<dt>{escape(str(k))}</dt><dd>{escape(str(v))}</dd>" for k, v in facts.items())
        self._body.append(f"<dl>{''.join(pairs)}</dl>")

    def tiles(self, figures: Mapping[str, object]) -> None:
        """Show a few headline figures, each above its label."""
        tiles = (f"<div><b>{escape(str(v))}</b>{escape(k)}</div>" for k, v in figures.items())
        self._body.append(f'<div class="tiles">{"".join(tiles)}</div>')

    def verdict(self, verdict: str, text: str, evidence: str) -> None:
        badge = f'<b class="{escape(verdict)}">{escape(verdict.replace("_", " "))}</b>'
        detail = f'{escape(text)}<br><span class="note">{escape(evidence)}</span>'
        self._body.append(f'<div class="verdict">{badge}<div>{detail}</div></div>')

    @contextmanager
    def folded(self, text: str) -> Iterator[None]:
        """Hide what is added within the block until the reader opens it."""
        self._body.append(f"<details><summary>{escape(text)}</summary>")
        yield
        self._body.append("</details>")

    def table(self, table: TableText | pd.DataFrame, title: str = "", note: str = "") -> None:
        text = table if isinstance(table, TableText) else text_from_frame(table)
        self.subheading(title or text.title)
        self._body.append(f'<div class="scroll">{to_html(text)}</div>')
        self.note(note or " ".join(text.notes))

    def first_rows(self, table: TableText, file: str) -> None:
        """Show a table without its title. A very long one is cut short, and names its `file`."""
        notes = table.notes
        if len(table.rows) > _MOST_ROWS:
            notes = [*notes, f"These are the first {_MOST_ROWS:,} rows; {file} has all."]
        self.table(
            TableText(table.stub, table.columns, table.rows[:_MOST_ROWS], "", notes, table.left)
        )

    def figure(self, figure: "Figure | bytes", title: str = "", caption: str = "") -> None:
        """Embed a matplotlib figure, or the bytes of a PNG."""
        if not isinstance(figure, bytes):
            from simstudy.theme import render

            figure = render(figure)
        width = round(struct.unpack(">I", figure[16:20])[0] / _PIXELS_PER_CSS_PIXEL)
        source = f"data:image/png;base64,{base64.b64encode(figure).decode()}"
        self.subheading(title)
        self._body.append(f'<img alt="{escape(title or caption)}" width="{width}" src="{source}">')
        self.note(caption)

    def html(self) -> str:
        links = (f'<a href="#section-{i}">{escape(h)}</a>' for i, h in enumerate(self._headings))
        return "\n".join(
            [
                '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                f"<title>{escape(self._title)}</title>",
                f"<style>\n{Path(__file__).with_suffix('.css').read_text()}</style>",
                f"</head>\n<body>\n<h1>{escape(self._title)}</h1>",
                f'<p class="note">{escape(self._subtitle)}</p>\n<nav>{"".join(links)}</nav>',
                *self._body,
                "</body>\n</html>\n",
            ]
        )
