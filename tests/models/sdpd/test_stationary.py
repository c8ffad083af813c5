import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import InputError
from simstudy.errors import SimstudyWarning
from simstudy.models import sdpd
from simstudy.models.sdpd.moments import CovarianceMoments, SeriesMoments
from simstudy.models.sdpd.population import ExactMoments, root_geometry
from simstudy.models.sdpd.roots import solve_roots
from simstudy.weights import lattice
from tests.models.sdpd import literal
from tests.models.sdpd.panels import drawn, with_island

# The first is wide enough for its equations to be held in a smaller basis.
SHAPES = [(60, 25), (30, 25), (12, 200)]


@pytest.mark.parametrize("generator", [sdpd.w1, sdpd.w2, sdpd.w3])
@pytest.mark.parametrize(("p", "T"), SHAPES)
def test_the_fit_matches_the_papers_algorithm(generator, p, T):
    sample, W = drawn(generator, p, T)
    y, matrix = sample.data, W.to_dense()
    fit = sdpd.fit_stationary(y, W)
    lambda0, lambda1, is_complex = literal.stationary(y, matrix)
    assert_allclose([fit.lambda0, fit.lambda1], [lambda0, lambda1], atol=1e-8)
    assert_array_equal(fit.complex_roots, is_complex)
    assert is_complex.any() or p < 60
    real = ~is_complex
    errors = np.array([fit.se["lambda0"], fit.se["lambda1"]])
    expected = literal.stationary_se(y, matrix, lambda0, lambda1)
    assert_allclose(errors[:, real], expected[:, real], rtol=1e-6)
    assert np.isnan(errors[:, is_complex]).all()
    refined = sdpd.fit_stationary(y, W, refine=True)
    assert_allclose(refined.lambda0, literal.refined(y, matrix, lambda1), atol=1e-8)


def test_thresholding_matches_the_literal_rule():
    sample, W = drawn(p=20, T=60)
    fit = sdpd.fit_stationary(sample.data, W, threshold=0.5)
    expected = literal.stationary(sample.data, W.to_dense(), threshold=0.5)
    assert_allclose([fit.lambda0, fit.lambda1], expected[:2], atol=1e-8)
    assert not np.allclose(fit.lambda0, sdpd.fit_stationary(sample.data, W).lambda0)
    with pytest.raises(InputError, match="negative"):
        sdpd.fit_stationary(sample.data, W, threshold=-1)


@pytest.mark.parametrize("errors", ["common", "independent"])
def test_exact_moments_return_the_truth(errors):
    rng = np.random.default_rng(1)
    W = sdpd.w1(rng, 10)
    sample = ExactMoments(rng, W, errors)(rng)
    result = root_geometry(sample.data, W)
    for name in ("lambda0", "lambda1"):
        assert_allclose(result[name], sample.truth[name], atol=1e-10)
    # Only a unit whose errors are uncorrelated with all others has its truth at a turning point.
    at_turning_point = np.flatnonzero(result["steepness"] < 1e-10).tolist()
    assert at_turning_point == ([0] if errors == "common" else list(range(10)))


def test_a_linear_equation_keeps_its_one_root():
    sample, W = drawn()
    m = SeriesMoments(sample.data, W)
    m.xy1 = m.yx = np.zeros(W.n)
    expected = m.yy * m.yx1 / (m.yy * m.xx1 - m.xx * m.yy1)
    assert_allclose(solve_roots(m, W.has_neighbours).lambda0, expected)


@pytest.mark.parametrize("errors", ["common", "independent"])
@pytest.mark.parametrize(("p", "T"), [(300, 60), (130, 400), (130, 12)])
def test_a_large_panel_chooses_the_roots_that_all_its_equations_do(p, T, errors):
    sample, W = drawn(sdpd.w2, p, T, errors=errors)
    moments = SeriesMoments(sample.data, W), CovarianceMoments(*literal.covariances(sample.data), W)
    found, exact = (solve_roots(m, W.has_neighbours) for m in moments)
    assert_allclose(found.lambda0, exact.lambda0, rtol=1e-6)


