"""Weights that fall with distance. They are dense, unless a cutoff or the kernel ends them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, check_choice, suggest
from simstudy.weights.links import link_matrix
from simstudy.weights.points import Points, locate
from simstudy.weights.value import Weights

_COMPACT_KERNELS: dict[str, Callable[[NDArray], NDArray]] = {
    "uniform": np.ones_like,
    "triangular": lambda u: 1 - u,
    "epanechnikov": lambda u: 1 - u**2,
    "bisquare": lambda u: (1 - u**2) ** 2,
}
_BANDWIDTH_RULES = ("min", "connecting", "mean", "max")
_DISTANCES_AT_ONCE = 4_000_000


def inverse_distance(
    coordinates: Any = None,
    power: float = 1.0,
    cutoff: float | None = None,
    *,
    normalize: str = "row",
    lonlat: bool | None = None,
    n: int | None = None,
    rng: np.random.Generator | None = None,
    weights: Any = None,
) -> Weights:
    """Weight each pair of units by ``d ** -power``. Units at the same place are refused.

    Parameters
    ----------
    coordinates
        One row per unit: an array, a DataFrame, a file of points or polygons, or a Weights.
    power
        Above 0. A larger one favours the nearest units more.
    cutoff
        Units further apart get no weight, and W is then sparse.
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
        With a zero diagonal, and the points as its coordinates.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.inverse_distance([0, 1, 3]).to_dense()[0].round(2).tolist()
    [0.0, 0.75, 0.25]
    """
    points = locate(coordinates, lonlat, n, rng, weights)
    _check_positive(power=power, cutoff=cutoff)
    points.name_coincident(fatal_for="Inverse distance")
    return _decaying(points, lambda d: power * np.log(d), cutoff, normalize)


def exponential_distance(
    coordinates: Any = None,
    rate: float = 1.0,
    cutoff: float | None = None,
    *,
    normalize: str = "row",
    lonlat: bool | None = None,
    n: int | None = None,
    rng: np.random.Generator | None = None,
    weights: Any = None,
) -> Weights:
    """Weight each pair of units by ``exp(-rate * d)``.

    Parameters
    ----------
    coordinates
        One row per unit: an array, a DataFrame, a file of points or polygons, or a Weights.
    rate
        Above 0. A larger one favours the nearest units more.
    cutoff
        Units further apart get no weight, and W is then sparse.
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
        With a zero diagonal, and the points as its coordinates.

    Examples
    --------
    >>> from simstudy import weights
    >>> W = weights.exponential_distance([0, 1, 3], normalize="none")
    >>> W.to_dense()[0].round(2).tolist()
    [0.0, 0.37, 0.05]
    """
    points = locate(coordinates, lonlat, n, rng, weights)
    _check_positive(rate=rate, cutoff=cutoff)
    points.name_coincident()
    return _decaying(points, lambda d: rate * d, cutoff, normalize)


def kernel(
    coordinates: Any = None,
    bandwidth: float | str = "connecting",
    scale: float = 1.0,
    function: str = "gaussian",
    cutoff: float | None = None,
    *,
    normalize: str = "row",
    lonlat: bool | None = None,
    n: int | None = None,
    rng: np.random.Generator | None = None,
    weights: Any = None,
) -> Weights:
    """Weight each pair of units by ``K(u)``, with ``u = d / (scale * bandwidth)``.

    Parameters
    ----------
    coordinates
        One row per unit: an array, a DataFrame, a file of points or polygons, or a Weights.
    bandwidth
        A distance, or the `min`, `mean` or `max` of the pairwise distances, or `connecting`:
        the largest nearest-neighbour distance.
    scale
        A factor on the bandwidth, to widen or narrow one that a rule gives.
    function
        `gaussian` is ``exp(-u**2 / 2)``. The others end at u = 1: `uniform` 1, `triangular`
        ``1 - u``, `epanechnikov` ``1 - u**2`` and `bisquare` ``(1 - u**2)**2``.
    cutoff
        Units further apart get no weight, and W is then sparse.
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
        With a zero diagonal. It is dense only if Gaussian without a cutoff.

    Examples
    --------
    >>> from simstudy import weights
    >>> W = weights.kernel([0, 1, 3], bandwidth=4, function="triangular", normalize="none")
    >>> W.to_dense()[0].tolist()
    [0.0, 0.75, 0.25]
    """
    points = locate(coordinates, lonlat, n, rng, weights)
    check_choice("function", function, ["gaussian", *_COMPACT_KERNELS])
    points.name_coincident(fatal_for="bandwidth='min'" if bandwidth == "min" else None)
    width = _bandwidth(points, bandwidth) if isinstance(bandwidth, str) else bandwidth
    _check_positive(bandwidth=width, scale=scale, cutoff=cutoff)
    width *= scale
    if function == "gaussian":
        return _decaying(points, lambda d: (d / width) ** 2 / 2, cutoff, normalize)
    source, target = points.pairs_within(min(width, cutoff or width))
    values = _COMPACT_KERNELS[function](np.minimum(points.between(source, target) / width, 1.0))
    return points.weights(link_matrix(points.n, source, target, values), normalize)


def _bandwidth(points: Points, rule: str) -> float:
    if rule not in _BANDWIDTH_RULES:
        raise InputError(
            f"bandwidth={rule!r} is neither a number nor a rule. {suggest(rule, _BANDWIDTH_RULES)}"
        )
    if rule in ("min", "connecting"):
        nearest = points.nearest_distances()
        return float(nearest.min() if rule == "min" else nearest.max())
    step = max(1, _DISTANCES_AT_ONCE // points.n)
    bands = (points.distances_from(slice(i, i + step)) for i in range(0, points.n, step))
    if rule == "max":
        return float(max(band.max() for band in bands))
    return float(sum(band.sum() for band in bands)) / (points.n * (points.n - 1))


def _decaying(
    points: Points, cost: Callable[[NDArray], NDArray], cutoff: float | None, normalize: str
) -> Weights:
    """Return ``exp(-cost(d))``, less any factor that the normalisation cancels.

    Taking the factor out first keeps a remote unit from underflowing into an island.
    """
    by_row = normalize in ("row", "l2")
    if cutoff is None:
        lengths = points.all_distances()
        np.fill_diagonal(lengths, np.inf)
        costs = cost(lengths)
        if normalize != "none":
            costs -= costs.min(axis=1, keepdims=True) if by_row else costs.min()
        return points.weights(np.exp(-costs, out=costs), normalize)
    source, target = points.pairs_within(cutoff)
    costs = cost(points.between(source, target))
    if normalize != "none":
        least = np.full(points.n, np.inf)
        np.minimum.at(least, source, costs)
        costs -= least[source] if by_row else least.min()
    return points.weights(link_matrix(points.n, source, target, np.exp(-costs)), normalize)


def _check_positive(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{name} = {value} must be a number above 0.")
