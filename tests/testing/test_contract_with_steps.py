"""The contract tests reach the steps that an estimator or a metric names."""

import numpy as np
import pytest

from simstudy import Sample, batched
from simstudy.testing import assert_study_contract


def normal(rng):
    return Sample(rng.normal(size=5), truth={"mu": 0.0})


def jitter(data, rng):
    return data + rng.normal(size=5)


def jitter_unseeded(data):
    return data + np.random.default_rng().normal(size=5)


def mean(data, noisy):
    noisy.sort(axis=-1)
    return {"mu": noisy.mean(axis=-1)}


def distance(estimate, truth, noisy):
    return estimate - noisy.min(axis=-1)


@pytest.mark.parametrize("mark", [lambda code: code, batched(size=4)], ids=["plain", "batched"])
def test_a_step_must_repeat_and_its_result_may_be_changed(mark):
    study = {
        "dgp": normal,
        "estimators": {"mean": mark(mean)},
        "metrics": {"distance": {"_target_": mark(distance), "estimand": "mu"}},
    }
    assert_study_contract(study | {"steps": {"noisy": jitter}})
    with pytest.raises(AssertionError, match="mean, with its step noisy, does not repeat"):
        assert_study_contract(study | {"steps": {"noisy": jitter_unseeded}})
