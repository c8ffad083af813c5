"""An SDPD process with known coefficients: its dynamics, moments and sample paths."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simstudy.models._shared.dense_weights import spatial_lag
from simstudy.models.sdpd.spatial_filter import UnitwiseFilter
from simstudy.weights.value import Weights

_LARGEST_DENSE_EIGENPROBLEM = 1_000


class Process:
    """``S y_t = D(lambda1) y_(t-1) + D(lambda2) W y_(t-1) + e_t``, with ``S = I - D(lambda0) W``.

    As a VAR its matrix is ``A = S^-1 (D(lambda1) + D(lambda2) W)``. Without `lambda2` it is the
    stationary model, ``lambda2 = -lambda0 lambda1``. An island's spatial coefficients multiply
    zero, so they may be NaN.
    """

    def __init__(
        self,
        weights: Weights,
        lambda0: NDArray | float,
        lambda1: NDArray | float,
        lambda2: NDArray | float | None = None,
    ) -> None:
        self.weights = weights
        self.is_constrained = lambda2 is None
        self.lambda0 = np.where(weights.has_neighbours, lambda0, 0.0)
        self.lambda1 = np.full(weights.n, lambda1, dtype=float)
        lagged = -self.lambda0 * self.lambda1 if lambda2 is None else lambda2
        self.lambda2 = np.where(weights.has_neighbours, lagged, 0.0)

    @cached_property
    def filter(self) -> UnitwiseFilter:
        return UnitwiseFilter(self.weights, self.lambda0)

    def step(self, rows: NDArray) -> NDArray:
        """Return ``A v`` for a vector v, or for each row."""
        return self.filter.solve(self.lambda1 * rows + self.lambda2 * self.weights.lag(rows))

    def transition_row(self, unit: int) -> NDArray:
        row = self.filter.inverse_row(unit)
        return row * self.lambda1 + (row * self.lambda2) @ self.weights.matrix

    def errors(self, y: NDArray) -> NDArray:
        """Return ``e_2, ..., e_T`` for a panel."""
        x = spatial_lag(self.weights, y)
        return y[1:] - self.lambda0 * x[1:] - self.lambda1 * y[:-1] - self.lambda2 * x[:-1]

    @cached_property
    def spectral_radius(self) -> float:
        """The largest absolute eigenvalue of A. The process is stable if it is below 1."""
        p = self.weights.n
        if self.is_constrained:
            return float(np.abs(self.lambda1).max())
        if p <= _LARGEST_DENSE_EIGENPROBLEM:
            return float(np.abs(np.linalg.eigvals(self._transposed_transition)).max())
        if not (self.lambda1.any() or self.lambda2.any()):
            return 0.0
        from scipy.sparse.linalg import LinearOperator, eigs

        operator = LinearOperator((p, p), self.step, dtype=float)
        start = np.linspace(1.0, 2.0, p)  # ARPACK's own start is random
        largest = eigs(operator, k=1, ncv=40, v0=start, tol=1e-6, return_eigenvectors=False)
        return float(np.abs(largest[0]))

    def simulate(self, errors: NDArray, burn_in: int = 0, start: NDArray | None = None) -> NDArray:
        """Run on from `start` or zero, and drop `burn_in` periods. This overwrites `errors`."""
        if self.is_constrained and start is None:
            from simstudy.models.sdpd.kernels import add_autoregression

            # z = S y is p separate AR(1) series, so S^-1 is applied once, at the end.
            add_autoregression(errors, self.lambda1)
            return np.ascontiguousarray(self.filter.solve(errors[burn_in:]))
        y = np.ascontiguousarray(self.filter.solve(errors))
        last = np.zeros(self.weights.n) if start is None else start
        # `dot` is called for every period, and starts faster than `@` does.
        step = self.step if self.filter.is_sparse else self._transposed_transition.T.dot
        for row in y:
            last = np.add(row, step(last), row)
        return y[burn_in:]

    def autocovariances(self, error_covariance: NDArray) -> tuple[NDArray, NDArray]:
        """Return ``E y_t y_t'`` and ``E y_t y_(t-1)'``."""
        from scipy.linalg import solve_discrete_lyapunov

        transition = self._transposed_transition.T
        innovations = self.filter.solve(self.filter.solve(error_covariance).T)
        lag0 = solve_discrete_lyapunov(transition, innovations)
        return lag0, transition @ lag0

    @cached_property
    def _transposed_transition(self) -> NDArray:
        return self.step(np.eye(self.weights.n))
