r"""What the tuned filter needs of a design, tabulated once in log gamma and rho.

With Normal errors, one sigma and no regressors, write D = size * U, where U has norm 1. The
data enter through y'y and four quadratic forms: y'Wy, y'W'Wy, y'Uy and y'W'Uy. The rest is
log|A|, tr(U A^-1) and the information. Keeping `size` apart, as a logarithm, keeps the scaled
score accurate where W hardly moves and both the score and the information vanish.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from simstudy.models.dswm import tuned
from simstudy.models.dswm.design import (
    MAX_RHO,
    DecayDesign,
    compute_log_determinants,
    compute_trace_and_information,
)
from simstudy.models.dswm.forms import QuadraticForms
from simstudy.models.dswm.interpolation import (
    FormSpan,
    InterpolationFailed,
    fit_segments,
    fold_matrix,
)

_RHO_SPAN = float(np.arctanh(MAX_RHO)) + 0.01
_MAX_RHO_NODES = 128


@dataclass(frozen=True)
class InterpolationTables:
    """Polynomials in log gamma, one for each segment between `edges`.

    Attributes
    ----------
    loadings
        Segments x forms x powers x 4: the four quadratic forms in terms of `forms`.
    scalars
        Chebyshev coefficients in atanh(rho) x segments x powers x 4, of log|A| / rho^2,
        tr(U A^-1) / rho, the log gain (see `compute_log_gain`) and zero.
    """

    edges: NDArray
    forms: QuadraticForms
    loadings: NDArray
    scalars: NDArray

    def at_rho(self, rho: float) -> NDArray:
        """Return the scalars' polynomials, then those of their derivatives in rho, flattened."""
        return tuned.sum_orders(self.scalars.reshape(len(self.scalars), -1), rho, _RHO_SPAN)


def split_slope(design: DecayDesign, log_gamma: float) -> tuple[NDArray, NDArray, float]:
    """Return W, and its slope D = size * U as U and log(size)."""
    W, D = design.compute_weights_and_slope(log_gamma)
    size = np.linalg.norm(D)
    if not size > 1e-140:
        raise InterpolationFailed
    return W, D / size, np.log(size)


def compute_log_gain(scaling: float, log_size: float, information: NDArray | float) -> NDArray:
    """Return the log of what turns the score along U into the scaled score, but for rho."""
    return (1 - 2 * scaling) * log_size - scaling * np.log(information)


@lru_cache(maxsize=4)
def build_tables(design: DecayDesign, tolerance: float) -> InterpolationTables | None:
    """Tabulate the design, adding nodes until `tolerance` is met. None if it cannot be."""
    # Coefficients in atanh(rho) fall by about 1.7 an order. An even count keeps rho = 0 out.
    n_rho = 2 * int(np.ceil(3 - np.log(tolerance) * 0.95))
    try:
        while n_rho <= _MAX_RHO_NODES:
            if tables := _tabulate_design(design, tolerance, n_rho):
                return tables
            n_rho += 16
    except InterpolationFailed:
        pass
    return None


def _tabulate_design(
    design: DecayDesign, tolerance: float, n_rho: int
) -> InterpolationTables | None:
    """Return the tables, or None if `n_rho` nodes in rho are too few."""
    nodes = chebyshev.chebpts1(n_rho)
    rhos = np.tanh(_RHO_SPAN * nodes)
    to_orders = np.linalg.inv(chebyshev.chebvander(nodes, n_rho - 1))

    def matrices(log_gamma: float) -> NDArray:
        W, U, _ = split_slope(design, log_gamma)
        return np.array(
            [fold_matrix(W), fold_matrix(W.T @ W), fold_matrix(U), fold_matrix(W.T @ U)]
        )

    def scalars(log_gamma: float) -> NDArray:
        W, U, log_size = split_slope(design, log_gamma)
        trace, information = np.array([compute_trace_and_information(W, U, rho) for rho in rhos]).T
        gain = compute_log_gain(design.scaling, log_size, information)
        return (
            np.array([compute_log_determinants(W, rhos) / rhos**2, trace / rhos, gain])
            @ to_orders.T
        )

    span, edges, by_segment = FormSpan(design.n, tolerance), [design.low], []
    for edge, (forms, orders) in fit_segments(
        [matrices, scalars], design.low, design.high, tolerance
    ):
        if abs(orders[..., -2:]).max() > tolerance:
            return None
        span.add(forms)
        edges.append(edge)
        by_segment.append(orders)
    padded = np.pad(by_segment, ((0, 0), (0, 1), (0, 0), (0, 0)))
    by_order = np.ascontiguousarray(padded.transpose(3, 0, 2, 1))
    folded, loadings = span.finish()
    return InterpolationTables(np.array(edges), QuadraticForms(folded), loadings, by_order)
