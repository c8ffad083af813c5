"""Statistical checks of the estimators, through the engine."""

import pytest

from simstudy.testing import assert_checks

pytestmark = pytest.mark.slow

METRICS = {
    "covered": {"_choice_": "disaggregation_coverage"},
    "relative_rmse": {"_choice_": "disaggregation_relative_rmse"},
    "ase": {"_choice_": "ase", "estimand": "values"},
}


def check(dgp, estimators, metrics, replications, expect):
    return assert_checks(
        {
            "dgp": {"_choice_": "disaggregation", **dgp},
            "weights": {"_choice_": "queen", "rows": 3},
            "estimators": estimators,
            "metrics": {name: METRICS[name] for name in metrics},
            "replications": replications,
            "seed": 1,
            "checks": {"false_alarm": 0.01, "expect": expect},
        }
    )


def test_ml_is_nearly_unbiased_and_its_intervals_cover():
    # ML's bias is of order 1/T: about -(2 + 4 phi)/T for phi, and -4/T of sigma^2.
    limits = {"rho": 0.01, "phi": 0.04, "sigma2": 0.04, "beta1": 0.5}
    expect = [
        {"quantity": name, "measure": "bias", "equals": 0, "tolerance": limit, "detect": 2 * limit}
        for name, limit in limits.items()
    ]
    expect += [
        {"quantity": name, "measure": "coverage", "equals": 0.95, "tolerance": 0.02, "detect": 0.1}
        for name in ("rho", "phi", "beta0", "beta1")
    ]
    ml = {"_choice_": "disaggregation_ml", "bands": "none"}
    check({"T": 144, "beta1": 50.0}, {"ml": ml}, [], 400, expect)


def test_averaged_bands_cover_where_the_papers_do_not():
    ml = {"_choice_": "disaggregation_ml", "bands": "both", "parameters": False}
    mean = {"quantity": "covered", "measure": "mean"}
    expect = [
        {"estimator": "ml.averaged", **mean, "at_least": 0.9, "detect": 0.08},
        {"estimator": "ml.paper", **mean, "at_most": 0.85},
    ]
    check({"T": 36, "beta1": 1.0}, {"ml": ml}, ["covered"], 120, expect)


def test_shares_have_their_closed_form_errors():
    # At rho = 0 a cell is beta0 + beta1 z + u. Equal shares miss it by its deviation from the
    # period's mean. With a large intercept, base shares repeat the first period's deviations.
    n, T, phi = 9, 12, 0.5
    from_z, from_u = 2.0**2 / 12 * (1 - 1 / n), (1 - 1 / n) / (1 - phi**2)
    base = sum(2 * from_z + 2 * from_u * (1 - phi**t) for t in range(1, T)) / T
    estimators = {
        "equal": {"_choice_": "disaggregation_equal_shares"},
        "by_intercept": {"_choice_": "disaggregation_proportional_shares", "regressor": 0},
        "base": {"_choice_": "disaggregation_base_period_shares"},
        "grown_by_intercept": {"_choice_": "disaggregation_grown_shares", "regressor": 0},
    }
    expect = [
        {"estimator": name, "quantity": "ase", "measure": "mean", "equals": mse, "detect": mse / 10}
        for name, mse in zip(estimators, [from_z + from_u] * 2 + [base] * 2, strict=True)
    ]
    dgp = {"T": T, "rho": 0, "phi": phi, "beta0": 1e6, "beta1": 2.0, "anchors": "first_period"}
    check(dgp, estimators, ["ase"], 400, expect)


def test_anchors_help_most_in_the_likelihood():
    ml = {"_choice_": "disaggregation_ml", "bands": "none", "parameters": False}
    estimators = {use: {**ml, "anchors": use} for use in ("ignored", "prediction", "likelihood")}
    mean = {"quantity": "relative_rmse", "measure": "mean"}
    expect = [
        {"estimator": "prediction", "versus": "ignored", **mean, "at_most": -0.01},
        {"estimator": "likelihood", "versus": "prediction", **mean, "at_most": -0.1},
    ]
    check({"T": 12, "anchors": "first_period"}, estimators, ["relative_rmse"], 150, expect)
