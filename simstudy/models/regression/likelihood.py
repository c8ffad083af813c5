"""The maximum of the Gaussian likelihood, concentrated down to rho and lam."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.models._shared.spectrum.centred import AnySpectrum
from simstudy.models._shared.spectrum.search import climb, locate_peak, maximise_lag
from simstudy.models.regression.design import RegressionDesign, solve_triangle, triangulate

# Rival peaks are climbed if the grid puts them this near the highest, in log-likelihood per unit.
_RIVAL_MARGIN = 0.03
_POINTS_BETWEEN = 8


class LikelihoodPeak(NamedTuple):
    """The estimates. `r` is the triangle of the columns once they are filtered by ``I - lam W``.

    `at_bound` names those of rho and lam that are at an end of their range.
    """

    rho: float
    lam: float
    slopes: NDArray
    squares: float
    r: NDArray
    at_bound: tuple[str, ...]


def maximise_likelihood(design: RegressionDesign, spectrum: AnySpectrum) -> LikelihoodPeak:
    """Return the highest peak of a model with rho, lam or both."""
    if design.terms.has_lam:
        return ErrorProfile(design, spectrum).maximise()
    return concentrate(design, spectrum, design.r, 0.0)


def concentrate(
    design: RegressionDesign, spectrum: AnySpectrum, r: NDArray, lam: float
) -> LikelihoodPeak:
    """Return the best rho and slopes for columns that were filtered with this `lam`."""
    p = design.n_slopes
    if not design.terms.has_rho:
        return LikelihoodPeak(0.0, lam, solve_triangle(r, r[:p, p]), float(r[p, p]) ** 2, r, ())
    (lag_norm, along), (_, across) = r[p:, p:].tolist()
    rho, is_inside = maximise_lag(spectrum, lag_norm / across, along / across, 1.0)
    slopes = solve_triangle(r, r[:p, -1] - rho * r[:p, p])
    squares = (along - rho * lag_norm) ** 2 + across**2
    return LikelihoodPeak(rho, lam, slopes, squares, r, () if is_inside else ("rho",))


def compute_loglik(design: RegressionDesign, spectrum: AnySpectrum, peak: LikelihoodPeak) -> float:
    size = design.n_observations
    jacobian = sum(spectrum.log_determinant(value) for value in (peak.rho, peak.lam) if value)
    gaussian = -size / 2 * (np.log(2 * np.pi * peak.squares / size) + 1)
    return float(design.n_periods * jacobian + gaussian)


@lru_cache(maxsize=16)
def _make_lower_mask(n_rows: int, n_columns: int) -> NDArray:
    return np.tri(n_rows, n_columns)


class ErrorProfile:
    """The likelihood of one period as a function of lam, with all else at its best.

    One QR decomposition of the columns Z and their lags W Z gives two small matrices, `plain` and
    `lags`. Then ``plain - lam * lags`` has the cross-products of ``(I - lam W) Z``.
    """

    def __init__(self, design: RegressionDesign, spectrum: AnySpectrum) -> None:
        self.design, self.spectrum = design, spectrum
        both = np.concatenate([design.columns, design.lag(design.columns)])
        small = triangulate(both).T * _make_lower_mask(len(both), min(both.shape))
        self.plain, self.lags = small[: len(design.columns)], small[len(design.columns) :]

    def maximise(self) -> LikelihoodPeak:
        grid, heights = self.spectrum.grid, self._scan_grid()
        padded = [-np.inf, *heights.tolist(), -np.inf]
        lowest_rival = max(padded) - _RIVAL_MARGIN * self.spectrum.n
        starts = [
            locate_peak(grid, heights, i)
            for i, height in enumerate(padded[1:-1])
            if height >= lowest_rival and padded[i] < height >= padded[i + 2]
        ]
        peaks = [self._climb_from(start) for start in starts]
        if len(peaks) == 1:
            return peaks[0]
        return max(peaks, key=lambda peak: compute_loglik(self.design, self.spectrum, peak))

    def _climb_from(self, start: float) -> LikelihoodPeak:
        lam, is_inside = climb(self.spectrum, self._score, start)
        peak = concentrate(self.design, self.spectrum, triangulate(self._filter(lam)), lam)
        return peak if is_inside else peak._replace(at_bound=(*peak.at_bound, "lam"))

    def _filter(self, lam: float | NDArray) -> NDArray:
        return self.plain - lam * self.lags

    def _scan_grid(self) -> NDArray:
        """Return the profile on the spectrum's grid, roughly, and apart from a constant."""
        grid, determinants = self.spectrum.grid, self.spectrum.grid_log_determinants
        n, last = self.spectrum.n, len(self.plain) - 1
        # The raw form holds each R transposed.
        r = np.linalg.qr(self._filter(grid[:, None, None]).transpose(0, 2, 1), mode="raw")[0]
        across = r[:, last, last]
        heights = determinants - n * np.log(np.abs(across))
        if not self.design.terms.has_rho:
            return heights
        lag_norm, along = r[:, last - 1, last - 1] / across, r[:, last, last - 1] / across
        # A sharp peak in rho may lie between the points tried. It is then near least squares.
        steps = np.arange((len(grid) - 1) * _POINTS_BETWEEN + 1) / _POINTS_BETWEEN
        rho = np.tile(np.interp(steps, np.arange(len(grid)), grid), (len(grid), 1))
        rho = np.column_stack([rho, np.clip(along / lag_norm, grid[0], grid[-1])])
        squares = np.log1p((along[:, None] - rho * lag_norm[:, None]) ** 2)
        return heights + (np.interp(rho, grid, determinants) - n / 2 * squares).max(axis=1)

    def _score(self, lam: float) -> tuple[float, float]:
        """Return the profile's first two derivatives. S is the residual sum of squares."""
        n, p, has_rho = self.spectrum.n, self.design.n_slopes, self.design.terms.has_rho
        filtered = self._filter(lam)
        peak = concentrate(self.design, self.spectrum, triangulate(filtered), lam)
        weights = np.concatenate([-peak.slopes, [-peak.rho, 1.0] if has_rho else [1.0]])
        errors, lag = weights.dot(filtered), weights.dot(self.lags)
        # How fast the normal equations move with lam.
        drift = solve_triangle(peak.r, (filtered.dot(lag) + self.lags.dot(errors))[:-1], True)
        # The derivatives of S with the slopes concentrated out, divided by S.
        first = -2 * float(errors.dot(lag)) / peak.squares
        second = 2 * float(lag.dot(lag) - drift[:p].dot(drift[:p])) / peak.squares
        trace, trace_of_square = self.spectrum.traces(lam)
        curvature = -trace_of_square - n / 2 * (second - first**2)
        if has_rho and not peak.at_bound:
            lag_norm, along = peak.r[p, p:].tolist()
            first_rho = -2 * lag_norm * (along - peak.rho * lag_norm) / peak.squares
            second_rho = 2 * lag_norm**2 / peak.squares
            in_rho = -self.spectrum.traces(peak.rho)[1] - n / 2 * (second_rho - first_rho**2)
            mixed = -n / 2 * (2 * lag_norm * float(drift[p]) / peak.squares - first * first_rho)
            curvature -= mixed**2 / in_rho
        return -trace - n / 2 * first, curvature
