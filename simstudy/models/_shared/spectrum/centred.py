"""The spectrum that remains once each period's mean is removed."""

import math

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, examples
from simstudy.models._shared.spectrum.base import Spectrum
from simstudy.weights.value import Weights


class CentredSpectrum:
    """The spectrum of ``F'WF``, where F's n - 1 orthonormal columns each sum to zero.

    This is Lee and Yu's (2010) transformation for time effects. Sums of squares of ``F'v`` are
    those of the demeaned v, so F is never formed. W loses the eigenvalue of the constant vector.
    """

    def __init__(self, whole: Spectrum) -> None:
        assert whole.row_sum is not None
        self._whole, self._row_sum, self.n = whole, whole.row_sum, whole.n - 1

    @property
    def bounds(self) -> tuple[float, float]:
        return self._whole.bounds

    @property
    def grid(self) -> NDArray:
        return self._whole.grid

    @property
    def grid_log_determinants(self) -> NDArray:
        return self._whole.grid_log_determinants - np.log1p(-self.grid * self._row_sum)

    @property
    def plain_traces(self) -> tuple[float, float, float]:
        trace, of_square, sum_of_squares = self._whole.plain_traces
        column_sums = self._whole.lag(np.ones(self._whole.n), transposed=True)
        removed = float(column_sums @ column_sums) / self._whole.n
        return trace - self._row_sum, of_square - self._row_sum**2, sum_of_squares - removed

    def log_determinant(self, rho: float) -> float:
        return self._whole.log_determinant(rho) - math.log(abs(1 - rho * self._row_sum))

    def traces(self, rho: float) -> tuple[float, float]:
        (trace, of_square), lost = self._whole.traces(rho), self._lost_eigenvalue(rho)
        return trace - lost, of_square - lost**2

    def trace_product(self, first: float, second: float) -> float:
        lost = self._lost_eigenvalue(first) * self._lost_eigenvalue(second)
        return self._whole.trace_product(first, second) - lost

    def trace_transposed_product(self, first: float, second: float) -> float:
        column_sums = {rho: self._sum_columns_of_g(rho) for rho in (first, second)}
        removed = float(column_sums[first] @ column_sums[second]) / self._whole.n
        return self._whole.trace_transposed_product(first, second) - removed

    def _lost_eigenvalue(self, rho: float) -> float:
        return self._row_sum / (1 - rho * self._row_sum)

    def _sum_columns_of_g(self, rho: float) -> NDArray:
        solved = self._whole.solve(rho, np.ones(self._whole.n), transposed=True)
        return self._whole.lag(solved, transposed=True)


def centre_spectrum(whole: Spectrum, weights: Weights) -> CentredSpectrum:
    """Return the spectrum of `weights` after time effects, or refuse a W that has none."""
    if whole.row_sum is not None:
        return CentredSpectrum(whole)
    advice = "Normalise W by row"
    if weights.islands:
        advice = (
            f"Drop the islands {examples(weights.islands)} from W and from the data, or give them "
            "neighbours. Then normalise W by row"
        )
    raise InputError(
        "Time effects need a W whose rows all have the same sum, but these run from "
        f"{whole.row_sums.min():.10g} to {whole.row_sums.max():.10g}. {advice}."
    )


AnySpectrum = Spectrum | CentredSpectrum
