"""Where the units are: given, read, borrowed from a true W or drawn; and their distances."""

import os
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, SimstudyWarning, examples
from simstudy.weights.links import MAX_LINKS, check_dense, check_links
from simstudy.weights.value import Weights

EARTH_RADIUS_KM = 6371.0088
TIE = 1e-9  # distances this close, relatively, are equal


@dataclass(frozen=True)
class Points:
    """One row of coordinates per unit. Distances are Euclidean, or great-circle km."""

    values: NDArray
    ids: tuple[str, ...] | None = None
    lonlat: bool = False

    @property
    def n(self) -> int:
        return len(self.values)

    @cached_property
    def embedded(self) -> NDArray:
        """Euclidean coordinates that order pairs as their distances do."""
        if not self.lonlat:
            return self.values
        lon, lat = np.radians(self.values).T
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    @cached_property
    def tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.embedded)

    def from_chord(self, chord: NDArray) -> NDArray:
        """Turn lengths between embedded points into distances."""
        if not self.lonlat:
            return chord
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1.0))

    def between(self, source: NDArray, target: NDArray) -> NDArray:
        """Return the distance of each (source, target) pair."""
        gaps = self.embedded[source] - self.embedded[target]
        return self.from_chord(np.sqrt((gaps**2).sum(axis=1)))

    def distances_from(self, rows: slice) -> NDArray:
        """Return the distances from these units to all."""
        from scipy.spatial.distance import cdist

        return self.from_chord(cdist(self.embedded[rows], self.embedded))

    def all_distances(self) -> NDArray:
        check_dense(self.n, "Give a cutoff, or use knn or distance_band.")
        return self.distances_from(slice(None))

    def nearest_distances(self) -> NDArray:
        """Return each unit's distance to its nearest neighbour."""
        return self.from_chord(self.tree.query(self.embedded, k=2)[0][:, 1])

    def pairs_within(self, distance: float) -> tuple[NDArray, NDArray]:
        """Return (source, target) for all i != j at most this far apart, both ways round."""
        radius = distance * (1 + TIE)
        if self.lonlat:
            radius = 2 * np.sin(min(radius / (2 * EARTH_RADIUS_KM), np.pi / 2))
        if self.n**2 > MAX_LINKS:
            check_links(self.tree.count_neighbors(self.tree, radius) - self.n)
        first, second = self.tree.query_pairs(radius, output_type="ndarray").T
        return np.concatenate([first, second]), np.concatenate([second, first])

    def find_pair_distance(self, rank: int) -> float:
        """Return the distance of the pair with this rank, where the nearest pair has rank 1."""
        # Widen a radius until it holds enough pairs, so that memory follows the rank.
        radius = float(np.linalg.norm(np.ptp(self.embedded, axis=0))) / self.n
        while self.tree.count_neighbors(self.tree, radius) < 2 * rank + self.n:
            radius *= 1.3
        pairs = self.tree.query_pairs(radius * (1 + TIE), output_type="ndarray")
        return float(np.partition(self.between(*pairs.T), rank - 1)[rank - 1])

    def name_coincident(self, fatal_for: str | None = None) -> None:
        """Warn of units at the same place. Refuse them if `fatal_for` names what they break."""
        _, first, place = np.unique(self.values, axis=0, return_index=True, return_inverse=True)
        original = first[place.ravel()]
        repeats = np.flatnonzero(original != np.arange(self.n))
        if not len(repeats):
            return
        ids = self.ids or range(self.n)
        found = "These units have the same coordinates: " + examples(
            f"{ids[original[i]]} = {ids[i]}" for i in repeats
        )
        if fatal_for:
            raise InputError(f"{found}. {fatal_for} needs distinct points: move or merge them.")
        warnings.warn(f"{found}.", SimstudyWarning, stacklevel=4)

    def weights(self, matrix: Any, normalize: str) -> Weights:
        return Weights(matrix, self.ids, self.values, lonlat=self.lonlat).normalized(normalize)


