import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import InputError
from simstudy.errors import SimstudyWarning
from simstudy.models import sdpd
from simstudy.weights import Weights, lattice
from tests.models.sdpd import literal
from tests.models.sdpd.panels import drawn, labelled


def directed(rng, p):
    """A row-normalised W with complex eigenvalues."""
    return sdpd.w2(rng, p).normalized("row")


def panel(T=15):
    sample, W = drawn(directed, 12, T, sdpd.ClassicDGP, lambda1=0.2, beta=[1.0, -0.5], effects=None)
    return *sample.data, W


def test_the_fit_matches_dummy_variables_and_dense_algebra():
    y, X, W = panel()
    plain, corrected, loglik = literal.qml(y, W.to_dense(), X)
    for bias_correction, expected in [(False, plain), (True, corrected)]:
        fit = sdpd.fit_qml(y, W, bias_correction, X)
        assert_allclose(fit.to_frame()["value"], expected, atol=1e-6)
        assert fit.loglik == pytest.approx(loglik, abs=1e-8)
        assert fit.converged
    assert np.mean(sdpd.fit_qml(y, W, False, X).residuals ** 2) == pytest.approx(plain[-1])


@pytest.mark.parametrize(
    ("name", "bias_correction", "exact"),
    [
        ("mod2", False, (0.3025, 0.8698, -0.2767, -0.1148, -0.0208)),
        ("mod3", True, (0.3078, 0.9289, -0.3001, -0.0865, -0.0219)),
    ],
)
def test_the_cigarette_panel_matches_sdpdmod(shared, name, bias_correction, exact):
    folder = shared / "data" / "cigar"
    wide = pd.read_csv(folder / "cigar.csv").pivot(index="year", columns="state")
    W = Weights(pd.read_csv(folder / "usa46.csv", index_col=0).to_numpy()).normalized()
    X = {column: np.log(wide[column] / wide["cpi"]) for column in ("price", "ndi")}
    table = sdpd.fit_qml(np.log(wide["sales"]), W, bias_correction, X).to_frame()[:5]
    theirs = pd.read_csv(folder / "sdpdmod_estimates.csv").query("fit == @name")
    assert_allclose(table["value"], exact, atol=5e-5)
    assert_allclose(table["value"], theirs["estimate"], atol=0.004)
    assert_allclose(table["se"], theirs["std_error"], rtol=0.01)


def test_fixed_effects_and_units_of_measurement_do_not_move_the_estimates():
    y, X, W = panel()
    fit = sdpd.fit_qml(y, W, X=X)
    moved = sdpd.fit_qml(1e6 * (y + 100 * np.arange(12)), W, X=1e-3 * X)
    factors = np.array([1, 1, 1, 1e9, 1e9, 1e12])
    for column in ("value", "se"):
        assert_allclose(moved.to_frame()[column], factors * fit.to_frame()[column], rtol=1e-7)


def test_lambda0_is_sought_in_the_range_that_w_allows():
    W = Weights(np.kron(np.eye(6), np.ones((5, 5)) - np.eye(5))).normalized()
    rng = np.random.default_rng(1)
    fit = sdpd.fit_qml(sdpd.ClassicDGP(rng, W, T=100, lambda0=-2.5, lambda1=0.1)(rng).data, W)
    assert abs(fit.lambda0 + 2.5) < 4 * fit.se["lambda0"] < 0.3


def test_the_standard_error_of_sigma2_allows_for_kurtosis():
    rng, W = np.random.default_rng(1), lattice(7, 7)
    residuals = rng.laplace(size=(2000, 49)) / 2**0.5
    y = sdpd.ClassicDGP(rng, W, T=400, errors="resampled", residuals=residuals)(rng).data
    # A Laplace variable of variance 1 has a square of variance 5.
    assert sdpd.fit_qml(y, W).se["sigma2"] == pytest.approx((5 / (399 * 49)) ** 0.5, rel=0.1)


def test_regressors_are_joined_by_label_and_enter_forecasts():
    y, X, W = panel(T=17)
    frame, shuffled = labelled(y, W)
    tables = {name: labelled(X[:, :, k], W)[0].iloc[::-1, ::-1] for k, name in enumerate("ab")}
    fit = sdpd.fit_qml(frame[:15], shuffled, X=tables)
    assert list(fit.beta.values()) == pytest.approx(
        list(sdpd.fit_qml(y[:15], W, X=X[:15]).beta.values())
    )
    predicted = fit.predict(frame[15:], X={"b": tables["b"], "a": tables["a"]}).to_numpy()
    right = fit.lambda1 * y[14:16] + fit.lambda2 * W.lag(y[14:16]) + fit.effects.to_numpy()
    right += X[15:] @ list(fit.beta.values())
    assert_allclose(predicted - fit.lambda0 * W.lag(predicted), right)
    assert_allclose(fit.forecast(2, X=X[15:]).loc[1], predicted[0])
    with pytest.raises(InputError, match="next 2 periods"):
        fit.forecast(2)


def test_bad_regressors_are_named():
    y, X, W = panel()
    for regressors, message in [
        ({"size": np.tile(np.arange(12) / 7, (15, 1))}, "regressor size is a combination"),
        ({"a": X[:, :, 0], "b": 2 * X[:, :, 0]}, "regressor b is a combination"),
        ({"a": X[1:, :, 0]}, r"\(15, 12\) is needed"),
        ({"a": X[:, :, 0] * np.nan}, "Regressor a has missing"),
        ({"sigma2": X[:, :, 0]}, "Rename"),
    ]:
        with pytest.raises(InputError, match=message):
            sdpd.fit_qml(y, W, X=regressors)


def test_explosive_estimates_warn_and_cannot_be_simulated(tmp_path):
    W, errors = lattice(3, 3), np.random.default_rng(1).standard_normal((40, 9))
    y = literal.simulate(W.to_dense(), np.zeros(9), 1.1, 0.0, errors)
    with pytest.warns(SimstudyWarning, match="explosive"):
        fit = sdpd.fit_qml(y, W)
    assert "A1 in doubt: the fit is explosive" in fit.summary()
    with pytest.raises(InputError, match="explosive"):
        fit.to_dgp(tmp_path)
    assert not list(tmp_path.iterdir())
