"""Find the columns of a table that hold its periods, and join a date that is split over several."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data import table
from simstudy.data.periods import MONTHS, is_dated
from simstudy.data.short_years import expand_years
from simstudy.errors import InputError, examples

TIME_NAMES = (  # the finer first
    *("date", "datetime", "timestamp", "timeperiod", "period", "time", "t", "wave"),
    *("day", "week", "month", "quarter", "qtr", "year", "yr"),
)
# Each part of a date, the coarser first: its largest value, and its headings.
_PARTS = {
    "year": (2200, ("year", "yr", "yy", "yyyy", "jahr", "año", "ano", "anno", "année", "annee")),
    "month": (12, ("month", "mon", "mo", "mm", "mth", "monat", "mes", "mese", "mois")),
    "quarter": (4, ("quarter", "qtr", "q", "quartal", "trimestre")),
    "half": (2, ("half", "halfyear", "semester")),
    "week": (53, ("week", "wk", "woche")),
    "day": (31, ("day", "dy", "dd", "tag", "día", "dia", "giorno", "jour")),
    "hour": (23, ("hour", "hr", "hh")),
    "minute": (59, ("minute",)),
}
_PART_OF_HEADING = {heading: part for part, (_, names) in _PARTS.items() for heading in names}
_CLOCK = ("year", "month", "day", "hour", "minute")
_MARKS = {"month": "M", "quarter": "Q", "half": "H", "week": "W"}
_SAMPLE_SIZE = 50


def find_given_time_columns(frame: pd.DataFrame, time: str) -> list[str]:
    """Return the columns that `time` names, as "year,quarter" or "day,month,year"."""
    names = [time] if time in frame.columns else [name.strip() for name in time.split(",")]
    return [table.find_column(frame, name) for name in names]


def detect_time_columns(
    frame: pd.DataFrame, unit: str | None, by_content: bool = True
) -> list[str]:
    """Return the column of periods, or those of a year and its parts, or nothing.

    Unless `by_content`, only columns that are headed as time are considered.
    """
    by_key = {table.name_key(name): name for name in frame.columns if name != unit}
    named = [by_key[key] for key in TIME_NAMES if key in by_key]
    dated = [name for name in named if _holds_dates(frame, name)]
    parts = _find_date_parts(frame, by_key)
    if len(parts) > 1 and set(dated) <= {parts[0]}:
        return parts
    if named:
        return _take_finest(frame, dated or named)
    others = [name for name in by_key.values() if by_content and _holds_dates(frame, name)]
    # Amounts may pass for years, but they are not evenly spaced.
    regular = [name for name in others if _is_regular(frame, name)]
    headed = [name for name in regular if table.name_key(name) in _PART_OF_HEADING]
    return regular[:1] if regular[:1] == headed else _take_finest(frame, regular)


def join_date_parts(frame: pd.DataFrame, columns: dict[str, NDArray]) -> NDArray:
    """Return each row's period as one label, from the labels of its year and finer parts."""
    codes, rows = pd.MultiIndex.from_arrays(list(columns.values())).factorize()
    values = {name: list(rows.get_level_values(k)) for k, name in enumerate(columns)}
    parts = _name_parts(values)
    if parts is None:
        raise InputError(
            f"{table.place_of(frame)}: the columns {examples(columns)} do not make a date. Give "
            "--time one column, a year and its half, quarter, month or week, or year,month,day."
        )
    by_part = {
        part: [_drop_decimals(cell) for cell in values[name]] for part, name in parts.items()
    }
    years = by_part.pop("year")
    if all(year.isdecimal() and len(year) <= 2 for year in years):
        years = list(map(str, expand_years(np.array(years, dtype=int))))
    if "day" in by_part:
        clock = [by_part.get(part, ["0"] * len(years)) for part in _CLOCK[1:]]
        texts = [
            f"{year}-{_number_month(month):0>2}-{day:0>2} {hour:0>2}:{minute:0>2}"
            for year, month, day, hour, minute in zip(years, *clock, strict=True)
        ]
    else:
        ((part, cells),) = by_part.items()
        texts = [
            f"{year}{_MARKS[part]}{cell}" if cell.isdigit() else f"{year} {cell}"
            for year, cell in zip(years, cells, strict=True)
        ]
    return np.array(texts, dtype=object)[codes]


