"""Share a frame out among panels and series, and add the labels, legend and notes."""

import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from simstudy import theme
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.query import Query
from simstudy.analysis.run_data import RunData
from simstudy.errors import InputError
from simstudy.study.schema.vocabulary import as_list

MAX_SIDE, MAX_WRAPPED, MAX_SERIES = 8, 24, 24
_OF_ONE_SCALE = ("measure", "quantity")


def placed_names(keys: Mapping[str, Any]) -> list[str]:
    return [n for key in ("rows", "columns", "color", "x", "y") for n in as_list(keys.get(key))]


def spread_evenly(n: int, limit: int) -> NDArray:
    """The positions of at most `limit` of n things, spread from the first to the last."""
    return np.unique(np.linspace(0, n - 1, min(n, limit)).round().astype(int))


class _LabelWrapper(textwrap.TextWrapper):
    """Breaks ``boot[B=99,kind=basic]`` between its parts, if it is too long for one line."""

    def _split(self, text: str) -> list[str]:
        chunks = super()._split(text)
        for boundary in (r"(?=\[)|(?<=,)", r"(?<=[=.])(?!\d)"):
            chunks = [
                part
                for chunk in chunks
                for part in (re.split(boundary, chunk) if len(chunk) > self.width else [chunk])
                if part
            ]
        return chunks


def wrap_label(text: str, width: int) -> str:
    return theme.literal(_LabelWrapper(width, max_lines=4, placeholder="...").fill(text))


def set_log_scale(ax: Axes, which: str) -> None:
    """Set a log scale whose ticks are plain numbers, even within one decade."""
    axis = getattr(ax, f"{which}axis")
    siblings = getattr(ax, f"get_shared_{which}_axes")().get_siblings(ax)
    if not any(np.isfinite(getattr(other, f"{which}axis").get_minpos()) for other in siblings):
        return  # Nothing here is positive.
    ax.set(**{f"{which}scale": "log"})
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low) if low > 0 else math.inf
    steps = (1,) if decades > 2.5 else (1, 3) if decades > 1.5 else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps if decades > 0.8 else range(1, 10)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())  # Minor ticks would double the time that drawing takes.


