import pickle
import warnings
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.regression.linear_model import OLS

from simstudy import InputError
from simstudy.errors import SimstudyWarning
from simstudy.models.star import GroupedPanel, dynamics, fit_fstar, fit_star, fit_ustar
from simstudy.weights import Weights, lattice
from tests.models.star import literal

FITS = [fit_star, fit_ustar, fit_fstar]
W = lattice(3, 3)
IDS = list("abcdefghi")
SAMPLE = GroupedPanel(W, 400, 3)(np.random.default_rng(0))
Y = SAMPLE.data


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Units .* have no neighbours")
@pytest.mark.parametrize("islands", [[], [2, 7]])
@pytest.mark.parametrize("fit", FITS)
def test_each_group_matches_statsmodels(fit, islands):
    matrix = W.to_dense()
    matrix[islands] = 0
    result = fit(Y, matrix)
    for group in range(result.n_groups):
        units = np.flatnonzero(result.labels == group)
        X, response = literal.design(Y, matrix, units)
        ols, k = OLS(response, X).fit(), X.shape[1]
        for i in units:
            assert_allclose([result.phi[i], result.psi[i]], [*ols.params, np.nan][:2])
            assert_allclose([result.phi_se[i], result.psi_se[i]], [*ols.bse, np.nan][:2])
            assert result.df[i] == len(X) - k
        assert_allclose(result.residuals[:, units].T.ravel(), ols.resid, atol=1e-12)
        assert_allclose(np.mean(result.sigma[units] ** 2), ols.scale)
    assert result.n_groups == {fit_star: 1, fit_ustar: 9}.get(fit, result.n_groups)


@pytest.mark.slow
@pytest.mark.parametrize("side", [3, 11])
def test_forecasts_are_one_step_from_observed_lags(side):
    weights = lattice(side, side)
    sample = GroupedPanel(weights, 400, 2)(np.random.default_rng(1))
    fit, matrix = fit_fstar(sample.data, weights), weights.to_dense()
    lags = [sample.data[-1], *sample.extra[:-1]]
    expected = [fit.phi * lag + fit.psi * (matrix @ lag) for lag in lags]
    assert_allclose(fit.forecast(sample.extra), expected)
    assert_allclose(fit.forecast(), expected[0])
    assert_allclose(fit.transition @ lags[0], expected[0])
    assert_allclose(fit.spectral_radius, np.abs(np.linalg.eigvals(fit.transition)).max())


@pytest.mark.slow
def test_every_form_of_w_gives_the_same_fit_and_w_is_used_as_given():
    fit = fit_fstar(Y, W)
    for form in (W.to_dense(), W.to_sparse(), W.to_dense().tolist()):
        assert_allclose(fit_fstar(Y, form).psi, fit.psi)
    assert_allclose(fit_fstar(Y, 2 * W.to_dense()).psi, fit.psi / 2)


@pytest.mark.slow
def test_dataframes_are_joined_by_id_and_keep_their_labels():
    named = Weights(W.matrix, IDS)
    frame = pd.DataFrame(Y, range(1600, 2000), IDS)[list("hcafbiegd")]
    later = pd.DataFrame(SAMPLE.extra, range(2000, 2004), IDS)
    fit, plain = fit_fstar(frame, named), fit_fstar(Y, W)
    assert_allclose(fit.psi[IDS], plain.psi)
    assert_allclose(fit.forecast(later).loc[later.index, IDS], plain.forecast(SAMPLE.extra))
    assert_allclose(fit.residuals.loc[1601, IDS], plain.residuals[0])
    assert_allclose(fit.forecast()[IDS], plain.forecast())
    assert_array_equal(fit.labels[fit.merges["unit"]], fit.labels[fit.merges["joins"]])
    table = fit.to_frame()
    assert list(table) == ["unit", "parameter", "value", "se"]
    row = table.set_index(["unit", "parameter"]).loc["c", "psi"]
    assert_allclose(row, [plain.psi[2], plain.psi_se[2]])
    with pytest.raises(InputError, match="later lacks the units a"):
        fit.forecast(later.drop(columns="a"))
    with pytest.raises(InputError, match="Give periods x 9 units"):
        plain.forecast(SAMPLE.extra.T)


