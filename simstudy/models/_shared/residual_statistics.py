"""The statistics behind `residual_tests`. Each returns its value and its p-value.

`e` is periods x units. The p-values are built to hold their level on a fit's residuals, in short
panels, and when the errors break an assumption that another of the tests is about.
`persistence` is the coefficient of an AR(1) that stands for the errors' serial correlation.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

Statistic = tuple[float, float]
# With fewer periods than this, there are too few orders of them for a test by permutation.
_FEWEST_TO_PERMUTE = 8
_HIGHEST_PERSISTENCE = 0.9


def compute_mean_correlation(e: NDArray) -> float:
    """Return the correlation between two units' series, averaged over all pairs."""
    u, n = _scale_to_length_one(e), e.shape[1]
    return float((np.sum(u.sum(axis=1) ** 2) - n) / (n * (n - 1)))


def compute_pesaran_cd(e: NDArray) -> Statistic:
    """Return Pesaran's ``CD = sqrt(2 T / (N (N - 1))) sum_(i<j) r_ij``.

    CD is skewed in short panels, so the p-value is from a gamma law with the first three moments
    of the sum. Its variance allows for serial correlation, and for periods of high volatility.
    """
    (T, n), u = e.shape, _scale_to_length_one(e)
    n_pairs = n * (n - 1) / 2
    total = compute_mean_correlation(e) * n_pairs
    df = _count_effective_periods(u)
    skewness = np.sqrt(8 / df) * (n - 2) / np.sqrt(n * (n - 1))
    above = _find_upper_tail(total / np.sqrt(n_pairs / df), skewness)
    # A fitted spatial lag leaves a negative sum by construction, whose law is not this one. The
    # Normal's lower tail is the longer, so it is the safe choice there.
    below = special.ndtr(total / np.sqrt(n_pairs / df))
    return float(total * np.sqrt(T / n_pairs)), float(min(2 * (above if total > 0 else below), 1))


def compute_squared_correlations(e: NDArray, has_equal_variances: bool) -> Statistic:
    """Return the scaled sum of ``r_ij^2``, for residuals that add up to zero in each period.

    It is Breusch and Pagan's LM, centred on its mean in a panel of this size.
    """
    n, u = e.shape[1], _scale_to_length_one(e)
    n_pairs, df = n * (n - 1) / 2, _count_effective_periods(u)
    total = (_sum_squared_products(u) - n) / 2
    # Taking out each period's mean leaves any two units with the correlation -1 / (n - 1).
    induced = 1 / (n - 1) ** 2 if has_equal_variances else _average_induced_squares(e)
    mean = n_pairs * (1 / df + (1 - 1 / df) * induced)
    variance = n_pairs * 2 * (df - 1) / (df**2 * (df + 2))
    if not has_equal_variances:
        # The induced correlations share one series, each period's mean, so they move together.
        variance += 8 * (n_pairs * induced) ** 2 / df
    z = (total - mean) / np.sqrt(variance)
    # The first term is that of a chi-square with n_pairs degrees, and the second that of triangles.
    skewness = np.sqrt(8 / n_pairs) + 4 / df
    return float(z), _find_upper_tail(z, skewness)


def compute_moran(
    e: NDArray, W: sparse.csr_array, basis: NDArray, is_centred: bool, persistence: float
) -> Statistic:
    """Return Moran's I, pooled over the periods.

    `basis` has orthonormal columns, which were regressed out of each period. One period has
    Cliff and Ord's moments. In a panel, the variance allows for unequal variances of the errors.
    `is_centred` says whether each unit's mean was taken out.
    """
    (T, n), S = e.shape, (W + W.T) / 2
    lagged_basis, df = S @ basis, n - basis.shape[1]
    inner = basis.T @ lagged_basis
    total = np.vdot(e, e)
    ratio, mean = np.vdot(e.T, S @ e.T) / total, -np.trace(inner) / df
    if T == 1:
        trace = (S * S).sum() - 2 * np.sum(lagged_basis**2) + np.sum(inner**2)
        variance = (2 * trace + np.trace(inner) ** 2) / (df * (df + 2)) - mean**2
    else:
        squares = e.T**2
        variance = 2 * np.vdot(squares, (S * S) @ squares) / total**2
        if is_centred:
            variance *= T / (T - 1) * _compute_ratio_for_products(persistence, T)
        else:
            variance *= _compute_ratio_for_means(persistence**2, T)
    p_value = _find_both_tails(ratio - mean, variance)
    return float(ratio * n / W.sum()), p_value


