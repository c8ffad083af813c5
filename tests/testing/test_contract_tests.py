"""Each breach of the contract is caught, and named."""

import threading

import numpy as np
import pandas as pd
import pytest

from simstudy import NotApplicable, Sample
from simstudy.testing import assert_contract
from tests.testing.toys import mean, normal


def frame(rng):
    return Sample({"table": pd.DataFrame({"y": rng.normal(size=5), "gap": np.nan})})


def sorts(data):
    data.sort()
    return {"mu": data[0]}


def adds_a_column(data):
    data["table"]["one"] = 1
    return {"mu": 0.0}


def global_noise(data):
    return {"mu": np.random.normal()}


def unseeded(data):
    return {"mu": np.random.default_rng().normal()}


def declines(data):
    raise NotApplicable


class WarmStart:
    last = 0.0

    def __call__(self, data):
        self.last = (self.last + data.mean()) / 2
        return {"mu": self.last}


class Locked:
    def __init__(self):
        self.lock = threading.Lock()

    def __call__(self, data):
        return mean(data)


class Forgetful:
    def __init__(self):
        self.shift = 1.0

    def __getstate__(self):
        return {"shift": 0.0}

    def __call__(self, data):
        return mean(data, self.shift)


class Bootstrap:
    def __init__(self, rng):
        self.rng = rng

    def __call__(self, data):
        return {"mu": self.rng.choice(data, 50).mean()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "dgp, estimator",
    [(normal, mean), (normal, Bootstrap), (frame, lambda data: {"mu": data["table"]["y"].sum()})],
)
def test_sound_code_passes(dgp, estimator):
    assert assert_contract(dgp, estimator) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "dgp, estimator, message",
    [
        (normal, sorts, "estimator sorts changes its data"),
        (frame, adds_a_column, r"difference is in data\['table'\]"),
        (normal, global_noise, "does not repeat"),
        (normal, unseeded, "does not repeat"),
        (normal, WarmStart, "does not repeat"),
        (normal, Locked, "does not survive pickling"),
        (normal, Forgetful, "another result once it is pickled"),
        (normal, lambda data: data.mean(), "Return a mapping"),
        (normal, declines, "nothing was tested"),
        (lambda rng: normal(np.random.default_rng()), mean, "the DGP does not repeat"),
        (lambda rng: normal(np.random.default_rng(1)), mean, "same data in every replication"),
    ],
)
def test_a_breach_is_named(dgp, estimator, message):
    with pytest.raises(AssertionError, match=message):
        assert_contract(dgp, estimator)


def test_metrics_and_weights_are_tested_too():
    def greedy(estimate, truth, data):
        data[0] = 0
        return 0.0

    def fitted(data, weights):
        return mean(data)

    with pytest.raises(AssertionError, match="metric loss changes its data"):
        assert_contract(normal, mean, metrics={"loss": {"_target_": greedy, "estimand": "mu"}})
    with pytest.raises(AssertionError, match="W does not repeat"):
        assert_contract(normal, fitted, weights=lambda: np.random.default_rng().random((2, 2)))
