"""Check that the labels of a table's rows run forward in time, without repeats or gaps.

This module imports pandas, so import it only once a table with labels has turned up.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data.periods import read_coded_dates
from simstudy.errors import InputError, SimstudyWarning, counted, examples
from simstudy.models._shared.period_labels import as_times, read_text_as_times

# Months and years differ in length by less than half, and a missing period doubles a step.
_GAP_RATIO = 1.5
_WORKING_WEEKS = ("Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu")
_LONGEST_HOLIDAY = 7  # working days
_ALLOW_GAPS = "set the table's attrs['allow_gaps'] = True"


def check_periods(periods: pd.Index, name: str, allow_gaps: bool = False) -> None:
    """Refuse period labels that are missing, repeated, out of time order or unevenly spaced.

    Labels without a natural order, such as "before" and "after", are taken in the order given.
    """
    _check_distinct(periods, name)
    if len(periods) < 2:
        return
    times = as_times(periods)
    readings = read_text_as_times(periods, name) if times is None else [times]
    if not readings:
        return
    in_order = [reading for reading in readings if not len(_find_steps_back(reading))]
    if not in_order:
        if times is None:
            fix = "Put the rows in time order. Note that sort_index() sorts text alphabetically."
        else:
            fix = "Sort the rows with sort_index()."
        steps = _name_steps(periods, _find_steps_back(readings[0]))
        raise InputError(f"The periods of {name} are not in order of time: {steps}. {fix}")
    if allow_gaps or not len(gaps := min(map(_find_gaps, in_order), key=len)):
        return
    message = (
        f"The periods of {name} are not evenly spaced, with {counted(len(gaps), 'gap')}: "
        f"{_name_steps(periods, gaps)}."
    )
    if times is not None:
        raise InputError(
            f"{message} Add the missing periods, or keep a stretch without gaps. To treat the "
            f"rows as consecutive, {_ALLOW_GAPS}."
        )
    # What text says about spacing is only our reading of it, so it is no ground for a refusal.
    message = f"{message} They were treated as consecutive. If they are, {_ALLOW_GAPS}."
    warnings.warn(message, SimstudyWarning, stacklevel=2)


def check_continuation(sample: pd.Index, later: pd.Index, name: str, allow_gaps: bool) -> None:
    """Refuse later periods that do not start right after the sample, where labels can tell."""
    is_only_numbered = later.equals(pd.RangeIndex(len(later)))
    if is_only_numbered or later.inferred_type != sample.inferred_type:
        return
    try:
        check_periods(sample.append(later), f"the fitted data and {name}", allow_gaps)
    except InputError:
        last, first = _name_periods(sample[-1:])[0], _name_periods(later[:1])[0]
        raise InputError(
            f"{name} must continue the fitted data, which end at {last}, but it starts at "
            f"{first}. Give the periods that follow, at the same spacing."
        ) from None


def _check_distinct(periods: pd.Index, name: str) -> None:
    if periods.nlevels == 1 and periods.hasnans:
        rows = examples(np.flatnonzero(periods.isna()))
        raise InputError(f"{name} has no period label in rows {rows}. Label or drop those rows.")
    if periods.has_duplicates:
        repeated = examples(_name_periods(periods[periods.duplicated()].unique()))
        raise InputError(f"{name} repeats the periods {repeated}. Keep one row for each period.")


def _find_steps_back(times: pd.Index) -> NDArray:
    """Return the positions of the rows that are not followed by a later time."""
    return np.flatnonzero(np.asarray(times[1:] <= times[:-1]))


def _find_gaps(times: pd.Index) -> NDArray:
    """Return the positions of the rows that are followed by a gap. `times` is increasing."""
    if isinstance(times, pd.PeriodIndex):
        if times.freqstr not in ("D", "B"):
            return _find_long_steps(times.asi8)
        times = pd.DatetimeIndex(times.astype(str))
    if isinstance(times, pd.DatetimeIndex):
        return _find_gaps_in_dates(times)
    gaps = _find_long_steps(times.to_numpy(dtype=float))
    if len(gaps):
        for dates in read_coded_dates(times):
            if not len(_find_steps_back(dates)):
                gaps = min(gaps, _find_gaps(dates), key=len)
    return gaps


def _find_long_steps(positions: NDArray) -> NDArray:
    steps = np.diff(positions)
    return np.flatnonzero(steps / steps.min() >= _GAP_RATIO) if len(steps) else steps


def _find_gaps_in_dates(dates: pd.DatetimeIndex) -> NDArray:
    gaps = _find_long_steps(dates.asi8)
    if dates.freq is not None or not len(gaps):
        return gaps[:0]
    days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
    if np.diff(days).min() == np.timedelta64(1, "D"):
        for week in _WORKING_WEEKS:
            if np.is_busday(days, week).all():
                skipped = np.busday_count(days[:-1], days[1:], week) - 1
                return np.flatnonzero(skipped > _LONGEST_HOLIDAY)
    return gaps


def _name_periods(periods: Any) -> list[str]:
    return [str(label).removesuffix(" 00:00:00") for label in periods]


def _name_steps(periods: pd.Index, positions: NDArray) -> str:
    pairs = (_name_periods(periods[t : t + 2]) for t in positions[:3])
    named = ", ".join(f"{first} is followed by {second}" for first, second in pairs)
    return f"{named}, and so on" if len(positions) > 3 else named
