"""Optional libraries, imported when they are first needed."""

from importlib import import_module
from typing import Any

from simstudy.errors import InputError


def geo_module(name: str) -> Any:
    """Import a module of the `geo` extra, or say how to install it."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"This needs {name.partition('.')[0]}, from simstudy's `geo` extra. "
            "Install it with: pip install libpysal"
        ) from None
