"""`precision` with control variates, and with a measure of the study's own."""

import numpy as np
import pytest

import simstudy
from simstudy.errors import InputError, SimstudyWarning
from simstudy.workflows.report import report

pytestmark = pytest.mark.slow


def draw(rng, offset=None):
    score, noise = rng.normal(size=2)
    controls = {} if offset is None else {"controls": {"score": score + offset}}
    return simstudy.Sample(score + 0.1 * noise, {"mu": 0.0}, **controls)


def run(out, offset, **precision):
    target = {"quantity": "mu", "measure": "bias", "mcse": 0.005, "max_replications": 1500}
    study = {
        "dgp": {"_target_": draw, "offset": offset},
        "estimators": {"same": lambda data: {"mu": data}},
        "precision": target | precision,
        "measures": [{"own": lambda estimate: np.add.reduce(estimate) / len(estimate)}],
        **{"cluster": "serial", "out": str(out), "tables": {}, "figures": {}},
    }
    return simstudy.run(study, quiet=True)


def test_controls_reach_a_target_that_would_take_40_000_plain_fits(tmp_path):
    found = run(tmp_path, 0.0, controls=True).measure(measures=["bias"], controls=True).iloc[0]
    assert 300 < found["n_usable"] < 550  # The need is (0.1 / 0.005)**2 = 400.
    assert found["mcse"] <= 0.005 and abs(found["value"]) < 0.015


def test_a_refuted_control_is_named_and_stops_nothing_early(tmp_path):
    with pytest.warns(SimstudyWarning) as caught:
        results = run(tmp_path, 1.0, controls=True)
    assert "refutes a mean of 0 for score" in " ".join(str(one.message) for one in caught)
    assert results.status["requested"].item() == 1500


def test_controls_that_the_run_lacks_are_refused(tmp_path):
    with pytest.raises(InputError, match="this run has none"):
        run(tmp_path, None, controls=True)


def test_an_own_measure_can_be_the_target(tmp_path):
    assert 300 < run(tmp_path, None, measure="own", mcse=0.05).status["requested"].item() < 550
    # The function has no file, so a report takes the values that the run kept.
    summary = (tmp_path / "summary.csv").read_text()
    assert not report(tmp_path).faults
    assert ",own," in summary and (tmp_path / "summary.csv").read_text() == summary
