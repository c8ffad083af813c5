"""Statistical checks of the estimators, through the engine."""

import pytest

from simstudy.testing import assert_checks, assert_estimator

pytestmark = pytest.mark.slow

ROOK = {"_choice_": "rook", "rows": 3}


def test_star_is_unbiased_and_covers_with_one_group():
    assert_estimator(
        {"_choice_": "fstar", "T": 300, "groups": 1},
        {"_choice_": "star"},
        weights={**ROOK, "rows": 2},
        keep=["phi", "psi"],
        replications=600,
        bias={"equals": 0, "tolerance": 0.005, "detect": 0.01},
        coverage={"equals": 0.95, "tolerance": 0.005, "detect": 0.07},
    )


def test_ustar_is_unbiased_and_covers_with_a_group_for_each_unit():
    # OLS of an autoregression has a bias of order 1 / T, which the tolerance allows.
    assert_estimator(
        {"_choice_": "fstar", "T": 500, "groups": 4},
        {"_choice_": "ustar"},
        weights={**ROOK, "rows": 2},
        keep=["phi", "psi"],
        replications=600,
        bias={"equals": 0, "tolerance": 0.008, "detect": 0.015},
        coverage={"equals": 0.95, "tolerance": 0.005, "detect": 0.07},
    )


def test_fstar_finds_distinct_groups_and_then_estimates_them():
    methods = ("paper", "calibrated", "ward")
    study = {
        "dgp": {"_choice_": "fstar", "T": 1000, "groups": 3},
        "weights": ROOK,
        "estimators": {method: {"_choice_": "fstar", "method": method} for method in methods},
        "metrics": {"exact": {"_choice_": "exact_recovery"}},
        "keep": ["phi"],
        "replications": 300,
        "checks": {
            "expect": [
                {"quantity": "exact", "measure": "mean", "at_least": 0.85},
                # Ward splits a true group at about the 5% level of its test.
                {"estimator": "ward", "quantity": "exact", "measure": "mean", "at_least": 0.93},
                {"quantity": "phi", "measure": "bias", "equals": 0, "tolerance": 0.004},
                {"quantity": "phi", "measure": "coverage", "at_least": 0.92},
            ]
        },
    }
    assert_checks(study)


def test_forecasts_come_near_the_noise_and_beat_the_common_fit():
    rmse = {"quantity": "rmse", "measure": "mean"}
    study = {
        "dgp": {"_choice_": "fstar", "T": 300, "groups": 4, "holdout": 200},
        "weights": {**ROOK, "rows": 2},
        "estimators": {
            "family": {"_choice_": "star_family"},
            "lasso": {"_choice_": "sparse_var", "folds": 3, "n_penalties": 20},
        },
        "metrics": {"rmse": {"_choice_": "forecast_rmse"}},
        "replications": 40,
        "checks": {
            "expect": [
                entry
                for name in ("lasso", "family.ustar", "family.paper", "family.ward")
                for entry in (
                    {"estimator": name, **rmse, "at_least": 1.0, "at_most": 1.015},
                    {"estimator": name, **rmse, "versus": "family.star", "at_most": -0.03},
                )
            ]
        },
    }
    assert_checks(study)