@pytest.mark.parametrize(("p", "T"), [*SHAPES, (130, 12), (130, 40)])
@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_calls_too_close_for_single_precision_are_ranked_exactly(p, T, scale):
    sample, W = drawn(p=p, T=T)
    y = scale * sample.data
    lambda0 = np.add.outer([0.0, 1e-9], sample.truth["lambda0"])
    lambda1 = np.tile(sample.truth["lambda1"], (2, 1))
    exact = CovarianceMoments(*literal.covariances(y), W).misfit(lambda0, lambda1).argmin(axis=0)
    assert 0 < exact.sum() < p
    assert_array_equal(SeriesMoments(y, W).misfit(lambda0, lambda1).argmin(axis=0), exact)


def test_a_nearly_singular_model_chooses_the_papers_roots():
    sample, W = drawn(lambda rng, p: lattice(6, 6), T=200, lambda0=0.999)
    with warnings.catch_warnings(action="ignore", category=SimstudyWarning):
        fit = sdpd.fit_stationary(sample.data, W)
    assert_allclose(fit.lambda0, literal.stationary(sample.data, W.to_dense())[0], atol=1e-4)


def test_an_estimated_w_is_the_scaled_correlation_matrix():
    y = drawn()[0].data
    y = y - y.mean(axis=0)
    matrix = np.corrcoef(y.T) - np.eye(12)
    matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
    fit = sdpd.fit_stationary(y)
    assert_allclose(fit.weights.to_dense(), matrix, atol=1e-12)
    assert_allclose(fit.lambda0, literal.stationary(y, matrix)[0], atol=1e-8)


@pytest.mark.parametrize("refine", [False, True])
def test_an_island_is_a_plain_autoregression(refine):
    sample, W = drawn(lambda rng, p: with_island(), T=300)
    with warnings.catch_warnings(action="error"):
        fit = sdpd.fit_stationary(sample.data, W, refine=refine)
        errors = fit.se
    alone = sdpd.fit_ar1(sample.data)
    assert np.flatnonzero(np.isnan(fit.lambda0)).tolist() == [4]
    assert np.isnan(errors["lambda0"][4])
    assert fit.lambda1[4] == pytest.approx(alone.lambda1[4])
    assert errors["lambda1"][4] == pytest.approx(alone.se["lambda1"][4], rel=0.03)
    assert np.isfinite(fit.forecast(2)).all()


def test_rescaling_w_rescales_lambda0_and_rescaling_y_changes_nothing():
    sample, W = drawn()
    factors = np.linspace(0.5, 3, W.n)
    fit = sdpd.fit_stationary(sample.data, W)
    scaled = sdpd.fit_stationary(1e9 * sample.data, factors[:, None] * W.to_dense())
    assert_allclose([scaled.lambda0 * factors, scaled.lambda1], [fit.lambda0, fit.lambda1])


@pytest.mark.parametrize("T", [50, 2000])
def test_equal_lambda1_is_reported_as_not_identified(T):
    def grid(rng, p):
        return lattice(7, 7)

    sample, W = drawn(grid, T=T, lambda1=0.5)
    with pytest.warns(SimstudyWarning, match="lambda0 is not identified"):
        fit = sdpd.fit_stationary(sample.data, W)
    assert "A1 in doubt" in fit.summary()
    with warnings.catch_warnings(action="error"):
        assert sdpd.fit_stationary(drawn(grid, T=T)[0].data, W).identified


def test_weakly_identified_units_have_the_larger_errors():
    sample, W = drawn(p=200, T=500)
    fit = sdpd.fit_stationary(sample.data, W)
    error, weak = np.abs(fit.lambda0 - sample.truth["lambda0"]), fit.weakly_identified
    assert np.median(error[weak]) > 3 * np.median(error[~weak])
