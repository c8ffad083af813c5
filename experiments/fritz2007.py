"""Fritz and MacKinnon (2007): six tests of mediation.

X, e1 and e2 are independent and standard normal, M = a X + e1, and Y = direct X + b M + e2.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from simstudy import Estimate, Sample, batched

X, M, Y = range(3)


def _find_loadings(a: float, b: float, direct: float) -> np.ndarray:
    """Return the matrix that turns (X, e1, e2) into (X, M, Y)."""
    return np.array([[1, 0, 0], [a, 1, 0], [direct + a * b, b, 1]])


@batched(size=1000)
def cross_products(
    rng: np.random.Generator, size: int, n: int, a: float, b: float, direct: float
) -> Sample:
    """Draw the centred sums of squares and products of n cases, which is all that OLS needs.

    They have a Wishart distribution, and Bartlett's decomposition costs the same at any n.
    """
    triangle = np.tril(rng.standard_normal((size, 3, 3)), -1)
    triangle[:, range(3), range(3)] = np.sqrt(rng.chisquare([n - 1, n - 2, n - 3], (size, 3)))
    root = _find_loadings(a, b, direct) @ triangle
    return Sample({"sums": root @ root.transpose(0, 2, 1), "n": n}, truth={"indirect": a * b})


@batched(size=50)
def cases(rng: np.random.Generator, size: int, n: int, a: float, b: float, direct: float) -> Sample:
    """Draw n cases of (X, M, Y)."""
    data = rng.standard_normal((size, n, 3)) @ _find_loadings(a, b, direct).T
    return Sample(data, truth={"indirect": a * b})


class Slope(NamedTuple):
    """An OLS slope, with its t statistic and that statistic's degrees of freedom."""

    value: np.ndarray
    t: np.ndarray
    df: int

    @property
    def p_value(self) -> np.ndarray:
        return 2 * stdtr(self.df, -np.abs(self.t))


def _regress(data: dict[str, Any], outcome: int, regressor: int, given: int | None = None) -> Slope:
    """Return a slope from a regression with an intercept, and perhaps one `given` variable."""
    sums, df = data["sums"], data["n"] - 2
    if given is not None:
        column = sums[:, :, [given]]
        sums, df = sums - column * column.transpose(0, 2, 1) / column[:, [given]], df - 1
    squares = sums[:, regressor, regressor]
    slope = sums[:, regressor, outcome] / squares
    residual = sums[:, outcome, outcome] - slope**2 * squares
    return Slope(slope, slope * np.sqrt(df * squares / residual), df)


def _fit_paths(data: dict[str, Any]) -> tuple[Slope, Slope]:
    return _regress(data, M, X), _regress(data, Y, M, given=X)


def _report(a: Slope, b: Slope, p_value: np.ndarray) -> dict[str, Estimate]:
    return {"indirect": Estimate(a.value * b.value, p_value=p_value)}


@batched(size=1000)
def joint(data: dict[str, Any]) -> dict[str, Estimate]:
    """Both paths are significant."""
    a, b = _fit_paths(data)
    return _report(a, b, np.maximum(a.p_value, b.p_value))


@batched(size=1000)
def causal_steps(data: dict[str, Any]) -> dict[str, Estimate]:
    """Both paths and the total effect are significant, and the total exceeds the direct effect."""
    (a, b), total, direct = _fit_paths(data), _regress(data, Y, X), _regress(data, Y, X, given=M)
    largest = np.max([a.p_value, b.p_value, total.p_value], axis=0)
    return _report(a, b, np.where(total.value > direct.value, largest, 1.0))


@batched(size=1000)
def sobel(data: dict[str, Any]) -> dict[str, Estimate]:
    """The product of the paths, over its first-order standard error, is significant."""
    a, b = _fit_paths(data)
    return _report(a, b, 2 * ndtr(-np.abs(a.t * b.t) / np.hypot(a.t, b.t)))


@batched(size=1000)
def prodclin(data: dict[str, Any]) -> dict[str, Estimate]:
    """The interval of a product of two normal variables, one for each path, excludes 0."""
    a, b = _fit_paths(data)
    is_negative = ndtr(a.t) * ndtr(-b.t) + ndtr(-a.t) * ndtr(b.t)
    return _report(a, b, 2 * np.minimum(is_negative, 1 - is_negative))


def _estimate_indirect(data: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the paths' product for each row of weights, which add up to 1, and each sample."""
    x, m, y = data.T
    terms = np.stack([x, m, y, x * x, x * m, x * y, m * m, m * y])
    mean_x, mean_m, mean_y, xx, xm, xy, mm, my = weights @ terms
    xx, xm, xy = xx - mean_x**2, xm - mean_x * mean_m, xy - mean_x * mean_y
    a = xm / xx
    return a * (my - mean_m * mean_y - a * xy) / (mm - mean_m**2 - a * xm)


@batched(size=50)
def bootstrap(
    data: np.ndarray, rng: np.random.Generator, resamples: int
) -> dict[str, dict[str, Estimate]]:
    """Percentile and bias-corrected 95% intervals, from resampled cases.

    The samples of a block are independent, so they can all use the same lists of case numbers.
    """
    size, n = data.shape[:2]
    drawn = rng.integers(n, size=(resamples, n)) + n * np.arange(resamples)[:, None]
    counts = np.bincount(drawn.ravel(), minlength=resamples * n).reshape(resamples, n)
    estimate = _estimate_indirect(data, np.full((1, n), 1 / n))[0]
    ordered = np.sort(_estimate_indirect(data, counts / n).T)
    bias = ndtri(np.mean(ordered < estimate[:, None], axis=1))

    def make_interval(shift: np.ndarray | float) -> dict[str, Estimate]:
        ranks = (ndtr(2 * shift + ndtri(tail)) * (resamples - 1) for tail in (0.025, 0.975))
        lower, upper = (ordered[range(size), np.rint(rank).astype(int)] for rank in ranks)
        return {"indirect": Estimate(estimate, lower=lower, upper=upper, level=0.95)}

    return {"percentile": make_interval(0.0), "bias_corrected": make_interval(bias)}
