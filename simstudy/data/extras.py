"""Optional libraries, imported when they are first needed."""

from importlib import import_module
from pathlib import Path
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


def formats_module(name: str, path: Path) -> Any:
    """Import the module of the `formats` extra that reads this file, or say how to install it."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"Reading {path} needs simstudy's `formats` extra. "
            "Install it with: pip install rdata xlrd odfpy. Or save the table as CSV."
        ) from None
