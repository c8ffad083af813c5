"""The interpolated steps that simulate the plain model without a matrix inverse each period."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from simstudy.models.dswm import tuned
from simstudy.models.dswm.design import Design
from simstudy.models.dswm.interpolation import FormSpan, fold, locate, panels, working_type
from simstudy.models.dswm.parameters import ALPHA, KAPPA, RHO, XI
from simstudy.models.dswm.tables import direction, log_gain


class _Inverse:
    """Interpolates (I - rho W)^-1, so that all periods in a panel share one matrix product."""

    def __init__(
        self, design: Design, rho: float, low: float, high: float, tolerance: float
    ) -> None:
        def transposed(log_gamma: float) -> NDArray:
            A = np.eye(design.n) - rho * design.weights(log_gamma)
            return np.linalg.inv(A.T).reshape(1, -1)

        self._type, edges = working_type(tolerance), [low]
        self._tables: list[NDArray] = []
        for edge, (coefficients,) in panels([transposed], low, high, tolerance):
            self._tables.append(coefficients.reshape(-1, design.n).astype(self._type))
            edges.append(edge)
        self._edges = np.array(edges)

    def __call__(self, log_gamma: NDArray, shocks: NDArray) -> NDArray:
        panel, powers = locate(self._edges, log_gamma)
        y = np.empty_like(shocks)
        shocks, powers = shocks.astype(self._type), powers.astype(self._type)
        for index, table in enumerate(self._tables):
            periods = np.flatnonzero(panel == index)
            for start in range(0, len(periods), 128):
                block = periods[start : start + 128]
                terms = np.einsum("tk,ti->tki", powers[block], shocks[block])
                y[block] = terms.reshape(len(block), -1) @ table
        return y


class _Recursion:
    """Finds the path of gamma from the errors z alone.

    At the true parameters the score is z'Bz - tr B. That is what the tuned filter computes
    when z'Bz stands in for y'Uy, its other forms are zero, and sigma is 1.
    """

    def __init__(self, design: Design, rho: float, tolerance: float) -> None:
        def parts(log_gamma: float) -> tuple[NDArray, float]:
            W, U, log_size = direction(design, log_gamma)
            return np.linalg.solve(np.eye(design.n) - rho * W.T, U.T), log_size

        def matrix(log_gamma: float) -> NDArray:
            return fold(parts(log_gamma)[0])[None]

        def scalars(log_gamma: float) -> NDArray:
            C, log_size = parts(log_gamma)
            gain = log_gain(design.scaling, log_size, np.vdot(C, C + C.T))
            return np.array([[0.0], [np.trace(C) / rho if rho else 0.0], [gain]])

        span, edges, tables = FormSpan(design.n, tolerance), [design.low], []
        for edge, (forms, rest) in panels([matrix, scalars], design.low, design.high, tolerance):
            span.add(forms)
            edges.append(edge)
            tables.append(rest[..., 0])
        self._design, self._edges = design, np.array(edges)
        self._forms, loadings = span.finish()
        self._loadings = np.pad(loadings, ((0, 0), (0, 0), (2, 1), (0, 0)))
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


tabulated_inverse = lru_cache(maxsize=4)(_Inverse)
tabulated_recursion = lru_cache(maxsize=4)(_Recursion)
