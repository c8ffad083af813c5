"""The spatial filter ``S = I - D(lambda0) W``, and the values of lambda0 that keep it regular."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack

from simstudy.errors import InputError
from simstudy.models._shared.dense_weights import get_dense
from simstudy.weights.value import Weights

# Above this size a sparse W is factorised as a sparse matrix.
_LARGEST_DENSE_FILTER = 1_000
_SINGULAR = 1e12


class UnitwiseFilter:
    """S, factorised once. Vectors are rows, as in a periods x units panel.

    Attributes
    ----------
    condition
        An estimate of S's condition number in the 1-norm; infinite if S is singular.
    """

    def __init__(self, weights: Weights, lambda0: NDArray) -> None:
        self.weights, self.lambda0 = weights, lambda0
        self.is_sparse = weights.is_sparse and weights.n > _LARGEST_DENSE_FILTER
        if self.is_sparse:
            self.condition = self._factorise_sparse()
        else:
            self._lu, self._pivots, self.condition = _factorise(self.to_dense())

    def to_dense(self) -> NDArray:
        matrix = get_dense(self.weights) * -self.lambda0[:, None]
        matrix.flat[:: len(matrix) + 1] += 1.0
        return matrix

    @property
    def is_singular(self) -> bool:
        return not self.condition < _SINGULAR

    def solve(self, rows: NDArray) -> NDArray:
        """Return ``S^-1 v`` for a vector v, or for each row."""
        self.check_regular()
        if self.is_sparse:
            return self._sparse_lu.solve(rows.T).T
        if rows.ndim == 1:
            return lapack.dgetrs(self._lu, self._pivots, rows)[0]
        return rows @ self._inverse.T

    def inverse_row(self, unit: int) -> NDArray:
        """Return one row of ``S^-1``, by a single solve."""
        self.check_regular()
        pick = np.zeros(self.weights.n)
        pick[unit] = 1.0
        if self.is_sparse:
            return self._sparse_lu.solve(pick, trans="T")
        return lapack.dgetrs(self._lu, self._pivots, pick, trans=1)[0]

    def check_regular(self) -> None:
        """Refuse a singular S, and say which values of lambda0 would do."""
        if not self.is_singular:
            return
        safe = 1.0 / abs(self.weights.matrix).sum(axis=1).max()
        advice = f"Any values inside ({-safe:.4g}, {safe:.4g}) are admissible for this W"
        if not self.is_sparse:
            low, high = find_lambda0_range(self.weights)
            advice += f", as is one common value inside ({low:.4g}, {high:.4g})"
        raise InputError(
            f"lambda0 makes I - D(lambda0) W singular, so the model does not determine y. {advice}."
        )

    @cached_property
    def _inverse(self) -> NDArray:
        return lapack.dgetrs(self._lu, self._pivots, np.eye(self.weights.n))[0]

    def _factorise_sparse(self) -> float:
        from scipy.sparse.linalg import LinearOperator, onenormest, splu

        p = self.weights.n
        matrix = sparse.eye_array(p) - sparse.diags_array(self.lambda0) @ self.weights.matrix
        try:
            self._sparse_lu = lu = splu(sparse.csc_array(matrix))
        except RuntimeError:
            return np.inf
        inverse = LinearOperator((p, p), lu.solve, lambda v: lu.solve(v, "T"), dtype=float)
        # With one column the estimate draws no random numbers.
        return float(onenormest(inverse, t=1) * abs(matrix).sum(axis=0).max())


@lru_cache(maxsize=2)
def find_lambda0_range(weights: Weights) -> tuple[float, float]:
    """Return ``(1 / min w, 1 / max w)`` over the real parts w of W's eigenvalues.

    ``I - lambda0 W`` is regular inside this interval. Where the eigenvalues set no limit on a
    side, the reciprocal of W's largest absolute row sum does.
    """
    norm = float(abs(weights.matrix).sum(axis=1).max()) or 1.0
    real = weights.eigenvalues.real
    low, high = (w if w > 1e-6 * norm else norm for w in (-real.min(), real.max()))
    return -1.0 / float(low), 1.0 / float(high)


def has_full_rank(weights: Weights) -> bool:
    return _factorise(weights.to_dense())[2] < _SINGULAR


def _factorise(matrix: NDArray) -> tuple[NDArray, NDArray, float]:
    norm = np.abs(matrix).sum(axis=0).max()
    lu, pivots, zero_pivot = lapack.dgetrf(matrix)
    reciprocal = 0.0 if zero_pivot else lapack.dgecon(lu, norm)[0]
    return lu, pivots, 1.0 / reciprocal if reciprocal > 0 else np.inf
