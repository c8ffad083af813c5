"""Sparse 0/1 neighbours among points: nearest, within a distance, or by triangulation."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, check_choice
from simstudy.weights.links import check_links, link_matrix
from simstudy.weights.orders import apply_order
from simstudy.weights.points import TIE, Points, locate
from simstudy.weights.value import Weights


def knn(
    coordinates: Any = None,
    k: int = 4,
    *,
    ties: Literal["first", "all"] = "first",
    normalize: str = "row",
    lonlat: bool | None = None,
    n: int | None = None,
    rng: np.random.Generator | None = None,
    weights: Any = None,
) -> Weights:
    """Link each unit to its `k` nearest neighbours.

    Parameters
    ----------
    coordinates
        One row per unit: an array, a DataFrame, a file of points or polygons, or a Weights.
    k
        The number of neighbours, less than the number of units.
    ties
        Units tied for the last place, to nine digits, are taken in the order given ("first"), or
        all kept ("all"), which does not depend on the order.
    normalize
        "row", "l2", "spectral" or "none", as in `Weights.normalized`.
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
    Weights
        Sparse, and in general not symmetric.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.knn([0, 1, 2], k=1).to_dense().tolist()
    [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]
    """
    points = locate(coordinates, lonlat, n, rng, weights)
    if not 1 <= k < points.n:
        raise InputError(f"k = {k} must be from 1 to {points.n - 1}, with {points.n} units.")
    check_choice("ties", ties, ("first", "all"))
    check_links(points.n * k)
    points.name_coincident()
    reach = points.tree.query(points.embedded, k=[k + 1])[0][:, 0]
    found = points.tree.query_ball_point(points.embedded, reach * (1 + TIE))
    source = np.repeat(np.arange(points.n), [len(row) for row in found])
    target = np.concatenate(found)
    source, target = source[source != target], target[source != target]
    if ties == "first":
        tied = points.between(source, target) >= points.from_chord(reach)[source] * (1 - TIE)
        order = np.lexsort((target, tied, source))
        source, target = source[order], target[order]
        kept = np.arange(len(source)) - np.searchsorted(source, source) < k
        source, target = source[kept], target[kept]
    return points.weights(link_matrix(points.n, source, target), normalize)


def distance_band(
    coordinates: Any = None,
    threshold: float | None = None,
    *,
    density: float | None = None,
    normalize: str = "row",
    lonlat: bool | None = None,
    n: int | None = None,
    rng: np.random.Generator | None = None,
    weights: Any = None,
) -> Weights:
    """Link the units that are at most `threshold` apart.

    Parameters
    ----------
    coordinates
        One row per unit: an array, a DataFrame, a file of points or polygons, or a Weights.
    threshold
        The default is the largest nearest-neighbour distance: the least that leaves no island.
    density
        In place of `threshold`: link this share of all pairs, the nearest, and any tied with them.
    normalize
        "row", "l2", "spectral" or "none", as in `Weights.normalized`.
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
    Weights
        Sparse, with links that run both ways.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.distance_band([0, 1, 5], threshold=2).islands
    ('2',)
    """
    points = locate(coordinates, lonlat, n, rng, weights)
    points.name_coincident()
    if density is not None:
        if threshold is not None or not 0 < density <= 1:
            raise InputError(
                f"density = {density} must be above 0 and at most 1, and given without a threshold."
            )
        n_pairs = max(round(density * points.n * (points.n - 1) / 2), 1)
        check_links(2 * n_pairs)
        threshold = points.find_pair_distance(n_pairs)
    elif threshold is None:
        threshold = float(points.nearest_distances().max())
    elif not threshold > 0:
        raise InputError(f"threshold = {threshold} must be above 0.")
    return points.weights(link_matrix(points.n, *points.pairs_within(threshold)), normalize)


def delaunay(
    coordinates: Any = None,
    *,
    normalize: str = "row",
    lonlat: bool | None = None,
    n: int | None = None,
    rng: np.random.Generator | None = None,
    weights: Any = None,
    order: int = 1,
    cumulative: bool = False,
) -> Weights:
    """Link the units whose Voronoi cells share a border.

    Where four points lie on one circle, as on a lattice, Qhull chooses one of the diagonals.
    Units at the same place are refused.

    Parameters
    ----------
    coordinates
        One row per unit: an array, a DataFrame, a file of points or polygons, or a Weights.
    normalize
        "row", "l2", "spectral" or "none", as in `Weights.normalized`.
    lonlat
        Whether the coordinates are longitude and latitude, for great-circle distances in km. By
        default this follows their source, and is False for an array.
    n, rng
        Without `coordinates` or `weights`, draw `n` points in the unit square from this generator.
    weights
        A Weights whose coordinates are used if `coordinates` is not given. A study passes its
        true W to an estimator's generator.
    order, cumulative
        Link the units that are this many steps apart, or up to this many, as in `higher_order`.

    Returns
    -------
    Weights
        Sparse, with links that run both ways.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.delaunay([[0, 0], [4, 0], [2, 1], [2, -1]]).to_dense()[0].tolist()
    [0.0, 0.0, 0.5, 0.5]
    """
    from scipy.spatial import Delaunay, QhullError

    points = locate(coordinates, lonlat, n, rng, weights)
    points.name_coincident(fatal_for="A triangulation")
    plane = _stereographic(points) if points.lonlat else points.values
    try:
        starts, target = Delaunay(plane - plane.mean(axis=0)).vertex_neighbor_vertices
    except (QhullError, ValueError):
        raise InputError(
            "A triangulation needs 3 or more points that are not on one line. Use knn instead."
        ) from None
    source = np.repeat(np.arange(points.n), np.diff(starts))
    matrix = apply_order(link_matrix(points.n, source, target), order, cumulative)
    return points.weights(matrix, normalize)


def _stereographic(points: Points) -> NDArray:
    """Project about the points' centre. Circles stay circles, so triangles are the sphere's."""
    axes = np.linalg.svd(points.embedded.mean(axis=0, keepdims=True))[2]
    height, *across = axes @ points.embedded.T
    return np.column_stack(across) / (1 + height * np.copysign(1, height.sum()))[:, None]
