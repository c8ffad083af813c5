import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simstudy.errors import InputError, SimstudyError
from simstudy.models import dswm
from tests.models.dswm import literal

N, T = 8, 300
IDS = list("abcdefgh")
DISTANCES = dswm.uniform_distances(N)
LABELLED = pd.DataFrame(DISTANCES, IDS, IDS)
PLAIN = dswm.Parameters(rho=0.7, alpha=0.15, xi=0.9, kappa=0.5, sigma=2.0)
FULL = replace(
    PLAIN,
    sigma=np.linspace(1, 2, N),
    nu=6.0,
    alpha_sigma=0.15,
    xi_sigma=0.85,
    intercept=0.5,
    phi=0.1,
    beta=[0.03],
)
FULL_OPTIONS = {"intercept": True, "own_lag": True, "errors": "t", "variances": "dynamic"}
QUARTERS = pd.period_range("1950Q1", periods=T, freq="Q")
INCOME = pd.DataFrame(np.random.default_rng(0).normal(0, 50, (T, N)), QUARTERS, IDS)
# The literal simulator, as the library's would be compiled whenever the tests are collected.
Y = literal.run(None, DISTANCES, PLAIN, z=np.random.default_rng(1).standard_normal((T, N))).y


@pytest.fixture(scope="module")
def plain():
    return dswm.fit(Y, DISTANCES)


@pytest.fixture(scope="module")
def panel():
    y = dswm.simulate(np.random.default_rng(2), DISTANCES, T, FULL, X=INCOME).y
    return pd.DataFrame(y, QUARTERS, IDS)


@pytest.fixture(scope="module")
def full(panel):
    return dswm.fit(panel[:-5], LABELLED, X={"income": INCOME}, **FULL_OPTIONS)


@pytest.mark.slow
def test_estimate_and_standard_errors_match_the_literal_likelihood():
    y, names = Y[:100], ["rho", "alpha", "xi", "kappa", "sigma"]
    fit = dswm.fit(y, DISTANCES, covariance="hessian")
    estimate = np.array([getattr(fit, name) for name in names])
    se = np.array([fit.se[name] for name in names])

    def density(move):
        return literal.run(y, DISTANCES, dswm.Parameters(*estimate + move * se)).log_density

    steps = 0.01 * np.eye(5)
    centre = density(0).sum()
    up, down = (np.array([density(sign * step) for step in steps]) for sign in (1, -1))
    scores, rises = (up - down) / 0.02, (up + down).sum(axis=1) / 2 - centre
    hessian = np.diag(2 * rises)
    for i, j in zip(*np.triu_indices(5, 1), strict=True):
        both = (density(steps[i] + steps[j]) + density(-steps[i] - steps[j])).sum() / 2 - centre
        hessian[i, j] = hessian[j, i] = both - rises[i] - rises[j]
    inverse = np.linalg.inv(-hessian / 1e-4)
    assert fit.converged and fit.method == "tuned"
    assert fit.loglik == pytest.approx(centre, abs=1e-5)
    assert abs(scores.sum(axis=1)).max() < 0.03
    assert_allclose(np.sqrt(np.diag(inverse)), 1, rtol=0.01)
    sandwich = se * np.linalg.norm(inverse @ scores, axis=1)
    assert_allclose(list(dswm.fit(y, DISTANCES).se.values()), sandwich, rtol=0.01)


@pytest.mark.slow
def test_dense_and_tuned_fits_agree(plain):
    dense = dswm.fit(Y, DISTANCES, tolerance=0)
    assert dense.method == "dense"
    assert dense.loglik == pytest.approx(plain.loglik, abs=1e-3)
    for name, se in plain.se.items():
        assert getattr(dense, name) == pytest.approx(getattr(plain, name), abs=0.02 * se)
        assert dense.se[name] == pytest.approx(se, rel=0.01)


@pytest.mark.slow
def test_full_model_recovers_its_parameters(full, panel):
    assert full.converged and not full.on_bound
    for name, value in FULL.present().items():
        assert np.all(abs(getattr(full.parameters, name) - np.array(value)) < 3.5 * full.se[name])
    expected = literal.run(panel[:-5], DISTANCES, full.parameters, X=INCOME.to_numpy()[..., None])
    assert full.loglik == pytest.approx(expected.loglik)
    assert full.gamma.index.equals(QUARTERS[1:-5])
    table = full.to_frame().set_index(["parameter", "unit"])
    assert table.loc[("sigma", "c")].tolist() == [full.sigma["c"], full.se["sigma"]["c"]]
    assert "beta_income" in full.summary()


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_rescaling_changes_only_sigma(plain, factor):
    scaled = dswm.fit(Y * factor, DISTANCES)
    expected = plain.to_frame()[["value", "se"]].to_numpy() * np.c_[[1, 1, 1, 1, factor]]
    assert_allclose(scaled.to_frame()[["value", "se"]], expected, rtol=1e-6)
    assert scaled.loglik == pytest.approx(plain.loglik - Y.size * np.log(factor))


