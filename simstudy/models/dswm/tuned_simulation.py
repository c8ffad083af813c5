"""The interpolated steps that simulate the plain model without a matrix inverse each period."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from simstudy.models._shared.compiling import cached_njit
from simstudy.models.dswm import tuned
from simstudy.models.dswm.design import DecayDesign
from simstudy.models.dswm.forms import SimulationForms
from simstudy.models.dswm.interpolation import (
    FormSpan,
    choose_precision,
    fit_segments,
    fold_matrix,
    locate_points,
)
from simstudy.models.dswm.parameters import ALPHA, KAPPA, RHO, XI
from simstudy.models.dswm.tables import compute_log_gain, split_slope


class _InterpolatedInverse:
    """Interpolates (I - rho W)^-1, so that all periods in a segment share one matrix product."""

    def __init__(
        self, design: DecayDesign, rho: float, low: float, high: float, tolerance: float
    ) -> None:
        def transposed(log_gamma: float) -> NDArray:
            A = np.eye(design.n) - rho * design.weights(log_gamma)
            return np.linalg.inv(A.T).reshape(1, -1)

        self._type, edges = choose_precision(tolerance), [low]
        self._tables: list[NDArray] = []
        for edge, (coefficients,) in fit_segments([transposed], low, high, tolerance):
            self._tables.append(coefficients.reshape(-1, design.n).astype(self._type))
            edges.append(edge)
        self._edges = np.array(edges)

    def __call__(self, log_gamma: NDArray, shocks: NDArray) -> NDArray:
        segment, powers = locate_points(self._edges, log_gamma)
        y, powers = np.empty_like(shocks), powers.astype(self._type)
        for index, table in enumerate(self._tables):
            periods = np.flatnonzero(segment == index)
            for start in range(0, len(periods), 128):
                block = periods[start : start + 128]
                y[block] = _multiply_powers(powers[block], shocks[block].astype(self._type)) @ table
        return y


class _InterpolatedRecursion:
    """Finds the path of gamma from the errors z alone.

    At the true parameters the score is z'Bz - tr B. That is what the tuned filter computes
    when z'Bz stands in for y'Uy, its other forms are zero, and sigma is 1.
    """

    def __init__(self, design: DecayDesign, rho: float, tolerance: float) -> None:
        def parts(log_gamma: float) -> tuple[NDArray, float]:
            W, U, log_size = split_slope(design, log_gamma)
            return np.linalg.solve(np.eye(design.n) - rho * W.T, U.T), log_size

        def matrix(log_gamma: float) -> NDArray:
            return fold_matrix(parts(log_gamma)[0])[None]

        def scalars(log_gamma: float) -> NDArray:
            C, log_size = parts(log_gamma)
            gain = compute_log_gain(design.scaling, log_size, np.vdot(C, C + C.T))
            return np.array([[0.0], [np.trace(C) / rho if rho else 0.0], [gain]])

        span, edges, tables = FormSpan(design.n, tolerance), [design.low], []
        for edge, (forms, rest) in fit_segments(
            [matrix, scalars], design.low, design.high, tolerance
        ):
            span.add(forms)
            edges.append(edge)
            tables.append(np.pad(rest[..., 0].T, ((0, 0), (0, 1))))
        self._design, self._edges = design, np.array(edges)
        folded, loadings = span.finish()
        self._forms = SimulationForms(folded, design.n)
        self._loadings = np.pad(loadings, ((0, 0), (0, 0), (0, 0), (2, 1)))
        self._scalars = np.array([tables, np.zeros_like(tables)]).ravel()

    def __call__(self, theta: NDArray, draws: NDArray) -> tuple[NDArray, NDArray]:
        n_periods, out = len(draws), np.empty((8, len(draws) + 1))
        tuned.run_filter(
            (theta[RHO], theta[ALPHA], theta[XI], theta[KAPPA], 0.0),
            self._design.n,
            self._design.scaling,
            self._edges,
            self._loadings.ravel(),
            self._scalars,
            self._forms(draws),
            np.zeros(n_periods),
            np.full(n_periods, -1),
            np.empty(n_periods * self._loadings[0, 0].size),
            out,
        )
        return out[0, :-1], out[1, :-1]


@cached_njit()
def _multiply_powers(powers: NDArray, shocks: NDArray) -> NDArray:
    """Return each period's products of a power and a shock: periods x (powers x units)."""
    (n_periods, n), n_powers = shocks.shape, powers.shape[1]
    terms = np.empty((n_periods, n_powers, n), shocks.dtype)
    for t in range(n_periods):
        for k in range(n_powers):
            power = powers[t, k]
            for i in range(n):
                terms[t, k, i] = power * shocks[t, i]
    return terms.reshape(n_periods, n_powers * n)


tabulate_inverse = lru_cache(maxsize=4)(_InterpolatedInverse)
tabulate_recursion = lru_cache(maxsize=4)(_InterpolatedRecursion)
