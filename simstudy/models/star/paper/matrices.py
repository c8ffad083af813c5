"""The eight weight matrices of Otranto and Mucciardi's application (section 5)."""

import warnings
from typing import Any

import numpy as np

from simstudy.errors import InputError, SimstudyWarning
from simstudy.models._shared.labels import find_positions
from simstudy.weights import Weights, as_weights, delaunay, distance_band, distances, kernel


def bandwidths(coordinates: Any) -> dict[str, float]:
    """Return the threshold of `Mm` and the bandwidth h of each Gaussian kernel.

    With d the distances between units and d_Mm the largest nearest-neighbour distance: `Mm` and
    `KMm` use d_Mm, `Kmin` the least d above 0, `K10p` and `K20p` 10% and 20% of the largest,
    `Kmea` the mean and `Kmax` the largest.

    Parameters
    ----------
    coordinates
        One row per unit: an array, a labelled DataFrame, a file, or a `Weights` that has
        them.

    Returns
    -------
    dict
        The matrix's name -> its threshold or bandwidth.

    Examples
    --------
    >>> from simstudy.models.star.matrices import bandwidths
    >>> bandwidths([[0, 0], [2, 0], [10, 0]])["Mm"]
    8.0
    """
    matrix = distances(coordinates)
    n = len(matrix)
    d = matrix[~np.eye(n, dtype=bool)].reshape(n, n - 1)
    connecting, largest = float(d.min(axis=1).max()), float(d.max())
    if connecting == 0:
        raise InputError("Every unit shares its coordinates with another. Give distinct points.")
    return {
        "Mm": connecting,
        "Kmin": float(d[d > 0].min()),
        "K10p": 0.1 * largest,
        "K20p": 0.2 * largest,
        "KMm": connecting,
        "Kmea": float(d.mean()),
        "Kmax": largest,
    }


def weight_matrices(coordinates: Any, borders: Any = None) -> dict[str, Weights]:
    """Return BM, Mm, Kmin, K10p, K20p, KMm, Kmea and Kmax, with rows that sum to 1.

    `BM` links units that share a border, `Mm` those at most d_Mm apart, and the kernels weigh by
    ``exp(-(d / h)^2 / 2)``; see `bandwidths`.

    Parameters
    ----------
    coordinates
        One row per unit: an array, a labelled DataFrame, a file, or a `Weights` that has them.
    borders
        A W that is nonzero where units share a border. Without it, Delaunay neighbours stand in.

    Returns
    -------
    dict
        The matrix's name -> its `Weights`.

    References
    ----------
    Otranto and Mucciardi (2017). Clustering space-time series: a flexible STAR approach. Section
    5.
    """
    band = distance_band(coordinates)
    with warnings.catch_warnings():
        # The band has already named any units at the same place.
        warnings.simplefilter("ignore", SimstudyWarning)
        widths = bandwidths(band)
        kernels = {name: kernel(band, h) for name, h in widths.items() if name != "Mm"}
    contiguity = delaunay(band) if borders is None else _make_contiguity(as_weights(borders), band)
    return {"BM": contiguity, "Mm": band, **kernels}


def _make_contiguity(borders: Weights, located: Weights) -> Weights:
    if borders.n != located.n:
        raise InputError(
            f"borders has {borders.n} units and coordinates {located.n}. Give the same units."
        )
    if borders.has_ids and located.has_ids:
        order = find_positions(borders.ids, located.ids, "borders", "units")
        borders = borders.reordered(borders.ids[i] for i in order)
    links = borders.to_dense() != 0
    np.fill_diagonal(links, False)
    named = located if located.has_ids else borders
    ids = named.ids if named.has_ids else None
    return Weights(links, ids, located.coordinates, lonlat=located.lonlat).normalized("row")
