"""Figures of measures: lines, heat maps, nested loops and fans."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from simstudy import theme
from simstudy.analysis.figures.ideal_lines import draw_ideals, find_drawn_ideals
from simstudy.analysis.figures.panels import (
    Panels,
    placed_names,
)
from simstudy.analysis.figures.slopes import describe_slope, wants_slopes
from simstudy.analysis.formatting import (
    format_with_error,
)
from simstudy.analysis.query.cautions import DOUBTFUL_MCSE, INFINITE
from simstudy.analysis.query.matching import key_columns
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.numbers import (
    choose_numbers,
    describe_numbers,
    require_numbers,
)
from simstudy.analysis.query.pooling import PooledCells
from simstudy.analysis.query.query import Query
from simstudy.analysis.run_data import RunData
from simstudy.errors import InputError
from simstudy.study.schema.vocabulary import as_list

Keys = Mapping[str, Any]
MAX_LOOP_SCENARIOS = 2000
_MOST_ANNOTATED = 64


def _choose_measures(run: RunData, keys: Keys) -> tuple[Query, pd.DataFrame]:
    """An infinite value cannot be drawn, so it becomes NaN. A note says so."""
    query = Query.parse(run, keys, placed_names(keys), ["rmse"])
    if wants_slopes(keys) and keys["x"] in PooledCells(run, query).common_random:
        query = replace(query, with_influence=True)
    frame = choose_numbers(run, query)
    require_numbers(run, query, frame)
    is_infinite = np.isinf(frame["value"])
    note = frame["note"].mask(is_infinite, INFINITE)
    return query, frame.assign(value=frame["value"].mask(is_infinite), note=note)


def _choose_beside_median(
    run: RunData, keys: Keys, wanted: dict[str, str]
) -> tuple[Query, pd.DataFrame]:
    """The median's rows, with each other measure's value in the column that `wanted` names."""
    query = Query.parse(run, {**keys, "measures": ["median", *wanted]}, placed_names(keys))
    frame = choose_numbers(run, query)
    require_numbers(run, query, frame)
    index = key_columns(frame, but=["measure"])
    wide = frame[frame["measure"] == "median"]
    for measure, column in wanted.items():
        part = frame[frame["measure"] == measure]
        values = part[index].assign(**{column: part["value"]})
        wide = wide.drop(columns=column, errors="ignore").merge(values, on=index, how="left")
    return replace(query, measures=("median",)), wide


def draw_lines(run: RunData, keys: Keys) -> Figure:
    has_band = keys.get("band") == "quartiles"
    quartiles = {"quantile_0.25": "lower", "quantile_0.75": "upper"}
    query, frame = (
        _choose_beside_median(run, keys, quartiles) if has_band else _choose_measures(run, keys)
    )
    panels = Panels(run, keys, query, frame)
    position, values = panels.categories(keys["x"])
    is_number = all(type(value) in (int, float) for value in values)
    is_log = bool(is_number and keys.get("log_x") and min(values) > 0)
    at = np.array(values, dtype=float) if is_number else np.arange(len(values))
    if keys.get("log_x") and not is_log:
        panels = Panels(run, {**keys, "log_x": False}, query, frame)
    for ax, part in panels:
        slopes = []
        for series, points in part.groupby("series"):
            points = points.assign(x=at[position[points.index]]).sort_values("x")
            style = panels.style(series)
            if not is_number:
                points["x"] += 0.6 * ((series + 0.5) / panels.n_series - 0.5)
            _draw_points(ax, points, style, is_connected=is_number, has_band=has_band)
            if is_log and wants_slopes(keys) and (slope := describe_slope(points)):
                slopes.append((slope, style["color"]))
        for k, (slope, color) in enumerate(reversed(slopes)):
            place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
            place["bbox"] = {"color": "white", "alpha": 0.7, "pad": 0, "linewidth": 0}
            ax.annotate(slope, (0, 0), (4, 4 + 9 * k), color=color, fontsize=7.5, **place)
        draw_ideals(ax, run, query, part, keys)
        if is_log:
            ax.set_xscale("log")
            ax.xaxis.set_minor_locator(NullLocator())
        if not is_number:
            ax.set_xlim(-0.5, len(values) - 0.5)
        if not is_number or is_log or _are_well_apart(at):
            panels.label_ticks(ax, "x", values, at)
    bars = f"Bars are {100 * query.level:g}% Monte Carlo intervals"
    bars += ", widened by the bounds for failures." if query.failures == "bounds" else "."
    notes = [
        "Bands run between the quartiles." if has_band else bars,
        *describe_numbers(run, query, frame),
    ]
    return panels.finish(Names.of(run).show(keys["x"]), None, notes)


def _are_well_apart(at: np.ndarray) -> bool:
    return len(at) < 2 or np.diff(np.sort(at)).min() >= np.ptp(at) / 12


def _draw_points(
    ax: Axes, points: pd.DataFrame, style: Keys, is_connected: bool, has_band: bool
) -> None:
    x, value, lower, upper = (points[name].to_numpy() for name in ("x", "value", "lower", "upper"))
    if "at_worst" in points:
        lower = lower - np.nan_to_num(value - points["at_worst"])
        upper = upper + np.nan_to_num(points["at_best"] - value)
    size = 4 if len(x) < 10 else 2.5
    ax.plot(x, value, linestyle="-" if is_connected else "", markersize=size, **style)
    if has_band and is_connected:
        ax.fill_between(x, lower, upper, color=style["color"], alpha=0.2, linewidth=0)
    else:
        ax.vlines(x, lower, upper, color=style["color"], linewidth=1)


def draw_heatmap(run: RunData, keys: Keys) -> Figure:
    import seaborn

    query, frame = _choose_measures(run, keys)
    panels = Panels(run, keys, query, frame, has_color=False, size=(3.8, 2.9))
    (column, xs), (row, ys) = panels.categories(keys["x"]), panels.categories(keys["y"])
    is_annotated = len(xs) <= 6 and len(xs) * len(ys) <= _MOST_ANNOTATED
    scales: dict[tuple[str, ...], list[Axes]] = {}
    ranges: dict[tuple[str, ...], tuple[float, float]] = {}
    for ax, part in panels:
        scale = (
            panels.describe_values(part),
            *part["measure"].unique(),
            *part["quantity"].unique(),
        )
        scales.setdefault(scale, []).append(ax)
        alike = frame["measure"].isin(part["measure"]) & frame["quantity"].isin(part["quantity"])
        low, high = frame["value"][alike].min(), frame["value"][alike].max()
        ideals = set(find_drawn_ideals(run, query, frame[alike]).values())
        if len(ideals) == 1 and low < (ideal := ideals.pop()) < high:
            ranges[scale], reach = (low, high), max(high - ideal, ideal - low)
            colors = {"cmap": theme.DIVERGING, "vmin": ideal - reach, "vmax": ideal + reach}
        else:
            colors = {"cmap": theme.SEQUENTIAL, "vmin": low, "vmax": high}
        grid, place = np.full((len(ys), len(xs)), np.nan), (row[part.index], column[part.index])
        texts = np.full(grid.shape, "", dtype=object)
        grid[place] = part["value"]
        if is_annotated:
            numbers = zip(
                part["value"], part["mcse"], part["note"].isin(DOUBTFUL_MCSE), strict=True
            )
            texts[place] = [format_with_error(v, mcse, "\n", doubt) for v, mcse, doubt in numbers]
        seaborn.heatmap(
            grid,
            ax=ax,
            annot=texts if is_annotated else False,
            fmt="",
            annot_kws={"fontsize": 6.5},
            xticklabels=False,
            yticklabels=False,
            cbar=False,
            **colors,
        )
        ax.invert_yaxis()
        ax.grid(False)
        panels.label_ticks(ax, "x", xs, np.arange(len(xs)) + 0.5)
        panels.label_ticks(ax, "y", ys, np.arange(len(ys)) + 0.5)
    for scale, axes in scales.items():
        label = theme.literal(scale[0])
        bar = panels.figure.colorbar(axes[0].collections[0], ax=axes, label=label, aspect=30)
        if scale in ranges:  # Colours that are centred on the ideal reach past the numbers.
            bar.ax.set_ylim(ranges[scale])
    errors = f"The largest MCSE is {frame['mcse'].max():.2g}."
    notes = [
        "MCSEs in parentheses." if is_annotated else errors,
        *describe_numbers(run, query, frame),
    ]
    return panels.finish(Names.of(run).show(keys["x"]), Names.of(run).show(keys["y"]), notes)


def draw_nested_loop(run: RunData, keys: Keys) -> Figure:
    """Rücker and Schwarzer's plot: every scenario in turn, in the order of nested loops."""
    query, frame = _choose_measures(run, keys)
    names = Names.of(run)
    loops = [
        n for n in names.axes if n in frame and n not in query.laid_out and frame[n].nunique() > 1
    ]
    position, scenarios = names.combinations(frame, loops, query.order)
    if len(scenarios) > MAX_LOOP_SCENARIOS:
        raise InputError(
            f"It would show {len(scenarios):,} scenarios, and the limit is {MAX_LOOP_SCENARIOS:,}. "
            "Narrow it with where, or pool over some axes."
        )
    frame = frame.assign(position=position)
    others = names.find_unplaced(frame, [*query.laid_out, *loops])
    stacked = {"rows": [n for n in others if n != "estimator"], "share_y": False, **keys}
    size = (8.0, 2.4 + 0.2 * len(loops))
    panels = Panels(run, stacked, query, frame, loops, size=size)
    edges = np.arange(len(scenarios) + 1)
    for ax, part in panels:
        for series, points in part.groupby("series"):
            style = panels.style_without_marker(series)
            points = points.set_index("position").reindex(edges[:-1])
            ax.stairs(points["value"], edges, baseline=None, linewidth=1.2, **style)
            lower, upper = (np.repeat(points[end].to_numpy(), 2) for end in ("lower", "upper"))
            steps = np.repeat(edges, 2)[1:-1]
            ax.fill_between(steps, lower, upper, color=style["color"], alpha=0.2, linewidth=0)
        draw_ideals(ax, run, query, part, keys)
        ax.set(xticks=[], xlim=(0, len(scenarios)))
    _draw_loops(ax, panels, loops, 0.13 * len(loops))
    bands = f"Bands are {100 * query.level:g}% Monte Carlo intervals."
    return panels.finish("", None, [bands, *describe_numbers(run, query, frame)])