@pytest.mark.slow
def test_the_result_is_frozen_picklable_and_detached_from_y():
    y = Y.copy()
    fit = fit_fstar(y, W)
    mse = fit.mse
    y[:] = 0
    assert pickle.loads(pickle.dumps(fit)).mse == mse
    with pytest.raises(FrozenInstanceError):
        fit.phi = 0
    with pytest.raises(ValueError, match="read-only"):
        fit.phi[0] = 0


@pytest.mark.slow
def test_the_summary_says_whose_method_it_is():
    fit = fit_fstar(Y, W, "calibrated")
    assert "not the authors' stated method" in fit.summary()
    assert f"{fit.phi[0]:.4f}" in fit.summary()
    assert "simstudy's variant" in fit_fstar(Y, W, "ward").summary()
    assert repr(fit_star(Y, W)) == "<STAR: 9 units, 400 periods, 1 group>"


@pytest.mark.slow
@pytest.mark.parametrize("fit", FITS)
def test_islands_are_named(fit):
    matrix = W.to_dense()
    matrix[4] = 0
    with pytest.warns(SimstudyWarning, match="Units e have no neighbours"):
        result = fit(pd.DataFrame(Y, columns=IDS), matrix)
    assert np.isfinite(result.forecast()).all()


@pytest.mark.slow
@pytest.mark.parametrize("fit", FITS)
def test_an_explosive_fit_warns_though_phi_plus_psi_is_small(fit):
    errors = np.random.default_rng(2).normal(size=(150, 9))
    y = literal.simulate(0.55, -0.5, W.to_dense(), errors)
    with pytest.warns(SimstudyWarning, match="not stationary") as caught:
        result = fit(y, W)
    assert caught[0].filename == __file__
    assert np.abs(result.phi + result.psi).max() < 1
    assert not result.is_stationary
    assert "NOT stationary" in result.summary()
    with warnings.catch_warnings(action="error"):
        assert fit(Y, W).is_stationary


def test_the_stationarity_shortcut_agrees_with_eigenvalues():
    matrices = np.random.default_rng(3).normal(scale=0.4, size=(300, 4, 4))
    stable = np.abs(np.linalg.eigvals(matrices)).max(axis=1) < 1
    assert 0 < stable.mean() < 1
    assert [dynamics.is_stationary(matrix) for matrix in matrices] == stable.tolist()


def changed(column, values):
    frame = pd.DataFrame(Y, columns=IDS)
    frame[column] = values
    return frame


@pytest.mark.slow
@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize(
    ("y", "message"),
    [
        (changed("c", 2.5), "constant in units c"),
        (changed("c", 0.0), "constant in units c"),
        (changed("d", np.nan), "missing or infinite values in units d"),
        (Y[:3], "at least 4 periods"),
        (Y.T, "periods x units"),
        (Y * 1e90, "Rescale"),
        (np.tile(Y[:, :1], 9), "cannot be told apart"),
    ],
)
def test_unusable_panels_are_refused(fit, y, message):
    with pytest.raises(InputError, match=message):
        fit(y, W)


@pytest.mark.slow
def test_only_the_models_that_need_a_units_own_fit_refuse_it():
    copied = changed("a", (Y[:, 1] + Y[:, 3]) / 2)
    assert np.isfinite(fit_star(copied, W).psi).all()
    with pytest.raises(InputError, match="In units a the own lag"):
        fit_ustar(copied, W)
    geometric = changed("a", 0.99 ** np.arange(400))
    assert fit_ustar(geometric, W).phi["a"] == pytest.approx(0.99)
    with pytest.raises(InputError, match="fits units a without error"):
        fit_fstar(geometric, W)
