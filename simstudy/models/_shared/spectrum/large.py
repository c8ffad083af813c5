"""The spectrum of a large sparse W, from a few sparse LU decompositions."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from simstudy.errors import InputError
from simstudy.models._shared.spectrum.base import (
    Solver,
    Spectrum,
    decompose_sparse,
    make_sparse_solver,
    on_one_thread,
)
from simstudy.models._shared.spectrum.interpolation import PiecewiseChebyshev

_N_NODES = 12
_N_POWERS = 60
_PROBE_ENTRIES = 400_000
_FEWEST_PROBES = 4
_RADIUS_TOLERANCE = 1e-7
_MOST_RADIUS_STEPS = 15


class LargeSpectrum(Spectrum):
    """Interpolates the log-determinant, whose derivatives give ``tr G`` and ``tr G^2``.

    ``tr G'G`` is ``tr G^2`` plus half the sum of squares of ``G - G'``. Only that small sum is
    estimated, from fixed vectors of random signs, called probes.
    """

    @property
    def eigenvalues(self) -> None:
        return None

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Plus and minus the reciprocal of the spectral radius of W's absolute values."""
        high = 1 / (_bound_spectral_radius(abs(self.matrix)) or 1.0)
        return -high, high

    def describe_bounds(self) -> str:
        low, high = self.bounds
        return (
            f"({low:.6g}, {high:.6g}), the range that is supported for a sparse W of {self.n:,} "
            "units, whose eigenvalues are not computed"
        )

    @cached_property
    @on_one_thread
    def grid_log_determinants(self) -> NDArray:
        """The series ``-sum rho^k tr(W^k) / k``, with probes for the traces beyond the second."""
        high, probes = self.bounds[1], np.ascontiguousarray(self._probes.T)
        traces, powers = np.empty(_N_POWERS), probes
        for k in range(_N_POWERS):
            powers = high * (self.matrix @ powers)
            traces[k] = np.vdot(probes, powers) / probes.shape[1]
        traces[:2] = high * self.plain_traces[0], high**2 * self.plain_traces[1]
        orders = np.arange(1, _N_POWERS + 1)
        return -((self.grid[:, None] / high) ** orders) @ (traces / orders)

    def log_determinant(self, rho: float) -> float:
        return float(self._look_up(rho)[0, 0])

    def traces(self, rho: float) -> tuple[float, float]:
        _, first, second = self._look_up(rho)[0].tolist()
        return -first, -second

    def trace_product(self, first: float, second: float) -> float:
        # G(a) - G(b) = (a - b) G(a) G(b). If a is near b, the difference would lose its digits.
        middle = (first + second) / 2
        if abs(first - second) < 1e-3 * (self.bounds[1] - abs(middle)):
            return self.traces(middle)[1]
        return (self.traces(first)[0] - self.traces(second)[0]) / (first - second)

    def trace_transposed_product(self, first: float, second: float) -> float:
        if first == second:
            return self.traces(first)[1] + float(self._look_up(first)[1, 0])
        one, other = (self._probe(self.factorise(rho))[1] for rho in (first, second))
        asymmetry = float(np.vdot(one, other)) / (2 * len(one))
        return self.trace_product(first, second) + asymmetry

    def sum_diagonal_squares(self, rho: float) -> float:
        return self.traces(rho)[0] ** 2 / self.n + float(self._look_up(rho)[2, 0])

    def _mean_unequal_row_sums(self, rho: float) -> tuple[float, float]:
        value, slope, _ = self._look_up(rho)[3].tolist()
        return value, slope

    def _look_up(self, rho: float) -> NDArray:
        low, high = self.bounds
        if not low < rho < high:
            raise InputError(
                f"The spatial coefficient {rho:.6g} is outside {self.describe_bounds()}."
            )
        return self._table.evaluate(rho)

    @cached_property
    def _table(self) -> PiecewiseChebyshev:
        return PiecewiseChebyshev(self._compute_node, 1 / self.bounds[1], _N_NODES)

    def _compute_node(self, rho: float) -> list[float]:
        """Return the log-determinant, and G's asymmetry, diagonal spread and mean row sum."""
        factors = self._factorise_sparse(rho)
        solve = make_sparse_solver(factors)
        products, differences = self._probe(solve)
        # Each probe estimates G's diagonal. Products of different probes' estimates are unbiased.
        diagonals, n_probes = self._probes * products, len(products)
        diagonals -= diagonals.mean(axis=1, keepdims=True)
        crossed = (diagonals.sum(axis=0) ** 2).sum() - (diagonals**2).sum()
        return [
            np.log(np.abs(factors.U.diagonal())).sum(),
            (differences**2).sum() / (2 * n_probes),
            crossed / (n_probes * (n_probes - 1)),
            solve(self.row_sums, False).mean(),
        ]

    def _probe(self, solve: Solver) -> tuple[NDArray, NDArray]:
        """Return ``G z`` and ``(G - G') z`` for each probe z."""
        products = self.lag(solve(self._probes, False))
        return products, products - self.lag(solve(self._probes, True), transposed=True)

    @cached_property
    def _probes(self) -> NDArray:
        return make_probes(max(_PROBE_ENTRIES // self.n, _FEWEST_PROBES), self.n)


def make_probes(n_probes: int, n_units: int) -> NDArray:
    """Return rows of random signs, which are the same in every call."""
    # The raw bits of a generator, unlike its distributions, are the same in every NumPy.
    return np.where(np.random.PCG64(0).random_raw((n_probes, n_units)) % 2, 1.0, -1.0)


@on_one_thread
def _bound_spectral_radius(matrix: sparse.csr_array) -> float:
    """Return a tight upper bound for a non-negative matrix, by Noda's inverse iteration.

    For any positive x, the radius is at most the largest ratio of ``W x`` to x.
    """
    sums = matrix.sum(axis=1)
    radius, vector = float(sums.max()), np.ones(len(sums))
    if radius == 0 or sums[sums > 0].min() >= radius * (1 - _RADIUS_TOLERANCE):
        return radius
    for _ in range(_MOST_RADIUS_STEPS):
        shifted = radius * (1 + _RADIUS_TOLERANCE) * sparse.eye_array(len(sums)) - matrix
        factors = decompose_sparse(shifted)
        for _ in range(5):
            vector = factors.solve(vector)
            vector = np.maximum(vector / vector.max(), 1e-250)
        before, radius = radius, min(radius, float((matrix @ vector / vector).max()))
        if radius > before * (1 - _RADIUS_TOLERANCE):
            break
    return radius
