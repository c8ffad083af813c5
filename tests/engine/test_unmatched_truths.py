"""A run warns of estimates whose names miss their truths, and of no others."""

import pytest
from scipy import stats

import simstudy
from simstudy import Estimate, Sample


def draw(rng):
    return Sample(rng.normal(size=5), truth={"Intercept": 0.0, "beta": 1.0})


def returning(data, names, se):
    return {name: Estimate(data.mean(), se=se) for name in names}


def name_a_test(data):
    return {"beta": stats.ttest_1samp(data, 0)}


def only_test(data):
    return stats.ttest_1samp(data, 0)


@pytest.mark.slow
def test_estimates_that_miss_their_truths_are_named(tmp_path):
    kinds = {
        "other_names": (["x"], 1.0),
        "without_se": (["intercept", "x0"], None),
        "other_intercept": (["const", "beta"], 1.0),
        "fewer": (["beta"], 1.0),
        "fewer_and_more": (["beta", "first_stage"], 1.0),
        "diagnostic": (["n_selected"], None),
    }
    estimators = {
        label: {"_target_": returning, "names": names, "se": se}
        for label, (names, se) in kinds.items()
    }
    estimators |= {"named": name_a_test, "test": only_test}
    study = {"dgp": draw, "estimators": estimators, "replications": 2, "tables": {}, "figures": {}}
    with pytest.warns(simstudy.SimstudyWarning) as caught:
        simstudy.run(study, "cluster=serial", f"out={tmp_path}", quiet=True)
    messages = [str(warning.message) for warning in caught if "truth" in str(warning.message)]
    assert [message.partition(" with ")[0] for message in messages] == [
        "other_names returns x",
        "without_se returns intercept, x0",
        "other_intercept returns const",
        "named.beta is a variant,",
    ]
