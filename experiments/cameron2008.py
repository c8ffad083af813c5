"""Cameron, Gelbach and Miller (2008): tests of a slope when there are few clusters.

x and y are clusters x members. The tests that share a set of resamples are variants of one
estimator, and all of them share the least-squares fit, which is a step.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy import Estimate, Sample

SLOPE = 1.0
"""The truth, and the null hypothesis."""


def clustered(rng, clusters: int, errors: str, members: int = 30):
    shape = (clusters, members)
    x = rng.normal(size=(clusters, 1)) + rng.normal(size=shape)
    intercept, sd = {"homoskedastic": (0, 1), "heteroskedastic": (1, 3 * abs(x))}[errors]
    error = rng.normal(size=(clusters, 1)) + sd * rng.normal(size=shape)
    return Sample((x, intercept + SLOPE * x + error), truth={"slope": SLOPE})


# Least squares


class Fit(NamedTuple):
    """The slope and three standard errors of it, for one sample or for each of many."""

    slope: np.ndarray
    iid_se: np.ndarray
    robust_se: np.ndarray
    jackknife_se: np.ndarray
    jackknife_slopes: np.ndarray  # without each cluster in turn


def least_squares(data):
    """Regress y on x and a constant. Leading axes of x or y hold resamples."""
    x, y = (v - v.mean(axis=(-2, -1), keepdims=True) for v in data)
    clusters, members = y.shape[-2:]
    n = clusters * members
    # Everything follows from sums within the clusters.
    sum_x, sum_y, xx, xy = x.sum(-1), y.sum(-1), np.vecdot(x, x), np.vecdot(x, y)
    total_xx, total_xy = xx.sum(-1, keepdims=True), xy.sum(-1, keepdims=True)
    slope = total_xy / total_xx

    residual_squares = np.vecdot(y, y) - slope * xy
    iid = residual_squares / (n - 2) / total_xx
    robust = clusters / (clusters - 1) * ((xy - slope * xx) / total_xx) ** 2
    others = n - members
    without = (total_xy - xy - sum_x * sum_y / others) / (total_xx - xx - sum_x**2 / others)
    jackknife = (clusters - 1) / clusters * (without - slope) ** 2
    return Fit(slope[..., 0], *(np.sqrt(v.sum(-1)) for v in (iid, robust, jackknife)), without)


def random_effects_se(data, slope):
    """Moulton's standard error, with the variance components of an analysis of variance."""
    x, y = (v - v.mean() for v in data)
    residuals, members = y - slope * x, y.shape[1]
    within = residuals.var(axis=1, ddof=1).mean()
    between = max(residuals.mean(axis=1).var(ddof=1) - within / members, 0)
    return np.sqrt(within * np.sum(x**2) + between * np.sum(x.sum(axis=1) ** 2)) / np.sum(x**2)


# The tests


def wald(data, ols):
    """Compare the t statistic with 1.96."""
    return name_the_slope(
        iid=Estimate(ols.slope, se=ols.iid_se),
        random_effects=Estimate(ols.slope, se=random_effects_se(data, ols.slope)),
        robust=Estimate(ols.slope, se=ols.robust_se),
        jackknife=Estimate(ols.slope, se=ols.jackknife_se),
    )


def pairs_bootstrap(data, rng, ols, resamples: int):
    """Resample whole clusters. The resamples' slopes are centred on the estimate."""
    x, y = data
    chosen = rng.integers(len(y), size=(resamples, len(y)))
    fits = least_squares((x[chosen], y[chosen]))
    gap, gaps = ols.slope - SLOPE, fits.slope - ols.slope
    with np.errstate(divide="ignore"):  # A resample of one cluster alone has a robust SE of 0.
        robust, jackknife = gaps / fits.robust_se, gaps / fits.jackknife_se
    symmetric = upper_tail(rng, abs(gap / ols.iid_se), abs(gaps / fits.iid_se))
    return name_the_slope(
        se=Estimate(ols.slope, se=fits.slope.std(ddof=1)),
        bca=bca_interval(ols, fits.slope),
        t_iid=Estimate(p_value=symmetric),
        t=equal_tailed_test(rng, gap / ols.robust_se, robust),
        t_jackknife=equal_tailed_test(rng, gap / ols.jackknife_se, jackknife),
    )


def null_bootstrap(data, rng, ols, resamples: int, wild: bool):
    """Keep x and impose the null. Flip each cluster's residuals at random, or resample them."""
    x, y = data
    fitted = SLOPE * x + np.mean(y - SLOPE * x)
    if wild:
        errors = rng.choice([-1.0, 1.0], size=(resamples, len(y), 1)) * (y - fitted)
    else:
        errors = (y - fitted)[rng.integers(len(y), size=(resamples, len(y)))]
    fits = least_squares((x, fitted + errors))
    t, resampled = ((fit.slope - SLOPE) / fit.robust_se for fit in (ols, fits))
    return name_the_slope(
        se=Estimate(ols.slope, se=fits.slope.std(ddof=1)),
        t=equal_tailed_test(rng, t, resampled),
    )


def upper_tail(rng, t, resampled):
    """The bootstrap p-value. Ties are broken at random, as five clusters have only 32 flips."""
    is_tied = np.isclose(resampled, t, rtol=1e-9, atol=0)
    n_above = np.sum(resampled[~is_tied] > t) + rng.integers(is_tied.sum() + 1)
    return (n_above + 1) / (len(resampled) + 1)


def equal_tailed_test(rng, t, resampled):
    tails = upper_tail(rng, t, resampled), upper_tail(rng, -t, -resampled)
    return Estimate(p_value=min(2 * min(tails), 1))


def bca_interval(ols, slopes):
    """Efron's bias-corrected interval, accelerated by the jackknife over clusters."""
    bias = ndtri(np.mean(slopes < ols.slope))
    deviations = ols.jackknife_slopes.mean() - ols.jackknife_slopes
    acceleration = np.sum(deviations**3) / (6 * np.sum(deviations**2) ** 1.5)
    z = bias + ndtri([0.025, 0.975])
    lower, upper = np.quantile(slopes, ndtr(bias + z / (1 - acceleration * z)), method="weibull")
    return Estimate(ols.slope, lower=lower, upper=upper, level=0.95)


def name_the_slope(**variants):
    return {variant: {"slope": estimate} for variant, estimate in variants.items()}
