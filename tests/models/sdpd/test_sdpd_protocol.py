"""Forecasts of several steps, the baselines' estimates, and labelled inputs to a DGP."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import InputError
from simstudy.models import sdpd
from simstudy.weights import Weights, lattice

IDS = list("abcdef")
W = Weights(lattice(2, 3).matrix, IDS)
RNG = np.random.default_rng(1)
Y, X = sdpd.StationaryDGP(RNG, W, 300)(RNG).data, RNG.normal(size=(304, 6))


@pytest.mark.parametrize("model", ["stationary", "generalized", "qml"])
def test_forecasts_follow_the_literal_recursion(model):
    options, future, added = {}, {}, np.zeros((4, 6))
    if model == "qml":
        options, future = {"X": X[:300]}, {"X": X[300:]}
    fit = getattr(sdpd, f"fit_{model}")(Y, W, **options)
    if model == "qml":
        added = fit.effects + fit.beta["beta1"] * X[300:]
    lambda2 = -fit.lambda0 * fit.lambda1 if model == "stationary" else fit.lambda2
    w, path = W.to_dense(), [Y[-1]]
    S = np.eye(6) - np.diag(fit.lambda0 * np.ones(6)) @ w
    for row in added:
        path.append(np.linalg.solve(S, fit.lambda1 * path[-1] + lambda2 * (w @ path[-1]) + row))
    assert_allclose(fit.forecast(steps=4, **future), path[1:])


def test_one_periods_regressor_may_be_a_vector_or_a_series():
    fit = sdpd.fit_qml(pd.DataFrame(Y, columns=IDS), W, X=X[:300])
    for x in (X[300], pd.Series(X[300], IDS)[::-1]):
        assert_array_equal(fit.forecast(X=x), fit.forecast(X=X[300:301]))


def test_the_baselines_list_their_estimates():
    A = Y[1:].T @ Y[:-1] @ np.linalg.inv(Y.T @ Y)
    var = sdpd.fit_var(Y).estimates().set_index(["unit", "parameter"])
    assert var.loc[("1", "lag of 4"), "value"] == pytest.approx(A[1, 4])
    assert_allclose(sdpd.fit_var(Y).forecast(steps=2), [A @ Y[-1], A @ A @ Y[-1]])
    slopes = (Y[1:] * Y[:-1]).sum(axis=0) / (Y**2).sum(axis=0)
    assert_allclose(sdpd.fit_ar1(Y).estimates()["value"], slopes)


def test_the_ar1_fit_becomes_a_dgp_without_spatial_terms():
    fit = sdpd.fit_ar1(pd.DataFrame(Y, columns=IDS)[IDS[::-1]])
    node = fit.to_dgp()
    del node["_target_"]
    sample = sdpd.StationaryDGP(RNG, W, **node)(RNG)
    assert_allclose(sample.truth["forecast"], fit.lambda1[IDS] * sample.data[-1])


@pytest.mark.parametrize("units", [None, list("cabfed")])
def test_a_dgp_joins_series_and_tables_to_w_by_id(units):
    effects, x = pd.Series(range(6), IDS), pd.DataFrame(X, columns=IDS)
    options = {"beta": [1.0], "units": units, "effects": effects[::-1]}
    dgp = sdpd.ClassicDGP(RNG, W, 304, regressors=[x[IDS[::-1]]], **options)
    assert_array_equal(dgp.effects, range(6))
    assert_array_equal(dgp(RNG).data[1][:, :, 0], X)
    with pytest.raises(InputError, match="dgp.regressors are not in order"):
        sdpd.ClassicDGP(RNG, W, 304, regressors=[x[::-1]], **options)


def test_a_unit_that_moves_only_in_its_last_period_is_refused():
    y = Y.copy()
    y[:-1, 2] = 1.0
    with pytest.raises(InputError, match="constant in units 2"):
        sdpd.fit_ar1(y)
