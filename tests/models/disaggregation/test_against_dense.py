import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import brentq
from statsmodels.tools.numdiff import approx_hess3
from statsmodels.tsa.statespace.sarimax import SARIMAX

from simstudy.models.disaggregation import spatial, uncertainty
from simstudy.models.disaggregation.anchors import NO_ANCHORS
from simstudy.models.disaggregation.inputs import check_inputs
from simstudy.models.disaggregation.likelihood import ConcentratedLikelihood
from tests.models.disaggregation import literal
from tests.models.disaggregation.cases import ANCHORS, QUEEN, WEIGHTS, both, draw, quiet_fit

CLOSE = {"rtol": 1e-7, "atol": 1e-7}


def assert_matches(result, estimating, predicting):
    theta = result.rho, result.phi, result.sigma2
    beta, covariance = estimating.gls(*theta)
    values, variance, _ = predicting.predict(*theta, beta, covariance)
    assert_allclose(result.loglik, estimating.loglik(*theta), **CLOSE)
    assert_allclose(result.sigma2, estimating.profile(*theta[:2])[1], **CLOSE)
    assert_allclose(result.beta, beta, **CLOSE)
    assert_allclose(result.beta_covariance, covariance, **CLOSE)
    assert_allclose(result.values, values, **CLOSE)
    assert_allclose(result.se**2, variance, **CLOSE)


@pytest.mark.slow
@pytest.mark.parametrize("anchors", ANCHORS)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_likelihood_cells_and_variances(weights, anchors):
    result, dense = both(weights, anchors, phi=-0.6 if weights == "island" else 0.6)
    assert_matches(result, dense, dense)


@pytest.mark.slow
@pytest.mark.parametrize("anchors", ANCHORS)
def test_the_papers_anchors_touch_only_the_prediction(anchors):
    y, Z, known = draw(cells=ANCHORS[anchors])
    data = y.sum(axis=1), Z, QUEEN
    result = quiet_fit(*data, known, anchors_in_likelihood=False)
    assert result.rho == quiet_fit(*data).rho
    assert_matches(result, literal.Model(*data), literal.Model(*data, known))


