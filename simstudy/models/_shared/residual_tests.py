"""Tests of a fitted model's residuals: of the whole panel, and unit by unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from simstudy.models._shared import residual_statistics as statistics
from simstudy.weights.value import as_weights

_LAGS = 4
_FEWEST_FOR_CORRELATIONS = 4
_FEWEST_FOR_LONGER_LAGS = 16
# Fitting an own lag biases the residuals' autocorrelation by up to about this much over T.
_OWN_LAG_BIAS = 1.5
# The other tests allow for serial correlation and unequal variances that are found at this level.
_LEVEL_TO_ALLOW_FOR = 0.01


@dataclass(frozen=True)
class ResidualTest:
    """One test. Where it cannot be made, its p-value is NaN and `remark` says why."""

    statistic: float = np.nan
    p_value: float = np.nan
    remark: str = ""


@dataclass(frozen=True)
class ResidualTests:
    """The tests of residuals with this many periods, by name."""

    n_periods: int
    tests: dict[str, ResidualTest]


def run_residual_tests(
    residuals: Any,
    W: Any,
    *,
    time_effects: bool = False,
    pooled: bool = False,
    own_lag: bool = False,
    regressors: NDArray | None = None,
) -> ResidualTests:
    """Test whether residuals, periods x units, are independent and have one variance.

    `time_effects` says that each period's mean was taken out, and `own_lag` that the model has a
    lag of y. `pooled` is for a panel fitted without unit effects, and adds a test for them.
    `regressors` is periods x units x regressors, without the constant. They serve the tests of a
    cross-section. `W` may be None.
    """
    e = np.atleast_2d(np.asarray(residuals, dtype=float))
    e = e / (np.abs(e).max() or 1.0)  # so that fourth powers cannot overflow
    n_periods, n_units = e.shape
    columns = np.ones((n_units, 1))
    if regressors is not None:
        shaped = np.asarray(regressors, dtype=float).reshape(n_periods, n_units, -1)
        columns = np.column_stack([columns, shaped.mean(axis=0)])
    basis = _find_basis(columns)
    varying = e[:, np.ptp(e, axis=0) > 1e-12]
    with np.errstate(divide="ignore", invalid="ignore"):
        serial, persistence = _test_serial_correlation(varying, own_lag), 0.0
        if (first := serial["serial_correlation"]).p_value < _LEVEL_TO_ALLOW_FOR:
            persistence = statistics.estimate_persistence(first.statistic, n_periods)
        variances = _test_variances(e, basis, persistence)
        has_equal_variances = not variances.p_value < _LEVEL_TO_ALLOW_FOR
        tests = {
            **_test_dependence(varying, time_effects, has_equal_variances),
            "moran": _test_neighbours(e, W, basis, time_effects, pooled, persistence),
            "unequal_variances": variances,
            **serial,
        }
        if pooled and n_periods > 1:
            tests["unit_effects"] = ResidualTest(*statistics.compare_unit_means(e, persistence))
    return ResidualTests(n_periods, tests)


def _find_basis(columns: NDArray) -> NDArray:
    """Return orthonormal columns with the same span."""
    lengths = np.linalg.norm(columns, axis=0)
    vectors, sizes, _ = np.linalg.svd(columns / np.where(lengths > 0, lengths, 1), False)
    return vectors[:, sizes > 1e-10 * sizes[0]]


def _test_dependence(
    e: NDArray, time_effects: bool, has_equal_variances: bool
) -> dict[str, ResidualTest]:
    if e.shape[1] < 2 or len(e) < _FEWEST_FOR_CORRELATIONS:
        remark = f"needs {_FEWEST_FOR_CORRELATIONS} periods of several units"
        return {"pesaran_cd": ResidualTest(remark=remark)}
    cd, p_value = statistics.compute_pesaran_cd(e)
    if not time_effects:
        remark = f"mean correlation of {statistics.compute_mean_correlation(e):.2f}"
        return {"pesaran_cd": ResidualTest(cd, p_value, remark)}
    return {
        "pesaran_cd": ResidualTest(cd, remark="no test after time effects, which distort it"),
        "squared_correlations": ResidualTest(
            *statistics.compute_squared_correlations(e, has_equal_variances)
        ),
    }


def _test_neighbours(
    e: NDArray, W: Any, basis: NDArray, time_effects: bool, pooled: bool, persistence: float
) -> ResidualTest:
    if W is None or e.shape[1] < 3:
        return ResidualTest(remark="needs a W of 3 units or more")
    matrix = as_weights(W).to_sparse()
    matrix = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
    if not matrix.sum() > 0:
        return ResidualTest(remark="needs weights whose sum is positive")
    if len(e) == 1:
        e = e - (e @ basis) @ basis.T
    else:
        basis = np.full((e.shape[1], 1 if time_effects else 0), e.shape[1] ** -0.5)
        if not pooled:
            e = e - e.mean(axis=0)
    return ResidualTest(*statistics.compute_moran(e, matrix, basis, not pooled, persistence))


def _test_variances(e: NDArray, basis: NDArray, persistence: float) -> ResidualTest:
    if len(e) >= 3 and e.shape[1] > 1:
        return ResidualTest(*statistics.compare_unit_variances(e, persistence), "between units")
    if e.shape[1] == 1 and len(e) > 3:
        trend = _find_basis(np.vander(np.arange(len(e), dtype=float), 2))
        return ResidualTest(*statistics.compute_koenker(e[:, 0] ** 2, trend), "over time")
    if basis.shape[1] == 1:
        return ResidualTest(remark="needs 3 periods, or regressors")
    squares = (e**2).mean(axis=0)
    return ResidualTest(*statistics.compute_koenker(squares, basis), "along the regressors")


def _test_serial_correlation(e: NDArray, own_lag: bool) -> dict[str, ResidualTest]:
    if len(e) < 3 or not e.size:
        return {"serial_correlation": ResidualTest(remark="needs 3 periods")}
    margin = _OWN_LAG_BIAS / len(e) if own_lag else 0.0
    first = statistics.compute_autocorrelation(e, 1, margin)
    tests = {"serial_correlation": ResidualTest(*first, "at lag 1")}
    if len(e) >= _FEWEST_FOR_LONGER_LAGS:
        later = {k: statistics.compute_autocorrelation(e, k, margin) for k in range(2, _LAGS + 1)}
        lag = min(later, key=lambda k: (later[k][1], -abs(later[k][0])))
        correlation, p_value = later[lag]
        tests["longer_lags"] = ResidualTest(
            correlation, min(len(later) * p_value, 1.0), f"at lag {lag}"
        )
    return tests


def run_unit_tests(residuals: NDArray) -> dict[str, NDArray]:
    """Return each unit's Ljung-Box test on 4 lags, and its excess kurtosis.

    `residuals` is periods x units. The test gives up one degree of freedom for a fitted own lag.
    """
    from scipy.special import chdtrc

    n = len(residuals)
    centred = residuals - residuals.mean(axis=0)
    total = (centred**2).sum(axis=0)
    lags = min(_LAGS, n - 1)
    statistic = np.zeros(residuals.shape[1])
    for lag in range(1, lags + 1):
        correlation = (centred[lag:] * centred[:-lag]).sum(axis=0) / total
        statistic += n * (n + 2) * correlation**2 / (n - lag)
    return {
        "ljung_box": statistic,
        "ljung_box_p_value": chdtrc(lags - 1, statistic),
        "excess_kurtosis": n * (centred**4).sum(axis=0) / total**2 - 3,
    }
