import json
import shlex
from xml.etree import ElementTree

import pandas as pd
import pytest

from simstudy.cli.dispatch import main

# The environment stands for an installed package: it changes results, and no fingerprint.
CODE = """
import os

from simstudy import Sample

def normal(rng, n):
    return Sample(rng.normal(size=n), {"mu": 0.0})

def mean(data):
    if data[0] > float(os.environ.get("FAILS_ABOVE", "inf")):
        raise ValueError("bad <\\x1b> & worse")
    return {"mu": data.mean() + float(os.environ.get("SHIFT", "0"))}
"""
STUDY = """
dgp: {_target_: toy.normal, n: 10}
estimators: {mean: {_target_: toy.mean}}
grid: {dgp: {n: [10, 40]}}
replications: 100
cluster: serial
figures: {}
checks:
  expect:
    - {estimator: mean, quantity: mu, measure: bias, equals: 0}
"""


@pytest.fixture
def simstudy(tmp_path, monkeypatch, capsys):
    (tmp_path / "toy.py").write_text(CODE)
    (tmp_path / "toy.yaml").write_text(STUDY)
    monkeypatch.chdir(tmp_path)

    def run(command):
        status = main(shlex.split(command))
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.slow
def test_a_failure_says_what_it_saw_and_how_to_repeat_it(simstudy, monkeypatch):
    assert simstudy("check toy.yaml")[0] == 0
    monkeypatch.setenv("SHIFT", "0.5")
    status, text = simstudy("check toy.yaml seed=3 --junit reports/checks.xml")
    row = pd.read_csv("runs/toy/checks.csv").iloc[1]
    assert status == 1 and "scenario  dgp.n=40" in text and "expected  0\n" in text
    assert f"observed  {row['value']:.3f} ± {row['mcse']:.3f}" in text
    status, again = simstudy(text.partition("repeat    simstudy ")[2].splitlines()[0])
    assert status == 1 and again.startswith(text[: text.index("2 tests, 2 failed")])
    suite = ElementTree.parse("reports/checks.xml").getroot().find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "2")
    assert "dgp.n=10" in suite.find("testcase/failure").text


@pytest.mark.slow
def test_failed_replications_can_be_replayed_and_stay_text_in_xml(simstudy, monkeypatch):
    monkeypatch.setenv("FAILS_ABOVE", "1")
    status, text = simstudy("check toy.yaml --junit checks.xml")
    assert status == 1
    assert "bad <\ufffd> & worse" in ElementTree.parse("checks.xml").find(".//failure").text
    status, text = simstudy(text.partition("replay    simstudy ")[2].splitlines()[0])
    assert status == 1 and "ValueError: bad" in text


@pytest.mark.slow
def test_a_baseline_is_never_judged_on_stored_rows(simstudy, monkeypatch):
    assert simstudy("check toy.yaml checks.baseline=base.yaml --save-baseline seed=2")[0] == 0
    monkeypatch.setenv("SHIFT", "0.001")
    status, text = simstudy("check toy.yaml seed=2 --baseline base.yaml")
    assert status == 1 and "worse        bias of mu by mean at dgp.n=10" in text


@pytest.mark.slow
def test_stored_rows_serve_until_a_package_changes(simstudy, tmp_path, monkeypatch):
    simstudy("run toy.yaml")
    monkeypatch.setenv("SHIFT", "0.5")
    assert simstudy("check toy.yaml")[0] == 0
    path = tmp_path / "runs/toy/manifest.json"
    manifest = json.loads(path.read_text())
    manifest["versions"]["numpy"] = "1.0"
    path.write_text(json.dumps(manifest))
    simstudy("run toy.yaml")  # keeps the old rows, and records the new versions
    assert simstudy("check toy.yaml")[0] == 1
    assert "Nothing to compute" in simstudy("check toy.yaml")[1]


@pytest.mark.parametrize(
    "words, message",
    [
        ("~checks", "nothing to check"),
        ("checks.false_alarm=5", "checks.false_alarm"),
        (
            "--baseline absent.yaml",
            "simstudy check toy.yaml --baseline absent.yaml --save-baseline",
        ),
        ("--save-baseline", "no file to save"),
        ("--save-baseline toy.py", "left as it is"),
        ("--junit toy.py", "left alone"),
    ],
)
def test_bad_input_is_refused_before_any_work(simstudy, tmp_path, words, message):
    status, text = simstudy(f"check toy.yaml {words}")
    assert status == 2 and message in text
    assert not (tmp_path / "runs").exists() and (tmp_path / "toy.py").read_text() == CODE


@pytest.mark.slow
def test_a_label_that_starts_with_a_dash_can_be_replayed(simstudy, monkeypatch, tmp_path):
    (tmp_path / "toy.yaml").write_text(STUDY.replace("{mean:", "{-m:").replace(": mean,", ": -m,"))
    monkeypatch.setenv("FAILS_ABOVE", "1")
    text = simstudy("check toy.yaml")[1]
    status, text = simstudy(text.partition("replay    simstudy ")[2].splitlines()[0])
    assert status == 1 and "ValueError: bad" in text


@pytest.mark.slow
def test_a_table_that_could_not_be_made_is_named(simstudy, tmp_path):
    (tmp_path / "toy.yaml").write_text(STUDY + "tables: {main: {where: {quantity: nu}}}")
    status, text = simstudy("check toy.yaml")
    assert status == 0 and "tables.main could not be made" in text
