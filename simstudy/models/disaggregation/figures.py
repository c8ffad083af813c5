"""The paper's figures that are not plots of a study's measures."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from simstudy import theme
from simstudy.errors import InputError, examples
from simstudy.models.disaggregation.dgp import square_lattice
from simstudy.models.disaggregation.result import BandMethod, DisaggregationFit
from simstudy.models.disaggregation.search import LIKELIHOOD_RATIO_95

MAX_PANELS = 24
_LEVELS = (0.99, 0.95, 0.90)


@theme.style()
def plot_lattice(n: int = 16, unit: int = 6) -> Figure:
    """Figure 1: the numbered grid, with one unit (counted from 1) and its neighbours shaded."""
    weights, side = square_lattice(n), math.isqrt(n)
    if not 1 <= unit <= n:
        raise InputError(f"unit = {unit} must lie between 1 and n = {n}.")
    neighbours = weights.to_dense()[unit - 1] > 0
    figure, axes = theme.subplots(size=(2.8, 2.8))
    ax = axes[0, 0]
    for i in range(n):
        row, column = divmod(i, side)
        color = theme.COLORS[4] if i == unit - 1 else theme.COLORS[5] if neighbours[i] else "white"
        ax.add_patch(Rectangle((column, row), 1, 1, facecolor=color, edgecolor="#222222"))
        ax.text(column + 0.5, row + 0.5, str(i + 1), ha="center", va="center")
    ax.set(xlim=(-0.05, side + 0.05), ylim=(side + 0.05, -0.05), aspect="equal")
    ax.set_title(f"Unit {unit} and its {neighbours.sum()} neighbours")
    ax.set_axis_off()
    return figure


@theme.style()
def plot_profile(result: DisaggregationFit) -> Figure:
    """Draw the profile likelihood of rho, and beside it a close-up if its peak is narrow."""
    profile = result.profile()
    profile["drop"] = profile["loglik"] - result.loglik
    near = profile[profile["drop"] > -8.01]
    is_narrow = len(near) > 2 and np.ptp(near["rho"]) < 0.25 * np.ptp(profile["rho"])
    parts = [profile, near] if is_narrow else [profile]
    figure, axes = theme.subplots(1, len(parts), size=(3.8 if is_narrow else 5.0, 2.8))
    for ax, part in zip(axes[0], parts, strict=True):
        ax.plot(part["rho"], part["drop"])
        ax.plot(result.rho, 0.0, "o", color=theme.COLORS[1], label=f"Estimate, {result.rho:.3f}")
        ax.axhline(-LIKELIHOOD_RATIO_95, **theme.TRUTH, label="95% likelihood-ratio limit")
        ax.xaxis.set_major_locator(MaxNLocator(5))
        ax.set_xlabel(r"$\rho$")
    axes[0, 0].set_ylabel("Log-likelihood less its peak")
    figure.suptitle("Profile likelihood" + (r": $\rho$ is not identified" * bool(result.warnings)))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


@theme.style()
def plot_paths(
    result: DisaggregationFit,
    truth: Any = None,
    units: Sequence[Any] | None = None,
    names: Mapping[Any, str] | None = None,
    method: BandMethod = "averaged",
    title: str | None = None,
) -> Figure:
    """Figures 7-8: each unit's predicted path, with 90, 95 and 99% bands.

    Parameters
    ----------
    truth
        True values to draw too, periods x units. NaN leaves a gap.
    units
        Those to draw, at most 24. By default the largest on average come first.
    names
        Unit -> the title of its panel.
    """
    values = pd.DataFrame(result.values)
    if units is None:
        units = list(values.mean().sort_values(ascending=False).index[:MAX_PANELS])
    if unknown := [unit for unit in units if unit not in values.columns]:
        raise InputError(f"The fit lacks the units {examples(unknown)}. It has {examples(values)}.")
    if not 0 < len(units) <= MAX_PANELS:
        raise InputError(f"Choose between 1 and {MAX_PANELS} units, not {len(units)}.")
    actual = None if truth is None else _like(values, truth)
    bands = [result.bands(level, method) for level in _LEVELS]
    columns = min(len(units), 3 if len(units) <= 9 else 4 if len(units) <= 16 else 6)
    figure, axes = theme.subplots(math.ceil(len(units) / columns), columns, size=(2.5, 1.9))
    x = np.arange(len(values))
    ticks = x[:: math.ceil(len(x) / 4)]
    tick_labels = [theme.literal(label) for label in values.index.astype(str)[ticks]]
    for ax, unit in zip(axes.flat, units, strict=False):
        i = values.columns.get_loc(unit)
        for level, band, shade in zip(
            _LEVELS, bands, ("#DCEBF5", "#B3D5E8", "#80B8D8"), strict=True
        ):
            lower, upper = np.asarray(band.lower)[:, i], np.asarray(band.upper)[:, i]
            ax.fill_between(x, lower, upper, color=shade, linewidth=0, label=f"{level:.0%} band")
        ax.plot(x, values[unit].to_numpy(), color=theme.COLORS[0], label="Predicted")
        if actual is not None:
            ax.plot(x, actual[:, i], **theme.TRUTH, label="True")
        ax.set_xticks(ticks, tick_labels)
        ax.set_title(theme.literal((names or {}).get(unit, unit)))
    for ax in axes.flat[len(units) :]:
        ax.set_axis_off()
    kind = "bands averaged over rho" if method == "averaged" else "the paper's bands"
    shown = f"; {len(units)} of {values.shape[1]:,} units" * (len(units) < values.shape[1])
    figure.suptitle(f"{theme.literal(title or 'Disaggregated values')}\n({kind}{shown})")
    handles = axes[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=min(2 * columns, 5))
    return figure


@theme.style()
def plot_distances(distances: pd.DataFrame, names: Mapping[Any, str] | None = None) -> Figure:
    """Figure 6: a heat map of distances between units, under their complete-linkage tree."""
    from scipy.cluster.hierarchy import dendrogram, linkage
    from scipy.spatial.distance import squareform

    table = pd.DataFrame(distances)
    matrix = table.to_numpy(dtype=float)
    n = len(matrix)
    if n < 2 or matrix.shape != (n, n) or not np.allclose(matrix, matrix.T):
        raise InputError("distances must be a symmetric units x units table with no gaps.")
    figure, axes = theme.subplots(2, 1, size=(6.6, 3.6), height_ratios=[1, 6])
    top, ax = axes[:, 0]
    tree = linkage(squareform(matrix, checks=False), "complete")
    order = dendrogram(tree, ax=top, no_labels=True, link_color_func=lambda _: "#555555")["leaves"]
    top.set_axis_off()
    image = ax.imshow(matrix[np.ix_(order, order)], cmap=theme.DIVERGING, aspect="auto")
    shown = range(n) if n <= 60 else range(0)
    labels = [
        theme.literal((names or {}).get(unit, unit)) for unit in table.index[order[: len(shown)]]
    ]
    ax.set_xticks(shown, labels, rotation=90)
    ax.set_yticks(shown, labels)
    ax.grid(False)
    figure.colorbar(image, ax=ax, label="Distance")
    return figure


def _like(values: pd.DataFrame, truth: Any) -> np.ndarray:
    if hasattr(truth, "columns") and not isinstance(values.columns, pd.RangeIndex):
        by_text = truth.rename(index=str, columns=str)
        truth = by_text.reindex(index=map(str, values.index), columns=map(str, values.columns))
    cells = np.asarray(truth, dtype=float)
    if cells.shape != values.shape or np.isnan(cells).all():
        raise InputError(f"truth must have the fit's periods and units, {values.shape}.")
    return cells
