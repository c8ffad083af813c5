"""Find the columns of a table that hold its periods."""

import numpy as np
import pandas as pd

from simstudy.data import table
from simstudy.data.periods import is_dated
from simstudy.errors import InputError

TIME_NAMES = (  # the finer first
    *("date", "datetime", "timestamp", "timeperiod", "period", "time", "t", "wave"),
    *("day", "week", "month", "quarter", "qtr", "year", "yr"),
)
_SAMPLE_SIZE = 50


def find_given_time_columns(frame: pd.DataFrame, time: str) -> list[str]:
    """Return the one or two columns that `time` names, as "year,quarter"."""
    names = [time] if time in frame.columns else time.split(",")
    if len(names) > 2:
        raise InputError(
            f"--time takes one column, or a year and its quarter or month, not {time}."
        )
    return [table.find_column(frame, name) for name in names]


def detect_time_columns(
    frame: pd.DataFrame, unit: str | None, by_content: bool = True
) -> list[str]:
    """Return the column of periods, or a year and its quarter or month, or nothing.

    Unless `by_content`, only columns with one of TIME_NAMES are considered.
    """
    by_key = {table.name_key(name): name for name in frame.columns if name != unit}
    named = [by_key[key] for key in TIME_NAMES if key in by_key]
    dated = [
        name for name in (by_key.values() if by_content else named) if _holds_dates(frame, name)
    ]
    if "year" in by_key and dated in ([], [by_key["year"]]):
        parts = [by_key[key] for key in ("month", "quarter", "qtr") if key in by_key]
        if parts:
            return [by_key["year"], parts[0]]
    if named:
        return (dated or named)[:1]
    # Amounts may pass for years, but they are not evenly spaced.
    return [name for name in dated if _is_regular(frame, name)][:1]


def _holds_dates(frame: pd.DataFrame, name: str) -> bool:
    sample = [cell for cell in table.labels(frame[name].iloc[:_SAMPLE_SIZE]) if cell]
    return bool(sample) and is_dated(sample[-1]) and sum(map(is_dated, sample)) > 0.9 * len(sample)


def _is_regular(frame: pd.DataFrame, name: str) -> bool:
    if (values := table.try_numbers(frame, name)) is None:
        return True
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    return len(steps) > 0 and (steps == steps.min()).mean() > 0.8