class Panels:
    """A grid of panels for a frame, within which the names `inside` vary.

    Any other name that varies becomes the colour, if it is the estimator, or else joins the
    panels. Past the limits on panels, an evenly spaced choice is drawn and a note says so.
    """

    def __init__(
        self,
        run: RunData,
        keys: Mapping[str, Any],
        query: Query,
        frame: pd.DataFrame,
        inside: Sequence[str] = (),
        has_color: bool = True,
        size: tuple[float, float] = (3.2, 2.5),
    ) -> None:
        self.names, self._keys, self._order = Names.of(run), keys, query.order
        self.notes: list[str] = []
        down, across, self.color = (as_list(keys.get(k)) for k in ("rows", "columns", "color"))
        others = self.names.find_unplaced(
            frame, list(dict.fromkeys([*query.laid_out, *down, *inside]))
        )
        if has_color and not self.color and "estimator" in others:
            self.color = [others.pop(others.index("estimator"))]
        if not across and (down or len(others) > 1):
            across = others[-1:]
        down, across = ([*down, *(n for n in others if n not in across)], across)
        # Panels that differ only in their measure say so on their y axes.
        self._shown = [] if [*down, *across] == ["measure"] and has_color else [*down, *across]
        self._fixed = self.names.caption_fixed(frame, [*query.laid_out, *inside, *_OF_ONE_SCALE])
        series, self._series = self.names.combinations(frame, self.color, self._order)
        if len(self._series) > MAX_SERIES:
            raise InputError(
                f"color would have {len(self._series):,} series, and the limit is {MAX_SERIES}. "
                "Narrow it with where, or put that name in rows or columns."
            )
        self.frame = frame.assign(series=series)
        if down and across:
            self._places = self._grid(down, across)
        else:
            self._places = self._wrap(down or across, 1 if as_list(keys.get("rows")) else 0)
        shape = [max(place[k] for place in self._places) + 1 for k in (0, 1)]
        shrink = 1.3 if shape == [1, 1] and size[0] < 5 else min(1.0, max(0.62, 3.8 / shape[1]))
        self.figure, self._axes = theme.subplots(
            shape[0], shape[1], (size[0] * shrink, size[1] * max(shrink, 0.75))
        )
        self._characters = int(size[0] * shrink * 12)

    def _grid(self, down: list[str], across: list[str]) -> dict[tuple[int, int], tuple]:
        row, row_keys = self.names.combinations(self.frame, down, self._order)
        column, column_keys = self.names.combinations(self.frame, across, self._order)
        rows, columns = (
            spread_evenly(len(row_keys), MAX_SIDE),
            spread_evenly(len(column_keys), MAX_SIDE),
        )
        self._note_choice(len(rows) * len(columns), len(row_keys) * len(column_keys))
        return {
            (i, j): (
                (row == r) & (column == c),
                self.names.captions(across, column_keys[c]) if i == 0 else "",
                self.names.captions(down, row_keys[r]) if j == len(columns) - 1 else "",
            )
            for i, r in enumerate(rows)
            for j, c in enumerate(columns)
        }

    def _wrap(self, names: list[str], width: int) -> dict[tuple[int, int], tuple]:
        panel, keys = self.names.combinations(self.frame, names, self._order)
        chosen = spread_evenly(len(keys), MAX_WRAPPED)
        self._note_choice(len(chosen), len(keys))
        if not width or len(chosen) > MAX_SIDE:
            width = math.ceil(len(chosen) / math.ceil(len(chosen) / 4))
        return {
            divmod(i, width): (panel == p, self.names.captions(self._shown, keys[p]), "")
            for i, p in enumerate(chosen)
        }

    def _note_choice(self, n_drawn: int, n: int) -> None:
        if n_drawn < n:
            self.notes.append(f"{n_drawn} of {n:,} panels, evenly spaced: `where` chooses others.")

    def __iter__(self) -> Iterator[tuple[Axes, pd.DataFrame]]:
        for place, (chosen, _, _) in self._places.items():
            if chosen.any():
                yield self._axes[place], self.frame[chosen]

    @property
    def n_series(self) -> int:
        return len(self._series)

    def style(self, series: int) -> dict[str, Any]:
        """The colour, marker and legend label of a series."""
        label = self.names.captions(self.color, self._series[series])
        return {**theme.series(series), "label": wrap_label(label, 28)}

    def style_without_marker(self, series: int) -> dict[str, Any]:
        return {name: value for name, value in self.style(series).items() if name != "marker"}

    def categories(self, name: str | None) -> tuple[pd.Series, list[Any]]:
        """Each row's position among a name's values, and those values."""
        codes, keys = self.names.combinations(self.frame, as_list(name), self._order)
        return pd.Series(codes, self.frame.index), [key[0] if key else "" for key in keys]

    def label_ticks(self, ax: Axes, which: str, values: list[Any], at: Any = None) -> None:
        """Label the categories, or an evenly spaced choice if they would overlap."""
        at = np.arange(len(values)) if at is None else np.asarray(at)
        texts = [textwrap.shorten(self.names.show(v), 200)[:40] for v in values]
        is_crowded = which == "x" and (max(map(len, texts)) + 1) * len(texts) > self._characters
        is_number = all(isinstance(value, int | float) for value in values)
        room = self._characters // (max(map(len, texts)) + 2) if is_number else 14
        step = math.ceil(len(texts) / max(room, 2)) if is_crowded or which == "y" else 1
        slant = {"rotation": 35, "ha": "right"} if is_crowded and not is_number else {}
        labels = [theme.literal(text) for text in texts[::step]]
        getattr(ax, f"set_{which}ticks")(at[::step], labels, **slant)

    def describe_values(self, part: pd.DataFrame) -> str:
        """The measure and quantity of a panel, as far as its title does not give them."""
        found = [n for n in _OF_ONE_SCALE if n in part and n not in self._shown]
        return " of ".join(
            self.names.show(part[n].iloc[0]) for n in found if part[n].nunique() == 1
        )

    def finish(self, x_label: str | None, y_label: str | None, notes: Sequence[str]) -> Figure:
        """Add scales, labels, the legend and the notes. A label of None names the measure."""
        keys, drawn = self._keys, list(self)
        if keys.get("share_y", y_label is None):
            self._share_y(drawn)
        for which in filter(lambda which: keys.get(f"log_{which}"), "xy"):
            # Shared axes change together, and a line sets its own log x.
            for ax, _ in drawn:
                if getattr(ax, f"get_{which}scale")() != "log":
                    set_log_scale(ax, which)
        for axis in (axis for ax, _ in drawn for axis in (ax.xaxis, ax.yaxis)):
            if type(axis.get_major_locator()) is AutoLocator:
                axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        for (i, j), ax in np.ndenumerate(self._axes):
            chosen, title, side = self._places.get((i, j), (np.zeros(0), "", ""))
            ax.set_title(wrap_label(title, self._characters))
            if side:
                place: dict[str, Any] = {"xycoords": "axes fraction", "va": "center", "ha": "left"}
                text = wrap_label(side, self._characters * 3 // 4)
                ax.annotate(text, (1.03, 0.5), rotation=-90, multialignment="center", **place)
            if not chosen.any():
                ax.set_axis_off()
                continue
            what = self.describe_values(self.frame[chosen])
            if (i + 1, j) not in self._places:
                text = keys.get("x_label", what if x_label is None else x_label)
                ax.set_xlabel(wrap_label(str(text), self._characters))
            if j > 0 and ax.get_shared_y_axes().joined(ax, self._axes[i, j - 1]):
                ax.tick_params(labelleft=False)
            elif j == 0 or not self._shown:
                text = keys.get("y_label", what if y_label is None else y_label)
                ax.set_ylabel(wrap_label(str(text), self._characters * 3 // 4))
        self._add_legend([ax for ax, _ in drawn])
        fixed = ["; ".join(self._fixed) + "."] if self._fixed else []
        return add_title_and_notes(self.figure, keys.get("title"), [*fixed, *self.notes, *notes])

    def _share_y(self, drawn: list[tuple[Axes, pd.DataFrame]]) -> None:
        leaders: dict[tuple, Axes] = {}
        for ax, part in drawn:
            scale = tuple(frozenset(part[name]) for name in _OF_ONE_SCALE if name in part)
            leader = leaders.setdefault(scale if "share_y" not in self._keys else (), ax)
            if leader is not ax:
                ax.sharey(leader)
        for leader in leaders.values():
            leader.autoscale(axis="y")

    def _add_legend(self, axes: list[Axes]) -> None:
        entries: dict[str, Any] = {}
        for ax in axes:
            handles, labels = ax.get_legend_handles_labels()
            entries |= {
                k: v for k, v in zip(labels, handles, strict=True) if k and k not in entries
            }
        order = [self.style(i)["label"] for i in range(self.n_series)]
        labels = sorted(entries, key=lambda k: order.index(k) if k in order else len(order))
        if labels:
            longest = max(len(line) for label in labels for line in label.splitlines())
            width, height = self.figure.get_size_inches()
            n_lines = sum(label.count("\n") + 1 for label in labels)
            self.figure.set_size_inches(width + 0.6 + longest / 14, max(height, 1 + n_lines / 5))
            self.figure.legend([entries[k] for k in labels], labels, loc="outside right center")


def add_title_and_notes(figure: Figure, title: Any, notes: Sequence[str]) -> Figure:
    """Add a title, and notes in small print, so that the figure can stand alone."""
    width, height = figure.get_size_inches()
    lines = textwrap.wrap(" ".join(notes), int(width * 17))
    if title:
        figure.suptitle(wrap_label(str(title), int(width * 11)))
    if lines:
        text = theme.literal("\n".join(lines))
        figure.supxlabel(text, x=0.01, ha="left", fontsize=7.5, color="#555555")
    figure.set_size_inches(width, height + 0.13 * len(lines))
    return figure
