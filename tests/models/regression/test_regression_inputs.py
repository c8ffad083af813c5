"""Labels, refusals, the shared protocol, and the LM tests where spreg has no twin."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simstudy import InputError, NotApplicable, SimstudyWarning, weights
from simstudy.models import regression
from simstudy.weights import Weights
from tests.models.regression.literal import DenseModel

IDS = [f"u{i}" for i in range(20)]
W = Weights(weights.knn(np.random.default_rng(1).uniform(size=(20, 2)), 3).matrix, IDS)
_rng = np.random.default_rng(2)
Y, X = regression.RegressionDGP(_rng, W, 6, rho=0.4, lam=0.2, effects="twoways")(_rng).data
y, x = Y[0], X[0]
TABLE = pd.DataFrame({"y": y, "age": x[:, 0], "income": x[:, 1]}, IDS)
YEARS = range(2001, 2007)
PANEL = pd.DataFrame(Y, YEARS, IDS)
REGRESSORS = {name: pd.DataFrame(X[:, :, k], YEARS, IDS) for k, name in enumerate(["a", "b"])}


def shuffle(table, seed, axis=0):
    return table.sample(frac=1, random_state=seed, axis=axis)


def test_a_cross_section_is_joined_by_label():
    expected = regression.fit(y, x, W, "sdm")
    rows = shuffle(TABLE, 1)
    for given in (
        (rows["y"], shuffle(TABLE, 2)[["age", "income"]]),
        (rows[["y"]], dict(shuffle(TABLE, 3)[["age", "income"]].items())),
        (rows["y"].to_numpy(), rows[["age", "income"]]),
    ):
        fit = regression.fit(*given, W, "sdm")
        assert list(fit.beta.index) == ["intercept", "age", "income"]
        assert_allclose(fit.estimates()[["value", "se"]], expected.estimates()[["value", "se"]])
        assert_allclose(fit.residuals[IDS], expected.residuals)
        assert list(fit.impacts().index) == list(fit.se["theta"].index) == ["age", "income"]
        assert_allclose(regression.lm_tests(*given, W), regression.lm_tests(y, x, W))


def test_rows_that_pandas_only_numbered_are_matched_by_position():
    rows = TABLE.reset_index(drop=True)
    assert regression.fit(rows["y"], rows[["age", "income"]], W).rho == regression.fit(y, x, W).rho
    assert regression.fit(y[:, None], x, W).rho == regression.fit(y, x, W).rho


def test_a_panel_is_joined_by_label():
    regressors = {name: shuffle(shuffle(table, 4), 5, 1) for name, table in REGRESSORS.items()}
    fit = regression.fit(shuffle(PANEL, 6, 1), regressors, W, "sac", "twoways")
    expected = regression.fit(Y, X, W, "sac", "twoways")
    assert_allclose(fit.estimates()[["value", "se"]], expected.estimates()[["value", "se"]])
    assert list(fit.beta.index) == ["a", "b"]
    assert_allclose(fit.residuals[IDS], expected.residuals)
    # An array takes the labels of the first regressor.
    regressors["a"] = REGRESSORS["a"].iloc[:, ::-1]
    unlabelled = regression.fit(Y[:, ::-1], regressors, W, "sac", "twoways")
    assert unlabelled.rho == pytest.approx(expected.rho)


def test_time_effects_admit_a_w_that_was_rounded():
    rounded = regression.fit(Y, X, W.to_dense().astype(np.float32), "sar", "time")
    assert rounded.rho == pytest.approx(regression.fit(Y, X, W, "sar", "time").rho, abs=1e-6)


def add(column, to=x):
    return np.concatenate([to, np.broadcast_to(column, to.shape[:-1])[..., None]], axis=-1)


REFUSALS = {
    "x3 is constant. Drop it, as the fit adds": (y, add(5.0), W),
    "x3 is collinear": (y, add(x @ [2, -1] + 3), W),
    "x3 is absorbed by the fixed effects .effects=unit": (Y, add(x[:, 0], X), W, "sar", "unit"),
    "x3 is absorbed by the fixed effects .effects=time": (Y, add(Y[:, :1], X), W, "sem", "time"),
    "lag of the regressor x1 is a combination": (y, add(W.lag(x[:, 0])), W, "sdm"),
    "rho is not identified": (y, add(W.lag(y)), W),
    "y is constant, or an exact": (x[:, 0] + 1, x, W, "sem"),
    "cannot tell rho from lam": (y, None, W, "sac"),
    "W has no links": (y, x, np.zeros((20, 20)), "sem"),
    "4 observations, too few for 4 coefficients": (y[:4], x[:4], weights.ring(4)),
    "needs a panel of 2 or more periods": (y, x, W, "sar", "unit"),
    "Did you mean 'twoways'": (Y, X, W, "sar", "twoway"),
    "Did you mean 'sar'": (y, x, W, "SAR"),
    "sem needs a W": (y, x, None, "sem"),
    "rows all have the same sum": (Y, X, weights.lattice(4, 5, normalize="none"), "sar", "time"),
    "y has 120 values, but W has 20 units": (Y.ravel(), X.reshape(-1, 2), W),
    "Give X as units x regressors": (y, x.T, W),
    "Give the data as periods x units": (Y.T, X.transpose(1, 0, 2), W),
    "like a long panel": (PANEL.stack(), None, W),
    "y has missing or infinite values in units u3": (TABLE["y"].drop("u3").reindex(IDS), x, W),
    "x3 has missing or infinite": (y, add(np.inf), W),
    "Regressor age lacks the units u0": (TABLE["y"], TABLE[["age"]][1:], W),
    "Regressor town must hold only numbers": (TABLE["y"], TABLE[["age"]].assign(town="A"), W),
    "X repeats the regressors age": (TABLE["y"], TABLE[["age", "age"]], W),
    "The data lack W's units u0": (TABLE["y"][1:], TABLE[["age"]], W),
    "named rho, like a parameter": (y, {"rho": x[:, 0]}, W),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_input_is_refused_with_its_cause(message):
    with pytest.raises(InputError, match=message):
        regression.fit(*REFUSALS[message])


def test_a_constant_of_ones_own_is_an_intercept():
    own, plain = (
        regression.fit(y, add(1.0), W, "sdm", intercept=False),
        regression.fit(y, x, W, "sdm"),
    )
    assert_allclose(own.beta, np.roll(plain.beta, -1))
    assert_allclose(own.impacts(), plain.impacts())
    binary = weights.lattice(4, 5, normalize="none")
    theta = regression.fit(y, add(1.0), binary, "slx", intercept=False).theta
    columns = np.column_stack([add(1.0), binary @ add(1.0)])
    assert_allclose(theta, np.linalg.lstsq(columns, y)[0][3:])


def test_only_the_chosen_regressors_are_lagged():
    fit = regression.fit(TABLE["y"], TABLE[["age", "income"]], W, "sdm", lagged=["income"])
    by_hand = regression.fit(y, add(W.lag(x[:, 1])), W, "sar")
    assert_allclose(fit.theta, [0, by_hand.beta[3]])
    assert_allclose(fit.se["theta"], [np.nan, by_hand.se["beta"][3]])
    assert_allclose(fit.impacts().iloc[0], by_hand.impacts().iloc[0])
    with pytest.raises(InputError, match="no regressor 'x3'"):
        regression.fit(y, x, W, "slx", lagged=["x3"])


@pytest.mark.parametrize(("model", "intercept"), [("sar", False), ("sem", False), ("sdm", True)])
def test_a_model_without_regressors(model, intercept):
    fit = regression.fit(y, None, W, model, intercept=intercept)
    rho, dense = fit.rho + fit.lam, W.to_dense()

    def loglik(value):
        A = np.eye(20) - value * dense
        errors = A @ y - ((A @ y).mean() if intercept else 0)
        return (
            np.linalg.slogdet(A)[1]
            + stats.norm(0, np.sqrt(np.mean(errors**2))).logpdf(errors).sum()
        )

    assert loglik(rho - 1e-4) < loglik(rho) > loglik(rho + 1e-4)
    assert fit.loglik == pytest.approx(loglik(rho))
    assert fit.impacts().empty and "Log-likelihood" in fit.summary()


def test_the_shared_protocol():
    fit = pickle.loads(pickle.dumps(regression.fit(PANEL, REGRESSORS, W, "sdm", "unit")))
    assert list(fit.estimates()) == ["unit", "parameter", "value", "se"]
    assert list(fit.estimates()["parameter"]) == ["a", "b", "W a", "W b", "rho", "sigma2"]
    assert "20 units, 6 periods, unit effects" in fit.summary()
    assert fit.lam == 0 and np.isnan(fit.se["lam"])
    # The fitted periods' own regressors must give back y, less the residuals' spillovers.
    forecast = fit.forecast(steps=6, X={name: REGRESSORS[name] for name in "ba"})
    spillovers = np.linalg.solve(np.eye(20) - fit.rho * W.to_dense(), fit.residuals.T).T
    assert_allclose(forecast, Y - spillovers)
    assert list(forecast.index) == [1, 2, 3, 4, 5, 6] and list(forecast) == IDS
    with pytest.raises(InputError, match="The fit has the regressors"):
        fit.forecast(steps=2)
    for other in (regression.fit(y, x, W), regression.fit(Y, X, W, effects="time")):
        with pytest.raises(NotApplicable):
            other.forecast()


@pytest.mark.parametrize("in_files", [False, True])
@pytest.mark.parametrize("effects", [None, "unit", "time", "twoways"])
def test_the_dgp_of_a_fit_has_its_mean_in_any_order_of_w(effects, in_files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = regression.fit(PANEL, REGRESSORS, W, "sdm", effects)
    node = json.loads(json.dumps(fit.to_dgp(tmp_path if in_files else None)))
    assert node.pop("_target_") == "simstudy.models.regression.RegressionDGP"
    assert node["sigma2"] == fit.sigma2
    dgp = regression.RegressionDGP(_rng, W.reordered(IDS[::-1]), **node | {"sigma2": 1e-24})
    sample = dgp(_rng)
    errors = Y - sample.data[0][:, ::-1]
    assert_allclose(errors - fit.rho * W.lag(errors), fit.residuals, atol=1e-9)
    assert sample.truth["indirect2"] == pytest.approx(fit.impacts().loc["b", "indirect"])


@pytest.mark.parametrize("effects", [None, "unit", "twoways"])
def test_lm_tests_of_a_panel_are_score_tests_of_the_literal_likelihood(effects):
    literal = DenseModel(Y, X, W.to_dense(), "sac", effects)
    _, slopes, sigma2 = literal.concentrate(0, 0)
    steps = 1e-5 * np.eye(2)
    score = (
        np.array([literal.concentrate(*h)[0] - literal.concentrate(*-h)[0] for h in steps]) / 2e-5
    )
    joint = literal.covariance(0, 0, slopes, sigma2)[-3:-1, -3:-1]
    lag, error = score**2 / np.diag(np.linalg.inv(joint))
    sarma = score @ joint @ score
    found = regression.lm_tests(Y, X, W, effects)[1:]
    expected = [lag, error, sarma - error, sarma - lag, sarma]
    assert_allclose(found["statistic"], expected, rtol=1e-5)
    assert_allclose(found["p_value"], stats.chi2.sf(found["statistic"], [1, 1, 1, 1, 2]))
    # Cliff and Ord's moments, on the transformed data.
    M = literal.eye - literal.X @ np.linalg.pinv(literal.X)
    MW, e, df = M @ literal.W, M @ literal.y, len(literal.y) - len(slopes)
    mean = MW.trace() / df
    second = ((MW @ M @ literal.W.T).trace() + (MW @ MW).trace() + MW.trace() ** 2) / df / (df + 2)
    moran = e @ literal.W @ e / (e @ e)
    p_value = 2 * stats.norm.sf(abs(moran - mean) / np.sqrt(second - mean**2))
    assert_allclose(regression.lm_tests(Y, X, W, effects).loc["moran"], [moran, p_value])


def test_robust_tests_need_a_regressor():
    with pytest.warns(SimstudyWarning, match="robust_lm_lag, robust_lm_error, sarma are not"):
        found = regression.lm_tests(y, None, W)
    assert found.loc["lm_lag", "statistic"] == pytest.approx(found.loc["lm_error", "statistic"])
    assert regression.estimators.lm_tests((y, None), W)["sarma"] is None
