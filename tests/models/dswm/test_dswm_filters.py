"""The tuned and dense filters and simulators against the literal one, and that against theory."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

from simstudy.models import dswm
from simstudy.models.dswm.forms import QuadraticForms, SimulationForms
from simstudy.models.dswm.interpolation import fold_matrix
from tests.models.dswm import literal

N, T = 6, 60
DISTANCES = dswm.uniform_distances(N)
PLAIN = dswm.Parameters(rho=0.6, alpha=0.05, xi=0.9, kappa=0.5, sigma=1.5)
SIGMAS = np.linspace(0.5, 2, N)
FULL = replace(
    PLAIN, sigma=SIGMAS, nu=6, alpha_sigma=0.1, xi_sigma=0.8, intercept=0.3, phi=0.2, beta=[1, -2]
)
X = np.random.default_rng(0).normal(size=(T, N, 2))
DESIGNS = [
    ("inverse", "row", 0),
    ("inverse", "spectral", 0.5),
    ("exponential", "row", 0.5),
    ("exponential", "spectral", 0),
    ("inverse", "row", 1),
]
BOUNDS = (-1, 2)


def draw(p=PLAIN, design=(), distances=DISTANCES, n_periods=T, bounds=BOUNDS):
    z = np.random.default_rng(1).standard_normal((n_periods, len(distances)))
    regressors = None if p.beta is None else X
    return literal.run(None, distances, p, *design, X=regressors, bounds=bounds, z=z)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0.6, -0.8, 0.0])
@pytest.mark.parametrize(("tolerance", "method"), [(1e-7, "tuned"), (0, "dense")])
@pytest.mark.parametrize("design", DESIGNS)  # Last, so that a design's tables are built only once.
def test_plain_filter_and_simulator_match_the_literal_ones(design, rho, tolerance, method):
    p = replace(PLAIN, rho=rho, alpha=0.01 if design[2] == 1 else 0.05)
    options = {"log_gamma_bounds": BOUNDS, "tolerance": tolerance}
    expected = draw(p, design)
    found = dswm.filter_panel(expected.y, DISTANCES, p, *design, **options)
    assert found.method == method
    assert_allclose(found.gamma, expected.gamma, rtol=1e-6)
    assert_allclose(found.log_density, expected.log_density, atol=1e-5)
    simulated = dswm.simulate(np.random.default_rng(1), DISTANCES, T, p, *design, **options)
    assert_allclose(simulated.y, expected.y, atol=1e-5)
    assert_allclose(simulated.gamma, expected.gamma, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("p", [FULL, replace(FULL, nu=None), replace(PLAIN, nu=4, beta=[1, 2])])
def test_dense_filter_matches_the_literal_one_with_every_option(design, p):
    y = draw(p, design).y
    expected = literal.run(y, DISTANCES, p, *design, X=X, bounds=BOUNDS)
    found = dswm.filter_panel(y, DISTANCES, p, *design, X=X, log_gamma_bounds=BOUNDS)
    assert_allclose(found.gamma, expected.gamma, rtol=1e-8)
    assert_allclose(found.log_density, expected.log_density, rtol=1e-8)


@pytest.mark.slow
def test_dense_simulator_matches_the_literal_one_with_lags_and_moving_variances():
    p = replace(FULL, nu=None)
    found = dswm.simulate(np.random.default_rng(1), DISTANCES, T, p, X=X, log_gamma_bounds=BOUNDS)
    assert_allclose(found.y, draw(p).y, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "atol"), [(np.float32, 1e-3), (np.float64, 1e-11)])
@pytest.mark.parametrize(("n_periods", "n"), [(1, 3), (24, 7), (1049, 30)])
def test_quadratic_forms_are_the_literal_ones(n_periods, n, dtype, atol):
    rng = np.random.default_rng(1)
    y, matrices = rng.normal(size=(n_periods, n)), rng.normal(size=(8, n, n))
    folded = np.array([fold_matrix(matrix) for matrix in matrices], dtype)
    expected = ((y @ matrices) * y).sum(axis=2).T
    assert_allclose(QuadraticForms(folded)(y), expected, rtol=0, atol=atol)
    assert_allclose(SimulationForms(folded, n)(y), expected, rtol=0, atol=atol)


@pytest.mark.slow
def test_student_errors_have_the_stated_variance_and_tails():
    p = replace(PLAIN, nu=5)
    y = dswm.simulate(np.random.default_rng(2), DISTANCES, 3000, p).y
    squares = (dswm.filter_panel(y, DISTANCES, p).residuals ** 2).sum(axis=1)
    assert stats.kstest(squares / N * 5 / 3, stats.f(N, 5).cdf).pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-7, 0])
def test_an_imposed_path_is_followed(tolerance):
    gamma = np.linspace(0.01, 80, T)  # Beyond the filter's bounds, which do not apply to it.
    rng = np.random.default_rng(1)
    found = dswm.simulate(rng, DISTANCES, T, PLAIN, gamma=gamma, tolerance=tolerance)
    errors = [
        y - PLAIN.rho * literal.weights(DISTANCES, np.log(g))[0] @ y
        for y, g in zip(found.y, gamma, strict=True)
    ]
    assert_allclose(errors, 1.5 * np.random.default_rng(1).standard_normal((T, N)), atol=1e-6)
    assert not found.clipped.any()


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-7, 0])
def test_clipped_periods_are_counted(tolerance):
    p, bounds = replace(PLAIN, alpha=0.3), (0.2, 0.8)
    expected = draw(p, bounds=bounds)
    options = {"log_gamma_bounds": bounds, "tolerance": tolerance}
    found = dswm.filter_panel(expected.y, DISTANCES, p, **options)
    assert found.n_clipped == expected.n_clipped > 5
    assert_allclose(found.gamma, expected.gamma, rtol=1e-6)
    simulated = dswm.simulate(np.random.default_rng(1), DISTANCES, T, p, **options)
    assert (simulated.clipped == found.clipped).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p", "scaling", "tolerance"),
    [(PLAIN, 0, 1e-7), (PLAIN, 0.5, 1e-7), (replace(PLAIN, rho=-0.6, alpha=0.02), 1, 1e-7)]
    + [(replace(PLAIN, alpha=0.6), 0.5, 1e-7), (PLAIN, 0, 0), (FULL, 0.5, 0)],
)
def test_gradient_matches_finite_differences(p, scaling, tolerance):
    options = {"log_gamma_bounds": BOUNDS, "tolerance": tolerance, "X": X if p is FULL else None}
    found = dswm.filter_panel(draw(p).y, DISTANCES, p, scaling=scaling, **options)
    likelihood, theta = found._likelihood, found._theta
    scores = likelihood.scores(theta)[1]
    for place in np.flatnonzero(theta):
        step = 1e-6 * (np.arange(len(theta)) == place)
        change = likelihood.run(theta + step).log_density - likelihood.run(theta - step).log_density
        assert_allclose(scores[place], change / 2e-6, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("design", [design[:2] for design in DESIGNS[:4]])
@pytest.mark.parametrize("nu", [None, 5])
def test_score_is_the_slope_of_the_multivariate_density(design, nu):
    y, m = X[0].T

    def density(g):
        inverse = np.linalg.inv(np.eye(N) - 0.6 * literal.weights(DISTANCES, g, *design)[0])
        covariance = inverse * SIGMAS**2 @ inverse.T
        if nu is None:
            return stats.multivariate_normal.logpdf(y, inverse @ m, covariance)
        return stats.multivariate_t.logpdf(y, inverse @ m, covariance * (nu - 2) / nu, nu)

    found = literal.period(y, *literal.weights(DISTANCES, 0.5, *design), 0.6, m, SIGMAS**2, nu)
    assert found[0] == pytest.approx(density(0.5))
    assert found[1] == pytest.approx((density(0.50001) - density(0.49999)) / 2e-5, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("nu", [None, 5])
def test_information_is_the_variance_of_the_score(nu):
    # With xi = 0 and a tiny alpha, the paths of g and h display the scaled scores.
    p = replace(FULL, alpha=1e-6, xi=0, nu=nu, alpha_sigma=1e-6, xi_sigma=0, phi=None, beta=None)
    p = replace(p, rho=0.8, intercept=None, beta=[2.0])
    regressor = np.tile(X[0, :, 0], (40_000, 1))
    y = dswm.simulate(np.random.default_rng(3), DISTANCES, 40_000, p, X=regressor).y
    found = dswm.filter_panel(y, DISTANCES, p, X=regressor)
    steps = (np.log(found.gamma) - p.kappa) / 1e-6
    assert steps.mean() == pytest.approx(0, abs=0.02)
    assert steps.var() == pytest.approx(1, abs=0.04)
    assert (2e6 * np.log(found.error_sd / SIGMAS)).var() == pytest.approx(1, abs=0.03)


def test_the_published_design_has_its_stated_information():
    W, D = literal.weights(dswm.uniform_distances(100), np.log(2))
    information = literal.period(np.ones(100), W, D, 0.7, np.zeros(100), np.ones(100))[2]
    assert information == pytest.approx(33.37, abs=0.005)


@pytest.mark.slow
def test_awkward_distances_get_more_nodes_and_the_same_accuracy():
    # The top eigenvector jumps from a remote pair to a triangle near gamma = 2.
    points = [[0, 0], [1.4, 0], [0.7, 1.2], [30, 0], [31, 0], [15, 40]]
    counts, design = [], ("inverse", "spectral", 0.5)
    for distances in (DISTANCES, cdist(points, points)):
        expected = draw(design=design, distances=distances)
        found = dswm.filter_panel(expected.y, distances, PLAIN, *design, log_gamma_bounds=BOUNDS)
        assert found.method == "tuned"
        assert_allclose(found.gamma, expected.gamma, rtol=1e-6)
        counts.append(len(found._likelihood._tables.edges))
    assert counts[1] > counts[0]


@pytest.mark.slow
def test_a_filter_that_magnifies_errors_gets_finer_tables():
    p = replace(PLAIN, alpha=0.8, rho=0.9)
    expected = draw(p, DESIGNS[0], bounds=(-3, 4))
    found = dswm.filter_panel(expected.y, DISTANCES, p, *DESIGNS[0], tolerance=1e-4)
    assert_allclose(found.log_density, expected.log_density, rtol=0, atol=1e-4)


@pytest.mark.slow
def test_the_scaled_score_stays_accurate_where_weights_hardly_move():
    line, p = cdist(*[np.arange(N)[:, None]] * 2), replace(PLAIN, kappa=3.5)
    y = draw(p, distances=line, bounds=(3, 4)).y
    found, exact = (
        dswm.filter_panel(y, line, p, log_gamma_bounds=(3, 4), tolerance=t) for t in (1e-7, 0)
    )
    assert found.method == "tuned"
    assert_allclose(found.gamma, exact.gamma, rtol=1e-6)


@pytest.mark.slow
def test_a_range_that_cannot_be_interpolated_uses_the_dense_filter():
    expected = draw(bounds=(0, 12))
    found = dswm.filter_panel(expected.y, DISTANCES, PLAIN, log_gamma_bounds=(0, 12))
    assert found.method == "dense"
    assert_allclose(found.gamma, expected.gamma)


@pytest.mark.slow
def test_data_that_magnify_the_error_get_finer_tables():
    p = replace(PLAIN, rho=0.99, alpha=0.001)
    y = draw().y + 300
    found = dswm.filter_panel(y, DISTANCES, p, log_gamma_bounds=BOUNDS, tolerance=1e-4)
    expected = literal.run(y, DISTANCES, p, bounds=BOUNDS)
    assert_allclose(found.log_density, expected.log_density, atol=1e-2)


@pytest.mark.slow
def test_the_studies_tolerance_is_close_on_their_design():
    distances, bounds = dswm.uniform_distances(50), (-2, 3)
    p, design = dswm.Parameters(0.7, 0.02, 0.97, np.log(2)), ("inverse", "row", 0)
    options = {"scaling": 0, "log_gamma_bounds": bounds, "tolerance": 1e-4}
    expected = draw(p, design, distances, 1100, bounds)
    found = dswm.filter_panel(expected.y, distances, p, **options)
    assert_allclose(found.gamma, expected.gamma, rtol=2e-4)
    assert found.loglik == pytest.approx(expected.loglik, abs=0.02)
    simulated = dswm.simulate(np.random.default_rng(1), distances, 1100, p, **options)
    assert_allclose(simulated.y, expected.y, atol=1e-3)
