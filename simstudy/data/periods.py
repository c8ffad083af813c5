"""Parse the labels of periods, and find the gaps between them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data.short_years import expand_if_years, expand_years
from simstudy.data.text import note
from simstudy.errors import InputError, examples

MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_SEPARATOR = r"[-\s_/.:,]*"
_YEAR = r"(?P<year>[12]\d{3})"
_SHORT_YEAR = r"(?P<year>\d\d)"
_MONTH = r"(?P<part>0?[1-9]|1[0-2])"
_MONTH_NAME = rf"(?P<part>{'|'.join(MONTHS)})[a-z]*"
# Periods in a year, and the ways of writing one.
_CALENDARS = (
    (4, rf"{_YEAR}{_SEPARATOR}[qt]{_SEPARATOR}0?(?P<part>[1-4])"),
    (4, rf"[qt](?P<part>[1-4]){_SEPARATOR}{_YEAR}"),
    (4, rf"(?P<part>[1-4])[qt]{_SEPARATOR}{_YEAR}"),
    (2, rf"{_YEAR}{_SEPARATOR}[hs](?P<part>[12])"),
    (4, rf"{_YEAR}[-:/](?P<part>[1-4])"),
    (12, rf"{_YEAR}(?:{_SEPARATOR}m|[-:/_]){_MONTH}"),
    (12, rf"{_YEAR}(?P<part>0[1-9]|1[0-2])"),
    (12, rf"{_MONTH}[-/.]{_YEAR}"),
    (12, rf"{_YEAR}{_SEPARATOR}{_MONTH_NAME}"),
    (12, rf"{_MONTH_NAME}{_SEPARATOR}{_YEAR}"),
    (2, rf"[hs](?P<part>[12]){_SEPARATOR}{_YEAR}"),
    (12, rf"{_MONTH_NAME}[-/ .'’]+{_SHORT_YEAR}"),
    (12, rf"(?P<part>{'|'.join(MONTHS)}){_SHORT_YEAR}"),
    (4, rf"{_SHORT_YEAR}{_SEPARATOR}q(?P<part>[1-4])"),
    (4, rf"q(?P<part>[1-4])[-/ '’]+{_SHORT_YEAR}"),
    (4, rf"(?P<part>[1-4])q{_SEPARATOR}{_SHORT_YEAR}"),
    (12, rf"{_SHORT_YEAR}m{_MONTH}"),
)
_CLOCK = r"([ t]\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"[12]\d{{3}}([-/.]\d\d?[-/.]\d\d?|[01]\d[0-3]\d){_CLOCK}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d){_CLOCK}")
_WORDED = re.compile(
    rf"(?P<day>\d\d?{_SEPARATOR}{_MONTH_NAME}|[a-z]{{3,9}}\.? \d\d?\b,?){_SEPARATOR}"
    rf"(?P<year>\d{{4}}|\d\d)(?P<clock>{_CLOCK})"
)
_YEAR_SPAN = re.compile(r"(?:fy ?)?(\d{4}|\d\d)[-/–](\d{4}|\d\d)")
_MONTH_AND_SHORT_YEAR = (
    re.compile(rf"{_MONTH}[-/]{_SHORT_YEAR}"),
    re.compile(rf"{_SHORT_YEAR}[-/]{_MONTH}"),
)
_WEEK = re.compile(rf"{_YEAR}-?w(?P<part>\d\d?)")
_NUMBER = re.compile(
    r"(\D*?)(-?\d{1,15}(?:[.,]\d+)?)(?: ?\[\w+\]|[-/]\d\d)?"
)  # X1929, 1960 [YR1960]
_FORMS = "1974, 1974Q1, 1974-01, Jan 1974, 1974-01-31 or 31/01/1974"


def parse_periods(texts: Sequence[str], place: str, day_first: bool | None = None) -> pd.Index:
    """Return an index that sorts by time: of numbers, quarters, months or dates."""
    cleaned = [re.sub(r"^x(?=\d)", "", text.casefold().strip()) for text in texts]
    if (periods := _parse_pairs_of_numbers(cleaned, place)) is not None:
        return periods
    kinds = _period_parsers(place, day_first)
    matches_by_form = []
    for pattern, convert in kinds:
        matches = [pattern.fullmatch(text) for text in cleaned]
        if all(matches):
            return convert(matches)
        matches_by_form.append(matches)
    best = max(matches_by_form, key=lambda matches: sum(map(bool, matches)))
    odd = [f"'{text}'" for text, match in zip(texts, best, strict=True) if not match]
    raise InputError(
        f"{place}: {examples(odd)} cannot be read as periods like the rest. "
        f"Write them all in one form, such as {_FORMS}."
    )


def is_dated(text: str) -> bool:
    """Whether a label can only be a period: a year, quarter, month or date."""
    text = re.sub(r"^x(?=\d)", "", text.casefold().strip())
    if number := _NUMBER.fullmatch(text):
        if re.fullmatch(r"(1[6-9]|2[01])\d\d([.,]0+)?", number[2]):
            return True
        if text.isdigit():
            return False
    return any(pattern.fullmatch(text) for pattern, _ in _period_parsers("", None)[:-1])


def split_stub(heading: str) -> tuple[str, str]:
    """Split a heading such as gdp_1990 or HR80 into its variable and its period."""
    if _NUMBER.fullmatch(heading.casefold()) and not any(
        pattern.fullmatch(heading.casefold()) for pattern, _ in _period_parsers("", None)[:-1]
    ):
        stub = re.split(r"\d", heading, maxsplit=1)[0]
        if re.search(r"[^\W_]", stub):
            return stub.rstrip("_.- "), heading[len(stub) :]
    return "", heading


def read_coded_dates(numbers: pd.Index) -> list[pd.Index]:
    """Read numbers such as 197412, 19741231, 19744, 1974.4 or 1974.12 as dates, if they are."""
    values = numbers.to_numpy(dtype=float)
    spellings = []
    if (values % 1 == 0).all():
        digits = [f"{value:.0f}" for value in values]
        spellings += [digits, [f"{text[:4]}Q{text[4:]}" for text in digits]]
    elif (values.round(2) == values).all():
        spellings.append([f"{value:.2f}".replace(".", "-") for value in values])
        spellings.append([f"{value:g}".replace(".", "Q") for value in values])
    readings = []
    for texts in spellings:
        for pattern, convert in _period_parsers("", None)[:-1]:
            if pattern.fullmatch(texts[0].lower()) and values.min() >= 1000:
                matches = [pattern.fullmatch(text.lower()) for text in texts]
                with suppress(InputError):
                    readings += [convert(matches)] if all(matches) else []
    return readings


def is_counted(text: str) -> bool:
    """Whether a label is a number, perhaps after a prefix, as a period or an id may be."""
    return _NUMBER.fullmatch(text.casefold()) is not None


def gaps(periods: pd.Index) -> list[str]:
    """Describe each step between sorted periods that is longer than the shortest."""
    if len(periods) < 3:
        return []
    steps = np.diff(_ordinals(periods))
    late = np.flatnonzero(steps > steps.min() * (1.2 if steps.dtype.kind == "f" else 1))
    shown = periods.astype(str)
    return [f"between {shown[i]} and {shown[i + 1]}" for i in late]


def _ordinals(periods: pd.Index) -> Any:
    if isinstance(periods, pd.PeriodIndex):
        return periods.asi8
    if not isinstance(periods, pd.DatetimeIndex):
        return periods.to_numpy()
    if not periods.is_normalized:
        return periods.asi8
    days = periods.to_numpy().astype("datetime64[D]")
    shortest = np.diff(days).min().astype(int)
    if shortest >= 26:
        return np.asarray(periods.year * 12 + periods.month, dtype=int)
    if shortest == 1 and np.is_busday(days).all():
        return np.busday_count(days[0], days)
    return days.astype(int)


def _period_parsers(place: str, day_first: bool | None) -> list[tuple[re.Pattern, Callable]]:
    def calendar(per_year: int) -> Callable:
        return lambda matches: _parse_calendar(matches, per_year)

    def written(matches: list) -> pd.Index:
        return _parse_dates([match[0] for match in matches], place)

    return [
        *((re.compile(pattern), calendar(per_year)) for per_year, pattern in _CALENDARS),
        (_YEAR_FIRST, written),
        (_YEAR_LAST, lambda matches: _parse_day_and_month(matches, place, day_first)),
        (_WORDED, lambda matches: _parse_worded(matches, place)),
        (_WEEK, lambda matches: _parse_weeks(matches, place)),
        (_NUMBER, lambda matches: _parse_numbers(matches, place)),
    ]


def _parse_calendar(matches: list, per_year: int) -> pd.Index:
    parts = [match["part"] for match in matches]
    part = np.array([int(p) if p.isdigit() else MONTHS.index(p) + 1 for p in parts])
    year = _full_years([match["year"] for match in matches])
    months = (year - 1970) * 12 + (part - 1) * (12 // per_year)
    if per_year == 4:
        return pd.PeriodIndex.from_ordinals(months // 3, freq="Q")
    return pd.PeriodIndex.from_ordinals(months, freq="M")


def _full_years(texts: list[str]) -> NDArray:
    years = np.array(texts, dtype=int)
    if (is_short := years < 100).any():
        years[is_short] = expand_years(years[is_short])
    return years


def _parse_pairs_of_numbers(texts: list[str], place: str) -> pd.Index | None:
    """Read spans of years, such as 2001/02 or 99/00, and months such as 12/99 or 99-12."""
    spans = [match for text in texts if (match := _YEAR_SPAN.fullmatch(text))]
    if len(spans) == len(texts) > 1 and all((int(m[2]) - int(m[1])) % 100 == 1 for m in spans):
        return pd.Index(_full_years([match[1] for match in spans]))
    readings = []
    for pattern in _MONTH_AND_SHORT_YEAR:
        if texts and all(map(pattern.fullmatch, texts)):
            readings.append(_parse_calendar(list(map(pattern.fullmatch, texts)), 12))
    if len(readings) > 1:
        # Of two readings, months in a row are likelier than the same month of each year.
        spreads = [np.ptp(reading.asi8) for reading in readings]
        if min(spreads) >= len(set(texts)) or spreads[0] == spreads[1]:
            raise InputError(
                f"{place}: {examples(texts)} could be month/year or year/month. "
                "Write the years with four digits."
            )
        return readings[int(np.argmin(spreads))]
    return readings[0] if readings else None


def _parse_worded(matches: list, place: str) -> pd.Index:
    years = _full_years([match["year"] for match in matches])
    parts = zip(matches, years, strict=True)
    texts = [f"{re.sub(r'[-/._]', ' ', m['day'])} {year}{m['clock']}" for m, year in parts]
    return _parse_dates(texts, place, shown=[match[0] for match in matches])


def _parse_weeks(matches: list, place: str) -> pd.Index:
    mondays = [f"{match['year']} {match['part']} 1" for match in matches]
    return _parse_dates(mondays, place, "%G %V %u")


def _parse_numbers(matches: list, place: str) -> pd.Index:
    if len(prefixes := dict.fromkeys(match[1] for match in matches)) > 1:
        shown = examples(f"'{prefix}'" for prefix in prefixes)
        raise InputError(
            f"{place}: the periods start with {shown}. Keep one variable's, or one form."
        )
    values = np.array([float(match[2].replace(",", ".")) for match in matches])
    numbers = pd.Index(values.astype(int) if (values % 1 == 0).all() else values)
    if (years := expand_if_years(values)) is not None:
        return pd.Index(years)
    if gaps(numbers.unique().sort_values()):
        for dates in read_coded_dates(numbers):
            if not gaps(dates.unique().sort_values()):
                return dates
    # A spreadsheet's dates lose their format and become days since 1899, with uneven steps.
    if values.min() > 10_000 and values.max() < 60_000 and gaps(numbers.unique().sort_values()):
        dates = pd.to_datetime(values, unit="D", origin="1899-12-30")
        if not gaps(dates.unique().sort_values()):
            note(f"{place}: the numbers were read as spreadsheet dates, from {dates.min():%F}.")
            return dates
    return numbers


def _parse_day_and_month(matches: list, place: str, day_first: bool | None) -> pd.Index:
    first, second = (np.array([int(match[i]) for match in matches]) for i in (1, 2))
    if day_first is None and first.max() > 31 and all(len(match[3]) == 2 for match in matches):
        years = _full_years([match[1] for match in matches])
        iso = [f"{y}-{m[2]:0>2}-{m[3]}{m[4] or ''}" for y, m in zip(years, matches, strict=True)]
        return _parse_dates(iso, place, "ISO8601", [match[0] for match in matches])
    if day_first is None:
        if max(first.max(), second.max()) <= 12 and (first != second).any():
            shown = examples(
                m[0] for m, same in zip(matches, first == second, strict=True) if not same
            )
            raise InputError(
                f"{place}: the dates {shown} could be day/month or month/day. "
                "Say which, with --day-first or --month-first (`day_first` in Python)."
            )
        day_first = bool(first.max() > 12)
    day, month = (first, second) if day_first else (second, first)
    parts = zip(matches, _full_years([match[3] for match in matches]), month, day, strict=True)
    iso = [f"{y}-{m:02}-{d:02}{match[4] or ''}" for match, y, m, d in parts]
    return _parse_dates(iso, place, "ISO8601", [match[0] for match in matches])


def _parse_dates(
    texts: list[str], place: str, form: str = "mixed", shown: list[str] | None = None
) -> pd.Index:
    upper = [text.upper() for text in texts]
    # With a time zone, midnight stays midnight, and other times are put on one clock.
    if all(re.search(r"[ T]00:00(:00)?(\.0+)?(Z|[-+][\d:]+)$", text) for text in upper):
        upper = [text[:10] for text in upper]
    dates = pd.to_datetime(upper, format=form, errors="coerce", utc=True).tz_localize(None)
    if dates.hasnans:
        odd = np.array(shown or texts)[dates.isna()]
        raise InputError(f"{place}: {examples(odd)} are not dates in the order of the rest.")
    return dates
