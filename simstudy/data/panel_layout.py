"""Tell a long panel from a wide one, and give every value its period and unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data import table
from simstudy.data.cells import is_number
from simstudy.data.geography import are_record_numbers
from simstudy.data.ids import Ids, id_columns, id_key
from simstudy.data.periods import is_counted, is_dated, parse_periods
from simstudy.data.text import note
from simstudy.data.time_columns import TIME_NAMES, detect_time_columns, find_given_time_columns
from simstudy.errors import InputError, examples

_SAMPLE_SIZE = 50


@dataclass(frozen=True)
class PanelCells:
    """A table's values, each with the position of its period and its unit.

    Attributes
    ----------
    columns
        Where the values are: one column per variable if `is_long`, else all of one variable.
    layout
        How the table was understood, in words.
    """

    frame: pd.DataFrame
    columns: list[str]
    is_long: bool
    periods: pd.Index
    period: NDArray
    naming: Mapping[str, Ids]
    unit: NDArray
    layout: str

    @property
    def n_units(self) -> int:
        return int(self.unit.max()) + 1

    def read(self, name: str | None) -> tuple[str, NDArray]:
        """Return a variable's name and its values."""
        if not self.is_long:
            if name in self.columns:
                raise InputError(
                    f"{table.place_of(self.frame)} was read as {self.layout}, so '{name}' is not "
                    "a variable. If it is long, name its columns with --unit and --time."
                )
            return name or "y", np.concatenate(
                [table.numbers(self.frame, column) for column in self.columns]
            )
        if name is None and len(self.columns) != 1:
            raise InputError(
                f"{table.place_of(self.frame)} has the numeric columns "
                f"{examples(self.columns, 20) or '(none)'}. Choose one with --value."
            )
        name = table.find_column(self.frame, name or self.columns[0])
        return name, table.numbers(self.frame, name)


def arrange_panel(
    frame: pd.DataFrame, unit: str | None, time: str | None, day_first: bool | None
) -> PanelCells:
    if unit is None and time is None and _lacks_header(frame):
        frame = table.with_header_as_row(frame)
        times = detect_time_columns(frame, None)
        return _arrange_units_in_columns(frame, times, day_first, has_ids=False)
    table.check_distinct(frame)
    unit = None if unit is None else table.find_column(frame, unit)
    dated = [name for name in frame.columns if is_dated(name)]
    named = (
        detect_time_columns(frame, unit, by_content=False)
        if time is None
        else find_given_time_columns(frame, time)
    )
    # Numeric ids in the header may pass for years, but seldom all of them.
    if len(dated) > 1 and not named and not any(map(is_number, frame.columns.difference(dated))):
        return _arrange_units_in_rows(frame, dated, unit, day_first)
    times = named or detect_time_columns(frame, unit)
    if times:
        repeats = frame.duplicated(times).mean()
        if unit is not None or repeats >= 1 / 3:
            return _arrange_long(frame, unit, times, day_first)
        return _arrange_units_in_columns(frame, times, day_first)
    counted = [name for name in frame.columns if is_counted(name) and name != unit]
    text = [name for name in frame.columns if not table.mostly_numbers(frame, name)]
    if len(counted) > 2 and (unit or text):
        return _arrange_units_in_rows(frame, counted, unit, day_first)
    if unit or text:
        raise InputError(
            f"{table.place_of(frame)}: none of {examples(frame.columns, 10)} looks like time. "
            "Name the column with --time, or head the columns with periods such as 1974Q1."
        )
    first = frame.columns[0]
    if first != table.UNNAMED and not is_counted(first) and len(counted) == frame.shape[1] - 1:
        raise InputError(
            f"{table.place_of(frame)}: '{first}' could hold the units or the periods. "
            f"Say which, with --unit {first} or --time {first}."
        )
    is_time = first == table.UNNAMED or are_record_numbers(table.labels(frame[first]))
    return _arrange_units_in_columns(frame, [first] if is_time else [], day_first)


def _lacks_header(frame: pd.DataFrame) -> bool:
    """Whether the first row holds values: numbers that are not ids or periods."""
    first, *rest = frame.columns
    if not (is_number(first) or is_dated(first)) or not all(map(is_number, rest)):
        return False
    are_ids = all(name.isdigit() for name in rest) and len(set(rest)) == len(rest)
    if not (are_ids and first.isdigit()):
        return True
    # Whole numbers above whole numbers are values, unless they rise as ids do.
    below = table.labels(frame.iloc[0])
    return all(str(cell).isdigit() for cell in below) and rest != sorted(rest, key=int)


def _periods_of(
    frame: pd.DataFrame, times: list[str], day_first: bool | None
) -> tuple[pd.Index, NDArray]:
    texts = _labels_without_blanks(frame, times[0])
    if len(times) == 2:
        parts = _labels_without_blanks(frame, times[1])
        mark = "M" if table.name_key(times[1]).startswith("m") else "Q"
        marked = {p: f" {mark}{p}" if p.isdigit() else f" {p}" for p in set(parts)}
        texts = texts + np.array([marked[part] for part in parts], dtype=object)
    return _sorted_periods(texts, f"{table.place_of(frame)}, column '{times[0]}'", day_first)


def _sorted_periods(texts: NDArray, place: str, day_first: bool | None) -> tuple[pd.Index, NDArray]:
    codes, distinct = pd.factorize(texts)
    ranks, periods = parse_periods(list(distinct), place, day_first).factorize(sort=True)
    return periods, ranks[codes]


