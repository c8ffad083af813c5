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
    traces: tuple[float, ...]
    if rho == 0:
        # This spares a model without a lag of y the eigenvalues.
        traces, (row_sum, row_sum_slope) = spectrum.plain_traces, spectrum.plain_mean_row_sums
    else:
        (row_sum, row_sum_slope), traces = spectrum.mean_row_sums(rho), spectrum.traces(rho)
    diagonal, diagonal_slope = traces[0] / spectrum.n, traces[1] / spectrum.n
    # Each impact's summary of I, of G, and of G's derivative.
    summaries = (
        (1.0, diagonal, diagonal_slope),
        (0.0, row_sum - diagonal, row_sum_slope - diagonal_slope),
        (1.0, row_sum, row_sum_slope),
    )
    # For a few regressors, plain numbers are several times quicker than arrays.
    pairs = [(b, rho * b + t) for b, t in zip(beta.tolist(), theta.tolist(), strict=True)]
    rows = [
        (of_i * b + of_g * spread, of_g * b + of_slope * spread, of_i + rho * of_g, of_g)
        for of_i, of_g, of_slope in summaries
        for b, spread in pairs
    ]
    table = np.array(rows).reshape(3, len(pairs), 4)
    return table[:, :, 0], table[:, :, 1:]
