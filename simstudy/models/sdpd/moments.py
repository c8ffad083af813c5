"""The moments behind the Yule-Walker estimators, for all units at once.

``C0 = sum y_t y_t' / T`` and ``C1 = sum y_t y_(t-1)' / T``. For unit i, y is its own series and
``x = w_i' y_t`` its spatial lag.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.models.sdpd.checks import require_dense
from simstudy.weights.value import Weights


@dataclass(frozen=True)
class Moments:
    """Each unit's moments of y and x, and the terms of its Yule-Walker equations.

    Attributes
    ----------
    yy, yx, xx
        Lag 0.
    yy1, yx1, xy1, xx1
        Lag 1, with the second letter lagged.
    terms
        4 x units x k: the rows of ``C1, W C1, C0, W C0``. The estimators use only inner products
        of these rows, so a wide panel holds them in an orthonormal basis of k = T dimensions.
    periods
        The panel in that basis, T x k. None for population moments.
    """

    yy: NDArray
    yx: NDArray
    xx: NDArray
    yy1: NDArray
    yx1: NDArray
    xy1: NDArray
    xx1: NDArray
    terms: NDArray
    periods: NDArray | None

    def autocorrelation(self, lambda0: NDArray) -> NDArray:
        """Return the lag-1 autocorrelation of ``y - lambda0 x``."""
        r = lambda0
        lag1 = self.yy1 - r * (self.yx1 + self.xy1) + r * r * self.xx1
        return lag1 / (self.yy - 2 * r * self.yx + r * r * self.xx)


def sample_moments(y: NDArray, weights: Weights, full: bool = False) -> Moments:
    """Take the cheaper route to a panel's moments. `full` keeps one equation for each unit."""
    n_periods, p = y.shape
    if full or 2 * n_periods > p:
        return moments_from_covariances(*autocovariances(y), weights, y)
    x = weights.lag(y)
    periods = np.linalg.qr(y.T, mode="r").T
    scaled = periods / n_periods
    terms = np.empty((4, p, n_periods))
    for out, series in zip(terms[:2], (y, x), strict=True):
        np.matmul(series[1:].T, scaled[:-1], out=out)
    for out, series in zip(terms[2:], (y, x), strict=True):
        np.matmul(series.T, scaled, out=out)

    def mean(left: NDArray, right: NDArray, lag: int) -> NDArray:
        return np.einsum("ti,ti->i", left[lag:], right[: n_periods - lag]) / n_periods

    return Moments(
        yy=mean(y, y, 0),
        yx=mean(y, x, 0),
        xx=mean(x, x, 0),
        yy1=mean(y, y, 1),
        yx1=mean(y, x, 1),
        xy1=mean(x, y, 1),
        xx1=mean(x, x, 1),
        terms=terms,
        periods=periods,
    )


def autocovariances(y: NDArray) -> tuple[NDArray, NDArray]:
    """Return C0 and C1."""
    lag0, lag1 = y.T @ y, y[1:].T @ y[:-1]
    lag0 /= len(y)
    lag1 /= len(y)
    return lag0, lag1


def thresholded_moments(y: NDArray, weights: Weights, threshold: float) -> Moments:
    """Zero the covariances between units below ``threshold sqrt(C0_ii C0_jj log(p) / T)``."""
    n_periods, p = y.shape
    require_dense(p, "Thresholding", "Set threshold to 0.")
    lag0, lag1 = autocovariances(y)
    scale = np.sqrt(np.diag(lag0))
    cutoff = threshold * np.sqrt(np.log(p) / n_periods) * np.outer(scale, scale)
    np.fill_diagonal(cutoff, 0.0)
    for matrix in (lag0, lag1):
        matrix[np.abs(matrix) < cutoff] = 0.0
    return moments_from_covariances(lag0, lag1, weights, y)


def moments_from_covariances(
    lag0: NDArray, lag1: NDArray, weights: Weights, y: NDArray | None = None
) -> Moments:
    terms = np.empty((4, *lag0.shape))
    terms[0], terms[2] = lag1, lag0
    if weights.is_sparse:
        W = weights.to_dense()
        terms[1], terms[3] = weights.matrix @ lag1, weights.matrix @ lag0
    else:
        W = weights.matrix
        np.matmul(W, lag1, out=terms[1])
        np.matmul(W, lag0, out=terms[3])
    yy1, xy1, yy, yx = np.einsum("kii->ki", terms).copy()
    yx1, xx1, xx = (np.einsum("ij,ij->i", terms[k], W) for k in (0, 1, 3))
    return Moments(yy, yx, xx, yy1, yx1, xy1, xx1, terms, y)
