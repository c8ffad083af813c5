"""Readers for tables, panels, coordinates and weight files."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simstudy.data.panel import read_panel
    from simstudy.data.places import read_coordinates
    from simstudy.data.table import find_column, numbers, read_table

# Exports load on first use, so that reading a GAL file on a worker never imports pandas.
_HOMES = {
    "find_column": "table",
    "numbers": "table",
    "read_coordinates": "places",
    "read_panel": "panel",
    "read_table": "table",
}

__all__ = ["find_column", "numbers", "read_coordinates", "read_panel", "read_table"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy.data' has no attribute {name!r}")
    return getattr(import_module(f"simstudy.data.{_HOMES[name]}"), name)
