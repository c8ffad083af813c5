"""Statistical checks on each SDPD estimator, run through the engine."""

import pytest

from simstudy.testing import assert_checks, assert_estimator

pytestmark = pytest.mark.slow

# On a 2 x 2 lattice these slopes make every unit differ from its neighbours, so lambda0 is sharp.
SHARP = {"lambda0": [0.4, -0.3, 0.2, 0.5], "lambda1": [0.6, -0.5, -0.6, 0.5]}
SQUARE = {"_choice_": "rook", "rows": 2}
COVERS = {"equals": 0.95, "tolerance": 0.01, "detect": 0.08}


def unbiased(detect):
    return {"equals": 0, "tolerance": detect / 4, "detect": detect}


@pytest.mark.parametrize("refine", [False, True])
def test_the_stationary_estimator_is_centred_and_covers_with_correlated_errors(refine):
    assert_estimator(
        {"_choice_": "sdpd", "T": 500, "sigma": 1.0, **SHARP},
        {"_choice_": "sdpd", "refine": refine},
        weights=SQUARE,
        keep=["lambda0", "lambda1"],
        replications=400,
        bias=unbiased(0.025),
        coverage=COVERS,
    )


def test_generalized_yule_walker_is_centred_and_covers():
    # This estimator needs a unit's two neighbours to differ from each other.
    slopes = {"lambda0": SHARP["lambda0"], "lambda1": [0.6, 0.6, -0.6, -0.6], "lambda2": 0.1}
    assert_estimator(
        {"_choice_": "sdpd_generalized", "T": 1000, "sigma": 1.0, **slopes},
        {"_choice_": "sdpd_generalized"},
        weights=SQUARE,
        keep=["lambda0", "lambda1", "lambda2"],
        replications=400,
        bias=unbiased(0.025),
        coverage=COVERS,
    )


def test_the_bias_correction_is_what_centres_qml():
    def check(bias_correction):
        assert_estimator(
            {"_choice_": "sdpd_classic", "T": 31, "beta": [1.0], "effects": None},
            {"_choice_": "sdpd_qml", "bias_correction": bias_correction},
            weights={"_choice_": "rook", "rows": 5},
            replications=300,
            bias=unbiased(0.02),
            coverage={"at_least": 0.93},
        )

    check(True)
    with pytest.raises(AssertionError, match="lambda1"):
        check(False)


def test_the_baselines_are_centred_where_their_models_hold():
    for choice, lambda0 in [("var_yule_walker", SHARP["lambda0"]), ("ar1", 0.0)]:
        assert_estimator(
            {"_choice_": "sdpd", "T": 500, "sigma": 1.0, **SHARP, "lambda0": lambda0},
            {"_choice_": choice},
            weights=SQUARE,
            keep=["transition_row"],
            replications=100,
            bias=unbiased(0.04),
        )


def test_errors_fall_at_the_root_t_rate_and_an_estimated_w_beats_the_var():
    ase = {"quantity": "ase", "measure": "median"}
    assert_checks(
        {
            "dgp": {"_choice_": "sdpd"},
            "weights": {"_choice_": "w1", "p": 40},
            "estimators": {
                "true_w": {"_choice_": "sdpd", "implied": True},
                "estimated_w": {"_choice_": "sdpd_estimated_w", "where": {"dgp.T": 60}},
                "var": {"_choice_": "var_yule_walker", "where": {"dgp.T": 60}},
            },
            "metrics": {
                "ase": {"_choice_": "ase", "estimand": "transition_row"},
                "ase_lambda1": {"_choice_": "ase", "estimand": "lambda1"},
            },
            "grid": {"dgp": {"T": [60, 240, 960]}},
            "fixed_across": ["dgp.T"],
            "replications": 60,
            "checks": {
                "expect": [
                    {
                        "quantity": "ase_lambda1",
                        "measure": "mean",
                        "slope_against": "dgp.T",
                        "equals": -1,
                        "tolerance": 0.05,
                        "detect": 0.15,
                    },
                    {**ase, "estimator": "estimated_w", "versus": "var", "at_most": -0.02},
                ]
            },
        }
    )
