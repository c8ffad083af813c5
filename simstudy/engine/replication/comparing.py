"""Take any result or data apart, so that two can be compared bit for bit."""

import dataclasses
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

_MOST_DEPTH = 12
UNREADABLE = b"unreadable"
"""Stands for an object whose content cannot be seen."""


def list_contents(value: Any) -> list[bytes]:
    """Return the bytes of each number, text and array in a value, in a fixed order."""
    return list(_read_contents(value, _MOST_DEPTH, {}))


def _read_contents(value: Any, depth: int, seen: dict[int, Any]) -> Iterator[bytes]:
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield value.tobytes()
    elif value is None or isinstance(value, int | float | complex | str | bytes):
        yield (hex(value) if isinstance(value, int) else ascii(value)).encode()
    elif id(value) in seen:
        yield b"seen before"
    elif depth and (items := _list_items(value)) is not None:
        seen[id(value)] = value
        for item in items:
            yield from _read_contents(item, depth - 1, seen)
    else:
        yield UNREADABLE


def _list_items(value: Any) -> list[Any] | None:
    pandas = sys.modules.get("pandas")
    if isinstance(value, Mapping):
        return [*value, *value.values()]
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, np.ndarray):
        return list(value.flat)
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, BaseException):
        return [type(value).__name__, *value.args]
    if pandas and isinstance(value, pandas.DataFrame):
        return [column.to_numpy() for _, column in value.items()]
    if pandas and isinstance(value, pandas.Series):
        return [value.to_numpy()]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name, None) for field in dataclasses.fields(value)]
    is_pythons = str(type(value).__module__).partition(".")[0] in sys.stdlib_module_names
    if isinstance(value, SimpleNamespace) or not is_pythons:
        return list(getattr(value, "__dict__", {}).values()) or None
    return None
