"""Piecewise Chebyshev interpolation that refines itself, and families of quadratic forms."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import NDArray

N_NODES = 10
_MAX_SEGMENTS = 200
# The error is the first coefficient left out, which is far below the last two kept.
_TAIL_SLACK = 4
_SINGLE_PRECISION_TOLERANCE = 1e-5

# Lobatto nodes include both ends, so the interpolant is continuous from segment to segment.
_NODES = chebyshev.chebpts2(N_NODES)
_TO_TAIL = np.linalg.inv(chebyshev.chebvander(_NODES, N_NODES - 1))[-2:]
_FROM_POWERS = polynomial.polyvander(_NODES, N_NODES - 1)
_TO_POWERS = np.linalg.inv(_FROM_POWERS)


class InterpolationFailed(Exception):
    """Interpolation cannot reach the tolerance, so the caller must compute exactly."""


def fit_segments(
    functions: Sequence[Callable[[float], NDArray]], low: float, high: float, tolerance: float
) -> Iterator[tuple[float, list[NDArray]]]:
    """Cut [low, high] into segments on which every function is a polynomial to `tolerance`.

    A function returns a matrix, and a segment is halved until the last two Chebyshev
    coefficients of each row have a norm near `tolerance`. List the cheapest function first.

    Yields
    ------
    From left to right, a segment's right edge and each function's coefficients (rows x powers x
    columns) in a variable that runs from -1 to 1 over the segment.
    """
    edges = np.linspace(high, low, int(np.ceil(high - low)) + 1)
    pending = list(zip(edges[1:], edges[:-1], strict=True))
    n_segments = len(pending)
    while pending:
        left, right = pending.pop()
        nodes = left + (right - left) * (_NODES + 1) / 2
        coefficients = []
        for function in functions:
            values = np.stack([function(node) for node in nodes], axis=1)
            if not np.isfinite(values).all():
                raise InterpolationFailed
            if np.linalg.norm(_TO_TAIL @ values, axis=(1, 2)).max() > _TAIL_SLACK * tolerance:
                break
            coefficients.append(_TO_POWERS @ values)
        else:
            yield right, coefficients
            continue
        n_segments += 1
        if n_segments > _MAX_SEGMENTS:
            raise InterpolationFailed
        pending += [((left + right) / 2, right), (left, (left + right) / 2)]


def locate_points(edges: NDArray, points: NDArray) -> tuple[NDArray, NDArray]:
    """Return each point's segment, and the powers of its position in it (points x powers)."""
    segment = edges[1:-1].searchsorted(points)
    place = 2 * (points - edges[segment]) / (edges[segment + 1] - edges[segment]) - 1
    return segment, np.vander(place, N_NODES, increasing=True)


def choose_precision(tolerance: float) -> type:
    """Return single precision, which is twice as fast, if its rounding is well within reach."""
    return np.float32 if tolerance >= _SINGLE_PRECISION_TOLERANCE else np.float64


def fold_matrix(matrix: NDArray) -> NDArray:
    """Return the coefficients of ``y_i y_j``, i <= j, in ``y' matrix y``."""
    rows, columns, halves = _index_upper_triangle(len(matrix))
    return (matrix[rows, columns] + matrix[columns, rows]) * halves


@cache
def _index_upper_triangle(n: int) -> tuple[NDArray, NDArray, NDArray]:
    rows, columns = np.triu_indices(n)
    return rows, columns, np.where(rows == columns, 0.5, 1.0)


class FormSpan:
    """Gathers the segments of folded matrices, and finds the few forms that span them all.

    Hundreds of nodes need only a few dozen forms, and a data set pays for each form. Segments
    are absorbed one at a time, so memory grows with the forms and not with the nodes.
    """

    def __init__(self, n: int, tolerance: float) -> None:
        self._tolerance = tolerance
        self._basis = np.empty((0, n * (n + 1) // 2))
        self._loadings: list[NDArray] = []

    def add(self, coefficients: NDArray) -> None:
        """Absorb one segment's coefficients (functions x powers x folded entries)."""
        values = (_FROM_POWERS @ coefficients).reshape(-1, coefficients.shape[-1])
        rest = values
        for _ in range(2):  # Once leaves rounding errors as large as the smallest new forms.
            rest = rest - (rest @ self._basis.T) @ self._basis
        vectors, sizes, _ = np.linalg.svd(rest.T, full_matrices=False)
        self._basis = np.vstack([self._basis, vectors.T[sizes > self._tolerance / 20]])
        self._loadings.append(values @ self._basis.T)

    def finish(self) -> tuple[NDArray, NDArray]:
        """Return the folded forms, and polynomials: segments x forms x powers x functions."""
        size = len(self._basis)
        values = np.vstack([np.pad(v, ((0, 0), (0, size - v.shape[1]))) for v in self._loadings])
        rotation = np.linalg.svd(values, full_matrices=False)[2]
        values = values @ rotation.T
        worst_loss = np.sqrt(np.cumsum(values[:, ::-1] ** 2, axis=1).max(axis=0))
        # Compiled code takes the forms four at a time.
        rank = 4 * max(1, -(-int((worst_loss > self._tolerance).sum()) // 4))
        values = np.pad(values, ((0, 0), (0, 4)))
        rotation = np.pad(rotation, ((0, 4), (0, 0)))
        by_node = values[:, :rank].reshape(len(self._loadings), -1, N_NODES, rank)
        basis = (rotation[:rank] @ self._basis).astype(choose_precision(self._tolerance))
        polynomials = (_TO_POWERS @ by_node).transpose(0, 3, 2, 1)
        return basis, np.ascontiguousarray(polynomials)
