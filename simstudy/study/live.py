"""Studies given as Python mappings, whose functions may have no file to be imported from."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.study import tree
from simstudy.study.limits import MAX_DEPTH
from simstudy.study.tree import Key


def as_plain(value: Any, key: Key, live: dict[str, Any]) -> Any:
    """Return what YAML could have held, putting any other object into `live` under a name."""
    if len(key) > MAX_DEPTH:
        raise InputError(
            f"{tree.dotted(key[:3])}: it is over the limit of {MAX_DEPTH} nested levels."
        )
    if isinstance(value, Mapping):
        if set(value) == {"_name_", "_value_"} and key:  # Its name tells an object from others.
            place = (*key, str(value["_name_"]))
            return {"_name_": value["_name_"], "_value_": as_plain(value["_value_"], place, live)}
        return {str(k): as_plain(item, (*key, str(k)), live) for k, item in value.items()}
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and key[0] == "grid"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [as_plain(item, key, live) for item in value]
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, str) and key[-1] == "_target_" and value.startswith("__main__."):
        if hasattr(main := sys.modules["__main__"], name := value.partition(".")[2]):
            live[value] = getattr(main, name)
        return value
    if value is None or isinstance(value, str | int | float):
        return value
    if tree.group_of(key) == "weights" and not callable(value):
        return {"_target_": f"{__name__}.given", "value": as_plain(value, (*key, "value"), live)}
    name = _register(value, key, live)
    if key[-1] == "_target_":
        return name
    return {"_target_": name} if tree.group_of(key) else {"_target_": name, "_object_": True}


def given(value: Any) -> Any:
    """The generator of a W that was handed over ready made."""
    return value


def _register(value: Any, key: Key, live: dict[str, Any]) -> str:
    named = value if hasattr(value, "__qualname__") else type(value)
    name = f"{named.__module__}.{named.__qualname__}"
    # Where its name does not tell it from others, its place does, whatever else the study holds.
    if named is not value or "<" in name:
        name += f"@{tree.dotted(key).removesuffix('._target_')}"
    while live.setdefault(name, value) is not value:
        name += "'"
    return name
