"""Load a package's modules on first use, so that `sdpd.figures` needs no import of its own."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType


def load_submodule(package: str, name: str) -> ModuleType:
    """Import and return `package.name`. This is the body of a package's `__getattr__`."""
    if name.startswith("_") or not name.isidentifier() or not find_spec(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")
