"""Our numbers against the published ones."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy import theme
from simstudy.analysis.figures.panels import (
    add_title_and_notes,
    set_log_scale,
    wrap_label,
)
from simstudy.analysis.published.comparison import PublishedComparison
from simstudy.analysis.query.names import Names

_MOST_PANELS = 16


@theme.style()
def draw_agreement(comparison: PublishedComparison, names: Names) -> Figure:
    """A panel for each measure, and for each quantity if they are few."""
    rows = pd.concat([comparison.numbers, comparison.ours], axis=1)[comparison.is_comparable]
    by = ["measure", "quantity"]
    by = by if len(rows[by].drop_duplicates()) <= _MOST_PANELS else by[:1]
    groups = list(rows.groupby(by, sort=False))
    height = math.ceil(len(groups) / (5 if len(groups) == 15 else 4))
    size = (4.0, 3.4) if len(groups) == 1 else (2.7, 2.5)
    figure, axes = theme.subplots(height, math.ceil(len(groups) / height), size)
    for ax, (key, part) in zip(axes.flat, groups, strict=False):
        _draw_panel(ax, part)
        ax.set_title(wrap_label(" of ".join(filter(None, map(names.show, key))), 32))
        ax.set_xlabel("published")
    for ax in axes.flat[len(groups) :]:
        ax.set_axis_off()
    for ax in axes[:, 0]:
        ax.set_ylabel("ours")
    figure.set_size_inches(figure.get_size_inches() + [0.9, 0])
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right center")
    note = "Each bar is the tolerance: a number agrees if its bar crosses the diagonal."
    if comparison.is_in_distribution.any():
        note += " The outcomes of one distribution agree or differ together."
    return add_title_and_notes(figure, comparison.title, [note])


def _draw_panel(ax: Axes, rows: pd.DataFrame) -> None:
    for series, verdict in enumerate(("agrees", "differs")):
        part, look = rows[rows["verdict"] == verdict], theme.series(series)
        bar = {"color": look["color"], "linewidth": 0.7, "alpha": 0.45}
        ax.vlines(part["published"], part["lower"], part["upper"], **bar)
        ax.plot(part["published"], part["value"], linestyle="", markersize=3, label=verdict, **look)
    values = rows[["published", "value"]].to_numpy()
    low, high = values.min(), values.max()
    is_log = low > 0 and high > 20 * low
    margin = 0.08 * (high - low) or float(np.max(rows["upper"] - rows["lower"])) or 0.5
    ends = (low / 1.5, high * 1.5) if is_log else (low - margin, high + margin)
    ax.plot(ends, ends, zorder=1, **theme.TRUTH)
    ax.set(xlim=ends, ylim=ends)
    if is_log:
        set_log_scale(ax, "x")
        set_log_scale(ax, "y")
    else:
        ax.locator_params(nbins=4)
