"""Choose the reader for a file of weights, coordinates or polygons."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simstudy.data.geography import Geography
from simstudy.data.neighbours import read_gal, read_gwt
from simstudy.data.polygons import is_map_file, read_polygons
from simstudy.data.text import extension


def read_geography(
    source: Any,
    contiguity: str = "queen",
    expected: Sequence[str] | None = None,
    directed: bool = False,
) -> Geography:
    """Read a path or a DataFrame. `expected` ids name the islands that a list of links omits."""
    if not hasattr(source, "columns"):
        path = Path(source)
        if extension(path) == ".gal":
            return read_gal(path)
        if extension(path) in (".gwt", ".kwt"):
            return read_gwt(path, expected)
        if is_map_file(path):
            return read_polygons(path, contiguity)
    from simstudy.data.places import keep_index
    from simstudy.data.table import read_cells
    from simstudy.data.weight_tables import from_table

    return from_table(read_cells(keep_index(source)), expected, directed)
