"""The direct, indirect and total impacts of regressors."""

import numpy as np
from numpy.typing import NDArray

from simstudy.models._shared.spectrum.base import Spectrum

IMPACTS = ("direct", "indirect", "total")


def compute_impacts(
    spectrum: Spectrum, rho: float, beta: NDArray, theta: NDArray
) -> tuple[NDArray, NDArray]:
    """Return impacts x regressors, and their derivatives by rho, beta and theta on a last axis.

    With ``S = (I - rho W)^-1 (beta I + theta W) = beta I + (rho beta + theta) G``, the direct
    impact is the mean of S's diagonal, the total its mean row sum, and the indirect the difference.
    """
    if rho == 0:
        # This spares a model without a lag of y the eigenvalues.
        trace, trace_of_square = spectrum.plain_traces[:2]
        row_sums = float(spectrum.row_sums.mean()), float(spectrum.lag(spectrum.row_sums).mean())
    else:
        (trace, trace_of_square), row_sums = spectrum.traces(rho), spectrum.mean_row_sums(rho)
    diagonal, diagonal_slope = trace / spectrum.n, trace_of_square / spectrum.n
    # Each impact's summary of I, of G, and of G's derivative.
    of_identity, of_g, of_slope = np.array(
        [
            [1.0, 0.0, 1.0],
            [diagonal, row_sums[0] - diagonal, row_sums[0]],
            [diagonal_slope, row_sums[1] - diagonal_slope, row_sums[1]],
        ]
    )[:, :, None]
    spread = rho * beta + theta
    gradient = np.empty((3, len(beta), 3))
    gradient[:, :, 0] = of_g * beta + of_slope * spread
    gradient[:, :, 1] = of_identity + rho * of_g
    gradient[:, :, 2] = of_g
    return of_identity * beta + of_g * spread, gradient
