"""Figures of single replications: boxes, densities, histograms and zip plots.

They draw a bounded sample, so their cost does not grow with the replications.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simstudy import theme
from simstudy.analysis.figures.panels import (
    Panels,
    placed_names,
    spread_evenly,
)
from simstudy.analysis.query.cautions import describe_unlike
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.numbers import (
    choose_numbers,
    describe_numbers,
    require_numbers,
)
from simstudy.analysis.query.pooling import PooledCells
from simstudy.analysis.query.query import NothingSelected, Query
from simstudy.analysis.run_data import RunData
from simstudy.errors import InputError
from simstudy.measures.estimates import Estimates
from simstudy.measures.table import SortedRows
from simstudy.records import LABELS

Keys = Mapping[str, Any]
MOST_IN_A_GROUP, MOST_IN_ALL, MAX_BOXES = 5000, 1_000_000, 200
_MOST_BARS, _MOST_ZIPS, _MOST_FLIERS = 30, 1000, 100


class _SampledRows(NamedTuple):
    """Usable rows in panels. `label` names their values, unless it is just the quantity."""

    panels: Panels
    notes: list[str]
    label: str | None


def _sample_rows(run: RunData, keys: Keys, needs: str = "mean", **layout: Any) -> _SampledRows:
    """Take the first replications of each group that has the measure `needs`."""
    query = Query.parse(run, {**keys, "measures": [needs]}, placed_names(keys))
    if query.levels:
        raise InputError("this kind of figure shows replications, which have no level.")
    groups, cells = choose_numbers(run, query), PooledCells(run, query)
    require_numbers(run, query, groups)
    most = min(MOST_IN_A_GROUP, max(MOST_IN_ALL // len(groups), 100))
    limit = np.ceil(most / np.bincount(cells.index, cells.wanted).clip(1))[cells.index]
    rows = pd.concat(
        [_keep_usable(run, rows) for rows in cells.read_first_rows(limit)], ignore_index=True
    )
    rows = rows[rows["interval"] | (needs == "mean")].assign(measure=needs)
    rows = cells.label_and_filter(rows, query.placed).drop(columns="measure")
    if rows.empty:
        raise NothingSelected("Every replication that matches failed.")
    notes, label = describe_numbers(run, query, groups, with_cautions=False), None
    notes += describe_unlike(groups)
    if (run.selection.request.scenarios["replications"] > limit)[cells.wanted].any():
        notes.append(f"Drawn from the first {int(limit[cells.wanted].max()):,} of each scenario.")
    truth = rows.groupby([*cells.kept, *LABELS], dropna=False)["truth"]
    if needs == "mean" and (truth.max() > truth.min()).any():
        rows["value"] -= rows["truth"].fillna(0)
        rows["truth"] *= 0
        label = "estimate - truth"
        notes.append("The truth varies between replications, so errors are drawn.")
    rows[["value", "truth"]] *= query.scale
    return _SampledRows(Panels(run, keys, query, rows, **layout), notes, label)


def _keep_usable(run: RunData, rows: pd.DataFrame) -> pd.DataFrame:
    """The successes in a fixed order, with the intervals that they imply."""
    table = SortedRows(rows, ["scenario"], pool_draws=False)
    lower, upper = Estimates(table, run.level).interval
    rows = rows.iloc[table.order].assign(lower=lower, upper=upper)
    rows = rows[(rows["status"] == "ok") & np.isfinite(rows["value"])]
    rows = rows[["scenario", *LABELS, "value", "se", "truth", "lower", "upper"]]
    has_interval = rows[["lower", "upper", "truth"]].notna().all(axis=1)
    return rows.astype(dict.fromkeys(LABELS, str)).assign(interval=has_interval)


def draw_boxes(run: RunData, keys: Keys) -> Figure:
    x = keys.get("x") or (None if "estimator" in placed_names(keys) else "estimator")
    panels, notes, label = _sample_rows(run, {**keys, "x": x})
    position, values = panels.categories(x)
    if len(values) * panels.n_series > MAX_BOXES:
        raise InputError(
            f"A panel would have {len(values) * panels.n_series:,} boxes, and the limit is "
            f"{MAX_BOXES}. Narrow it with where."
        )
    width = 0.8 / panels.n_series
    for ax, part in panels:
        for (series, at), rows in part.groupby(["series", position[part.index]]):
            centre = at - 0.4 + width * (series + 0.5)
            style = panels.style(series)
            if x == "estimator" and not panels.color:
                style |= theme.series(at)
            _draw_box(ax, rows["value"].to_numpy(), centre, width, style, bool(keys.get("log_y")))
            if not np.isnan(truth := rows["truth"].iloc[0]):
                ends = [centre - width / 2, centre + width / 2]
                ax.plot(ends, [truth] * 2, label="truth", zorder=5, **theme.TRUTH)
        ax.set_xlim(-0.5, len(values) - 0.5)
        ax.grid(False, axis="x")
        panels.label_ticks(ax, "x", values)
    return panels.finish(Names.of(run).show(x), label, notes)


def _draw_box(
    ax: Axes, values: np.ndarray, centre: float, width: float, style: Keys, is_log: bool
) -> None:
    """Tukey's box. Of many outliers, a choice that includes the extremes is drawn."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    if is_log and low > 0:
        fences = low / (high / low) ** 1.5, high * (high / low) ** 1.5
    else:
        fences = low - 1.5 * (high - low), high + 1.5 * (high - low)
    is_inside = (values >= fences[0]) & (values <= fences[1])
    fliers, color = np.sort(values[~is_inside]), style["color"]
    fliers = fliers[spread_evenly(len(fliers), _MOST_FLIERS)]
    ends = values[is_inside].min(), values[is_inside].max()
    ax.vlines([centre] * 2, [ends[0], high], [low, ends[1]], color=color, linewidth=0.9)
    sides = [centre - 0.4 * width, centre + 0.4 * width]
    fill = {"facecolor": (color, 0.35), "edgecolor": color, "label": style["label"]}
    ax.fill_between(sides, low, high, linewidth=0.9, **fill)
    ax.plot(sides, [median] * 2, color=color, linewidth=1.6, solid_capstyle="butt")
    ax.plot([centre] * len(fliers), fliers, ".", color=color, markersize=2, alpha=0.6)


