"""Let a package load its submodules and exports when they are first used."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def make_getattr(package: str, homes: Mapping[str, str] | None = None) -> Callable[[str], Any]:
    """Return a `__getattr__` for a package. `homes` maps each lazy export to its module."""

    def load(name: str) -> Any:
        if homes and name in homes:
            value = getattr(import_module(homes[name]), name)
            setattr(sys.modules[package], name, value)
            return value
        if name.isidentifier() and not name.startswith("_"):
            try:
                return import_module(f"{package}.{name}")
            except ModuleNotFoundError as error:
                if error.name != f"{package}.{name}":
                    raise
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