def compare_unit_variances(e: NDArray, persistence: float) -> Statistic:
    """Return Miller's jackknife F for equal variances of the units, on the variances' own scale.

    Unlike Bartlett's test it needs no Normal errors, and unlike Levene's it holds with few periods.
    """
    T = len(e)
    squares = (e - e.mean(axis=0)) ** 2
    pseudovalues = (T * squares - squares.sum(axis=0) / (T - 1)) / (T - 2)
    return _analyse_variance(pseudovalues, _compute_ratio_for_products(persistence, T))


def compare_unit_means(e: NDArray, persistence: float) -> Statistic:
    """Return the F of a one-way analysis of variance, with the units as its groups."""
    return _analyse_variance(e, _compute_ratio_for_means(persistence, len(e)))


def _analyse_variance(e: NDArray, ratio: float) -> Statistic:
    """Return F. Serial correlation multiplies the variance of a unit's mean by `ratio`."""
    T, n = e.shape
    f = T * e.mean(axis=0).var(ddof=1) / e.var(axis=0, ddof=1).mean()
    # It also narrows the spread within each unit. Fewer degrees of freedom allow for the longer
    # tail that it gives F, and for the error in `ratio`.
    expected = ratio * (T - 1) / (T - ratio)
    df = (n - 1) / max(ratio, 1.0)
    return float(f), float(special.fdtrc(df, n * (T - 1), f / expected))


def compute_koenker(squares: NDArray, basis: NDArray) -> Statistic:
    """Return Koenker's n R^2 of squared residuals on a `basis` that spans the constant."""
    centred = squares - squares.mean()
    statistic = len(squares) * np.sum((centred @ basis) ** 2) / (centred @ centred)
    return float(statistic), float(special.chdtrc(basis.shape[1] - 1, statistic))


def compute_autocorrelation(e: NDArray, lag: int, margin: float = 0.0) -> Statistic:
    """Return the mean of the units' autocorrelations.

    The p-value uses its exact mean and variance over all orders of the periods. Whole periods
    are reordered, so that dependence between units does no harm. In a short panel each unit's are
    reordered apart. A departure of up to `margin` from the mean counts as none.
    """
    T, e = len(e), _scale_to_length_one(e)
    total = np.vdot(e, e)
    if T >= _FEWEST_TO_PERMUTE:
        by_period = (e**2).sum(axis=1)
        sums = total, _sum_squared_products(e), by_period @ by_period
    else:
        by_unit = (e**2).sum(axis=0)
        sums = by_unit, by_unit**2, (e**4).sum(axis=0)
    variance = np.sum(_compute_permutation_variance(T, lag, *sums)) / total**2
    correlation = np.vdot(e[lag:], e[:-lag]) / total
    departure = abs(correlation + (T - lag) / (T * (T - 1)))
    return float(correlation), _find_both_tails(max(departure - margin, 0.0), variance)


def estimate_persistence(autocorrelation: float, n_periods: int) -> float:
    """Return the coefficient of an AR(1) whose demeaned series have this mean autocorrelation."""
    # The mean of that autocorrelation is about r - (1 + 4 r) / T.
    r = (autocorrelation * n_periods + 1) / max(n_periods - 4, 1)
    return float(np.clip(r, -_HIGHEST_PERSISTENCE, _HIGHEST_PERSISTENCE))


def _compute_ratio_for_means(persistence: float, T: int) -> float:
    """Return the variance of an AR(1)'s mean, divided by that of independent values."""
    lags = np.arange(1, T)
    return float(1 + 2 * (1 - lags / T) @ persistence**lags)


