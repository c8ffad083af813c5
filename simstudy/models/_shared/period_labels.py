"""Read the labels of a table's rows as times, whatever their type."""

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data.periods import is_dated, parse_periods
from simstudy.data.short_years import expand_if_years
from simstudy.errors import SimstudyWarning, examples

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_DATES = ("date", "datetime", "datetime64")
_YEAR = re.compile(r"(?<!\d)(1[6-9]|2[01])\d\d(?!\d)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?,? ", re.IGNORECASE)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number for number, name in enumerate(_MONTHS.split()) for spelling in (name, name[:3])
}


def as_times(periods: pd.Index) -> pd.Index | None:
    """Return the labels as numbers, dates or pandas periods, or None if they are text."""
    if isinstance(periods, pd.DatetimeIndex | pd.PeriodIndex):
        return periods
    if isinstance(periods, pd.MultiIndex):
        return as_times(periods.get_level_values(0)) if periods.nlevels == 1 else None
    if isinstance(periods, pd.IntervalIndex):
        return as_times(periods.left)
    if periods.dtype.kind in "iuf":
        years = expand_if_years(periods.to_numpy(dtype=float))
        return periods if years is None else pd.Index(years)
    labels = pd.Index(list(periods), tupleize_cols=False)
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.IntervalIndex):
        return as_times(labels)
    if isinstance(labels, pd.TimedeltaIndex):
        return labels.total_seconds()
    if labels.inferred_type in _NUMBERS:
        return pd.Index(pd.to_numeric(labels))
    if labels.inferred_type in _DATES:
        with suppress(ValueError):  # dates outside pandas' range are read as text
            return pd.to_datetime(labels, utc=True)
    return None


def read_text_as_times(periods: pd.Index, name: str) -> list[pd.Index]:
    """Return each way of reading the labels as times: two if 01/02/2000 is ambiguous."""
    if all(isinstance(label, tuple) for label in periods):
        texts = ["-".join(map(str, label)) for label in periods]
        return _parse(texts) or _rank_levels(pd.MultiIndex.from_tuples(periods))
    texts = [_WEEKDAY.sub("", str(label)) for label in periods]
    if readings := _parse(texts):
        return readings
    if isinstance(periods, pd.CategoricalIndex) and periods.ordered:
        return [pd.Index(periods.codes)]
    readings = _rank_by_year(texts)
    if sum(map(is_dated, texts)) > 1 or (not readings and _may_be_out_of_order(texts)):
        warnings.warn(
            f"The periods of {name} ({examples(periods, 3)}) look like times, but their order "
            "could not be checked. The rows were taken to be in time order. Label them with "
            "dates or numbers to be sure.",
            SimstudyWarning,
            stacklevel=3,
        )
    return readings


def _rank_by_year(texts: list[str]) -> list[pd.Index]:
    """Rank labels that each hold a year, such as "Spring 1974" or "1974 quarter 2"."""
    matches = [match for text in texts if (match := _YEAR.search(text))]
    if len(matches) < len(texts):
        return []
    keys = [[int(match[0]) for match in matches]]
    numbers = _extract_numbers([_YEAR.sub("", text, count=1) for text in texts])
    if numbers and len(numbers[0]) == 1:
        keys.append([number for (number,) in numbers])
    return [_rank(keys)]


def _may_be_out_of_order(texts: list[str]) -> bool:
    """Whether labels without a year, such as "Jan" or "08:00", step back at some point.

    The turn of a day or a year would explain that, so it is no proof.
    """
    names = [text.casefold() for text in texts]
    if all(name in _MONTH_NUMBERS for name in names):
        steps = np.diff([_MONTH_NUMBERS[name] for name in names]) % 12
        return bool(steps.sum() >= 12)
    numbers = _extract_numbers(texts)
    return numbers != sorted(numbers)


def _extract_numbers(texts: list[str]) -> list[list[int]]:
    """Return each label's numbers, or nothing unless the labels differ only in their numbers."""
    if len({re.sub(r"\d+", "0", text) for text in texts}) > 1:
        return []
    return [[int(digits) for digits in re.findall(r"\d+", text)] for text in texts]


def _rank(keys: list[Any]) -> pd.Index:
    """Rank the rows by the first key, then by the second, and so on. Ties keep their order."""
    return pd.Index(np.argsort(np.lexsort(keys[::-1])))


def _parse(texts: list[str]) -> list[pd.Index]:
    readings = []
    for day_first in (True, False):
        with suppress(ValueError):
            readings.append(parse_periods(texts, "The periods", day_first))
    return readings


def _rank_levels(periods: pd.MultiIndex) -> list[pd.Index]:
    """Rank the rows by the leading levels that have an order."""
    keys: list[NDArray] = []
    for level in range(periods.nlevels):
        labels = periods.get_level_values(level)
        times = as_times(labels)
        readings = _parse([str(label) for label in labels]) if times is None else [times]
        if not readings:
            break
        keys.append(pd.factorize(readings[0], sort=True)[0])
    return [_rank(keys)] if keys else []
