"""`fit` against a literal dense likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy import SimstudyWarning, weights
from simstudy.models import regression
from simstudy.models._shared.spectrum import cache
from tests.models.regression.literal import TERMS, DenseModel, compute_impacts

POINTS = np.random.default_rng(5).uniform(size=(24, 2))
MAPS = {
    "queen": weights.lattice(4, 5, "queen"),
    "knn": weights.knn(POINTS, 3),
    "binary": weights.delaunay(POINTS, normalize="none"),
    "islands": weights.distance_band(POINTS, 0.2),
    "directed": weights.Weights(weights.knn(POINTS, 3).matrix * POINTS[:, :1] + 0.1 * np.eye(24)),
}


def simulate(W, T=None, seed=1, **options):
    rng, high = np.random.default_rng(seed), cache.get_spectrum(W).bounds[1]
    options = {"rho": 0.4 * high, "lam": 0.2 * high, "beta": [1.0, -2.0], **options}
    return regression.RegressionDGP(rng, W, T, **options)(rng).data


def check_against_literal(y, X, W, model, effects):
    fit, literal = (
        regression.fit(y, X, W, model, effects),
        DenseModel(y, X, W.to_dense(), model, effects),
    )
    loglik, slopes, sigma2 = literal.concentrate(fit.rho, fit.lam)
    covariance = literal.covariance(fit.rho, fit.lam, slopes, sigma2)
    if literal.free:
        assert_allclose([fit.rho, fit.lam], literal.polish(fit.rho, fit.lam), atol=2e-6)
    else:
        inflation = len(literal.y) / fit.df
        assert fit.df == len(literal.y) - len(slopes)
        sigma2, covariance = sigma2 * inflation, covariance * inflation
        covariance[-1, -1] = 2 * sigma2**2 / fit.df
    has_theta = "theta" in TERMS[model]
    assert_allclose([*fit.beta, *(fit.theta if has_theta else [])], slopes, rtol=1e-9)
    assert_allclose([fit.loglik, fit.sigma2], [loglik, sigma2], rtol=1e-9)
    assert_allclose(fit.covariance, covariance, rtol=1e-7, atol=1e-10)
    assert_allclose((np.asarray(fit.residuals) ** 2).sum(), sigma2 * (fit.df or len(literal.y)))
    se = fit.se
    listed = np.array([*se["beta"], *se["theta"], se["rho"], se["lam"], se["sigma2"]])
    assert_allclose(listed[~np.isnan(listed)], np.sqrt(np.diag(covariance)), rtol=1e-7)


@pytest.mark.parametrize("model", TERMS)
@pytest.mark.parametrize("name", MAPS)
def test_a_cross_section_matches_the_literal_likelihood(name, model):
    check_against_literal(*simulate(MAPS[name]), MAPS[name], model, None)


@pytest.mark.parametrize(
    ("name", "model", "effects"),
    [
        ("queen", "sar", "twoways"),
        ("queen", "sdem", "time"),
        ("queen", "sac", None),
        ("knn", "sac", "twoways"),
        ("knn", "sdm", "time"),
        ("knn", "sem", "unit"),
        ("islands", "sac", "unit"),
        ("binary", "slx", "twoways"),
        ("islands", "ols", "time"),
    ],
)
def test_a_panel_matches_the_literal_transformed_likelihood(name, model, effects):
    check_against_literal(*simulate(MAPS[name], 3, effects=effects), MAPS[name], model, effects)


def test_sac_finds_the_higher_of_two_peaks():
    """With weak regressors, rho and lam can nearly change places."""
    W, n_with_two = MAPS["queen"], 0
    w, dense = W.eigenvalues.real, W.to_dense()
    grid = np.linspace(1 / w.min(), 1, 122)[1:-1]
    determinants = np.log(1 - np.outer(grid, w)).sum(axis=1)
    for seed in range(12):
        y, X = simulate(W, seed=seed, rho=0.8, lam=-0.9, beta=[0.15])
        heights = np.empty((120, 120))
        for i, lam in enumerate(grid):
            filtered = (np.eye(20) - lam * dense) @ np.column_stack([np.ones(20), X, dense @ y, y])
            r = np.linalg.qr(filtered, mode="r")
            squares = (r[2, 3] - grid * r[2, 2]) ** 2 + r[3, 3] ** 2
            heights[i] = determinants[i] + determinants - 10 * (np.log(np.pi * squares / 10) + 1)
        profile = heights.max(axis=1)
        n_with_two += ((profile[1:-1] > profile[:-2]) & (profile[1:-1] > profile[2:])).sum() > 1
        assert regression.fit(y, X, W, "sac").loglik >= heights.max() - 1e-9
    assert n_with_two >= 4, "too few samples have two peaks to test the search"


@pytest.mark.parametrize(
    ("name", "model"), [("directed", "sdm"), ("islands", "sdem"), ("queen", "sac"), ("knn", "sem")]
)
def test_impacts_and_their_delta_method_errors(name, model):
    W = MAPS[name]
    fit = regression.fit(*simulate(W), W, model)
    table = fit.estimates().set_index("parameter")["value"]

    def literal(values):
        theta = [values.get("W x1", 0), values.get("W x2", 0)]
        return compute_impacts(W.to_dense(), values.get("rho", 0), values[["x1", "x2"]], theta)

    slopes = [(literal(table + h) - literal(table - h)) / 2e-6 for h in 1e-6 * np.eye(len(table))]
    errors = np.sqrt(np.einsum("aki,ab,bki->ki", slopes, fit.covariance, slopes))
    impacts = fit.impacts()
    assert list(impacts) == ["direct", "indirect", "total", "direct_se", "indirect_se", "total_se"]
    assert_allclose(impacts, np.hstack([literal(table), errors]), rtol=1e-6)


@pytest.mark.parametrize("model", ["sdm", "slx"])
def test_simulated_errors_of_impacts_approach_the_delta_method(model):
    W = MAPS["islands"]
    fit = regression.fit(*simulate(W, sigma2=0.01), W, model)
    simulated = fit.impacts(draws=4000, rng=1)
    assert_allclose(simulated, fit.impacts(), rtol=4 / np.sqrt(2 * 4000))
    assert not simulated.equals(fit.impacts(draws=4000, rng=2))


@pytest.mark.parametrize("model", ["sar", "sem", "sac"])
def test_the_scale_and_origin_of_the_data_do_not_matter(model):
    W = MAPS["knn"]
    y, X = simulate(W)
    plain = regression.fit(y, X, W, model)
    moved = regression.fit((y + 1e5) * 1e12, (X + [1e6, 0]) * [1e-9, 1e9], W, model)
    assert_allclose([moved.rho, moved.lam], [plain.rho, plain.lam], atol=1e-7)
    assert_allclose(moved.se["beta"][1:], plain.se["beta"][1:] * [1e21, 1e3], rtol=1e-6)


@pytest.mark.parametrize(("model", "name"), [("sar", "rho"), ("sem", "lam")])
def test_an_estimate_at_the_end_of_the_range_is_flagged(model, name):
    """Time effects remove the eigenvalue 1, so the likelihood may still rise there."""
    W, rng = weights.knn(POINTS, 8), np.random.default_rng(1)
    X = rng.normal(size=(30, 24, 1))
    y = np.linalg.solve(np.eye(24) - 1.1 * W.to_dense(), rng.normal(size=(24, 30))).T
    with pytest.warns(SimstudyWarning, match=f"{name} = 0.999999 is at an end"):
        fit = regression.fit(y, X, W, model, "time")
    assert not fit.converged and "at an end" in fit.summary()
    estimates = regression.estimators.estimate((y, X), W, model=model, effects="time")
    assert estimates[name].converged is False


def test_bits_do_not_depend_on_the_cache_or_the_form_of_w():
    W = weights.knn(np.random.default_rng(2).uniform(size=(110, 2)), 4)
    samples = [simulate(W, rho=rho) for rho in (0.1, 0.8)]

    def fit_all(given, order):
        cache.forget_spectra()
        fits = {i: regression.fit(*samples[i], given, "sac") for i in order}
        return [(fits[i].rho, fits[i].loglik, fits[i].covariance.tobytes()) for i in (0, 1)]

    assert fit_all(W, [0, 1]) == fit_all(W.to_dense(), [1, 0])


def test_an_array_edited_in_place_gives_the_new_answer():
    y, X = simulate(MAPS["queen"])
    W = MAPS["queen"].to_dense()
    before = regression.fit(y, X, W)
    impacts = before.impacts()
    W /= 2
    assert regression.fit(y, X, W).rho == pytest.approx(2 * before.rho)
    assert before.impacts().equals(impacts)


@pytest.mark.slow
def test_the_sparse_method_agrees_with_the_exact_one(monkeypatch):
    model, effects = "sac", "twoways"
    W = weights.knn(np.random.default_rng(2).uniform(size=(300, 2)), 5)
    y, X = simulate(W, 2, effects=effects)
    exact = regression.fit(y, X, W, model, effects)
    expected = exact.impacts()
    monkeypatch.setattr(cache.get_spectrum, "__defaults__", (200,))
    sparse = regression.fit(y, X, W, model, effects)
    assert cache.get_spectrum(W).eigenvalues is None
    assert_allclose(sparse.estimates()["value"], exact.estimates()["value"], rtol=1e-7)
    assert_allclose(sparse.estimates()["se"], exact.estimates()["se"], rtol=1e-3)
    assert_allclose(sparse.impacts(), expected, rtol=1e-3)
