"""Tell a long panel from a wide one, and give every value its period and unit."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data import table
from simstudy.data.cells import is_number
from simstudy.data.coordinate_columns import find_coordinate_pairs
from simstudy.data.id_keys import are_record_numbers
from simstudy.data.ids import add_codes, id_columns
from simstudy.data.panel_cells import PanelCells
from simstudy.data.periods import gaps, is_counted, is_dated, parse_periods, split_stub
from simstudy.data.text import note
from simstudy.data.time_columns import (
    TIME_NAMES,
    detect_time_columns,
    find_given_time_columns,
    join_date_parts,
)
from simstudy.data.unit_column import UNIT_NAMES, find_unit_column, merge_spellings
from simstudy.data.value_labels import codes_behind
from simstudy.errors import InputError, examples

_SAMPLE_SIZE = 50
_FEWEST_STEPS = 4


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
    is_numbered = not is_counted(first) and len(counted) == frame.shape[1] - 1
    if first != table.UNNAMED and (is_numbered or table.name_key(first) in UNIT_NAMES):
        raise InputError(
            f"{table.place_of(frame)}: '{first}' could hold the units or the periods. "
            f"Say which, with --unit {first} or --time {first}."
        )
    if first == table.UNNAMED or are_record_numbers(table.labels(frame[first])):
        return _arrange_units_in_columns(frame, [first], day_first)
    ends = dict.fromkeys([first, frame.columns[-1]])
    times = [name for name in ends if _steps_evenly(frame, name)][:1]
    return _arrange_units_in_columns(frame, times, day_first)


def _steps_evenly(frame: pd.DataFrame, name: str) -> bool:
    """Whether a column holds whole numbers a fixed step apart, as no unit's values would."""
    values = table.try_numbers(frame, name)
    if values is None or len(values) <= _FEWEST_STEPS or (values % 1 != 0).any():
        return False
    steps = np.diff(values) % 100  # 99 may be followed by 0
    return bool(steps[0] and (steps == steps[0]).all())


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
    place = f"{table.place_of(frame)}, column '{', '.join(times)}'"
    columns = {name: _labels_without_blanks(frame, name) for name in times}
    if len(times) > 1:
        return _sorted_periods(join_date_parts(frame, columns), place, day_first)
    texts = columns[times[0]]
    if (codes := codes_behind(frame, times[0])) is None:
        return _sorted_periods(texts, place, day_first)
    # Labels such as "baseline" are no times, and Stata's 52 weeks a year are not the calendar's.
    by_code = _sorted_periods(table.labels(pd.Series(codes)), place, day_first)
    if not all(map(is_dated, set(texts))):
        return by_code
    by_label = _sorted_periods(texts, place, day_first)
    is_weekly = re.fullmatch(r"\d{4}w\d+", texts[0])
    return by_code if is_weekly and len(gaps(by_label[0])) > len(gaps(by_code[0])) else by_label


def _sorted_periods(texts: NDArray, place: str, day_first: bool | None) -> tuple[pd.Index, NDArray]:
    codes, distinct = pd.factorize(texts)
    ranks, periods = parse_periods(list(distinct), place, day_first).factorize(sort=True)
    is_short = not any(re.search(r"\d{3}", text) for text in distinct)
    if is_short and periods.dtype.kind == "i" and periods[0] > 100:
        note(f"{place}: two digits were read as the years {periods[0]} to {periods[-1]}.")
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
    unit = unit or find_unit_column(frame, others, period)
    codes, ids = merge_spellings(_labels_without_blanks(frame, unit), period)
    _, first_rows = np.unique(codes, return_index=True)
    aliases = {
        name: alias
        for name, alias in id_columns(frame[others].iloc[first_rows]).items()
        if name != unit and frame[name].nunique() == len(ids) < len(frame)
    }
    values = [
        n for n in others if n != unit and n not in aliases and table.mostly_numbers(frame, n)
    ]
    for pair in find_coordinate_pairs(frame[others]):
        if all(frame[name].nunique() <= len(ids) for name in pair.columns):
            values = [name for name in values if name not in pair.columns] or values
    naming = add_codes({unit: ids, **aliases}, frame)
    layout = f"long, with units in '{unit}' and periods in '{', '.join(times)}'"
    return PanelCells(frame, values, True, periods, period, naming, codes, layout)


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
        "wide, with a column for each unit"
        + (f" and periods in '{', '.join(times)}'" if times else ""),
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
    texts, stubs = _group_by_stub(columns)
    periods, period = _sorted_periods(np.array(texts, object), f"{place}, header", day_first)
    columns = [name for names in stubs.values() for name in names if name]
    others = frame.drop(columns=columns)
    if skipped := [name for name in others if re.search(r"(?<!\d)(19|20)\d\d(?!\d)", name)]:
        note(f"{place}: the columns {examples(skipped)} were not taken as periods.")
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
        add_codes(naming, frame),
        np.tile(np.arange(len(frame)), len(texts)),
        "wide, with a row for each unit" + (f", named in '{next(iter(naming))}'" if naming else ""),
        stubs,
    )


def _group_by_stub(columns: list[str]) -> tuple[list[str], dict[str, list[str | None]]]:
    """Return the periods in headings such as gdp_1990, and each variable's column for each."""
    groups: dict[str, dict[str, str]] = {}
    spellings: dict[str, str] = {}
    for name in columns:
        stub, text = split_stub(name)
        stub = spellings.setdefault(table.name_key(stub), stub)
        if groups.setdefault(stub, {}).setdefault(text, name) != name:
            raise InputError(f"'{groups[stub][text]}' and '{name}' are one period. Keep one.")
    # A lone column, such as pop2000 beside 1990 to 1999, describes the units.
    groups = {stub: group for stub, group in groups.items() if len(group) > 1} or groups
    texts = list(dict.fromkeys(text for group in groups.values() for text in group))
    return texts, {stub: [group.get(text) for text in texts] for stub, group in groups.items()}
