"""What a file of weights, coordinates or polygons says about its units."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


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
    """

    n: int
    naming: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    matrix: Any = None
    coordinates: NDArray | None = None
    lonlat: bool = False
    shapes: Any = None
    numbered: bool = False

    @property
    def ids(self) -> tuple[str, ...] | None:
        return next(iter(self.naming.values()), None)


def are_record_numbers(ids: Collection[str]) -> bool:
    """Whether the ids count 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(id_ == str(i) for i, id_ in enumerate(ids, start)) for start in (0, 1))
