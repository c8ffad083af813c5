"""Products with G = inv(I - rho W), for many values of rho."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve

from simstudy.weights import Weights
from simstudy.weights.normalize import spectral_radius

_LARGEST_DIAGONALISED = 200
_WORST_EIGENVECTOR_CONDITION = 1e4
_COLUMNS_PER_SOLVE = 128


class Multiplier(Protocol):
    """G at one rho. Both products take and return n x p arrays."""

    def times(self, columns: NDArray) -> NDArray: ...

    def transposed_times(self, columns: NDArray) -> NDArray: ...


class MultiplierStack(Protocol):
    """G at several rhos. Both products take vectors as rows, and return rhos x p x n.

    The rows are rhos x p x n, or p x n if they are the same for every rho.
    """

    def times(self, rows: NDArray) -> NDArray: ...

    def transposed_times(self, rows: NDArray) -> NDArray: ...


class MultiplierFactory:
    """The multipliers of one W: by its eigenvectors if it is small, else by one LU per rho.

    Attributes
    ----------
    rho_limit
        1 over W's spectral radius. I - rho W is invertible for every smaller ``|rho|``.
    modes
        (roots, modes) with ``G'1 = sum_j modes[j] / (1 - rho roots[j])``, if these are real.
    """

    def __init__(self, weights: Weights) -> None:
        matrix = weights.matrix
        self.rho_limit = 1.0 / _bound_spectral_radius(weights)
        self.at: Callable[[float], Multiplier]
        self.modes: tuple[NDArray, NDArray] | None = None
        self._decomposition = decomposition = _diagonalise(weights)
        if decomposition:
            self.at = partial(_SpectralMultiplier, *decomposition)
            roots, vectors, inverse = decomposition
            if not np.iscomplexobj(roots):
                self.modes = roots[:, 0].copy(), vectors.sum(axis=0)[:, None] * inverse
        elif weights.is_sparse and weights.n > _LARGEST_DIAGONALISED:
            self.at = partial(_SparseMultiplier, sparse.csc_array(matrix))
        else:
            self.at = partial(_DenseMultiplier, weights.to_dense())

    def at_each(self, rhos: NDArray) -> MultiplierStack:
        if self._decomposition is None:
            return _FactorisedStack([self.at(rho) for rho in rhos])
        roots, vectors, inverse = self._decomposition
        return _MatrixStack((vectors / (1.0 - rhos[:, None, None] * roots.T) @ inverse).real)


_FACTORIES: WeakKeyDictionary[Weights, MultiplierFactory] = WeakKeyDictionary()


def get_multipliers(weights: Weights) -> MultiplierFactory:
    """Return the factory of W's multipliers, which is built once for as long as `weights` lives."""
    if weights not in _FACTORIES:
        _FACTORIES[weights] = MultiplierFactory(weights)
    return _FACTORIES[weights]


def select_identity_columns(n: int, units: NDArray) -> NDArray:
    """Return these columns of the n x n identity."""
    columns = np.zeros((n, len(units)))
    columns[units, np.arange(len(units))] = 1.0
    return columns


def compute_variances_given_total(G: MultiplierStack, a: NDArray, d: NDArray) -> NDArray:
    """Return the diagonal of Q = (G - d a')(G - d a')', a few columns of G at a time.

    a, d and the result are rhos x 1 x n.
    """
    n = a.shape[2]
    diagonal = np.zeros(a.shape)
    for start in range(0, n, _COLUMNS_PER_SOLVE):
        units = np.arange(start, min(start + _COLUMNS_PER_SOLVE, n))
        block = G.times(select_identity_columns(n, units).T) - a[:, 0, units, None] * d
        diagonal[:, 0] += np.einsum("rji,rji->ri", block, block)
    return diagonal


