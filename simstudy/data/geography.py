"""What a file of weights, coordinates or polygons says about its units, and how to read one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

# How messages name the options, which serve `simstudy fit`, `weights.read` and a study alike.
LAYOUT_OPTION = "--weights-layout (`layout` in weights.read)"
COLUMNS_OPTION = "--weights-columns (`columns` in weights.read)"


@dataclass(frozen=True)
class Geography:
    """Links or places, or both, in the file's order.

    Attributes
    ----------
    naming
        Each column that identifies the units, the preferred one first. Empty if there is none.
    numbered
        Whether the ids may be no more than record numbers.
    shapes
        Shapely polygons.
    layout
        How the file was understood, in words.
    may_be_distances
        Whether the matrix looks like distances, which would weigh far neighbours most.
    """

    n: int
    naming: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    matrix: Any = None
    coordinates: NDArray | None = None
    lonlat: bool = False
    shapes: Any = None
    numbered: bool = False
    layout: str = ""
    may_be_distances: bool = False

    @property
    def ids(self) -> tuple[str, ...] | None:
        return next(iter(self.naming.values()), None)


@dataclass(frozen=True)
class GeographyOptions:
    """How to read such a file. `simstudy.weights.read` describes the options.

    Attributes
    ----------
    expected
        Each kind of id that the data have. They name the islands which a list of links leaves out.
    lonlat
        Whether coordinates are degrees, or None to follow the file.
    table_options
        `sheet`, `decimal` and `encoding`, where they were given.
    """

    layout: str | None = None
    columns: Sequence[str] = ()
    contiguity: str = "queen"
    directed: bool = False
    binary: bool = False
    drop_self_links: bool = False
    expected: Sequence[Sequence[str]] = ()
    lonlat: bool | None = None
    table_options: Mapping[str, Any] = field(default_factory=dict)


def list_columns(columns: str | Sequence[str] | None) -> list[str]:
    """Return the names in a list, or in text with commas between them."""
    if isinstance(columns, str):
        return [name.strip() for name in columns.split(",")]
    return [str(name) for name in columns or ()]