def random_points(rng: np.random.Generator, n: int, dimensions: int = 2) -> NDArray:
    """Draw points uniformly from the unit square, or cube.

    Parameters
    ----------
    rng
        The generator to draw from.
    n
        The number of points, 2 or more.
    dimensions
        The number of coordinates of each.

    Returns
    -------
    ndarray
        `n` x `dimensions`, from 0 to 1.
    """
    if n < 2 or dimensions < 1:
        raise InputError(f"Ask for n >= 2 points in dimensions >= 1, not {n} and {dimensions}.")
    return rng.uniform(size=(n, dimensions))


def distances(
    coordinates: Any = None,
    *,
    lonlat: bool | None = None,
    n: int | None = None,
    rng: np.random.Generator | None = None,
    weights: Any = None,
) -> NDArray:
    """Return the distance between each pair of units.

    Parameters
    ----------
    coordinates
        One row per unit: an array, a DataFrame, a file of points or polygons, or a Weights.
    lonlat
        Whether the coordinates are longitude and latitude, for great-circle distances in km. By
        default this follows their source, and is False for an array.
    n, rng
        Without `coordinates` or `weights`, draw `n` points in the unit square from this generator.
    weights
        A Weights whose coordinates are used if `coordinates` is not given. A study passes its
        true W to an estimator's generator.

    Returns
    -------
    ndarray
        Units x units: Euclidean, or great-circle km for longitude and latitude.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.distances([[0, 0], [3, 4]]).tolist()
    [[0.0, 5.0], [5.0, 0.0]]
    """
    points = locate(coordinates, lonlat, n, rng, weights)
    points.name_coincident()
    return points.all_distances()


def locate(
    coordinates: Any,
    lonlat: bool | None,
    n: int | None,
    rng: np.random.Generator | None,
    weights: Any,
) -> Points:
    """Take the given coordinates, else those of the true W, else `n` random points."""
    if coordinates is None and weights is not None:
        coordinates = weights
        if not isinstance(weights, Weights):
            raise InputError("The true weights hold no coordinates to reuse. Give `coordinates`.")
    if coordinates is None:
        if n is None or rng is None:
            raise InputError("Give `coordinates`, or `n` and `rng` for random points.")
        coordinates = random_points(rng, n)
    values, ids, declared = _unpack(coordinates, lonlat)
    return _checked(values, ids, declared if lonlat is None else lonlat)


def _unpack(coordinates: Any, lonlat: bool | None) -> tuple[Any, tuple[str, ...] | None, bool]:
    if isinstance(coordinates, Weights):
        if coordinates.coordinates is None:
            raise InputError("This W holds no coordinates to reuse. Give `coordinates`.")
        ids = coordinates.ids if coordinates.has_ids else None
        return coordinates.coordinates, ids, coordinates.lonlat
    if isinstance(coordinates, str | os.PathLike) or hasattr(coordinates, "columns"):
        from simstudy.data.places import read_places

        places = read_places(coordinates, lonlat=lonlat)
        return places.coordinates, places.ids, places.lonlat
    return coordinates, None, False


def _checked(values: Any, ids: tuple[str, ...] | None, lonlat: bool) -> Points:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("coordinates must be numbers, with one row per unit.") from None
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or len(array) < 2 or array.shape[1] == 0:
        raise InputError(f"coordinates need a row for each of 2 or more units, not {array.shape}.")
    names = np.array(ids or range(len(array)))
    if (lacking := ~np.isfinite(array).all(axis=1)).any():
        raise InputError(f"The units {examples(names[lacking])} lack coordinates. Fill them in.")
    if lonlat and (array.shape[1] != 2 or (np.abs(array) > [360, 90]).any()):
        raise InputError(
            "With lonlat, coordinates are longitude, then latitude within ±90, in degrees. "
            "Swap the columns, or set lonlat to false for projected coordinates."
        )
    return Points(array, ids, lonlat)
