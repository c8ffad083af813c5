"""What a user asks of `fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from simstudy.errors import InputError, suggest

_ERROR_KINDS = ("normal", "resampled", "blocks")
_LONGEST_HORIZON = 1_000
_JOINS = ("id", "position")
# A declared kind -> the types that it admits, and how to ask for it.
_KINDS: dict[Any, tuple[Any, str]] = {
    bool: (bool, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: (str, "text"),
    list: (list, "a list"),
    float | str: (Real | str, "a number or a word"),
}


@dataclass(frozen=True)
class FitOptions:
    """The options of ``simstudy fit`` that models share. docs/real-data.md has their rules.

    An option that the model does not take has been refused, so here it has its default.

    Attributes
    ----------
    model
        The model's name.
    data
        The panel's file, or a DataFrame.
    value, regressors
        The variable and the regressors: columns, or arithmetic on columns.
    unit, time
        The columns of the units' ids and of the periods, if the user named them.
    drop, start, end
        The units left out, and the first and last period kept.
    day_first, sheet, decimal, encoding
        How to read the file, where it leaves that open.
    allow_gaps
        Whether to treat the periods present as consecutive.
    weights, coordinates, ids
        The files or tables that were read into the `Space`.
    neighbours, normalize
        The rule that makes W from coordinates, and how W is normalised.
    log, scale, difference, demean, detrend
        The transforms that `transform_panel` applies.
    holdout
        How many periods at the end are kept from the fit.
    settings
        What was given with ``--set``, checked against the model's declaration.
    level
        The level of bands and intervals.
    errors
        How the study draws its errors: "normal", "resampled" or "blocks".
    weights_layout, weights_columns, weights_sheet, binary, directed, drop_self_links, contiguity
        How `weights` was read, as in `simstudy.weights.read`.
    coordinate_columns, coordinates_sheet, lonlat
        How the coordinates were read, as in `simstudy.data.read_coordinates`.
    join
        "id" or "position", if the user said how the files' units are matched.
    horizon
        How many periods ahead to forecast, if the user said.
    """

    model: str
    data: Any
    value: str | None = None
    unit: str | None = None
    time: str | None = None
    regressors: Sequence[str] = ()
    drop: Sequence[str] = ()
    start: str | None = None
    end: str | None = None
    day_first: bool | None = None
    allow_gaps: bool = False
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    weights: Any = None
    coordinates: Any = None
    ids: Any = None
    neighbours: str | None = None
    normalize: str = "row"

    log: bool = False
    difference: bool = False
    scale: float = 1.0
    demean: bool = False
    detrend: bool = False
    holdout: int = 0

    settings: Mapping[str, Any] = field(default_factory=dict)
    level: float = 0.95
    errors: str = "normal"

    weights_layout: str | None = None
    weights_columns: Sequence[str] | str | None = None
    weights_sheet: str | None = None
    binary: bool = False
    directed: bool = False
    drop_self_links: bool = False
    contiguity: str | None = None
    coordinate_columns: Sequence[str] | str | None = None
    coordinates_sheet: str | None = None
    lonlat: bool | None = None
    join: str | None = None
    horizon: int | None = None

    def __post_init__(self) -> None:
        for name in ("regressors", "drop"):
            if isinstance(getattr(self, name), str):
                object.__setattr__(self, name, (getattr(self, name),))
        if self.holdout < 0:
            raise InputError(f"--holdout {self.holdout} must be a number of periods, 0 or more.")
        if self.horizon is not None:
            check_settings({"horizon": self.horizon}, {"horizon": int}, self.model)
            if not 1 <= self.horizon <= _LONGEST_HORIZON:
                raise InputError(
                    f"--horizon {self.horizon} must be a number of periods, from 1 to "
                    f"{_LONGEST_HORIZON:,}."
                )
        if not 0 < self.level < 1:
            raise InputError(f"--level {self.level} must lie between 0 and 1, such as 0.95.")
        if not 0 < self.scale < float("inf"):
            raise InputError(f"--scale {self.scale} must be above 0.")
        if self.errors not in _ERROR_KINDS:
            hint = suggest(self.errors, _ERROR_KINDS)
            raise InputError(f"--errors {self.errors} is not known. {hint}")
        if self.join not in (None, *_JOINS):
            raise InputError(f"--join {self.join} is not known. {suggest(self.join, _JOINS)}")


def is_given(options: FitOptions, name: str) -> bool:
    """Whether an option asks for something other than its default."""
    value, default = getattr(options, name), getattr(FitOptions, name)
    if default is None:
        return value is not None
    return bool(value) and value != default


def check_settings(given: Mapping[str, Any], kinds: Mapping[str, Any], owner: str) -> None:
    """Check each value against its type, or against a tuple of the values allowed."""
    for name, value in given.items():
        if name not in kinds:
            raise InputError(f"{owner} has no option '{name}'. {suggest(name, kinds)}")
        kind = kinds[name]
        if isinstance(kind, tuple):
            if value not in kind:
                raise InputError(f"{owner}: {name}={value} is not known. {suggest(value, kind)}")
            continue
        admitted, wanted = _KINDS[kind]
        is_bool_for_number = isinstance(value, bool) and kind is not bool
        if is_bool_for_number or not isinstance(value, admitted):
            raise InputError(f"{owner}: {name}={value} must be {wanted}.")


def parse_settings(words: Sequence[str]) -> dict[str, Any]:
    """Turn words such as ``k=6`` into a dict of numbers, booleans, lists and text."""
    settings = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not equals or not name:
            raise InputError(f"'{word}' should be NAME=VALUE, such as k=6.")
        settings[name.strip()] = _parse_value(text.strip())
    return settings


def _parse_value(text: str) -> Any:
    if text.startswith("[") and text.endswith("]"):
        return [_parse_value(part.strip()) for part in text[1:-1].split(",")]
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text