def _mark_truths(ax: Axes, part: pd.DataFrame) -> None:
    for truth in part["truth"].dropna().unique():
        ax.axvline(truth, label="truth", **theme.TRUTH)


def _range_without_outliers(values: pd.Series, is_log: bool) -> tuple[float, float]:
    """A range without the far outliers, which would squeeze all else into one bin."""
    scaled = np.log(values[values > 0]) if is_log and (values > 0).any() else values
    low, high = np.quantile(scaled, [0.01, 0.99])
    ends = max(scaled.min(), low - (high - low) / 2), min(scaled.max(), high + (high - low) / 2)
    ends = ends if ends[0] < ends[1] else (scaled.min() - 0.5, scaled.max() + 0.5)
    return (np.exp(ends[0]), np.exp(ends[1])) if scaled is not values else ends


def _note_outliers(n: int) -> list[str]:
    return [f"Far outliers beyond the axes: {n:,}."] if n else []


def draw_densities(run: RunData, keys: Keys) -> Figure:
    import seaborn

    panels, notes, label = _sample_rows(run, keys)
    n_beyond = 0
    for ax, part in panels:
        is_log = bool(keys.get("log_x") and (part["value"] > 0).any())
        ends = _range_without_outliers(part["value"], is_log)
        for series, rows in part.groupby("series"):
            style = panels.style_without_marker(series)
            values = rows["value"][rows["value"].between(*ends)].to_numpy()
            n_beyond += len(rows) - len(values)
            if len(np.unique(values)) > 1:
                seaborn.kdeplot(x=values, ax=ax, cut=1, log_scale=is_log, **style)
            elif len(values):
                ax.axvline(values[0], **style)
        _mark_truths(ax, part)
        ax.set(xlabel="", ylabel="")
        if not is_log:
            ax.xaxis.set_major_locator(MaxNLocator(4))
    return panels.finish(label, "density", [*notes, *_note_outliers(n_beyond)])