@pytest.mark.slow
@pytest.mark.parametrize("anchors", ["none", "whole_periods", "whole_and_scattered"])
@pytest.mark.parametrize("form", [sparse.csr_array, np.array])
def test_the_solvers_for_a_large_w(monkeypatch, form, anchors):
    monkeypatch.setattr(spatial, "_LARGEST_DIAGONALISED", 0)
    monkeypatch.setattr(spatial, "_COLUMNS_PER_SOLVE", 4)
    W = WEIGHTS["complex_roots"]
    y, Z, known = draw(W, ANCHORS[anchors])
    dense = literal.Model(y.sum(axis=1), Z, W, known)
    assert_matches(quiet_fit(y.sum(axis=1), Z, form(W), known), dense, dense)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "limit"), [(uncertainty, "_MOST_STACKED_VALUES"), (spatial, "_LARGEST_DIAGONALISED")]
)
def test_averaged_bands_do_not_depend_on_how_rhos_are_stacked(monkeypatch, module, limit):
    W = WEIGHTS["complex_roots"]
    y, Z, known = draw(W, ANCHORS["whole_and_scattered"])
    expected = quiet_fit(y.sum(axis=1), Z, W, known).bands()
    monkeypatch.setattr(module, limit, 0)
    assert_allclose(quiet_fit(y.sum(axis=1), Z, W, known).bands(), expected, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("anchors", ["none", "scattered", "whole_periods"])
def test_the_maximum_is_the_dense_one(anchors):
    result, dense = both("queen", anchors)
    theta, loglik, values = dense.fit()
    assert_allclose(result.loglik, loglik, atol=1e-6)
    assert_allclose((result.rho, result.phi, result.sigma2), theta, atol=1e-4)
    assert_allclose(result.values, values, atol=1e-3)


@pytest.mark.slow
def test_no_point_of_a_fine_grid_beats_the_search():
    n_with_several_peaks = 0
    for seed in range(60):
        y, Z, _ = draw(seed=seed, slope=[0, 0.5, 100][seed % 3], rho=[0.75, -0.75][seed % 2])
        likelihood = ConcentratedLikelihood(check_inputs(y.sum(axis=1), Z, QUEEN), NO_ANCHORS)
        heights = np.array(
            [likelihood.profile(rho).loglik for rho in np.linspace(-0.99, 0.99, 199)]
        )
        rises = np.diff(heights, prepend=-np.inf, append=-np.inf) > 0
        n_with_several_peaks += (rises[:-1] & ~rises[1:]).sum() > 1
        assert quiet_fit(y.sum(axis=1), Z, QUEEN).loglik >= heights.max() - 1e-8
    assert n_with_several_peaks >= 3


@pytest.mark.slow
def test_the_totals_follow_a_regression_with_ar1_errors_in_statsmodels():
    y, Z, _ = draw(periods=40)
    result = quiet_fit(y.sum(axis=1), Z, QUEEN)
    a = np.linalg.inv(np.eye(6) - result.rho * QUEEN).sum(axis=0)
    model = SARIMAX(y.sum(axis=1), np.einsum("tik,i->tk", Z, a), order=(1, 0, 0))
    filtered = model.filter([*result.beta, result.phi, result.sigma2 * a @ a])
    assert_allclose(result.loglik, filtered.llf, atol=1e-6)
    assert_allclose(
        result.residuals / result.sigma2**0.5, filtered.standardized_forecasts_error[0], atol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("anchors", ["none", "scattered"])
def test_parameter_ses_invert_the_dense_information(anchors):
    result, dense = both("queen", anchors, slope=20.0)
    estimates = np.array([result.rho, result.phi, result.sigma2, *result.beta])
    hessian = approx_hess3(estimates, lambda x: dense.loglik(*x[:3], beta=x[3:]), epsilon=3e-5)
    assert_allclose(result.to_frame()["se"], np.sqrt(np.linalg.inv(-hessian).diagonal()), rtol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("anchors", ["none", "scattered"])
def test_gain_is_the_difference_of_expected_squared_errors(anchors):
    result, dense = both("queen", anchors)
    theta = result.rho, result.phi, result.sigma2
    values, variance, from_beta = dense.predict(*theta, *dense.gls(*theta))
    equal_shares = ((values - dense.totals[:, None] / 6) ** 2 + variance - from_beta).sum()
    gain = result.gain()
    assert_allclose(gain.total, equal_shares - variance.sum())
    assert_allclose(gain.estimation, -from_beta.sum())
    mean = (dense.moments(*theta)[0] @ result.beta).reshape(values.shape)
    assert_allclose(gain.heterogeneity, 6 * mean.var(axis=1).sum())


@pytest.mark.slow
def test_gain_can_be_negative():
    assert min(both(seed=seed, slope=0.0, rho=0.0)[0].gain().total for seed in range(10)) < 0


@pytest.mark.slow
@pytest.mark.parametrize("anchors", ["none", "one"])
def test_averaged_bands_are_the_moments_of_the_dense_mixture(anchors):
    result, dense = both("queen", anchors, slope=30.0, seed=2)

    def height(rho):
        return dense.best_phi(rho)[0] - (result.loglik - 8)

    low, high = (
        end if height(end) > 0 else brentq(height, result.rho, end) for end in (-0.99, 0.99)
    )
    weights, means, squares = [], [], []
    for rho in np.linspace(low, high, 21):
        loglik, phi = dense.best_phi(rho)
        theta = rho, phi, dense.profile(rho, phi)[1]
        values, variance, _ = dense.predict(*theta, *dense.gls(*theta))
        weights.append(np.exp(loglik - result.loglik))
        means.append(values)
        squares.append(variance + values**2)
    mean, square = (np.average(moment, axis=0, weights=weights) for moment in (means, squares))
    bands = result.bands(0.9)
    assert_allclose(bands.center, mean, atol=1e-5)
    assert_allclose(bands.se, np.sqrt(np.maximum(square - mean**2, 0)), atol=1e-5)
    assert_allclose(bands.upper - bands.lower, 2 * 1.644854 * bands.se, rtol=1e-6)
    assert bands.se.mean() > 1.05 * result.se.mean()
