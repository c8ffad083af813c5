"""The tests of residuals: against other software and literal formulas, and their size and power."""

from itertools import combinations, permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simstudy import InputError
from simstudy.models import sdpd, star
from simstudy.models._shared import residual_statistics as statistics
from simstudy.models._shared.resampling import choose_block_length, draw_periods
from simstudy.models._shared.residual_tests import run_residual_tests
from simstudy.weights import knn, lattice

W = knn(np.random.default_rng(0).uniform(size=(12, 2)), 3)


def centre(e):
    return e - e.mean(axis=0)


def find_rejected(residuals, weights, **options):
    tests = run_residual_tests(residuals, weights, **options).tests
    return {name for name, test in tests.items() if test.p_value < 0.01}


def test_the_statistics_of_a_panel_match_their_formulas():
    e = centre(np.random.default_rng(1).exponential(size=(9, 12)))
    tests = run_residual_tests(e, W, pooled=True).tests
    total = sum(np.corrcoef(e[:, i], e[:, j])[0, 1] for i, j in combinations(range(12), 2))
    assert tests["pesaran_cd"].statistic == pytest.approx((2 * 9 / (12 * 11)) ** 0.5 * total)
    stacked = np.kron(np.eye(9), W.to_dense())
    moran = e.size / stacked.sum() * (e.ravel() @ stacked @ e.ravel()) / np.sum(e**2)
    assert tests["moran"].statistic == pytest.approx(moran)
    pseudovalues = [
        [9 * x.var(ddof=1) - 8 * np.delete(x, t).var(ddof=1) for t in range(9)] for x in e.T
    ]
    variances = tests["unequal_variances"]
    assert_allclose([variances.statistic, variances.p_value], stats.f_oneway(*pseudovalues))
    lag_one = np.mean([x[1:] @ x[:-1] / (x @ x) for x in e.T])
    assert tests["serial_correlation"].statistic == pytest.approx(lag_one)


def test_a_cross_section_matches_spreg_and_statsmodels():
    spreg, libpysal = pytest.importorskip("spreg"), pytest.importorskip("libpysal")
    diagnostic = pytest.importorskip("statsmodels.stats.diagnostic")
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(12, 2)), rng.normal(size=(12, 1))
    w = libpysal.weights.full2W(W.to_dense(), silence_warnings=True)
    ols = spreg.OLS(y, X, w, spat_diag=True, moran=True)
    tests = run_residual_tests(ols.u.T, W, regressors=X[None]).tests
    assert_allclose([tests["moran"].statistic, tests["moran"].p_value], ols.moran_res[::2])
    variances = tests["unequal_variances"]
    expected = diagnostic.het_breuschpagan(ols.u.ravel(), ols.x)[:2]
    assert_allclose([variances.statistic, variances.p_value], expected)
    assert np.isnan([tests[name].p_value for name in ("pesaran_cd", "serial_correlation")]).all()


@pytest.mark.parametrize(("T", "n"), [(3, 1), (6, 1), (8, 3)])
def test_serial_correlation_has_its_moments_over_all_orders_of_the_periods(T, n):
    e = centre(np.random.default_rng(1).exponential(size=(T, n)))
    u = (e / np.linalg.norm(e, axis=0))[list(permutations(range(T)))]
    values = (u[:, 1:] * u[:, :-1]).sum(axis=(1, 2))
    expected = 2 * stats.norm.sf(abs(values[0] - values.mean()) / values.std())
    assert run_residual_tests(e, None).tests["serial_correlation"].p_value == pytest.approx(
        expected
    )


