"""What all ways of working with ``I - rho W`` have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from simstudy.errors import InputError

Value = TypeVar("Value")
Solver = Callable[[NDArray, bool], NDArray]

_LARGEST_ALWAYS_DENSE = 100
_DENSEST_SPARSE = 0.05
# Row sums this close, relatively, are equal. It admits a W that was saved with seven digits.
ROW_SUM_TOLERANCE = 5e-7
_MOST_KEPT_SOLVERS = 6
_MOST_KEPT_UNITS = 200_000
# Shares of the way from zero to each bound. They crowd towards it, where likelihoods turn sharply.
_TO_LOWER_BOUND = np.sin(np.pi / 2 * np.arange(15, 0, -1) / 16)
_TO_UPPER_BOUND = np.sin(np.pi / 2 * np.arange(24) / 24)


def on_one_thread(function: Callable[..., Value]) -> Callable[..., Value]:
    """Limit BLAS to one thread, so that the bits of a cached value do not depend on its caller."""

    @wraps(function)
    def limited(*arguments: Any) -> Value:
        import scipy.linalg  # noqa: F401  (SciPy's BLAS can be limited only once it is loaded)
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1, "blas"):
            return function(*arguments)

    return limited


def choose_storage(matrix: Any) -> Any:
    """Return a copy of W, dense or sparse according to its content and not to the form given."""
    n = matrix.shape[0]
    links = matrix.count_nonzero() if sparse.issparse(matrix) else np.count_nonzero(matrix)
    if n > _LARGEST_ALWAYS_DENSE and links <= _DENSEST_SPARSE * n**2:
        stored = sparse.csr_array(matrix, copy=True)
        stored.sum_duplicates()
        stored.eliminate_zeros()
        return stored
    return matrix.toarray() if sparse.issparse(matrix) else np.array(matrix, order="C")


class Spectrum(ABC):
    """The range of rho, the log-determinant of ``I - rho W``, and the traces of G.

    Vectors are rows, as in a periods x units panel. Nothing costly is done before it is needed.

    Attributes
    ----------
    matrix
        A private copy of W.
    n
        The number of units.
    """

    def __init__(self, matrix: Any) -> None:
        self.matrix, self.n = matrix, matrix.shape[0]
        self._kept_solvers: dict[float, Solver] = {}

    @property
    @abstractmethod
    def eigenvalues(self) -> NDArray | None:
        """W's eigenvalues, or None if W is too large to have them computed."""

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """An open interval around zero in which ``I - rho W`` is regular."""

    @property
    @abstractmethod
    def grid_log_determinants(self) -> NDArray:
        """The log-determinant on `grid`. It may be approximate, as it only starts a search."""

    @abstractmethod
    def log_determinant(self, rho: float) -> float:
        """Return ``log |I - rho W|``."""

    @abstractmethod
    def traces(self, rho: float) -> tuple[float, float]:
        """Return ``tr G`` and ``tr G^2``: minus the log-determinant's first two derivatives."""

    @abstractmethod
    def trace_product(self, first: float, second: float) -> float:
        """Return ``tr G(first) G(second)``."""

    @abstractmethod
    def trace_transposed_product(self, first: float, second: float) -> float:
        """Return ``tr G(first)' G(second)``."""

    @abstractmethod
    def sum_diagonal_squares(self, rho: float) -> float:
        """Return the sum of the squares of G's diagonal."""

    @abstractmethod
    def _mean_unequal_row_sums(self, rho: float) -> tuple[float, float]:
        """Return `mean_row_sums` for a W whose rows have different sums."""

    def describe_bounds(self) -> str:
        low, high = self.bounds
        return f"({low:.6g}, {high:.6g}), the range that W allows"

    def mean_row_sums(self, rho: float) -> tuple[float, float]:
        """Return the mean row sums of G and of its derivative, ``G^2``."""
        if self.row_sum is None:
            return self._mean_unequal_row_sums(rho)
        total = self.row_sum / (1 - rho * self.row_sum)
        return total, total**2

    def summarise_draws(self, draws: NDArray) -> tuple[NDArray, NDArray]:
        """Return the mean of G's diagonal and of its row sums, for each of many values of rho."""
        if self.eigenvalues is None:
            traces = np.array([self.traces(rho)[0] for rho in draws.tolist()])
        else:
            divisors = 1 - draws[:, None] * self.eigenvalues
            traces = np.divide(self.eigenvalues, divisors, out=divisors).sum(axis=1).real
        return traces / self.n, np.array([self.mean_row_sums(rho)[0] for rho in draws.tolist()])

    @cached_property
    def row_sums(self) -> NDArray:
        return np.asarray(self.matrix.sum(axis=1))

    @cached_property
    def row_sum(self) -> float | None:
        """The sum that all rows share, or None."""
        if np.ptp(self.row_sums) > ROW_SUM_TOLERANCE * self.norm:
            return None
        return float(self.row_sums.mean())

    @cached_property
    def norm(self) -> float:
        """The largest absolute row sum, which no eigenvalue exceeds in size."""
        return float(abs(self.matrix).sum(axis=1).max())

    @cached_property
    def plain_traces(self) -> tuple[float, float, float]:
        """``tr W``, ``tr W^2`` and ``tr W'W``."""
        W = self.matrix
        return float(W.diagonal().sum()), float((W * W.T).sum()), float((W * W).sum())

    @cached_property
    def plain_mean_row_sums(self) -> tuple[float, float]:
        """The mean row sums of W and of ``W^2``."""
        return float(self.row_sums.mean()), float(self.lag(self.row_sums).mean())

    @cached_property
    def grid(self) -> NDArray:
        """Increasing values of rho, from which a search starts."""
        low, high = self.bounds
        return np.concatenate([low * _TO_LOWER_BOUND, high * _TO_UPPER_BOUND])

    def lag(self, rows: NDArray, transposed: bool = False) -> NDArray:
        """Return ``W v``, or ``W' v``, for a vector v or for each row."""
        W = self.matrix.T if transposed else self.matrix
        return rows @ W.T if isinstance(W, np.ndarray) else (W @ rows.T).T

    def solve(self, rho: float, rows: NDArray, transposed: bool = False) -> NDArray:
        """Return ``(I - rho W)^-1 v``, or the same with W', for a vector v or for each row."""
        return self.factorise(rho)(rows, transposed)

    def solve_repeatedly(self, rho: float, rows: NDArray) -> NDArray:
        """Solve like `solve`, and keep the factors for a rho that will come again, as a DGP's."""
        if rho == 0:
            return rows
        solver = self._kept_solvers.get(rho)
        if solver is None:
            solver = on_one_thread(self.factorise)(rho)
            room = min(_MOST_KEPT_SOLVERS, max(_MOST_KEPT_UNITS // self.n, 1))
            self._kept_solvers = dict([*self._kept_solvers.items(), (rho, solver)][-room:])
        return solver(rows, False)

    def factorise(self, rho: float) -> Solver:
        """Return a function of `rows` and `transposed` that does `solve` at this rho."""
        if sparse.issparse(self.matrix):
            return make_sparse_solver(self._factorise_sparse(rho))
        from scipy.linalg import lapack

        lu, pivots, zero_pivot = lapack.dgetrf(np.eye(self.n) - rho * self.matrix)
        if zero_pivot:
            raise InputError(_describe_singular(rho))
        return lambda rows, transposed: lapack.dgetrs(lu, pivots, rows.T, int(transposed))[0].T

    def _factorise_sparse(self, rho: float) -> Any:
        try:
            return decompose_sparse(sparse.eye_array(self.n) - rho * self.matrix)
        except RuntimeError:
            raise InputError(_describe_singular(rho)) from None


def decompose_sparse(matrix: Any) -> Any:
    """Return SuperLU's factors of a matrix whose diagonal dominates, in a symmetric order."""
    from scipy.sparse.linalg import splu

    # On maps, these narrow panels take a third less time than the default.
    tuning = {"relax": 2, "panel_size": 4, "options": {"SymmetricMode": True}}
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, **tuning)


def make_sparse_solver(factors: Any) -> Solver:
    return lambda rows, transposed: factors.solve(rows.T, "T" if transposed else "N").T


def _describe_singular(rho: float) -> str:
    return f"I - {rho:.6g} W is singular. Use a coefficient nearer to zero, or normalise W."
