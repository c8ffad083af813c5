import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import InputError, NotApplicable
from simstudy.models import sdpd
from simstudy.weights import Weights, lattice, read
from tests.models.sdpd import literal
from tests.models.sdpd.panels import drawn, labelled

SPATIAL = [sdpd.fit_stationary, sdpd.fit_generalized, sdpd.fit_qml]
ALL = [*SPATIAL, lambda y, W: sdpd.fit_var(y), lambda y, W: sdpd.fit_ar1(y)]


@pytest.fixture(scope="module")
def panel():
    sample, W = drawn(T=300)
    return sample.data, W


@pytest.mark.parametrize("method", SPATIAL)
def test_the_transition_matrix_is_the_reduced_form(method, panel):
    y, W = panel
    fit = method(y, W)
    lambda2 = getattr(fit, "lambda2", -fit.lambda0 * fit.lambda1)
    lambdas = [np.broadcast_to(values, 12) for values in (fit.lambda0, fit.lambda1, lambda2)]
    A = literal.transition(W.to_dense(), *lambdas)
    assert_allclose(fit.transition(), A, atol=1e-10)
    assert fit.spectral_radius == pytest.approx(np.abs(np.linalg.eigvals(A)).max())


def test_the_baselines_solve_the_yule_walker_equations(panel):
    y = panel[0]
    C0, C1 = literal.covariances(y)
    assert_allclose(sdpd.fit_var(y).transition(), C1 @ np.linalg.inv(C0), atol=1e-10)
    assert_allclose(sdpd.fit_ar1(y).transition(), np.diag(np.diag(C1) / np.diag(C0)))
    with pytest.raises(NotApplicable, match="T = 12, p = 12"):
        sdpd.fit_var(y[:12])
    with pytest.raises(InputError, match="combination"):
        sdpd.fit_var(np.column_stack([y, y.sum(axis=1)]))


@pytest.mark.parametrize("method", ALL)
def test_forecasts_iterate_the_transition_matrix(method, panel):
    y, W = panel
    fit = pickle.loads(pickle.dumps(method(y[:-3], W)))
    A, past = fit.transition(), y[:-3]
    errors = past[1:] - past[:-1] @ A.T
    drift = errors.mean(axis=0) if method is sdpd.fit_qml else 0.0
    first = A @ past[-1] + drift
    assert_allclose(fit.transition_row(5), A[5], atol=1e-10)
    assert_allclose(fit.forecast(2), [first, A @ first + drift], atol=1e-10)
    assert_allclose(fit.predict(y[-3:]), y[-4:-1] @ A.T + drift, atol=1e-10)
    V = (errors - drift).T @ (errors - drift) / len(errors)
    assert_allclose(fit.forecast_se(2) ** 2, [np.diag(V), np.diag(V + A @ V @ A.T)])
    assert "12 units, 297 periods" in fit.summary()


@pytest.mark.parametrize("method", ALL)
def test_dataframes_keep_their_labels_and_join_w_by_id(method, panel):
    frame, shuffled = labelled(*panel)
    fit, plain = method(frame, shuffled), method(*panel)
    assert_allclose(fit.transition().loc[frame.columns, frame.columns], plain.transition())
    assert fit.forecast(2).columns.equals(frame.columns)
    predicted = fit.predict(frame.iloc[:2, ::-1].set_axis([2290, 2291]))
    assert_allclose(predicted.loc[[2290, 2291], frame.columns], plain.predict(panel[0][:2]))


def test_the_long_table_has_each_units_estimate_and_error(panel):
    frame, W = labelled(*panel)
    fit = sdpd.fit_stationary(frame, W)
    row = fit.to_frame().set_index(["unit", "parameter"]).loc["00003", "lambda1"]
    assert row.tolist() == [fit.lambda1["00003"], fit.se["lambda1"]["00003"]]
    assert fit.residuals.index[0] == 1991
    assert set(sdpd.fit_qml(frame, W).to_frame()["unit"]) == {""}


@pytest.mark.parametrize("method", ALL)
def test_bad_panels_are_refused(method, panel):
    y, W = panel
    constant, gap = y.copy(), y.copy()
    constant[:, 2], gap[5, 7] = 3.0, np.nan
    for values, message in [(constant, "constant in units 2"), (gap, "units 7"), (y[:3], "4 per")]:
        with pytest.raises(InputError, match=message):
            method(values, W)