def test_each_fault_trips_its_own_test():
    rng, weights = np.random.default_rng(1), lattice(6, 6)
    e, common, loadings = (
        rng.normal(size=(44, 36)),
        rng.normal(size=(40, 1)),
        np.resize([1, -1], 36),
    )
    noise = e[4:]
    assert find_rejected(centre(noise), weights) == set()
    assert find_rejected(noise + common, weights) == {"pesaran_cd", "moran"}
    assert find_rejected(noise * np.linspace(1, 3, 36), weights) == {"unequal_variances"}
    assert find_rejected(noise + 0.5 * e[3:-1], weights) == {"serial_correlation"}
    assert find_rejected(noise + 0.5 * e[:-4], weights) == {"longer_lags"}
    assert "unit_effects" in find_rejected(noise + e[0], weights, pooled=True)
    for added, expected in [(common, set()), (common * loadings, {"squared_correlations"})]:
        swept = centre(centre(noise + added).T).T
        assert find_rejected(swept, None, time_effects=True) == expected


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning")
@pytest.mark.parametrize("model", ["unit", "twoways", "ustar"])
@pytest.mark.parametrize("T", [5, 20])
def test_a_models_own_errors_seldom_raise_an_alarm(model, T):
    rng, weights, n_alarms = np.random.default_rng(1), lattice(7, 7), 0
    dgp = star.GroupedPanel(weights, T) if model == "ustar" else sdpd.ClassicDGP(rng, weights, T)
    for _ in range(100):
        y = dgp(rng).data
        if model == "ustar":
            fit = star.fit_ustar(y, weights)
        else:
            fit = sdpd.fit_qml(y, weights, effects=model)
        options = {"time_effects": model == "twoways", "own_lag": True}
        n_alarms += bool(find_rejected(fit.residuals, weights, **options))
    assert n_alarms <= stats.binom.ppf(0.99, 100, 0.04)  # four tests at 1%


def test_single_periods_are_drawn_as_plain_integers_and_blocks_keep_serial_correlation():
    rows = draw_periods(np.random.default_rng(1), 17, 30)
    assert rows.tolist() == np.random.default_rng(1).integers(17, size=30).tolist()
    rng, weights = np.random.default_rng(1), lattice(3, 3)
    e = rng.normal(size=(201, 9))
    residuals = e[1:] + e[:-1]  # Its autocorrelation is 1/2.
    length = choose_block_length(residuals)
    dgp = star.FittedPanel(weights, 4000, 0.0, 0.0, residuals=residuals, block_length=length)
    found = run_residual_tests(dgp(rng).data, weights).tests["serial_correlation"].statistic
    assert length >= 4 and found == pytest.approx(0.5 * (1 - 1 / length), abs=0.05)
    with pytest.raises(InputError, match="only to resampled"):
        star.FittedPanel(weights, 40, 0.0, 0.0, block_length=3)


@pytest.mark.parametrize("r", [0.0, 0.9, -0.5])
def test_the_allowances_for_an_ar1_match_its_covariance_matrix(r):
    covariance = r ** np.abs(np.subtract.outer(np.arange(9), np.arange(9)))
    S = centre(centre(covariance).T)
    assert statistics._compute_ratio_for_means(r, 9) == pytest.approx(covariance.sum() / 9)
    expected = 8 * np.sum(S**2) / np.trace(S) ** 2
    assert statistics._compute_ratio_for_products(r, 9) == pytest.approx(expected)


@pytest.mark.parametrize("fault", ["serial_correlation", "unequal_variances"])
def test_one_fault_seldom_trips_the_tests_of_others(fault):
    rng, weights, n_false = np.random.default_rng(1), lattice(7, 7), 0
    lags = np.abs(np.subtract.outer(np.arange(20), np.arange(20)))
    for _ in range(40):
        e = rng.normal(size=(20, 49))
        if fault == "serial_correlation":
            found = find_rejected(centre(np.linalg.cholesky(0.8**lags) @ e), weights)
        else:
            swept = centre(centre(e * np.geomspace(1, 20, 49)).T).T
            found = find_rejected(swept, weights, time_effects=True)
        assert fault in found
        n_false += bool(found - {fault, "longer_lags"})
    assert n_false <= stats.binom.ppf(0.99, 40, 0.03)  # three other tests at 1%
