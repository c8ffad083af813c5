"""The moments behind the Yule-Walker estimators, for all units at once.

``C0 = sum y_t y_t' / T`` and ``C1 = sum y_t y_(t-1)' / T``. For unit i, y is its own series and
``x = w_i' y_t`` its spatial lag.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from simstudy.models.sdpd.limits import check_dense_size
from simstudy.weights.value import Weights

# About 170 times the relative rounding error of single precision.
_SINGLE_PRECISION_MARGIN = 1e-5
# Units are handled in blocks that stay in the cache.
_BLOCK = 128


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
    periods
        The panel in the basis of the `terms`. The estimators use only inner products of their
        rows, so a wide panel holds them in an orthonormal basis of T dimensions, not p.
    """

    def __init__(self, y: NDArray, weights: Weights) -> None:
        self.y, self.weights = y, weights
        self._is_wide = 2 * y.shape[0] <= y.shape[1]
        self.periods = np.asarray(np.linalg.qr(y.T, mode="r")).T if self._is_wide else y
        self.x = x = np.ascontiguousarray(weights.lag(y))

        def mean(left: NDArray, right: NDArray) -> NDArray:
            return np.einsum("ti,ti->i", left, right) / len(y)

        self.yy, self.yx, self.xx = mean(y, y), mean(y, x), mean(x, x)
        self.yy1, self.yx1 = mean(y[1:], y[:-1]), mean(y[1:], x[:-1])
        self.xy1, self.xx1 = mean(x[1:], y[:-1]), mean(x[1:], x[:-1])

    @cached_property
    def terms(self) -> NDArray:
        if not self._is_wide:
            return _stack_terms(*autocovariances(self.y), self.weights)
        y, x, scaled = self.y, self.x, self.periods / len(self.y)
        return np.stack([y[1:].T @ scaled[:-1], x[1:].T @ scaled[:-1], y.T @ scaled, x.T @ scaled])

    def misfit(self, lambda0: NDArray, lambda1: NDArray) -> NDArray:
        # Only the ranking matters, so single precision settles all but the close calls, in half
        # the time. The scale gives the panel a norm of 1, and keeps the values in range.
        scale = (len(self.y) * self.yy.sum()) ** -0.5
        periods = _scale_to_type(self.periods, scale, np.float32)
        norms = np.empty(lambda0.shape)
        for start in range(0, len(self.yy), _BLOCK):
            units = slice(start, start + _BLOCK)
            norms[:, units] = self._compute_norms(units, lambda0, lambda1, periods, scale)
        sizes = (np.sqrt(self.yy) + np.abs(lambda0) * np.sqrt(self.xx)) / np.sqrt(self.yy.sum())
        margin = _SINGLE_PRECISION_MARGIN * sizes.sum(axis=0) + 1e-15
        settled = np.isfinite(norms).all(axis=0) & (np.abs(norms[0] - norms[1]) > margin)
        close = ~settled & (np.abs(lambda0[0] - lambda0[1]) > 0)
        if close.any():
            norms[:, close] = self._compute_norms(
                close, lambda0, lambda1, self.periods * scale, scale
            )
        return norms

    def _compute_norms(
        self, units: Any, lambda0: NDArray, lambda1: NDArray, periods: NDArray, scale: float
    ) -> NDArray:
        """Return the norm of ``sum (z_(t+1) - lambda1 z_t) y_t``, where ``z = y - lambda0 x``."""
        y, x = (
            _scale_to_type(series[:, units], scale, periods.dtype) for series in (self.y, self.x)
        )
        r, slope = (values[:, units].astype(periods.dtype) for values in (lambda0, lambda1))
        z = x[:, None] * -r
        z += y[:, None]
        u = z * -slope
        u[:-1] += z[1:]
        rows = u.reshape(len(u), -1).T @ periods
        return np.sqrt(np.einsum("ik,ik->i", rows, rows)).reshape(r.shape)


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
    return np.stack([lag1, weights @ lag1, lag0, weights @ lag0])


def _scale_to_type(values: NDArray, scale: float, dtype: DTypeLike) -> NDArray:
    return np.multiply(values, scale, out=np.empty(values.shape, dtype))
