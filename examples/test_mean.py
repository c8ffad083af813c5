"""An estimator tested with no YAML. Run it with `pytest examples/test_mean.py`."""

from simstudy import Estimate, Sample
from simstudy.testing import assert_contract, assert_estimator


def normal(rng):
    return Sample(rng.normal(1.0, 2.0, size=20), truth={"mu": 1.0})


def mean(data):
    return {"mu": Estimate(data.mean(), se=data.std(ddof=1) / 20**0.5, df=19)}


def test_mean():
    assert_contract(normal, mean)
    assert_estimator(normal, mean, bias=0, coverage={"equals": 0.95, "detect": 0.03})
