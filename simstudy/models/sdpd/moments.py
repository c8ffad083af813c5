"""The moments behind the Yule-Walker estimators, for all units at once.

``C0 = sum y_t y_t' / T`` and ``C1 = sum y_t y_(t-1)' / T``. For unit i, y is its own series and
``x = w_i' y_t`` its spatial lag.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from simstudy.models._shared.dense_weights import multiply_columns
from simstudy.models.sdpd.limits import check_dense_size
from simstudy.weights.value import Weights

# About 170 times the relative rounding error of single precision.
_SINGLE_PRECISION_MARGIN = 1e-5
# Units are handled in blocks that stay in the cache.
_BLOCK = 256
# The first 1 / _SCREEN of a unit's equations usually show that its worse root is worse.
_SCREEN = 8
_FEWEST_SCREENED_EQUATIONS = 128
# From this many units a period, `misfit` saves more by the smaller basis than finding it costs.
_VERY_WIDE = 8


class Moments(ABC):
    """Each unit's moments of y and x, and the terms of its Yule-Walker equations.

    `yy`, `yx` and `xx` are at lag 0. The names that end in 1 have their second letter lagged.
    """

    yy: NDArray
    yx: NDArray
    xx: NDArray
    yy1: NDArray
    yx1: NDArray
    xy1: NDArray
    xx1: NDArray

    @property
    @abstractmethod
    def terms(self) -> NDArray:
        """4 x units x equations: the rows of ``C1, W C1, C0, W C0``."""

    @abstractmethod
    def misfit(self, lambda0: NDArray, lambda1: NDArray) -> NDArray:
        """Return numbers that rank two candidates for each unit, 2 x units.

        The ranking is by the norm of ``(e_i - lambda0 w_i)' (C1 - lambda1 C0)``.
        """

    def autocorrelation(self, lambda0: NDArray) -> NDArray:
        """Return the lag-1 autocorrelation of ``y - lambda0 x``."""
        r = lambda0
        lag1 = self.yy1 - r * (self.yx1 + self.xy1) + r * r * self.xx1
        return lag1 / (self.yy - 2 * r * self.yx + r * r * self.xx)


class CovarianceMoments(Moments):
    """Moments from given matrices C0 and C1."""

    def __init__(self, lag0: NDArray, lag1: NDArray, weights: Weights) -> None:
        self._terms = terms = _stack_terms(lag0, lag1, weights)
        W = weights.to_dense()
        self.yy1, self.xy1, self.yy, self.yx = np.einsum("kii->ki", terms).copy()
        self.yx1, self.xx1, self.xx = (np.einsum("ij,ij->i", terms[k], W) for k in (0, 1, 3))

    @property
    def terms(self) -> NDArray:
        return self._terms

    def misfit(self, lambda0: NDArray, lambda1: NDArray) -> NDArray:
        factors = np.stack([np.ones_like(lambda0), -lambda0, -lambda1, lambda0 * lambda1])
        return np.linalg.norm(np.einsum("fci,fik->cik", factors, self.terms), axis=2)


class SeriesMoments(Moments):
    """Moments straight from a panel, in memory proportional to its size.

    Attributes
    ----------
    own, lags
        y and x, as units x periods.
    periods
        The panel in the basis of the `terms`. The estimators use only inner products of their
        rows, so a wide panel holds them in an orthonormal basis of T dimensions, not p.
    """

    def __init__(self, y: NDArray, weights: Weights) -> None:
        self.y, self.weights = y, weights
        self._is_wide = 2 * y.shape[0] <= y.shape[1]
        self.own, self.lags = own, lags = transpose_and_lag(y, weights)

        def mean(left: NDArray, right: NDArray) -> NDArray:
            return np.vecdot(left, right) / len(y)

        self.yy, self.yx, self.xx = mean(own, own), mean(own, lags), mean(lags, lags)
        self.yy1, self.yx1 = mean(own[:, 1:], own[:, :-1]), mean(own[:, 1:], lags[:, :-1])
        self.xy1, self.xx1 = mean(lags[:, 1:], own[:, :-1]), mean(lags[:, 1:], lags[:, :-1])

    @cached_property
    def periods(self) -> NDArray:
        return np.asarray(np.linalg.qr(self.y.T, mode="r")).T if self._is_wide else self.y

    @cached_property
    def terms(self) -> NDArray:
        if not self._is_wide:
            return _stack_terms(*autocovariances(self.y), self.weights)
        y, x, scaled = self.own, self.lags, self.periods / len(self.y)
        return np.stack([y[:, 1:] @ scaled[:-1], x[:, 1:] @ scaled[:-1], y @ scaled, x @ scaled])

    def misfit(self, lambda0: NDArray, lambda1: NDArray) -> NDArray:
        # Only the ranking matters, so single precision settles all but the close calls, in half
        # the time. The scale gives the panel a norm of 1, and keeps the values in range.
        n_periods, p = self.y.shape
        scale = (n_periods * self.yy.sum()) ** -0.5
        basis = self.periods if p >= _VERY_WIDE * n_periods else self.y
        single = _scale_to_type(basis, scale, np.float32)
        sizes = (np.sqrt(self.yy) + np.abs(lambda0) * np.sqrt(self.xx)) / np.sqrt(self.yy.sum())
        margin = _SINGLE_PRECISION_MARGIN * sizes.sum(axis=0) + 1e-15
        norms = np.empty(lambda0.shape)
        for start in range(0, p, _BLOCK):
            units = slice(start, start + _BLOCK)
            series = self._filter_series(units, lambda0, lambda1, scale, np.float32)
            norms[:, units] = _rank_by_norm(series, single, margin[units])
        settled = np.isfinite(norms).all(axis=0) & (np.abs(norms[0] - norms[1]) > margin)
        close = ~settled & (np.abs(lambda0[0] - lambda0[1]) > 0)
        if close.any():
            series = self._filter_series(close, lambda0, lambda1, scale, np.float64)
            norms[:, close] = _compute_norms(series, basis * scale)
        return norms

    def _filter_series(
        self, units: Any, lambda0: NDArray, lambda1: NDArray, scale: float, dtype: DTypeLike
    ) -> NDArray:
        """Return ``z_(t+1) - lambda1 z_t`` with ``z = y - lambda0 x``: 2 x units x periods.

        The sum over t of its product with ``y_t`` is a unit's row of equations.
        """
        y, x = (_scale_to_type(series[units], scale, dtype) for series in (self.own, self.lags))
        r, slope = (values[:, units, None].astype(dtype) for values in (lambda0, lambda1))
        z = x * -r
        z += y
        u = z * -slope
        u[:, :, :-1] += z[:, :, 1:]
        return u


def _rank_by_norm(series: NDArray, basis: NDArray, margin: NDArray) -> NDArray:
    """Return `_compute_norms`, or for a unit's larger norm a bound that is larger by `margin`."""
    if basis.shape[1] < _FEWEST_SCREENED_EQUATIONS:
        return _compute_norms(series, basis)
    first, rest = np.split(basis, [basis.shape[1] // _SCREEN], axis=1)
    norms, units = _compute_norms(series, first), np.arange(len(margin))
    better = norms.argmin(axis=0)

    def complete(places: tuple[NDArray, NDArray]) -> None:
        norms[places] = np.hypot(norms[places], _compute_norms(series[places], rest))

    complete((better, units))
    in_doubt = ~(norms[1 - better, units] - norms[better, units] > 2 * margin)
    complete((1 - better[in_doubt], units[in_doubt]))
    return norms


def _compute_norms(series: NDArray, basis: NDArray) -> NDArray:
    """Return the norm of each series' product with the basis."""
    rows = series.reshape(-1, len(basis)) @ basis
    return np.sqrt(np.vecdot(rows, rows)).reshape(series.shape[:-1])


def transpose_and_lag(y: NDArray, weights: Weights) -> tuple[NDArray, NDArray]:
    """Return a panel and its spatial lag as units x periods, in which sums over time are fast."""
    own = np.ascontiguousarray(y.T)
    return own, multiply_columns(weights, own)


def autocovariances(y: NDArray) -> tuple[NDArray, NDArray]:
    """Return C0 and C1."""
    return y.T @ y / len(y), y[1:].T @ y[:-1] / len(y)


def threshold_moments(y: NDArray, weights: Weights, threshold: float) -> CovarianceMoments:
    """Zero the covariances between units below ``threshold sqrt(C0_ii C0_jj log(p) / T)``."""
    n_periods, p = y.shape
    check_dense_size(p, "Thresholding", "Set threshold to 0.")
    lag0, lag1 = autocovariances(y)
    scale = np.sqrt(np.diag(lag0))
    cutoff = threshold * np.sqrt(np.log(p) / n_periods) * np.outer(scale, scale)
    np.fill_diagonal(cutoff, 0.0)
    for matrix in (lag0, lag1):
        matrix[np.abs(matrix) < cutoff] = 0.0
    return CovarianceMoments(lag0, lag1, weights)


def _stack_terms(lag0: NDArray, lag1: NDArray, weights: Weights) -> NDArray:
    return np.array([lag1, multiply_columns(weights, lag1), lag0, multiply_columns(weights, lag0)])


def _scale_to_type(values: NDArray, scale: float, dtype: DTypeLike) -> NDArray:
    return np.multiply(values, scale, out=np.empty(values.shape, dtype))
