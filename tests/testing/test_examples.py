"""The examples, at fewer replications than they ask for."""

from pathlib import Path

import pytest

from simstudy.testing import check

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    "name, replications, at_fault",
    [("robust_errors", 150, ["classical"]), ("spatial_lag", 70, ["ols", "ols"])],
)
def test_only_the_wrong_estimator_fails(name, replications, at_fault, tmp_path):
    overrides = [f"replications={replications}", f"out='{tmp_path}'"]
    table = check(EXAMPLES / f"{name}.yaml", *overrides).table
    assert ((table["verdict"] == "passed") | (table["n_needed"] > replications)).all()
    table = check(EXAMPLES / f"{name}_failing.yaml", *overrides).table
    assert table["estimator"][table["verdict"] == "failed"].tolist() == at_fault
    assert table["n_needed"].isna().all()


def test_the_pytest_example():
    from examples.test_mean import test_mean

    test_mean()


def test_the_validation_script_counts_alarms_and_catches():
    from benchmarks.checks import right
    from benchmarks.checks.__main__ import alarms, caught
    from benchmarks.checks.bugs import BUGS

    study = right.STUDIES[right.ALONE]
    wrong = {**study, "checks": {"expect": [{"measure": "bias", "equals": 1}]}}
    assert alarms(wrong, None, 3)["counts"] == [3, 3]
    assert caught(BUGS[0], 3000, 2) == {"check": 2, "baseline": 2}
