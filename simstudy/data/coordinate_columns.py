"""Find the columns of coordinates, and read them as numbers or as degrees and minutes."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data import cells, table
from simstudy.data.ids import split_heading
from simstudy.errors import InputError

# Projected coordinates come first, as a file that has both was projected on purpose.
_AXES = (
    ({"x", "easting", "east", "xcoord", "cx"}, {"y", "northing", "north", "ycoord", "cy"}, False),
    ({"lon", "long", "lng", "longitude", "intptlon"}, {"lat", "latitude", "intptlat"}, True),
)
# The words for an angle that is split over columns, in the order in which it is written.
_ANGLE_PARTS = (
    {"deg", "degree", "degrees", "d"},
    {"min", "minute", "minutes", "m"},
    {"sec", "second", "seconds", "s"},
    {"dir", "direction", "hem", "hemisphere", "ns", "ew"},
)
_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])?\s*(?P<sign>[-+−])?(?P<degrees>{_NUMBER})"
    rf"(?:(?:\s*[°º˚d:]\s*|[\s-]+)(?P<minutes>{_NUMBER})"
    rf"(?:(?:\s*['′’´m:]\s*|[\s-]+)(?P<seconds>{_NUMBER}))?)?"
    r"""[\s°º˚'′’´"″”dms]*(?P<after>[NSEW])?"""
)
_SAMPLE_SIZE = 20


class CoordinatePair(NamedTuple):
    """The columns of each axis: one, or those for degrees, minutes and so on."""

    across: list[str]
    up: list[str]
    lonlat: bool

    @property
    def columns(self) -> list[str]:
        return self.across + self.up


def find_coordinate_pairs(frame: pd.DataFrame) -> list[CoordinatePair]:
    """Return each pair of axes that the headings name, or else that N, S, E and W show."""
    words = {name: set(split_heading(name)) for name in frame.columns}
    pairs = []
    for across, up, lonlat in _AXES:
        first, second = (
            _order_angle_parts([name for name in words if words[name] & axis], words)
            for axis in (across, up)
        )
        if first and second and first != second:
            pairs.append(CoordinatePair(first, second, lonlat))
    if pairs or frame.columns.has_duplicates or frame.shape[1] > _SAMPLE_SIZE:
        return pairs
    first, second = ([n for n in words if _has_letters(frame[n], ends)] for ends in ("EW", "NS"))
    return [CoordinatePair(first, second, True)] if len(first) == len(second) == 1 else []


def holds_angles(frame: pd.DataFrame, names: list[str]) -> bool:
    """Whether an axis is written in degrees and minutes, or with its hemisphere."""
    sample = table.labels(frame[names[0]].dropna().iloc[:_SAMPLE_SIZE])
    return len(names) > 1 or any(_ANGLE.fullmatch(c) and not cells.is_number(c) for c in sample)


def read_axis(frame: pd.DataFrame, names: list[str], hemispheres: str) -> NDArray:
    """Return one coordinate of each row. `hemispheres` is "EW" or "NS", the positive first."""
    if not holds_angles(frame, names):
        return table.numbers(frame, names[0])
    rows = zip(*(table.labels(frame[name]) for name in names), strict=True)
    codes, texts = pd.factorize(np.array([" ".join(filter(None, row)) for row in rows], object))
    place = f"{table.place_of(frame)}, column '{names[0]}'"
    return np.array([_parse_angle(text, hemispheres, place) for text in texts])[codes]


def _order_angle_parts(names: list[str], words: dict[str, set[str]]) -> list[str]:
    """Return a lone column, or the parts of one angle in order, or else nothing."""
    if len(names) < 2:
        return names
    parts = [[name for name in names if words[name] & part] for part in _ANGLE_PARTS]
    ordered = [part[0] for part in parts if len(part) == 1]
    return ordered if parts[0] and parts[1] and sorted(ordered) == sorted(names) else []


def _has_letters(column: pd.Series, hemispheres: str) -> bool:
    matches = [_ANGLE.fullmatch(cell) for cell in table.labels(column.iloc[:_SAMPLE_SIZE]) if cell]
    return bool(matches) and all(
        match and (match["before"] or match["after"] or "?") in hemispheres for match in matches
    )


def _parse_angle(text: str, hemispheres: str, place: str) -> float:
    if not text or text in cells.MISSING:
        return np.nan
    # A lone small letter at the end is a hemisphere, but the s of 41d17m30s is seconds.
    match = _ANGLE.fullmatch(
        text if "m" in text else re.sub("[nsew]", lambda m: m[0].upper(), text)
    )
    if match:
        parts = [match[name] for name in ("degrees", "minutes", "seconds") if match[name]]
        values = [float(part.replace(",", ".")) for part in parts]
        letters = [mark for mark in (match["before"], match["after"]) if mark]
        is_signed = match["sign"] in ("-", "−")
        is_sound = all(value < 60 for value in values[1:]) and all(v % 1 == 0 for v in values[:-1])
        allowed = hemispheres[1:] if is_signed else hemispheres
        if is_sound and len(letters) < 2 and set(letters) <= set(allowed):
            size = sum(value / 60**k for k, value in enumerate(values))
            return -size if is_signed or letters == [hemispheres[1]] else size
    raise InputError(
        f"{place}: '{text}' is no {'longitude' if hemispheres == 'EW' else 'latitude'}. Write "
        f"it as 41.5 or 41°30'{hemispheres[0]}, with minutes and seconds below 60."
    )
