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
@pytest.mark.end_to_end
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


@pytest.mark.end_to_end
def test_the_validation_script_runs_and_resumes(tmp_path, capsys, monkeypatch):
    from benchmarks.verdicts import __main__ as script
    from benchmarks.verdicts import errors

    words = ["--quick", "--out", str(tmp_path)]
    assert script.main(words) == 0
    first = capsys.readouterr().out
    assert first.count("Lines that miss a target") == len(script.TABLES)
    assert "| Lag off by one |" in first and first.count("| 100.0 ± 26.4 |") >= 1
    monkeypatch.setattr(errors, "summarize", None)
    assert script.main(words) == 0 and capsys.readouterr().out == first


def test_the_validation_script_counts_a_false_expectation_as_an_alarm():
    from benchmarks.verdicts import right, studies

    wrong = right.CHANGES["Baseline: errors turn from Normal to skewed"][0]
    wrong = {**wrong, "checks": {"expect": [{"measure": "bias", "equals": 1}]}}
    [line] = studies.count_alarms("wrong", None, wrong, 3)
    assert not line.is_met and line.cells[3].startswith("**100.0")