def draw_histograms(run: RunData, keys: Keys) -> Figure:
    panels, notes, label = _sample_rows(run, keys)
    n_beyond, is_log = 0, bool(keys.get("log_x"))
    for ax, part in panels:
        alike = panels.frame["value"][panels.frame["quantity"].isin(part["quantity"])]
        distinct = np.unique(alike.round(10))
        gap = np.diff(distinct).min() if len(distinct) > 1 else 1.0
        if len(distinct) <= _MOST_BARS and np.ptp(distinct) <= 100 * gap:
            _draw_bars(ax, panels, part, distinct, gap)
        else:
            # Heights compare across panels only if the bins are the same.
            ends = _range_without_outliers(alike if keys.get("share_y") else part["value"], is_log)
            spacing = np.geomspace if is_log and ends[0] > 0 else np.linspace
            edges = spacing(*ends, _MOST_BARS + 1)
            for series, rows in part.groupby("series"):
                style = panels.style_without_marker(series)
                counts = np.histogram(rows["value"], edges)[0]
                n_beyond += len(rows) - counts.sum()
                ax.stairs(counts / len(rows), edges, fill=True, alpha=0.25, color=style["color"])
                ax.stairs(counts / len(rows), edges, **style)
        _mark_truths(ax, part)
    return panels.finish(label, "share of replications", [*notes, *_note_outliers(n_beyond)])


def _draw_bars(ax: Axes, panels: Panels, part: pd.DataFrame, distinct: Any, gap: float) -> None:
    width = 0.8 * gap / panels.n_series
    for series, rows in part.groupby("series"):
        style = panels.style_without_marker(series)
        shares = rows["value"].round(10).value_counts(normalize=True)
        ax.bar(shares.index - 0.4 * gap + width * (series + 0.5), shares, width, **style)
    ax.set_xlim(distinct[0] - 0.6 * gap, distinct[-1] + 0.6 * gap)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=bool((distinct % 1 == 0).all())))


def draw_zip(run: RunData, keys: Keys) -> Figure:
    """Morris, White and Crowther's plot: intervals ranked by how nearly they miss the truth."""
    panels, notes, _ = _sample_rows(run, keys, "coverage", has_color=False)
    for ax, part in panels:
        part = part.iloc[spread_evenly(len(part), _MOST_ZIPS)]
        lower, centre, upper = (part[k] - part["truth"] for k in ("lower", "value", "upper"))
        with np.errstate(all="ignore"):
            reach = np.abs(centre) / np.abs(np.where(centre > 0, lower, upper) - centre)
        covers = ((lower <= 0) & (upper >= 0)).to_numpy()
        rank = np.argsort(np.lexsort((np.nan_to_num(reach), ~covers)))
        centile = 100 * (rank + 0.5) / len(part)
        ends = _range_without_outliers(
            pd.concat([centre, lower, upper]).loc[np.isfinite], is_log=False
        )
        for chosen, color, label in ((covers, 5, "covers"), (~covers, 1, "misses")):
            bounds = (end[chosen].clip(*ends) for end in (lower, upper))
            style: Keys = {"color": theme.COLORS[color], "label": label, "linewidth": 0.7}
            ax.hlines(centile[chosen], *bounds, **style)
        ax.axvline(0, **theme.TRUTH)
        ax.axhline(100 * run.level, color="#222222", linewidth=0.8, label="nominal coverage")
        ax.set_ylim(0, 101)
    notes = [*notes, f"At most {_MOST_ZIPS:,} intervals in a panel."]
    return panels.finish("interval - truth", "centile of the error", notes)