@pytest.mark.slow
def test_the_unit_of_distance_only_shifts_an_exponential_kappa():
    metres, km = (dswm.fit(Y, DISTANCES * unit, "exponential") for unit in (1000, 1))
    assert metres.loglik == pytest.approx(km.loglik)
    assert_allclose(metres.gamma * 1000, km.gamma, rtol=1e-5)


@pytest.mark.slow
def test_labels_are_joined_by_id(plain):
    fit = dswm.fit(pd.DataFrame(Y, QUARTERS, IDS), LABELLED.iloc[::-1, [3, 2, 1, 0, 4, 5, 6, 7]])
    assert fit.loglik == plain.loglik
    W = fit.weights("1950Q3")
    assert W.ids == tuple(IDS)
    assert_allclose(W.to_dense(), literal.weights(DISTANCES, np.log(plain.gamma[2]))[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "fixed",
    [{"rho": 0.7, "sigma": 2.0}, {"xi": 0.5}, {"alpha": 0.1, "kappa": 0.0}, PLAIN.present()],
)
def test_fixed_parameters_are_held(plain, fixed):
    fit = dswm.fit(Y, DISTANCES, fixed=fixed)
    assert fit.converged and fit.loglik < plain.loglik
    for name, se in fit.se.items():
        assert np.isnan(se) == (name in fixed)
        assert name not in fixed or getattr(fit, name) == pytest.approx(fixed[name])


@pytest.mark.slow
def test_static_fit_without_dependence_is_least_squares():
    fit = dswm.fit_static(Y, DISTANCES, X=INCOME, intercept=True, fixed={"rho": 0})
    line = stats.linregress(INCOME.to_numpy().ravel(), Y.ravel())
    assert fit.parameters.beta == pytest.approx([line.slope], abs=0.01 * line.stderr)
    assert fit.parameters.intercept == pytest.approx(line.intercept, abs=1e-3)
    assert np.isnan(fit.se["kappa"]) and np.ptp(fit.gamma) == 0


@pytest.mark.slow
def test_bounds_and_clips_are_flagged():
    fit = dswm.fit(Y, DISTANCES, log_gamma_bounds=(1.5, 2))
    assert "kappa" in fit.on_bound and np.isnan(fit.se["kappa"]) and fit.se["rho"] > 0
    assert "On a bound" in fit.summary()
    fit = dswm.fit(Y, DISTANCES, log_gamma_bounds=(0, 1), fixed=PLAIN.present())
    assert f"clipped to [0, 1] in {fit.n_clipped} periods" in fit.summary()


@pytest.mark.slow
def test_association_follows_its_definition(full):
    inverse = np.linalg.inv(np.eye(N) - full.rho * full.weights("1960Q1").to_dense())
    covariance = inverse * full.error_sd.loc["1960Q1"].to_numpy() ** 2 @ inverse.T
    sd = np.sqrt(np.diag(covariance))
    top = np.linalg.eigvalsh(covariance / np.outer(sd, sd)).max()
    assert full.association["1960Q1"] == pytest.approx(1 - 1 / top)


@pytest.mark.slow
def test_bands_of_a_static_model_are_kappas_interval():
    fit = dswm.fit_static(Y[:30], DISTANCES, fixed={"rho": 0.7})
    first = fit.bands(n_draws=2000).iloc[0]
    limits = stats.norm.ppf([0.1, 0.9], fit.kappa, fit.se["kappa"])
    found = np.log(first[["gamma_lower", "gamma_upper"]])
    assert_allclose(found, limits, atol=0.15 * fit.se["kappa"])
    at_limits = [
        dswm.filter_panel(Y[:1], DISTANCES, replace(fit.parameters, kappa=g)).association[0]
        for g in found
    ]
    assert_allclose(first[["association_lower", "association_upper"]], sorted(at_limits), atol=1e-4)


@pytest.mark.slow
def test_bands_surround_the_path_and_repeat(full):
    bands = full.bands(rng=1, n_draws=40)
    assert bands.equals(full.bands(rng=1, n_draws=40))
    for name in ("gamma", "association"):
        assert bands[name].between(bands[f"{name}_lower"], bands[f"{name}_upper"]).mean() > 0.95
    with pytest.raises(SimstudyError, match="no standard errors"):
        dswm.fit(Y, DISTANCES, covariance="none").bands()


@pytest.mark.slow
def test_forecasts_continue_the_filter(full, panel):
    X = INCOME.to_numpy()[..., None]
    expected = literal.run(panel, DISTANCES, full.parameters, X=X)
    forecast = full.forecast({"income": INCOME.iloc[-5, ::-1]})
    assert forecast.gamma == pytest.approx(expected.gamma[-5])
    assert forecast.log_score(panel.iloc[-5, ::-1]) == pytest.approx(expected.log_density[-5])
    table = full.evaluate(panel.iloc[-5:, ::-1], {"income": INCOME}, level=0.9)
    assert_allclose(table.log_score[::N], expected.log_density[-5:])
    first = table[table.period == QUARTERS[-5]]
    assert first.unit.tolist() == IDS
    nu = full.parameters.nu
    marginal = stats.t(nu, forecast.mean, forecast.sd * np.sqrt((nu - 2) / nu))
    assert_allclose([first.lower, first.upper], marginal.interval(0.9))


@pytest.mark.slow
def test_normal_forecast_scores_the_next_period(plain):
    forecast = dswm.filter_panel(Y[:-1], DISTANCES, plain.parameters).forecast()
    assert not forecast.mean.any()
    assert forecast.log_score(Y[-1]) == pytest.approx(plain.log_density[-1])


@pytest.mark.slow
def test_labelled_parameters_and_regressors_are_joined_in_simulation(full):
    def draw(parameters, X):
        return dswm.simulate(np.random.default_rng(4), LABELLED, T, parameters, X=X).y

    shuffled = replace(full.parameters, sigma=full.sigma[::-1])
    assert_allclose(draw(shuffled, INCOME.iloc[:, ::-1]), draw(full.parameters, INCOME.to_numpy()))


@pytest.mark.slow
def test_a_fit_survives_pickling(plain):
    assert pickle.loads(pickle.dumps(plain)).summary() == plain.summary()


@pytest.mark.slow
def test_a_fit_can_be_simulated_and_refitted(full, tmp_path):
    files = {"regressors": tmp_path / "X.csv", "residuals": tmp_path / "residuals.csv"}
    np.savetxt(files["regressors"], INCOME[:-5].to_numpy().ravel(), delimiter=",")
    np.savetxt(files["residuals"], full.residuals, delimiter=",")
    sample = dswm.ScoreDrivenPanel(DISTANCES, **full.dgp_options(), **files)(
        np.random.default_rng(3)
    )
    y, X = sample.data
    errors = dswm.filter_panel(y, DISTANCES, full.parameters, X=X).residuals[-1]
    assert abs(full.residuals - errors).max(axis=1).min() < 1e-6
    results = dswm.MaximumLikelihood(DISTANCES, **full.estimator_options())(sample.data)
    for name, truth in sample.truth.items():
        assert np.shape(getattr(results[name], "value", results[name])) == np.shape(truth)
    assert results["rho"].value == pytest.approx(full.rho, abs=4 * results["rho"].se)


def changed(matrix, value, *cells):
    matrix = matrix.copy()
    for cell in cells:
        matrix[cell] = value
    return matrix


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distances": changed(DISTANCES, 9, (1, 2))}, r"not symmetric for 1 pair: \(1, 2\)"),
        ({"distances": changed(DISTANCES, 0, (1, 2), (2, 1))}, r"zero or negative .* \(1, 2\)"),
        ({"distances": changed(DISTANCES, np.nan, (1, 2))}, "distances hold NaN"),
        ({"distances": DISTANCES + np.eye(N)}, "diagonal"),
        ({"distances": 1 - np.eye(N)}, "All distances are equal"),
        ({"distances": DISTANCES[:, :2]}, "square matrix"),
        ({"distances": np.ones((501, 501))}, "3 to 500 units"),
        ({"y": Y.T}, "periods x units"),
        ({"y": Y[:5]}, "5 usable periods"),
        ({"y": changed(Y, 1, (..., 3))}, "constant in units 3"),
        ({"y": changed(Y, np.nan, (0, 3))}, "missing"),
        ({"decay": "exp"}, "exponential"),
        ({"scaling": 2}, "0, 0.5, 1"),
        ({"errors": "student"}, "normal, t"),
        ({"fixed": {"kapa": 1}}, "Did you mean 'kappa'"),
        ({"fixed": {"rho": 1}}, "from -0.99 to 0.99"),
        ({"fixed": {"kappa": 9}}, "widen log_gamma_bounds"),
        ({"fixed": {"sigma": [1, 2]}}, "2 values"),
        ({"log_gamma_bounds": (1, 0)}, "a lower and a higher limit"),
        ({"tolerance": -1}, "tolerance"),
        ({"X": np.ones((T, 2))}, "periods x units x regressors"),
        ({"X": {"one": np.ones((T, N))}, "intercept": True}, "collinear: the intercept, one"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        dswm.fit(**{"y": Y, "distances": DISTANCES, **options})
