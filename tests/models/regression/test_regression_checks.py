"""Statistical checks on each estimator where its model holds, run through the engine."""

import pytest

from simstudy.testing import assert_checks

pytestmark = [pytest.mark.slow, pytest.mark.end_to_end]

TRUTHS = {
    "ols": {},
    "slx": {"theta": 0.5},
    "sar": {"rho": 0.4},
    "sem": {"lam": 0.4},
    "sdm": {"rho": 0.4, "theta": 0.5},
    "sdem": {"lam": 0.4, "theta": 0.5},
    "sac": {"rho": 0.4, "lam": 0.3},
}
CENTRED = {"measure": "bias", "equals": 0, "tolerance": 0.02, "detect": 0.12}


def test_fits_are_centred_and_cover_and_tests_hold_their_level_with_two_way_effects():
    cases = {name: {"rho": 0.0, "lam": 0.0, "theta": 0.0} | truth for name, truth in TRUTHS.items()}
    estimators = {
        name: {
            "_choice_": name,
            "effects": "twoways",
            "where": {f"dgp.{key}": value for key, value in case.items()},
        }
        for name, case in (cases | {"lm_tests": cases["ols"]}).items()
    }
    coverage = {"measure": "coverage", "equals": 0.95, "tolerance": 0.01, "detect": 0.12}
    assert_checks(
        {
            "dgp": {"_choice_": "regression", "T": 4, "effects": "twoways", "x_effects": 1.0},
            "weights": {"_choice_": "rook", "rows": 8},
            "estimators": estimators,
            "grid": {"cases": [{"dgp": case} for case in cases.values()]},
            "replications": 250,
            "checks": {
                "expect": [
                    {"estimator": list(TRUTHS), **CENTRED},
                    {"estimator": list(TRUTHS), "quantity": ["beta1", "total1"], **coverage},
                    {"estimator": ["sar", "sdm", "sac"], "quantity": "rho", **coverage},
                    {"estimator": "lm_tests", "p_values": "uniform", "tolerance": 0.01},
                ]
            },
        }
    )


@pytest.mark.needs_library("spreg")
def test_spregs_estimators_are_centred():
    where = {
        "gm_lag": {"dgp.lam": 0},
        "gm_combo": {"dgp.lam": 0},
        "gm_combo_het": {"dgp.lam": 0},
        "gm_error": {"dgp.rho": 0},
        "gm_error_het": {"dgp.rho": 0},
    }
    assert_checks(
        {
            "dgp": {"_choice_": "regression"},
            "weights": {"_choice_": "rook", "rows": 32},
            "estimators": {name: {"_choice_": name, "where": each} for name, each in where.items()},
            "grid": {"cases": [{"dgp": {"rho": 0.4, "lam": 0}}, {"dgp": {"rho": 0, "lam": 0.4}}]},
            "replications": 36,
            "checks": {"expect": [CENTRED]},
        }
    )
