"""Every built-in in conf/ keeps the contract, and every estimator is under a statistical check."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from simstudy import Sample, bundled
from simstudy.testing import assert_contract, assert_study_contract

pytestmark = pytest.mark.slow

# For each model, a small DGP and its W. Every built-in of that model is tried on these.
SETTINGS = {
    "regression": (
        {"_choice_": "regression", "T": None, "rho": 0.3},
        {"_choice_": "rook", "rows": 6},
    ),
    "sdpd": ({"_choice_": "sdpd", "T": 40}, {"_choice_": "rook", "rows": 3}),
    "star": ({"_choice_": "fstar", "T": 60}, {"_choice_": "rook", "rows": 3}),
    "disaggregation": (
        {"_choice_": "disaggregation", "T": 12, "anchors": "first_period"},
        {"_choice_": "rook", "rows": 3},
    ),
    "dswm": ({"_choice_": "dswm", "T": 100}, {"_choice_": "uniform_distances", "n": 5}),
}
# What to try a metric on: by its model, or by its name where the model does not say.
METRICS = {
    "star": ("fstar", "labels"),
    "disaggregation": ("disaggregation_ml", "values"),
    "sdpd": ("sdpd", "lambda1"),
    "": ("sdpd", "lambda1"),
    "rand_index": ("fstar", "labels"),
    "adjusted_rand_index": ("fstar", "labels"),
}


def names(group):
    return bundled.names_in(bundled.CONF / group)


def node(group, name):
    return yaml.safe_load((bundled.CONF / group / f"{name}.yaml").read_text())


def model_of(group, name):
    match = re.match(r"simstudy\.models\.(\w+)", node(group, name)["_target_"])
    return match[1] if match else ""


def assert_estimator_contract(name, **keys):
    dgp, weights = SETTINGS[model_of("estimator", name)]
    assert_contract(dgp, {"_choice_": name}, weights=weights, **keys)


@pytest.mark.parametrize("name", names("estimator"))
def test_estimator(name):
    assert_estimator_contract(name)


@pytest.mark.parametrize("name", names("dgp"))
def test_dgp(name):
    dgp, weights = SETTINGS[model_of("dgp", name)]
    assert_contract({"_choice_": name, "T": dgp["T"]}, lambda data: {"one": 1.0}, weights=weights)


@pytest.mark.parametrize("name", names("metric"))
def test_metric(name):
    estimator, estimand = METRICS.get(name) or METRICS[model_of("metric", name)]
    given = {"estimand": estimand} if node("metric", name)["estimand"] == "???" else {}
    assert_estimator_contract(estimator, metrics={"score": {"_choice_": name, **given}})


@pytest.mark.parametrize("name", names("weights"))
def test_weights(name, tmp_path):
    ring = np.roll(np.eye(25), 1, axis=1)  # as many units as the true W has
    np.savetxt(tmp_path / "w.csv", ring + ring.T, "%d", ",")
    options = {"file": {"path": str(tmp_path / "w.csv")}, "perturb": {"drop": 0.2, "noise": 0.1}}
    fit = {"_target_": lambda data, weights: {"n": float(len(weights))}}
    assert_study_contract(
        {
            "dgp": lambda rng, weights: Sample(rng.normal()),
            "weights": {"_choice_": "knn"},
            "estimators": {"e": {**fit, "weights": {"_choice_": name, **options.get(name, {})}}},
        }
    )


@pytest.mark.parametrize("name", names("estimator"))
def test_estimator_is_under_a_statistical_check(name):
    folder = Path(__file__).parents[1] / "models" / model_of("estimator", name)
    texts = [path.read_text() for path in folder.glob("test_*checks*.py")]
    assert any(f'"{name}"' in text and "simstudy.testing" in text for text in texts)