def _labels_without_blanks(frame: pd.DataFrame, name: str) -> NDArray:
    if len(blank := np.flatnonzero(frame[name].isna())):
        raise InputError(
            f"{table.place_of(frame)}: column '{name}' is blank in data rows "
            f"{examples(blank[:1000] + 1)}. Fill it in, or delete those rows."
        )
    return table.labels(frame[name])


def _arrange_long(
    frame: pd.DataFrame, unit: str | None, times: list[str], day_first: bool | None
) -> PanelCells:
    periods, period = _periods_of(frame, times, day_first)
    others = [name for name in frame.columns if name not in (*times, table.UNNAMED)]
    unit = unit or _unit_column(frame, others, period)
    codes, ids = _merge_spellings(_labels_without_blanks(frame, unit), period)
    _, first_rows = np.unique(codes, return_index=True)
    aliases = {
        name: alias
        for name, alias in id_columns(frame[others].iloc[first_rows]).items()
        if name != unit and frame[name].nunique() == len(ids) < len(frame)
    }
    values = [
        n for n in others if n != unit and n not in aliases and table.mostly_numbers(frame, n)
    ]
    layout = f"long, with units in '{unit}' and periods in '{', '.join(times)}'"
    return PanelCells(frame, values, True, periods, period, {unit: ids, **aliases}, codes, layout)


def _unit_column(frame: pd.DataFrame, names: list[str], period: NDArray) -> str:
    """Return the column of fewest values that tells the rows of a period apart."""
    sizes = {}
    for name in names:
        codes, distinct = pd.factorize(frame[name])
        if len(distinct) <= len(frame) / 1.5:
            pairs = len(pd.unique(period * (len(distinct) + 1) + codes))
            if pairs >= 0.75 * len(frame):
                sizes[name] = (len(distinct), table.mostly_numbers(frame, name))
    if not sizes:
        raise InputError(
            f"{table.place_of(frame)}: periods repeat, but none of {examples(names, 10)} tells "
            "the units apart. Name the columns with --unit and --time, and remove repeated rows."
        )
    return min(sizes, key=sizes.__getitem__)


def _merge_spellings(texts: NDArray, period: NDArray) -> tuple[NDArray, Ids]:
    """Number the units. London and LONDON are one, unless they share a period."""
    codes, spellings = pd.factorize(texts)
    groups, keys = pd.factorize(np.array([id_key(text) for text in spellings], dtype=object))
    width = period.max() + 1
    if len(keys) == len(spellings) or len(pd.unique(groups[codes] * width + period)) < len(codes):
        return codes, tuple(spellings)
    ids = spellings[np.unique(groups, return_index=True)[1]]
    merged = (f"'{a}' as '{b}'" for a, b in zip(spellings, ids[groups], strict=True) if a != b)
    note(f"Read the ids {examples(merged)}.")
    return groups[codes], tuple(ids)


def _arrange_units_in_columns(
    frame: pd.DataFrame, times: list[str], day_first: bool | None, has_ids: bool = True
) -> PanelCells:
    place = table.place_of(frame)
    if times:
        periods, period = _periods_of(frame, times, day_first)
    else:
        note(f"{place} has no column of periods, so its rows were taken to be in order of time.")
        periods, period = pd.Index(np.arange(1, len(frame) + 1)), np.arange(len(frame))
    names = [name for name in frame.columns if name not in (*times, table.UNNAMED)]
    is_time = {name: table.name_key(name) in TIME_NAMES and len(name) > 1 for name in names}
    units = [n for n in names if not is_time[n] and not _is_remark(frame, n)]
    if skipped := sorted(set(names) - set(units)):
        note(f"{place}: the columns {examples(skipped)} were not taken as units.")
    if not units:
        raise InputError(f"{place} has no column of numbers. Check its separator and header.")
    return PanelCells(
        frame,
        units,
        False,
        periods,
        np.tile(period, len(units)),
        {"heading": tuple(units)} if has_ids else {},
        np.repeat(np.arange(len(units)), len(frame)),
        "wide, with a column for each unit",
    )


def _is_remark(frame: pd.DataFrame, name: str) -> bool:
    """Whether a column is text. One of numbers with units, or an empty one, is a faulty unit."""
    sample = [cell for cell in table.labels(frame[name].iloc[:_SAMPLE_SIZE]) if cell]
    worded = [cell for cell in sample if not re.match(r"\W{0,2}\d|(?i:n/?a|nan|\W+)$", cell)]
    return len(worded) > len(sample) / 2


def _arrange_units_in_rows(
    frame: pd.DataFrame, columns: list[str], unit: str | None, day_first: bool | None
) -> PanelCells:
    place = table.place_of(frame)
    periods, period = _sorted_periods(np.array(columns, object), f"{place}, header", day_first)
    others = frame.drop(columns=columns)
    naming = id_columns(others)
    if unit is None and not naming and others.shape[1]:
        unit = max(others.columns, key=lambda name: others[name].nunique())
    if unit is not None:
        ids = pd.Series(_labels_without_blanks(frame, unit))
        if ids.duplicated().any():
            raise InputError(
                f"{place}: column '{unit}' repeats {examples(ids[ids.duplicated()].unique())}. "
                "Keep one row for each unit."
            )
        naming = {unit: tuple(ids)} | {name: naming[name] for name in naming if name != unit}
    return PanelCells(
        frame,
        columns,
        False,
        periods,
        np.repeat(period, len(frame)),
        naming,
        np.tile(np.arange(len(frame)), len(columns)),
        "wide, with a row for each unit" + (f", named in '{next(iter(naming))}'" if naming else ""),
    )