def test_a_fit_does_not_follow_later_changes_to_y(panel):
    y = panel[0].copy()
    fit = sdpd.fit_stationary(y, panel[1])
    y[:] = 0
    assert_allclose(fit.se["lambda1"], sdpd.fit_stationary(*panel).se["lambda1"])


@pytest.mark.parametrize("method", SPATIAL)
@pytest.mark.parametrize("errors", ["correlated", "independent", "resampled"])
def test_a_fit_becomes_a_dgp_with_that_truth(method, errors, panel, tmp_path, monkeypatch):
    frame, W = labelled(*panel)
    options = (
        {"X": {"price": frame.iloc[::-1].set_axis(frame.index)}} if method is SPATIAL[2] else {}
    )
    fit = method(frame, W, **options)
    node = json.loads(json.dumps(fit.to_dgp(tmp_path, errors), allow_nan=False))
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    model = getattr(sdpd, node.pop("_target_").rpartition(".")[2])(rng, W, **node)
    sample = model(rng)
    # W holds the units in the reverse of the fit's order.
    assert_allclose(sample.truth["transition_row"], fit.transition_row(11)[::-1], atol=1e-10)
    assert model.shocks.mean_variance() == pytest.approx(fit.residuals.var().mean(), rel=0.02)
    y = sample.data[0] if options else sample.data
    assert y.shape == frame.shape
    if options:
        assert_allclose(sample.data[1][:, ::-1, 0], options["X"]["price"])
        assert_allclose(y[0, ::-1], frame.iloc[0])


def doubts(fit):
    checks = fit.diagnostics()
    return set(checks.loc[~checks["passed"], "check"])


def test_diagnostics_pass_the_model_and_name_each_violation(panel):
    y, W = panel
    assert doubts(sdpd.fit_stationary(y, W)) == set()
    assert "units that fail Ljung-Box" in doubts(sdpd.fit_stationary(y[2:] + y[:-2], W))
    heavy = np.random.default_rng(1).standard_normal((500, 12)) ** 3
    sample = drawn(T=300, errors="resampled", residuals=heavy)[0]
    assert "median excess kurtosis" in doubts(sdpd.fit_stationary(sample.data, W))
    matrix = W.to_dense()
    matrix[0], matrix[1, 1] = 0.0, 0.1
    expected = {"islands", "non-zero diagonal weights", "rank of W"}
    assert expected <= doubts(sdpd.fit_stationary(y, Weights(matrix)))
    sample, grid = drawn(lambda rng, p: lattice(4, 4), T=2000, lambda0=0.9999)
    assert "condition number of S" in doubts(sdpd.fit_stationary(sample.data, grid))


def test_residual_checks_match_statsmodels_and_scipy(panel):
    from scipy.stats import kurtosis
    from statsmodels.stats.diagnostic import acorr_ljungbox

    fit = sdpd.fit_stationary(*panel)
    ours = fit.unit_diagnostics()
    theirs = acorr_ljungbox(fit.residuals[:, 3], lags=[4], model_df=1)
    assert_allclose(ours.loc[3, ["ljung_box", "ljung_box_p_value"]].tolist(), theirs.iloc[0])
    assert_allclose(ours["excess_kurtosis"], kurtosis(fit.residuals))


def test_state_income_growth_gives_the_reference_figures(shared):
    folder = shared / "data" / "us_income"
    income = pd.read_csv(folder / "usjoin.csv").iloc[:, 2:].to_numpy().T
    growth = np.diff(np.log(income), axis=0)
    W = read(folder / "states48.gal").reordered(range(48))
    fit = sdpd.fit_stationary(growth - growth.mean(axis=0), W)
    medians = np.median(fit.lambda0), np.nanmedian(fit.se["lambda0"])
    assert_allclose(medians, [0.99, 0.09], atol=0.005)
    assert_allclose([fit.lambda1.min(), fit.lambda1.max()], [-0.65, 0.65], atol=0.005)
    assert fit.complex_roots.sum() == 1
    assert fit.identified
    assert round(fit.diagnostics().set_index("check").loc["condition number of S", "value"]) == 326
