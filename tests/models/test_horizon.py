"""Forecasts of several periods, in studies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy.models import dswm, sdpd, star
from simstudy.models.disaggregation import dgp as disaggregation_dgp
from simstudy.models.disaggregation import estimators as disaggregation_estimators
from simstudy.models.sdpd import estimators as sdpd_estimators
from simstudy.models.star import estimators as star_estimators
from simstudy.weights import lattice

W, DISTANCES = lattice(3, 3), dswm.uniform_distances(5)
# Model -> its DGP and its estimator, with a horizon of 3 and strong dynamics.
CASES = {
    "sdpd": (
        lambda rng: sdpd.StationaryDGP(rng, W, 300, 0.3, np.linspace(0.2, 0.9, 9), horizon=3),
        lambda data: sdpd_estimators.ar1(data, horizon=3),
    ),
    "qml": (
        lambda rng: sdpd.ClassicDGP(rng, W, 300, beta=[2.0], time_effects=0.5, horizon=3),
        lambda data: sdpd_estimators.qml(data, W, effects="twoways", horizon=3),
    ),
    "star": (
        lambda rng: star.GroupedPanel(W, 300, horizon=3, holdout=0),
        lambda data: star_estimators.star(data, W, horizon=3),
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning")
@pytest.mark.parametrize("model", CASES)
def test_forecast_errors_have_the_spread_that_the_estimator_states(model):
    rng, (make_dgp, estimate), scores = np.random.default_rng(1), CASES[model], []
    dgp = make_dgp(rng)
    for _ in range(150):
        sample = dgp(rng)
        found = estimate(sample.data)
        names = ("ahead_1", "ahead_3")
        scores.append([(sample.truth[n] - found[n].value) / found[n].se for n in names])
    assert "ahead_4" not in found and "ahead_4" not in sample.truth
    assert_allclose(np.sqrt(np.mean(np.square(scores), axis=(0, 2))), 1, atol=0.15)


@pytest.mark.slow
def test_dswm_forecasts_the_periods_that_follow_its_sample():
    X = np.random.default_rng(0).normal(size=(60 * 5, 1))
    options = {"sigma": 0.01, "phi": 0.4, "beta": [1.0], "regressors": X}
    dgp = dswm.ScoreDrivenPanel(DISTANCES, 60, 0.3, 0.0, 0.0, 0.5, horizon=3, **options)
    sample = dgp(np.random.default_rng(1))
    found = dswm.MaximumLikelihood(DISTANCES, own_lag=True, horizon=3)(sample.data)
    assert len(sample.data[0]) == len(sample.truth["gamma"]) == 60
    for name in ("ahead_1", "ahead_3"):
        assert (abs(found[name].value - sample.truth[name]) < 4 * found[name].se).all()
        assert found[name].se.max() < 0.03


@pytest.mark.slow
def test_disaggregation_forecasts_the_periods_that_follow_its_sample():
    design = disaggregation_dgp.PaperDesign(W, sigma=1e-3, anchors="first_period", horizon=2)
    sample = design(np.random.default_rng(1))
    found = disaggregation_estimators.maximum_likelihood(sample.data, W, bands="none", horizon=2)
    assert sample.truth["values"].shape == (48, 9)
    assert_allclose(found["ahead_2"].value, sample.truth["ahead_2"], atol=0.01)


def test_sparse_var_forecasts_by_the_powers_of_its_matrix():
    pytest.importorskip("sklearn")
    y = np.random.default_rng(1).normal(size=(30, 4)).cumsum(axis=0)
    found = star_estimators.sparse_var(y, penalty=0.01, horizon=2)
    assert_allclose(found["ahead_2"].value, found["transition"] @ found["transition"] @ y[-1])
