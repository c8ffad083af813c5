"""The QML's time effects, impacts and sparse path."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import InputError
from simstudy.errors import SimstudyWarning
from simstudy.models import sdpd
from simstudy.models._shared.spectrum import cache, large
from simstudy.models.sdpd import estimators, qml, qml_fit
from simstudy.models.sdpd.likelihood import ClassicLikelihood
from simstudy.weights import Weights, knn, lattice
from tests.models.sdpd import literal
from tests.models.sdpd.panels import with_island

NEAREST = knn(np.random.default_rng(0).uniform(size=(14, 2)), 3)


def draw(W, T=15, seed=1, **options):
    rng = np.random.default_rng(seed)
    return sdpd.ClassicDGP(rng, W, T, **{"beta": [1.0, -0.5], "effects": None, **options})(rng)


@pytest.mark.parametrize("W", [NEAREST, lattice(3, 4)])
def test_two_way_effects_match_the_literal_transformation(W):
    y, X = draw(W, time_effects=2.0).data
    plain, corrected, loglik = literal.two_way_qml(y, W.to_dense(), X)
    for bias_correction, expected in [(False, plain), (True, corrected)]:
        fit = sdpd.fit_qml(y, W, bias_correction, X, effects="twoways")
        assert_allclose(fit.estimates()["value"], expected, atol=1e-6)
        assert fit.loglik == pytest.approx(loglik, abs=1e-8)
    right = fit.lambda1 * y[:-1] + fit.lambda2 * W.lag(y[:-1]) + X[1:] @ expected[3:5]
    right += fit.effects + fit.time_effects[:, None] + fit.residuals
    assert_allclose(y[1:] - fit.lambda0 * W.lag(y[1:]), right, atol=1e-5)
    assert_allclose(fit.residuals.mean(axis=1), 0, atol=1e-12)


def test_time_effects_on_real_panels(shared):
    folder = shared / "data" / "us_produc"
    wide = pd.read_csv(folder / "Produc.csv").pivot(index="year", columns="state")
    W = Weights(pd.read_csv(folder / "usaww.csv", index_col=0).to_numpy()).normalized()
    X = np.dstack([*(np.log(wide[name]) for name in ("pcap", "pc", "emp")), wide["unemp"]])
    y = np.log(wide["gsp"].to_numpy())
    found = [sdpd.fit_qml(y, W, False, X, effects).lambda0 for effects in ("unit", "twoways")]
    assert_allclose(found, [0.666, 0.457], atol=6e-4)

    folder = shared / "data" / "cigar"
    wide = pd.read_csv(folder / "cigar.csv").pivot(index="year", columns="state")
    W = Weights(pd.read_csv(folder / "usa46.csv", index_col=0).to_numpy()).normalized()
    X = [np.log(wide[name] / wide["cpi"]).to_numpy() for name in ("price", "ndi")]
    y, X = np.log(wide["sales"].to_numpy()), np.dstack([*X, *map(W.lag, X)])
    ours = sdpd.fit_qml(y, W, X=X, effects="twoways").estimates()[:7]
    theirs = pd.read_csv(folder / "sdpdmod_estimates.csv").query("fit == 'mod5'")
    assert_allclose(ours["se"], theirs["std_error"], rtol=0.025)
    assert ours["value"][1] == pytest.approx(theirs["estimate"].iloc[1], abs=3e-4)
    assert_allclose(ours["value"], literal.two_way_qml(y, W.to_dense(), X)[1][:7], atol=1e-6)

    # SDPDmod's lambda0 is 0.162 and ours 0.076. Its correction passes the information through R's
    # nearPD, which takes eigenvalues below 1e-6 of the largest for zero. Doing so gives its fit.
    likelihood = ClassicLikelihood(y, W, cache.get_spectrum(W), X, list("abcd"), True)
    theta = likelihood.maximise()[0]
    information = likelihood._information(theta)
    sizes, vectors = np.linalg.eigh(information)
    kept = np.where(sizes > 1e-6 * sizes[-1], sizes, 0)
    floored = vectors * np.maximum(kept, 1e-8 * sizes[-1]) @ vectors.T
    scales = np.sqrt(vectors**2 @ kept / floored.diagonal())
    bias = information @ likelihood.bias_correction(theta)
    imitated = theta + np.linalg.solve(floored * np.outer(scales, scales), bias)
    assert_allclose(imitated[:7], theirs["estimate"], atol=1e-4)


@pytest.mark.parametrize("W", [NEAREST, with_island(4)])
def test_impacts_match_the_inverse_matrices_and_numerical_derivatives(W):
    sample = draw(W, T=40)
    fit, dense = sdpd.fit_qml(sample.data[0], W, X=sample.data[1]), W.to_dense()
    theta, table = fit.estimates()["value"].to_numpy(), fit.impacts()
    assert table.index.tolist() == [(run, f"beta{k}") for run in ("short", "long") for k in (1, 2)]
    assert_allclose(table.iloc[:, :3], literal.impacts(dense, theta).reshape(4, 3), rtol=1e-7)
    slopes = np.array(
        [
            (literal.impacts(dense, theta + h) - literal.impacts(dense, theta - h)).ravel() / 2e-6
            for h in 1e-6 * np.eye(6)
        ]
    )
    errors = np.sqrt(np.diag(slopes.T @ fit.covariance @ slopes))
    assert_allclose(
        table[["direct_se", "indirect_se", "total_se"]], errors.reshape(4, 3), rtol=1e-5
    )
    true = literal.impacts(dense, np.array([0.3, 0.4, 0.1, 1.0, -0.5, 1.0]))
    assert sample.truth["long_indirect_beta2"] == pytest.approx(true[1, 1, 1])
    estimate = estimators.qml(sample.data, W, impacts=True)["long_indirect_beta2"]
    assert [estimate.value, estimate.se] == table.iloc[3, [1, 4]].tolist()


def test_an_explosive_fit_has_no_long_run():
    W, (errors, x) = lattice(3, 3), np.random.default_rng(1).standard_normal((2, 40, 9))
    y = literal.simulate(W.to_dense(), np.zeros(9), 1.1, 0.0, errors + x)
    with pytest.warns(SimstudyWarning, match="explosive"):
        fit = sdpd.fit_qml(y, W, X=x[:, :, None])
    with pytest.warns(SimstudyWarning, match="no long-run impacts"):
        table = fit.impacts()
    assert table.loc["long"].isna().all(axis=None) and table.loc["short"].notna().all(axis=None)


@pytest.mark.slow
def test_intervals_cover_with_time_effects_only_if_they_are_fitted():
    rng, W = np.random.default_rng(1), lattice(5, 5)
    dgp = sdpd.ClassicDGP(rng, W, 30, 0.2, 0.3, 0.1, beta=[1.0], time_effects=1.0)
    names, covered = ["lambda0", "lambda1", "beta1", "long_total_beta1"], []
    for _ in range(200):
        sample = dgp(rng)
        found = estimators.qml(sample.data, W, effects="twoways", impacts=True)
        covered.append([abs(found[n].value - sample.truth[n]) < 1.96 * found[n].se for n in names])
    # The long run is a ratio, whose intervals cover 0.935 in 2,000 replications of this design.
    assert_allclose(np.mean(covered, axis=0), [0.95, 0.95, 0.95, 0.935], atol=0.046)  # 3 MCSEs
    absorbed = estimators.qml(sample.data, W)["lambda0"]
    assert absorbed.value - 0.2 > 5 * absorbed.se


@pytest.mark.slow
@pytest.mark.parametrize(("effects", "lambda2"), [("unit", 0.1), ("twoways", -0.99)])
def test_the_sparse_path_agrees_with_the_eigenvalues(effects, lambda2, monkeypatch):
    # The second design puts (lambda0 + lambda2) / (1 - lambda1) below -1.
    W = lattice(20, 20, "queen")
    y, X = draw(W, T=12, lambda2=lambda2).data
    exact = sdpd.fit_qml(y, W, X=X, effects=effects)
    expected = exact.estimates(), exact.spectral_radius
    monkeypatch.setattr(large, "_PROBE_ENTRIES", 20_000)
    for module in (qml, qml_fit):
        monkeypatch.setattr(module, "MAX_DENSE_UNITS", 100)
    fit = sdpd.fit_qml(y, W, X=X, effects=effects)
    assert fit._spectrum.eigenvalues is None
    assert (abs(fit.estimates()["value"] - expected[0]["value"]) < 0.1 * expected[0]["se"]).all()
    assert_allclose(fit.estimates()["se"], expected[0]["se"], rtol=2e-3)
    assert fit.spectral_radius == pytest.approx(expected[1], rel=2e-3)
    assert fit.loglik == pytest.approx(exact.loglik, abs=1e-4)
    assert_allclose(fit.estimates()["value"][3:5], expected[0]["value"][3:5], rtol=1e-3)
    assert "Ljung-Box" not in fit.summary()
    cache.forget_spectra()


def test_what_time_effects_cannot_do_is_refused():
    W = with_island()
    y, X = draw(W).data
    with pytest.raises(InputError, match="Drop the islands 4 "):
        sdpd.fit_qml(y, W, effects="twoways")
    with pytest.raises(InputError, match="twoways"):
        sdpd.fit_qml(y, W, effects="twoway")
    with pytest.raises(InputError, match="regressor rate is a combination.*over units"):
        sdpd.fit_qml(y, lattice(3, 3), X={"rate": X[:, :1, 0].repeat(9, 1)}, effects="twoways")
    with pytest.raises(InputError, match="each of the T = 15 periods"):
        draw(W, time_effects=[1.0, 2.0])
