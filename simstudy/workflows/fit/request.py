"""What a user asks of `fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simstudy.errors import InputError, suggest


@dataclass(frozen=True)
class Request:
    """The options of ``simstudy fit``, which docs/real-data.md describes."""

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

    totals: Any = None
    total: str | None = None
    anchors: Sequence[str] = ()

    options: Mapping[str, Any] = field(default_factory=dict)
    level: float = 0.95
    errors: str = "normal"

    def __post_init__(self) -> None:
        for name in ("regressors", "drop", "anchors"):
            if isinstance(getattr(self, name), str):
                object.__setattr__(self, name, (getattr(self, name),))
        if self.holdout < 0:
            raise InputError(f"--holdout {self.holdout} must be a number of periods, 0 or more.")
        if not 0 < self.level < 1:
            raise InputError(f"--level {self.level} must lie between 0 and 1, such as 0.95.")
        if not 0 < self.scale < float("inf"):
            raise InputError(f"--scale {self.scale} must be above 0.")
        if self.errors not in (known := ("normal", "resampled")):
            raise InputError(f"--errors {self.errors} is not known. {suggest(self.errors, known)}")

    def refuse(self, *names: str, because: str) -> None:
        """Refuse those of these options that were given, as this model would ignore them."""
        default = Request(self.model, None)
        for name in names:
            given, usual = getattr(self, name), getattr(default, name)
            if given is not None if usual is None else (given or usual) != usual:
                raise InputError(f"--{name} does not apply to {self.model}: {because}.")


def checked_options(given: Mapping[str, Any], kinds: Mapping[str, Any], owner: str) -> dict:
    """Check options against their types, or against a tuple of the values allowed."""
    for name, value in given.items():
        if name not in kinds:
            raise InputError(f"{owner} has no option '{name}'. {suggest(name, kinds)}")
        kind = kinds[name]
        if isinstance(kind, tuple):
            if value not in kind:
                raise InputError(f"{owner}: {name}={value} is not known. {suggest(value, kind)}")
        elif not isinstance(value, kind) or isinstance(value, bool) != (kind is bool):
            wanted = {bool: "true or false", int: "a whole number", str: "text", list: "a list"}
            raise InputError(f"{owner}: {name}={value} must be {wanted.get(kind, 'a number')}.")
    return dict(given)


def parse_options(words: Sequence[str]) -> dict[str, Any]:
    """Turn words such as ``k=6`` into a dict of numbers, booleans, lists and text."""
    options = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not equals or not name:
            raise InputError(f"'{word}' should be NAME=VALUE, such as method=ward.")
        options[name.strip()] = _parsed(text.strip())
    return options


def _parsed(text: str) -> Any:
    if text.startswith("[") and text.endswith("]"):
        return [_parsed(part.strip()) for part in text[1:-1].split(",")]
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text
