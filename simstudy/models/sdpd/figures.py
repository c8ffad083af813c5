"""Figures of SDPD fits, and Parrella's Figure 1."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.polynomial.polynomial import polyval

from simstudy import theme
from simstudy.errors import check_level
from simstudy.models._shared.verdicts import axes_of
from simstudy.models.sdpd.results import SpatialFit
from simstudy.models.sdpd.stationary import WEAK_GAP, StationaryFit
from simstudy.normal import normal_critical_value

_MOST_LABELLED_UNITS = 80


@theme.style()
def coefficients(fit: SpatialFit, level: float = 0.95) -> Figure:
    """Draw the estimates with Normal intervals. Units are in the order of their lambda1."""
    check_level(level)
    table, z = fit.to_frame(), normal_critical_value(level)
    title = f"{fit.title}: estimates and {100 * level:g}% intervals"
    if not np.ndim(fit.se["lambda1"]):
        table = table[table["parameter"] != "sigma2"].iloc[::-1]
        figure, axes = theme.subplots(size=(4.5, 0.8 + 0.3 * len(table)))
        _intervals(axes[0, 0], table, table["parameter"], z)
        figure.suptitle(title)
        return figure
    groups = {name: rows.set_index("unit") for name, rows in table.groupby("parameter")}
    order = groups["lambda1"]["value"].sort_values().index
    height = 1.0 + 0.14 * min(len(order), _MOST_LABELLED_UNITS)
    figure, axes = theme.subplots(1, len(groups), size=(3.2, height), sharey=True)
    for ax, (name, rows) in zip(axes[0], groups.items(), strict=True):
        _intervals(ax, rows.loc[order], order, z)
        ax.set_title(str(name))
    note = "; hollow where there is none" if table.dropna(subset="value")["se"].hasnans else ""
    figure.suptitle(title + note)
    return figure


@theme.style()
def identification(fit: StationaryFit) -> Figure:
    """Draw how lambda0's standard error grows as lambda1 nears the spatial lag's persistence."""
    gap = np.asarray(fit.lambda1 - fit.lag_autocorrelation)
    se, flagged = np.asarray(fit.se["lambda0"]), np.asarray(fit.complex_roots)
    figure, axes = theme.subplots(size=(5.0, 3.0))
    ax = axes[0, 0]
    ax.axvspan(-WEAK_GAP, WEAK_GAP, color="#EEEEEE", zorder=0, label="weakly identified")
    ax.plot(gap, se, linestyle="", **theme.series(0))
    if flagged.any():
        top, style = np.full(flagged.sum(), 0.97), theme.series(1)
        at_top = ax.get_xaxis_transform()
        ax.plot(gap[flagged], top, linestyle="", transform=at_top, label="complex roots", **style)
    if (se > 0).any():
        ax.set_yscale("log")
    ax.set(xlabel="lambda1 minus the spatial lag's autocorrelation", ylabel="SE of lambda0")
    figure.legend(loc="outside upper center", ncols=2)
    return figure


@theme.style()
def root_curves(replications: pd.DataFrame, units: Sequence[int] = (2, 6, 8)) -> Figure:
    """Draw Parrella's Figure 1 from the kept arrays of `population.root_geometry`.

    Each scenario is a row of panels, and `units` count from 1.
    """
    axis_names = axes_of(replications)
    first = replications[replications["replication"] == replications["replication"].min()]
    scenarios = list(first.groupby(axis_names, observed=True)) if axis_names else [((), first)]
    figure, axes = theme.subplots(len(scenarios), len(units), size=(3.0, 2.3))
    for row, (values, rows) in zip(axes, scenarios, strict=True):
        cells = rows.set_index(["quantity", "element"])
        scenario = ", ".join(
            f"{name.split('.')[-1]} = {value}"
            for name, value in zip(axis_names, values, strict=True)
        )
        for ax, unit in zip(row, units, strict=True):
            _root_curve(ax, cells, unit - 1)
            ax.set_title(theme.literal(f"Unit {unit}; {scenario}".rstrip("; ")))
    figure.supxlabel("lambda0")
    figure.supylabel("lambda1")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _root_curve(ax: Axes, cells: pd.DataFrame, unit: int) -> None:
    curve = [cells.loc[("curve", f"{k},{unit}"), "value"] for k in range(6)]
    roots = np.array([cells.loc[("candidates", f"{k},{unit}"), "value"] for k in range(2)])
    margin = max(1.5, 0.25 * np.ptp(roots))
    r = np.concatenate([np.linspace(roots.min() - margin, roots.max() + margin, 800), roots])
    heights = polyval(r, curve[:3]) / polyval(r, curve[3:])
    ax.plot(r[:-2], heights[:-2], color=theme.COLORS[0], label="autocorrelation of y - lambda0 Wy")
    ax.plot(roots, heights[-2:], "o", color=theme.COLORS[1], markersize=6, label="the two roots")
    ax.axvline(cells.loc[("lambda0", str(unit)), "truth"], label="truth", **theme.TRUTH)
    ax.axhline(cells.loc[("lambda1", str(unit)), "truth"], **theme.TRUTH)


def _intervals(ax: Axes, rows: pd.DataFrame, labels: Sequence[object], z: float) -> None:
    value, se, y = rows["value"].to_numpy(), rows["se"].to_numpy(), np.arange(len(rows))
    known, color = np.isfinite(se), theme.COLORS[0]
    ax.axvline(0.0, color="#999999", linewidth=0.8)
    ax.errorbar(value[known], y[known], xerr=z * se[known], fmt="o", color=color, linewidth=1)
    ax.plot(value[~known], y[~known], "o", color=color, markerfacecolor="white")
    if len(rows) <= _MOST_LABELLED_UNITS:
        ax.set_yticks(y, [theme.literal(label) for label in labels], fontsize=8)
    ax.set_ylim(-0.8, len(rows) - 0.2)
    # One weakly identified unit's interval would flatten all the others, so it runs off the panel.
    if known.any():
        reach = min(se[known].max(), 5 * np.median(se[known])) * z * 1.1
        ax.set_xlim(min(np.nanmin(value) - reach, -reach / 10), max(np.nanmax(value) + reach, 0))
