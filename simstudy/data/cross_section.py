"""Read a table with one row for each unit as a panel of one period."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data import table
from simstudy.data.ids import add_codes, id_columns
from simstudy.data.panel import Panel
from simstudy.data.panel_cells import PanelCells
from simstudy.data.panel_layout import arrange_panel
from simstudy.data.periods import is_dated
from simstudy.data.places import keep_index
from simstudy.data.time_columns import detect_time_columns
from simstudy.data.unit_column import find_unit_column
from simstudy.errors import InputError, examples


def open_panel_or_cross_section(
    source: Any,
    unit: str | None,
    variables: Sequence[str],
    day_first: bool | None = None,
    **options: Any,
) -> Panel:
    """Open a table whose column of periods, if it has one, the user did not name.

    `variables` are the names that the user's variable and regressors mention.
    """
    frame = table.read_cells(keep_index(source), **options)
    keys = set(map(table.name_key, variables))
    used = [name for name in frame.columns if table.name_key(name) in keys]
    unit = None if unit is None else table.find_column(frame, unit)
    if _has_periods(frame, unit, bool(used)):
        cells = arrange_panel(frame, unit, None, day_first)
    else:
        cells = _arrange_cross_section(frame, unit, used)
    return Panel(cells, np.arange(cells.n_units), np.arange(len(cells.periods)), day_first)


def _has_periods(frame: pd.DataFrame, unit: str | None, has_variable_columns: bool) -> bool:
    """Whether the table is a panel. A cross-section may hold years too, such as of building."""
    if not has_variable_columns:  # The variable is not a column, so the table may be wide.
        has_dated_headings = sum(map(is_dated, frame.columns)) > 1
        return has_dated_headings or bool(detect_time_columns(frame, unit))
    if unit is not None:
        return bool(frame[unit].duplicated().any() and detect_time_columns(frame, unit))
    times = detect_time_columns(frame, None)
    if not times:
        return False
    period = frame.groupby(times, dropna=False, observed=True).ngroup().to_numpy()
    try:
        found = find_unit_column(frame, [n for n in frame.columns if n not in times], period)
    except InputError:
        # Without a column that tells all rows apart, it is a panel whose fault should be reported.
        return period.max() > 0 and not id_columns(frame)
    fills_most_cells = len(frame) >= 0.75 * frame[found].nunique() * (period.max() + 1)
    return fills_most_cells or not id_columns(frame)


def _arrange_cross_section(frame: pd.DataFrame, unit: str | None, used: list[str]) -> PanelCells:
    table.check_distinct(frame)
    naming = id_columns(frame.drop(columns=used))
    if unit is not None:
        naming = {unit: _read_ids(frame, unit)} | {n: naming[n] for n in naming if n != unit}
    first = next(iter(naming), None)
    values = [name for name in frame.columns if name != first and table.mostly_numbers(frame, name)]
    return PanelCells(
        frame,
        values,
        True,
        pd.Index([1]),
        np.zeros(len(frame), int),
        add_codes(naming, frame),
        np.arange(len(frame)),
        "a cross-section" + (f", with units in '{first}'" if first else ""),
    )


def _read_ids(frame: pd.DataFrame, unit: str) -> tuple[str, ...]:
    place, ids = table.place_of(frame), pd.Series(table.labels(frame[unit]))
    if len(blank := np.flatnonzero(ids.isna())):
        raise InputError(
            f"{place}: column '{unit}' is blank in data rows {examples(blank[:1000] + 1)}. "
            "Fill it in, or delete those rows."
        )
    if ids.duplicated().any():
        raise InputError(
            f"{place}: column '{unit}' repeats {examples(ids[ids.duplicated()].unique())}. For a "
            "panel, name the column of periods with --time. For a cross-section, keep one row "
            "for each unit."
        )
    return tuple(ids)
