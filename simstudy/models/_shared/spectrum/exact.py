"""Spectra from all of W's eigenvalues."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from simstudy.models._shared.spectrum.base import Solver, Spectrum, on_one_thread
from simstudy.models._shared.spectrum.interpolation import PiecewiseChebyshev

_SYMMETRY_TOLERANCE = 1e-12
_LARGEST_SCALE_RATIO = 1e6
_N_NODES = 20
# The three central pieces of an interpolant end here.
_LARGEST_INTERPOLATED = 0.905


class EigenSpectrum(Spectrum):
    """Serves any W. Its eigenvectors are not used, as for nearest neighbours they are unstable."""

    @cached_property
    @on_one_thread
    def eigenvalues(self) -> NDArray:
        return np.linalg.eigvals(_make_dense(self.matrix))

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The reciprocals of the eigenvalues' extreme real parts, or of `norm` if one is zero."""
        norm, real = self.norm or 1.0, self.eigenvalues.real
        low, high = (w if w > 1e-6 * norm else norm for w in (-real.min(), real.max()))
        return -1.0 / float(low), 1.0 / float(high)

    @cached_property
    def grid_log_determinants(self) -> NDArray:
        return np.array([self.log_determinant(rho) for rho in self.grid])

    def log_determinant(self, rho: float) -> float:
        return float(np.log(np.abs(1 - rho * self.eigenvalues)).sum())

    def traces(self, rho: float) -> tuple[float, float]:
        values = self._eigenvalues_of_g(rho)
        return float(values.sum().real), float(values.dot(values).real)

    def trace_product(self, first: float, second: float) -> float:
        return float(self._eigenvalues_of_g(first).dot(self._eigenvalues_of_g(second)).real)

    def trace_transposed_product(self, first: float, second: float) -> float:
        if first == second:
            return self._look_up_sums(first)[0]
        return float(np.vdot(self._make_g(first), self._make_g(second)))

    def sum_diagonal_squares(self, rho: float) -> float:
        return self._look_up_sums(rho)[1]

    def _mean_unequal_row_sums(self, rho: float) -> tuple[float, float]:
        total, slope = self._look_up_sums(rho)[2:]
        return total, slope

    def _eigenvalues_of_g(self, rho: float) -> NDArray:
        return self.eigenvalues / (1 - rho * self.eigenvalues)

    def _make_g(self, rho: float) -> NDArray:
        return self.solve(rho, _make_dense(self.matrix), transposed=True)

    def _compute_sums(self, rho: float) -> list[float]:
        """Return the sums of squares of G and of its diagonal, then `mean_row_sums`."""
        G = self._make_g(rho)
        row_sums, diagonal = G.sum(axis=1), G.diagonal()
        sums = [np.vdot(G, G), diagonal @ diagonal, row_sums.mean(), (G @ row_sums).mean()]
        return [float(value) for value in sums]

    def _look_up_sums(self, rho: float) -> list[float]:
        if abs(rho) * self._radius < _LARGEST_INTERPOLATED:
            return self._sums.evaluate(rho)[:, 0].tolist()
        return self._compute_sums(rho)

    @cached_property
    def _radius(self) -> float:
        # The norm, and not the spectral radius, as it also bounds the growth of W's powers.
        return self.norm or 1.0

    @cached_property
    def _sums(self) -> PiecewiseChebyshev:
        return PiecewiseChebyshev(self._compute_sums, self._radius, _N_NODES)


class SymmetricSpectrum(EigenSpectrum):
    """Serves a W for which ``D W D^-1`` is symmetric, such as row-normalised contiguity.

    Then ``W = D^-1 U diag(w) U' D`` with an orthogonal U, and nothing costs more than n^2.
    `scales` is D's diagonal.
    """

    def __init__(self, matrix: Any, scales: NDArray) -> None:
        super().__init__(matrix)
        self._scales = scales

    @cached_property
    @on_one_thread
    def _decomposition(self) -> tuple[NDArray, NDArray]:
        symmetric = self._scales[:, None] * _make_dense(self.matrix) / self._scales
        values, vectors = np.linalg.eigh(symmetric)
        return values, vectors

    @cached_property
    def eigenvalues(self) -> NDArray:
        return self._decomposition[0]

    @cached_property
    @on_one_thread
    def _overlaps(self) -> NDArray:
        """``(V'V) * (V^-1 V^-T)``, element by element, for W's eigenvectors V."""
        vectors, scales = self._decomposition[1], self._scales[:, None]
        right, left = vectors / scales, vectors * scales
        return (right.T @ right) * (left.T @ left)

    @cached_property
    @on_one_thread
    def _shares_of_row_sums(self) -> NDArray:
        vectors = self._decomposition[1]
        return (self._scales @ vectors) * ((1 / self._scales) @ vectors) / self.n

    def trace_transposed_product(self, first: float, second: float) -> float:
        from scipy.linalg.blas import dsymv

        # The matrix is symmetric, so its transpose passes to BLAS without a copy.
        mixed = dsymv(1.0, self._overlaps.T, self._eigenvalues_of_g(second))
        return float(self._eigenvalues_of_g(first).dot(mixed))

    def sum_diagonal_squares(self, rho: float) -> float:
        vectors = self._decomposition[1]
        diagonal = np.einsum("ij,ij,j->i", vectors, vectors, self._eigenvalues_of_g(rho))
        return float(diagonal @ diagonal)

    def _mean_unequal_row_sums(self, rho: float) -> tuple[float, float]:
        values = self._eigenvalues_of_g(rho)
        return float(self._shares_of_row_sums @ values), float(self._shares_of_row_sums @ values**2)

    def factorise(self, rho: float) -> Solver:
        values, vectors = self._decomposition
        # The solver is kept on self, so referring back to it would delay freeing the arrays.
        divisors, own_scales = 1 - rho * values, self._scales

        def solve(rows: NDArray, transposed: bool) -> NDArray:
            scales = 1 / own_scales if transposed else own_scales
            return ((rows * scales) @ vectors / divisors) @ vectors.T / scales

        return solve


def find_symmetrising_scales(matrix: Any) -> NDArray | None:
    """Return the positive d for which ``d_i W_ij / d_j`` is symmetric, or None."""
    W = _make_dense(matrix)
    if not np.array_equal(np.sign(W), np.sign(W.T)):
        return None
    logs = np.full(len(W), np.nan)
    for root in range(len(W)):
        if not np.isnan(logs[root]):
            continue
        logs[root], reached = 0.0, [root]
        for unit in reached:
            new = np.flatnonzero((W[unit] != 0) & np.isnan(logs))
            logs[new] = logs[unit] + (np.log(abs(W[unit, new])) - np.log(abs(W[new, unit]))) / 2
            reached.extend(new.tolist())
    if np.ptp(logs) > np.log(_LARGEST_SCALE_RATIO) / 2:
        return None
    scales = np.exp(logs)
    similar = scales[:, None] * W / scales
    return scales if abs(similar - similar.T).max() <= _SYMMETRY_TOLERANCE * abs(W).max() else None


def _make_dense(matrix: Any) -> NDArray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix
