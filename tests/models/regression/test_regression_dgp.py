"""The DGP against its equation, and the estimators in a study."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simstudy import InputError, weights
from simstudy.models import regression
from simstudy.models.regression import RegressionDGP
from tests.models.regression.literal import compute_impacts

W = weights.knn(np.random.default_rng(1).uniform(size=(16, 2)), 3)
ISLANDS = weights.distance_band(W.coordinates, 0.25)
RESIDUALS = np.random.default_rng(2).normal(size=(6, 16)) * np.arange(1, 17)


def make(weights=W, T=None, **options):
    return RegressionDGP(np.random.default_rng(3), weights, T, **options)


def draw(dgp, seed=4):
    return dgp(np.random.default_rng(seed))


@pytest.mark.parametrize("given", [W, ISLANDS])
def test_data_and_truths_follow_the_equation(given):
    beta, theta, gamma = np.array([[0.2, 0.5], [0.1, 0.8], [0.3, 0.0]])
    options = {"beta": list(beta), "theta": list(theta), "gamma": list(gamma), "x_rho": [0.4, 0.7]}
    sample = draw(make(given, rho=0.5, lam=-0.3, sigma2=4, intercept=2, redraw=True, **options))
    (y, X), dense, rng = sample.data, given.to_dense(), np.random.default_rng(4)
    e, v = 2 * rng.standard_normal(16), rng.standard_normal((16, 2))
    assert_allclose(X - dense @ X * [0.4, 0.7], v)
    u = y - 0.5 * dense @ y - 2 - X @ beta - dense @ X @ theta
    assert_allclose(u + 0.3 * dense @ u - X @ gamma, e)
    impacts = [
        [sample.truth[f"{kind}{k}"] for kind in ("direct", "indirect", "total")] for k in (1, 2)
    ]
    assert_allclose(impacts, compute_impacts(dense, 0.5, beta, theta))


def test_regressors_are_fixed_unless_redrawn():
    fixed, redrawn = make(), make(redraw=True)
    draw(fixed).data[1][:] = 0
    assert_allclose(draw(fixed, 1).data[1], draw(make(rho=0.3), 2).data[1])
    assert not np.allclose(draw(redrawn, 1).data[1], draw(redrawn, 2).data[1])


def test_the_distribution_of_regressors():
    X = draw(make(T=500, x_distribution="uniform", x_location=[0, 5], x_scale=10)).data[1]
    assert stats.kstest((X - [0, 5]).ravel(), stats.uniform(0, 10).cdf).pvalue > 0.001
    X = draw(make(T=500, x_correlation=0.6, x_scale=[1, 2])).data[1].reshape(-1, 2)
    assert_allclose(np.cov(X.T), [[1, 1.2], [1.2, 4]], rtol=0.08)
    options = {"effects": "twoways", "unit_effects": list(range(16)), "time_effects": [0, 100]}
    moved, plain = (draw(make(T=2, x_effects=share, **options)).data[1] for share in (0.5, 0))
    assert_allclose((moved - plain)[:, :, 1], 0.5 * (np.arange(16) + [[0], [100]]), atol=1e-12)


def test_given_regressors_take_every_form():
    labelled, X = weights.Weights(W.matrix, list("abcdefghijklmnop")), RESIDUALS[:2].T
    table = pd.DataFrame(X, labelled.ids)[::-1]
    for given in (X, X.T.tolist(), table, dict(table.items())):
        assert_allclose(draw(make(labelled, regressors=given)).data[1], X)


@pytest.mark.parametrize(
    ("errors", "law"),
    [("normal", stats.norm()), ("t", stats.t(4)), ("skewed", stats.chi2(4))],
)
def test_errors_have_their_law_and_the_variance_asked_for(errors, law):
    e = draw(make(T=500, beta=[], intercept=0, sigma2=9, errors=errors, df=4)).data[0].ravel()
    assert stats.kstest(law.mean() + law.std() * e / 3, law.cdf).pvalue > 0.001


@pytest.mark.parametrize("variances", ["neighbours", "regressor", list(range(1, 17))])
def test_unequal_variances(variances):
    plain, (y, X) = (
        draw(make(ISLANDS, beta=[0], intercept=0, variances=each)).data
        for each in ("equal", variances)
    )
    expected = {
        "neighbours": np.maximum((ISLANDS.to_dense() > 0).sum(axis=1), 1),
        "regressor": np.exp(stats.zscore(X[:, 0])),
    }.get(str(variances), np.arange(1, 17))
    assert_allclose((y / plain[0]) ** 2, expected / expected.mean())


def test_resampling_draws_signs_or_runs_of_periods():
    options = {"beta": [], "intercept": 0, "errors": "resampled"}
    e = draw(make(residuals=RESIDUALS[:1], **options)).data[0]
    signs = e / RESIDUALS[0] * np.sqrt(np.mean(RESIDUALS[0] ** 2))
    assert set(signs.round(9)) == {-1, 1}
    pool = RESIDUALS - RESIDUALS.mean(axis=0)
    e = draw(make(T=30, residuals=RESIDUALS, block_length=3, **options)).data[0] * pool.std()
    rows = abs(e[:, None] - pool).max(axis=2).argmin(axis=1)
    assert_allclose(e, pool[rows])
    assert (np.diff(rows.reshape(10, 3)) % 6 == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"errors": "skewed", "gamma": 0.5, "redraw": True},
        {"T": 3, "effects": "twoways", "errors": "t", "df": 9},
        {"T": 2, "effects": "twoways", "weights": ISLANDS},
        {"T": 2, "effects": "unit", "variances": "regressor"},
        {"T": 6, "effects": "time", "errors": "resampled", "residuals": RESIDUALS},
    ],
)
def test_the_controls_have_mean_zero(options):
    dgp, rng = make(rho=0.6, lam=0.4, theta=0.5, **options), np.random.default_rng(5)
    scores = pd.DataFrame([dgp(rng).controls for _ in range(1000)])
    assert (scores.mean().abs() < 4 * scores.sem()).all()


def test_the_controls_are_the_derivatives_of_the_likelihood():
    truth = {"rho": 0.5, "lam": 0.3, "intercept": 1.0, "beta1": 2.0, "theta1": -1.0, "sigma2": 0.0}
    sample, dense = draw(make(rho=0.5, lam=0.3, beta=[2], theta=-1)), W.to_dense()
    y, x = sample.data[0], sample.data[1][:, 0]

    def loglik(rho, lam, intercept, beta, theta, log_sigma2):
        A, B = np.eye(16) - rho * dense, np.eye(16) - lam * dense
        e = B @ (A @ y - intercept - beta * x - theta * dense @ x)
        return np.linalg.slogdet(A @ B)[1] - 8 * log_sigma2 - e @ e / 2 / np.exp(log_sigma2)

    point = np.array(list(truth.values()))
    slopes = [(loglik(*point + h) - loglik(*point - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
    assert_allclose([sample.controls[f"score_{name}"] for name in truth], slopes, rtol=1e-6)
    assert draw(make(score=False)).controls is None


REFUSALS = {
    r"dgp.rho = 1 is outside \(": {"rho": 1},
    "dgp.lam = 0.5 is outside": {"lam": 0.5, "weights": weights.lattice(4, 4, normalize="none")},
    "dgp.x_rho = -9 is outside": {"x_rho": [0, -9]},
    "dgp.theta has 3 values, but dgp.beta has 2": {"theta": [1, 2, 3]},
    "dgp.sigma2 = 0 must be above 0": {"sigma2": 0},
    "dgp.df = 2 must be above 2": {"errors": "t", "df": 2},
    "Did you mean 'neighbours'": {"variances": "neighbors"},
    "dgp.variances has shape": {"variances": [1, 2]},
    "needs a panel": {"effects": "unit"},
    "dgp.time_effects needs dgp.effects": {"T": 2, "effects": "unit", "time_effects": [1, 2]},
    "dgp.x_effects needs dgp.effects": {"x_effects": 1},
    "needs normal regressors": {"x_correlation": 0.5, "x_distribution": "uniform"},
    "used as given": {"regressors": RESIDUALS[:2].T, "redraw": True},
    "dgp.regressors has 3 tables": {"regressors": RESIDUALS[:3].T},
    "needs dgp.residuals": {"errors": "resampled"},
    "too few to draw 3 periods": {"T": 3, "errors": "resampled", "residuals": RESIDUALS[:2]},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_options_are_refused(message):
    with pytest.raises(InputError, match=message):
        make(**REFUSALS[message])


def test_the_estimator_names_the_fits_numbers_like_the_truths():
    sample = draw(make(T=3, rho=0.3, effects="unit"))
    found = regression.estimators.estimate(sample.data, W, model="sdm", effects="unit", lagged=[1])
    fit = regression.fit(*sample.data, W, "sdm", "unit", lagged=[1])
    assert set(sample.truth) - set(found) == {"intercept", "lam", "theta1"}
    impacts = fit.impacts().loc["x2"]
    assert (found["theta2"].value, found["theta2"].se) == (fit.theta[1], fit.se["theta"][1])
    assert (found["rho"].value, found["rho"].se) == (fit.rho, fit.se["rho"])
    assert (found["total2"].value, found["total2"].se) == (impacts["total"], impacts["total_se"])
