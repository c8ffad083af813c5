"""Statistical checks of the estimators: small bias, and intervals that cover."""

import pytest

from simstudy.testing import assert_estimator

pytestmark = pytest.mark.slow

DISTANCES = {"_choice_": "uniform_distances", "n": 8}
COVERS = {"measure": "coverage", "at_least": 0.92}


def unbiased(quantity, tolerance):
    return {"quantity": quantity, "measure": "bias", "equals": 0, "tolerance": tolerance}


def check_dynamic(replications, **options):
    assert_estimator(
        {"_choice_": "dswm", "T": 1000, "alpha": 0.15, "xi": 0.9, "sigma": 2.0},
        {"_choice_": "dswm", **options},
        *[unbiased("rho", 0.001), unbiased("sigma", 0.002), unbiased("kappa", 0.01)],
        *[unbiased("alpha", 0.003), unbiased("xi", 0.01)],
        {"quantity": ["rho", "alpha", "xi", "kappa", "sigma"], **COVERS},
        weights=DISTANCES,
        replications=replications,
    )


def test_score_driven_estimator():
    check_dynamic(100)


def test_the_check_catches_wrong_weights():
    with pytest.raises(AssertionError, match="bias"):
        check_dynamic(20, normalize="spectral")


def test_static_estimator_with_student_errors_and_an_intercept():
    assert_estimator(
        {"_choice_": "dswm", "T": 80, "alpha": 0.0, "nu": 5.0, "intercept": 1.0},
        {"_choice_": "dswm_static", "errors": "t", "intercept": True},
        *[unbiased("rho", 0.01), unbiased("intercept", 0.03), unbiased("kappa", 0.03)],
        {"quantity": ["rho", "intercept", "kappa"], **COVERS},
        weights=DISTANCES,
        replications=40,
    )
