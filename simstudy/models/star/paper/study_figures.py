"""Otranto and Mucciardi's Figures 1-4, from a study's replications."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simstudy import theme

# The paper's text singles out an index of 0.85 or more, and of exactly 1.
_EDGES = (0.25, 0.5, 0.7, 0.85, 1.0)
_CLASSES = ("< .25", ".25–.5", ".5–.7", ".7–.85", ".85–1", "= 1")


@theme.style()
def plot_rand(
    replications: pd.DataFrame, color: str = "dgp.T", prefix: str = "T = ", title: str = ""
) -> Figure:
    """Draw the distribution of the Rand index, with a panel for each G and rho of the study.

    It shows the quantity `adjusted_rand`, but `rand` at G = 1, where the adjusted index is only
    ever 0 or 1.

    Parameters
    ----------
    replications
        A study's rows, with those two quantities.
    color
        The column whose values each get their own bars.
    prefix
        Text to put before each of those values in the legend.
    title
        The figure's title.

    Returns
    -------
    Figure
        A Matplotlib figure.
    """
    rows = replications.dropna(subset="value")
    group_counts, rhos = (
        sorted(rows[axis].unique()) if axis in rows else [None]
        for axis in ("dgp.groups", "dgp.rho")
    )
    size = (3.7, 1.45) if len(group_counts) > 1 else (5.8, 2.6)
    figure, axes = theme.subplots(len(group_counts), len(rhos), size, sharex=True, sharey=True)
    series = [key for key, _ in rows.groupby(color, observed=True)]
    for (i, j), ax in np.ndenumerate(axes):
        is_plain = group_counts[i] == 1
        cell = rows[rows["quantity"] == ("rand" if is_plain else "adjusted_rand")]
        parts = []
        if group_counts[i] is not None:
            cell = cell[cell["dgp.groups"] == group_counts[i]]
            parts.append(f"G = {group_counts[i]}" + (" (plain index)" if is_plain else ""))
        if rhos[j] is not None:
            cell = cell[cell["dgp.rho"] == rhos[j]]
            parts.append(f"ρ = {rhos[j]:g}")
        _draw_bars(ax, {f"{prefix}{key}": cell["value"][cell[color] == key] for key in series})
        ax.set_title(", ".join(parts))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right center")
    if title:
        figure.suptitle(theme.literal(title))
    figure.supxlabel("Adjusted Rand index")
    figure.supylabel("Share, with 95% Monte Carlo interval")
    return figure


def _draw_bars(ax: Axes, series: dict[str, pd.Series]) -> None:
    places = np.arange(len(_CLASSES))
    for index, (name, values) in enumerate(series.items()):
        n, width = max(len(values), 1), 0.8 / len(series)
        shares = np.bincount(np.digitize(values, _EDGES), minlength=len(places)) / n
        ax.bar(
            places - 0.4 + (index + 0.5) * width,
            shares,
            width,
            yerr=1.96 * np.sqrt(shares * (1 - shares) / n),
            error_kw={"linewidth": 0.7},
            label=theme.literal(name),
        )
    ax.set_xticks(places, _CLASSES)
    ax.set_ylim(0, 1.02)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(False, axis="x")