class _MatrixStack:
    def __init__(self, matrices: NDArray) -> None:
        self._matrices = np.ascontiguousarray(matrices)

    def times(self, rows: NDArray) -> NDArray:
        return rows @ self._matrices.transpose(0, 2, 1)

    def transposed_times(self, rows: NDArray) -> NDArray:
        return rows @ self._matrices


class _FactorisedStack:
    def __init__(self, multipliers: list[Multiplier]) -> None:
        self._multipliers = multipliers

    def times(self, rows: NDArray) -> NDArray:
        return np.array([G.times(own.T).T for G, own in self._pair_with(rows)])

    def transposed_times(self, rows: NDArray) -> NDArray:
        return np.array([G.transposed_times(own.T).T for G, own in self._pair_with(rows)])

    def _pair_with(self, rows: NDArray) -> Iterable[tuple[Multiplier, NDArray]]:
        stacked = np.broadcast_to(rows, (len(self._multipliers), *rows.shape[-2:]))
        return zip(self._multipliers, stacked, strict=True)


class _SpectralMultiplier:
    def __init__(self, roots: NDArray, vectors: NDArray, inverse: NDArray, rho: float) -> None:
        self._vectors, self._inverse = vectors, inverse
        self._divisors = 1.0 - rho * roots

    def times(self, columns: NDArray) -> NDArray:
        return self._vectors.dot(self._inverse.dot(columns) / self._divisors).real

    def transposed_times(self, columns: NDArray) -> NDArray:
        return self._inverse.T.dot(self._vectors.T.dot(columns) / self._divisors).real


class _DenseMultiplier:
    def __init__(self, matrix: NDArray, rho: float) -> None:
        factors = lu_factor(np.eye(len(matrix)) - rho * matrix, check_finite=False)
        self._solve = partial(lu_solve, factors, check_finite=False)

    def times(self, columns: NDArray) -> NDArray:
        return self._solve(columns)

    def transposed_times(self, columns: NDArray) -> NDArray:
        return self._solve(columns, trans=1)


class _SparseMultiplier:
    def __init__(self, matrix: sparse.csc_array, rho: float) -> None:
        from scipy.sparse.linalg import splu

        identity = sparse.eye_array(matrix.shape[0], format="csc")
        # Neighbourhoods are nearly symmetric, for which this ordering fills in least.
        self._factors = splu(identity - rho * matrix, permc_spec="MMD_AT_PLUS_A")

    def times(self, columns: NDArray) -> NDArray:
        return self._factors.solve(columns)

    def transposed_times(self, columns: NDArray) -> NDArray:
        return self._factors.solve(columns, trans="T")


def _bound_spectral_radius(weights: Weights) -> float:
    matrix = weights.matrix
    sums = matrix.sum(axis=1)[weights.has_neighbours]
    if sums.size == 0:
        return 1.0
    # Equal row sums of a non-negative W are its radius, or with islands a bound on it.
    if matrix.min() >= 0 and np.ptp(sums) <= 1e-12 * sums[0]:
        return float(f"{sums[0]:.12g}")
    return spectral_radius(matrix) or float(abs(matrix).sum(axis=1).max())


def _diagonalise(weights: Weights) -> tuple[NDArray, NDArray, NDArray] | None:
    """Return (roots as a column, vectors, their inverse), or None if that is slow or inexact."""
    if weights.n > _LARGEST_DIAGONALISED:
        return None
    roots, vectors = np.linalg.eig(weights.to_dense())
    if np.iscomplexobj(roots) and np.abs(roots.imag).max() <= 1e-14 * np.abs(roots).max():
        # Rounding split a repeated real root. The pair's two parts span the same real plane.
        vectors = np.where(roots.imag < 0, vectors.imag, vectors.real)
        roots = roots.real
    singular_values = np.linalg.svd(vectors, compute_uv=False)
    if singular_values[0] > _WORST_EIGENVECTOR_CONDITION * singular_values[-1]:
        return None
    return roots[:, None].copy(), vectors, np.linalg.inv(vectors)
