"""Figures of a fitted model: its paths with bands, and one unit's links."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from simstudy import theme
from simstudy.errors import InputError, check_choice
from simstudy.models._shared.labels import (
    find_positions,
)
from simstudy.models.dswm.filtered import Filtered
from simstudy.models.dswm.spans import Spans, links, period_means

_NAMES = {"gamma": r"decay parameter $\gamma_t$", "association": "association indicator"}
_MAX_LABELS = 30


@theme.style()
def plot_path(
    bands: pd.DataFrame, quantity: str = "gamma", shaded: Sequence[tuple[Any, Any]] | None = None
) -> Figure:
    """Draw a filtered path with its band.

    Parameters
    ----------
    bands
        The table from `Fit.bands`.
    quantity
        `gamma` or `association`.
    shaded
        (first, last) periods of spans to shade as recessions.

    Returns
    -------
    Figure
        The path against time.
    """
    check_choice("quantity", quantity, tuple(_NAMES))
    figure, axes = theme.subplots(size=(7.0, 2.8))
    axis, x = axes[0, 0], _make_time_axis(bands.index)
    for i, (first, last) in enumerate(shaded or ()):
        if len(inside := x[bands.index.slice_indexer(first, last)]):
            label = None if i else "recession"
            axis.axvspan(
                inside[0], inside[-1], color=theme.COLORS[5], alpha=0.25, lw=0, label=label
            )
    level = bands.attrs.get("level")
    axis.fill_between(
        x,
        bands[f"{quantity}_lower"],
        bands[f"{quantity}_upper"],
        color="#BBBBBB",
        linewidth=0,
        label=f"{level:.0%} band for parameter uncertainty" if level else "band",
    )
    axis.plot(x, bands[quantity], color=theme.COLORS[0], label="filtered")
    if not _is_time(bands.index):
        ticks = np.unique(np.linspace(0, len(x) - 1, 7).astype(int))
        axis.set_xticks(ticks, [theme.literal(label) for label in bands.index[ticks]])
    axis.set(ylabel=_NAMES[quantity], xmargin=0.01)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@theme.style()
def plot_links(fit: Filtered, unit: Any, periods: Spans, coordinates: Any = None) -> Figure:
    """Draw the mean weight that one unit gives each other unit, in each span of periods.

    Parameters
    ----------
    fit
        A fit, or the result of `filter_panel`.
    unit
        The id of the unit whose row of W is drawn.
    periods
        Label -> the first and last period of a span, both included.
    coordinates
        Units x 2, projected. A DataFrame is joined by id.

    Returns
    -------
    Figure
        A map for each span, or without `coordinates` a bar chart.
    """
    weights, means = links(fit, unit, periods), period_means(fit, periods).set_index("period")
    if coordinates is None:
        weights = weights.loc[weights.mean(axis=1).nlargest(_MAX_LABELS).index[::-1]]
    size = (2.2, 0.8 + 0.17 * len(weights)) if coordinates is None else (4.3, 3.8)
    n_columns = min(len(periods), 4 if coordinates is None else 2)
    figure, axes = theme.subplots(
        -(-len(periods) // n_columns), n_columns, size, sharex=True, sharey=True
    )
    top = weights.max(axis=None)
    norm = LogNorm(np.clip(weights.min(axis=None), top / 1000, top / 2), top, clip=True)
    colors = ScalarMappable(norm, f"{theme.SEQUENTIAL}_r")
    for axis, label in zip(axes.flat, periods, strict=False):
        axis.set_title(rf"{theme.literal(label)}: mean $\gamma$ = {means.gamma[label]:.2f}")
        if coordinates is None:
            axis.barh([theme.literal(name) for name in weights.index], weights[label])
        else:
            _draw_map(axis, _align_points(fit, coordinates), str(unit), weights[label], colors)
    for axis in axes.flat[len(periods) :]:
        axis.set_visible(False)
    caption = f"weight in the row of {theme.literal(unit)}"
    if coordinates is None:
        figure.supxlabel(caption)
    else:
        figure.colorbar(colors, ax=axes, label=caption, shrink=0.5, format="%g")
    return figure


def _draw_map(
    axis: Any, points: pd.DataFrame, unit: str, weights: pd.Series, colors: ScalarMappable
) -> None:
    for name, weight in weights.sort_values().items():
        ends, color = points.loc[[unit, name]], colors.to_rgba(weight)
        axis.plot(ends.x, ends.y, color=color, linewidth=0.5 + 3 * np.asarray(colors.norm(weight)))
        axis.scatter(*ends.iloc[1], s=45, color=color, zorder=2)
        if len(weights) <= _MAX_LABELS:
            east, north = (ends.iloc[1] - ends.iloc[0]) / np.hypot(*(ends.iloc[1] - ends.iloc[0]))
            side = 1 if east > -0.35 else -1  # Away from the links, which fan out from `unit`.
            axis.annotate(
                f"{theme.literal(name)} {weight:.3f}",
                tuple(ends.iloc[1]),
                xytext=(6 * side, min(12 * north - 5, 3) if north > 0 else 6 * north),
                textcoords="offset points",
                fontsize=6.5,
                ha="left" if side > 0 else "right",
                va="center",
                path_effects=[withStroke(linewidth=2, foreground="white")],
            )
    axis.scatter(*points.loc[unit], s=50, marker="*", color=theme.COLORS[1], zorder=3)
    axis.set_aspect("equal")
    axis.margins(0.15, 0.06)
    axis.set_axis_off()


def _align_points(fit: Filtered, coordinates: Any) -> pd.DataFrame:
    ids = fit.weights(gamma=1.0).ids
    if hasattr(coordinates, "columns"):
        rows = find_positions(coordinates.index, ids, "coordinates", "units", allow_extra=True)
        coordinates = coordinates.take(rows)
    if np.shape(coordinates) != (len(ids), 2):
        raise InputError(f"The coordinates have shape {np.shape(coordinates)}. Give units x 2.")
    return pd.DataFrame(np.asarray(coordinates, dtype=float), list(ids), ["x", "y"])


def _is_time(index: pd.Index) -> bool:
    return isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) or index.dtype.kind in "iuf"


def _make_time_axis(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp().to_numpy()
    return index.to_numpy() if _is_time(index) else np.arange(len(index))