def _compute_ratio_for_products(persistence: float, T: int) -> float:
    """Return that ratio for the mean product of two independent AR(1)s, each demeaned.

    It is ``(T - 1) tr(S^2) / tr(S)^2``, where S is the covariance of the demeaned series.
    """
    sums_of_powers = np.cumsum(persistence ** np.arange(T))
    row_means = (sums_of_powers + sums_of_powers[::-1] - 1) / T
    of_square = T * _compute_ratio_for_means(persistence**2, T)
    of_square += row_means.sum() ** 2 - 2 * T * row_means @ row_means
    return float((T - 1) * of_square / (T - row_means.sum()) ** 2)


def _average_induced_squares(e: NDArray) -> float:
    """Return the mean squared correlation that taking out each period's mean gives to units.

    Independent units with variances v get the covariances ``(mean(v) - v_i - v_j) / n``.
    """
    n, observed = e.shape[1], e.var(axis=0)
    mean = observed.mean() * n / (n - 1)
    halves = mean / 2 - np.maximum(observed - mean / n, 0) * n / max(n - 2, 1)
    all_pairs = np.sum(halves**2 / observed) * np.sum(1 / observed) + np.sum(halves / observed) ** 2
    return float((2 * all_pairs - 4 * np.sum((halves / observed) ** 2)) / (n**3 * (n - 1)))


def _compute_permutation_variance(
    T: int, lag: int, trace: NDArray | float, squares: NDArray | float, diagonal: NDArray | float
) -> NDArray | float:
    """Return Mantel's variance of ``sum_t G[t, t - lag]``, where the rows of G add up to zero.

    The arguments are G's trace, the sum of its squared entries, and that of its squared diagonal.
    """
    degrees = (np.arange(T) >= lag).astype(float) + (np.arange(T) < T - lag)
    links, link_pairs = degrees.sum(), degrees @ degrees
    entries = squares - diagonal
    second_moment = 2 * links * entries / (T * (T - 1))
    second_moment += 4 * (link_pairs - links) * (diagonal - entries) / (T * (T - 1) * (T - 2))
    if T > 3:
        apart = (links**2 - 4 * link_pairs + 2 * links) * (trace**2 - 4 * diagonal + 2 * entries)
        second_moment += apart / (T * (T - 1) * (T - 2) * (T - 3))
    return (second_moment - (links * trace / (T * (T - 1))) ** 2) / 4


def _scale_to_length_one(e: NDArray) -> NDArray:
    centred = e - e.mean(axis=0)
    return centred / np.linalg.norm(centred, axis=0)


def _count_effective_periods(u: NDArray) -> float:
    """Return ``1 / Var(r_ij)`` for independent units: T - 1 if the periods are independent too."""
    (T, n), squares = u.shape, u**2
    pairs = np.sum(squares.sum(axis=1) ** 2) - np.sum(squares**2)
    variance = max(pairs / (n * (n - 1)) * T, 1.0) / (T - 1)
    r = np.clip(np.vdot(u[1:], u[:-1]) / n + 1 / T, -0.9, 0.9)
    return float(max((1 - r * r) / (1 + r * r) / variance, 1.5))


def _sum_squared_products(e: NDArray) -> float:
    """Return the sum of the squared entries of e'e, which is also that of e e'."""
    products = e @ e.T if len(e) < e.shape[1] else e.T @ e
    return float(np.vdot(products, products))


def _find_upper_tail(z: float, skewness: float) -> float:
    """Return P(Z > z) for a gamma law with mean 0, variance 1 and this skewness."""
    if skewness < 1e-3:
        return float(special.ndtr(-z))
    shape = 4 / skewness**2
    return float(special.gammaincc(shape, max(shape + z * np.sqrt(shape), 0.0)))


def _find_both_tails(departure: float, variance: float) -> float:
    if not variance > 0:
        return np.nan
    return float(2 * special.ndtr(-abs(departure) / np.sqrt(variance)))
