"""Inputs that could be misread in silence, and refusals that must name the cause."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from simstudy import InputError, SimstudyWarning, weights
from simstudy.models import regression, sdpd
from simstudy.models._shared.spectrum import cache, large
from simstudy.models.regression.spreg_estimators import SpregEstimator
from simstudy.weights import Weights

W = Weights(weights.lattice(4, 5, "queen").matrix, [f"u{i}" for i in range(20)])
_rng = np.random.default_rng(1)
Y, X = regression.RegressionDGP(_rng, W, 6, rho=0.4)(_rng).data
y, x = Y[0], X[0]
TABLE = pd.DataFrame(x, columns=["a", "b"])
LONG = pd.DataFrame(X.reshape(-1, 2), pd.MultiIndex.from_product([range(6), W.ids]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"y": np.ma.masked_equal(y, y[3])}, "y has missing"),
        ({"X": np.ma.masked_equal(x, x[3, 1])}, "x2 has missing"),
        ({"y": Y, "X": np.ma.masked_equal(X, x[3, 1])}, "x2 has missing"),
        ({"X": TABLE.assign(c=pd.Categorical([1, 2, 3, 4] * 5))}, "c is categorical"),
        ({"X": TABLE.assign(c=pd.date_range("2000", periods=20))}, "c holds dates"),
        ({"X": TABLE.rename(columns={"a": "intercept"})}, "named intercept"),
        ({"y": pd.Series(y[:15]), "X": TABLE[:15]}, "y has 15 values, but W has 20"),
        ({"y": Y, "X": LONG}, "like a long panel"),
        ({"y": y * 1e-170}, "Rescale"),
        ({"X": x * 1e170}, "Rescale"),
        ({"intercept": "false"}, "True or False"),
        ({"model": "slx", "lagged": [False, True]}, "not True or False"),
        ({"model": "slx", "lagged": [1], "X": pd.DataFrame(x, columns=[1, 2])}, "name as text"),
    ],
)
def test_a_fit_refuses(given, message):
    with pytest.raises(InputError, match=message):
        regression.fit(**{"y": y, "X": x, "W": W, **given})


def test_a_dynamic_fit_takes_masked_values_for_missing_too():
    with pytest.raises(InputError, match="y has missing"):
        sdpd.fit_qml(np.ma.masked_equal(Y, y[3]), W)


def test_other_spellings_give_the_same_fit():
    expected = regression.fit(y, x, W, "sdm", lagged=[1]).rho
    assert regression.fit(y, sparse.csr_array(x), W, "sdm", lagged=np.int64(1)).rho == expected
    numbered = pd.DataFrame(x, list(range(20)), [1990, 2000])
    assert regression.fit(y, numbered, W, "sdm", lagged=[2000]).rho == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": [0.1, 0.2]}, "dgp.rho must be one number"),
        ({"intercept": [1, 2]}, "dgp.intercept must be one number"),
        ({"T": 6, "effects": "unit", "x_effects": [1, 0, 1]}, "x_effects has 3 values"),
        ({"T": 9, "regressors": X}, "covers 6 periods.*regressors to null"),
    ],
)
def test_the_dgp_refuses(options, message):
    with pytest.raises(InputError, match=message):
        regression.RegressionDGP(np.random.default_rng(1), W, **options)


def test_time_effects_name_the_islands_that_prevent_them():
    links = W.to_dense().copy()
    links[7] = 0
    with pytest.raises(InputError, match="Drop the islands u7 "):
        regression.fit(Y, X, Weights(links, W.ids), "sar", "twoways")


@pytest.mark.slow
def test_a_large_w_owns_up_to_its_narrower_range(monkeypatch):
    rng, queen = np.random.default_rng(1), weights.lattice(14, 14, "queen")
    data = regression.RegressionDGP(rng, queen, rho=-1.6)(rng).data
    monkeypatch.setattr(cache.get_spectrum, "__defaults__", (100,))
    monkeypatch.setattr(large, "_PROBE_ENTRIES", 0)  # The fewest probes will do.
    with pytest.warns(SimstudyWarning, match="supported for a sparse W of 196 units"):
        assert not regression.fit(*data, queen).converged


@pytest.mark.slow
def test_the_deprecations_in_spregs_own_code_do_not_mark_a_fit():
    pytest.importorskip("spreg")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        SpregEstimator("GM_Lag")((y, x), W)
    assert [str(item.message) for item in caught] == []