def _name_parts(values: dict[str, list[str]]) -> dict[str, str] | None:
    """Return part -> column, by the headings, or else in the order year, month, day."""
    known = {name: _PART_OF_HEADING.get(table.name_key(name)) for name in values}
    parts = {part: name for name, part in known.items() if part}
    unknown = [name for name, part in known.items() if not part]
    if unknown and "year" not in parts:
        dated = [name for name in unknown if all(map(is_dated, values[name]))]
        parts["year"] = (dated or unknown)[0]
        unknown.remove(parts["year"])
    if len(values) == 2 and unknown:
        largest = max((int(cell) for cell in values[unknown[0]] if cell.isdecimal()), default=0)
        fitting = (p for p in ("quarter", "month") if largest <= _PARTS[p][0])
        parts[next(fitting, "week")] = unknown[0]
    else:
        parts |= zip([part for part in _CLOCK if part not in parts], unknown, strict=False)
    is_year_and_part = len(parts) == 2 and "year" in parts and set(parts) & set(_MARKS)
    is_date = len(parts) > 2 and set(parts) == set(_CLOCK[: len(parts)])
    return parts if len(parts) == len(values) and (is_year_and_part or is_date) else None


def _find_date_parts(frame: pd.DataFrame, by_key: dict[str, str]) -> list[str]:
    """Return the columns that are headed as a year and its parts, and hold such values."""
    found: dict[str, str] = {}
    for part, (largest, headings) in _PARTS.items():
        for heading in (heading for heading in headings if heading in by_key):
            name = by_key[heading]
            if heading in ("year", "month", "quarter", "qtr"):
                found.setdefault(part, name)
                continue
            # MO may be Missouri and Q a quantity, so the other headings need fitting values.
            values = table.try_numbers(frame, name)
            fits = values is not None and np.isin(values, np.arange(largest + 1)).all()
            if fits and (part == "year" or _splits_evenly(frame, found, name)):
                found.setdefault(part, name)
        if "year" not in found:
            return []
    if "month" in found and "day" in found:
        count = next((k for k, part in enumerate(_CLOCK) if part not in found), len(_CLOCK))
        return [found[part] for part in _CLOCK[:count]]
    return [found["year"], *[found[part] for part in _MARKS if part in found][:1]]


def _splits_evenly(frame: pd.DataFrame, found: dict[str, str], name: str) -> bool:
    """Whether the column splits the coarser periods into parts of mostly one size."""
    sizes = frame.groupby([*found.values(), name], observed=True).size()
    return bool(sizes.value_counts(normalize=True).max() > 0.8)


def _take_finest(frame: pd.DataFrame, names: list[str]) -> list[str]:
    """Return the first column, unless another that could be time cuts across it."""
    rivals = [
        name
        for name in names[1:]
        if table.name_key(name) not in TIME_NAMES
        or (table.name_key(names[0]) in ("time", "t") and not _holds_dates(frame, names[0]))
        if len(frame[[names[0], name]].drop_duplicates()) > frame[names[0]].nunique()
    ]
    if rivals:
        raise InputError(
            f"{table.place_of(frame)}: the periods could be in '{names[0]}' or in '{rivals[0]}'. "
            "Name their column with --time (`time` in Python)."
        )
    return names[:1]


def _drop_decimals(cell: str) -> str:
    return cell.removesuffix(".0")


def _number_month(cell: str) -> str:
    return str(MONTHS.index(cell[:3].lower()) + 1) if cell[:3].lower() in MONTHS else cell


def _holds_dates(frame: pd.DataFrame, name: str) -> bool:
    sample = [cell for cell in table.labels(frame[name].iloc[:_SAMPLE_SIZE]) if cell]
    return bool(sample) and is_dated(sample[-1]) and sum(map(is_dated, sample)) > 0.9 * len(sample)


def _is_regular(frame: pd.DataFrame, name: str) -> bool:
    if (values := table.try_numbers(frame, name)) is None:
        return True
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    return len(steps) > 0 and (steps == steps.min()).mean() > 0.8