def _draw_loops(ax: Axes, panels: Panels, loops: list[str], height: float) -> None:
    """Draw a staircase for each axis under the last panel."""
    if not loops:
        return
    key = ax.inset_axes((0, -height, 1, height), xlim=ax.get_xlim(), ylim=(-len(loops), 0))
    key.set_axis_off()
    first = panels.frame.drop_duplicates("position").sort_values("position").index
    for k, name in enumerate(loops):
        codes, values = panels.categories(name)
        steps = -k - 0.95 + 0.4 * codes[first].to_numpy() / (len(values) - 1)
        key.stairs(steps, baseline=None, color="#777777", linewidth=0.8)
        texts = [panels.names.show(value) for value in values]
        texts = texts if len(texts) <= 8 else [*texts[:3], "...", texts[-1]]
        text = theme.literal(f"{panels.names.show(name)}: {', '.join(texts)}".lstrip(": "))
        key.text(0, -k - 0.48, text, fontsize=7.5, color="#444444")


def draw_fan(run: RunData, keys: Keys) -> Figure:
    wanted = {f"quantile_{q}": f"q{round(100 * q)}" for q in (0.1, 0.25, 0.75, 0.9)}
    arrays = {"element": {"not": ""}}
    where = [{**arrays, **item} for item in as_list(keys.get("where") or {})]
    more = {"mean": "mean", "bias": "bias"}
    query, frame = _choose_beside_median(run, {**keys, "where": where}, wanted | more)
    panels = Panels(run, keys, query, frame, ["element"], has_color=False)
    color = theme.COLORS[0]
    for ax, part in panels:
        position, elements = Names.of(run).levels(part, "element")
        is_vector = all(element.isdecimal() for element in elements)
        at = np.array(elements, dtype=int) if is_vector else np.arange(len(elements))
        part = part.assign(x=at[position]).sort_values("x")
        for low, high, alpha in ((10, 90, 0.18), (25, 75, 0.35)):
            style: Keys = {
                "color": color,
                "alpha": alpha,
                "linewidth": 0,
                "label": f"{low}-{high}%",
            }
            ax.fill_between(part["x"], part[f"q{low}"], part[f"q{high}"], **style)
        ax.plot(part["x"], part["value"], color=color, linewidth=1, label="median")
        if part["bias"].notna().any():
            ax.plot(part["x"], part["mean"] - part["bias"], label="truth", **theme.TRUTH)
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    panels.frame = panels.frame.drop(columns="measure")
    return panels.finish(
        Names.of(run).show("element"),
        None,
        describe_numbers(run, query, frame, with_cautions=False),
    )
