"""Measures that a study defines, from its file to its outputs and back from its folder."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.analysis.results import run_data_of
from simstudy.errors import InputError, SimstudyWarning
from simstudy.measures.inference import UNTIMED
from simstudy.testing import assert_estimator, check
from simstudy.workflows.report import report
from simstudy.workflows.summarize import store_foreign
from simstudy.workflows.validation import checked_study

pytestmark = pytest.mark.slow
CODE = """
import numpy as np
from simstudy import Sample

def normal(rng, n):
    return Sample(rng.normal(size=n), {"mu": 0.0})

def mean(data):
    return {"mu": data.mean()}

def first(data):
    return {"mu": data[0]}

def trimmed(estimate, truth, cut):
    errors = np.sort(estimate - truth)[cut:-cut]
    return errors.sum() / len(errors)

def picky(estimate):
    if estimate.var() < 0.1:
        raise ValueError("too tight")
    return estimate[0] * 0

def unknown(estimates): ...
def nothing(): ...
def needs_se(se): ...
"""
STUDY = """
dgp: {_target_: owned.normal}
estimators: {mean: {_target_: owned.mean}, first: {_target_: owned.first}}
grid: {dgp: {n: [4, 25]}}
replications: 40
cluster: serial
measures: [mae, {trimmed: {_target_: owned.trimmed, cut: 4}}]
tables: {pooled: {measures: [trimmed], pool: [dgp.n], where: {estimator: mean}}}
figures: {}
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "owned.py").write_text(CODE)
    (tmp_path / "study.yaml").write_text(STUDY)
    return tmp_path / "study.yaml"


def trim(results, **where):
    rows = results.replications.query(" and ".join(f"`{k}` == {v!r}" for k, v in where.items()))
    return stats.trim_mean(rows["value"], 4 / len(rows))


def test_values_open_without_the_code_and_follow_its_edits(study):
    results, code = simstudy.run(study, quiet=True), study.with_name("owned.py")
    one = {"estimator": "mean", "dgp.n": 4}
    assert results.measure(measures=["trimmed"], where=one)["value"].item() == pytest.approx(
        trim(results, **one)
    )
    parts = sorted(results.out.glob("parts/*"))

    code.write_text(CODE + "raise SystemExit('imported')\n")
    code.rename(hidden := code.with_name("hidden.py"))
    loaded = simstudy.load(results.out)
    pd.testing.assert_frame_equal(loaded.summary, results.summary, check_exact=True)
    pd.testing.assert_frame_equal(loaded.table("pooled"), results.table("pooled"))
    paired = {"measures": ["trimmed"], "versus": "first"}
    pd.testing.assert_frame_equal(loaded.measure(**paired), results.measure(**paired))
    pooled = {"measures": ["trimmed"], "pool": ["dgp.n"], "where": {"estimator": "first"}}
    with pytest.raises(InputError, match="imports none of the study's code"):
        loaded.measure(**pooled)
    assert results.measure(**pooled)["value"].item() == pytest.approx(
        trim(results, estimator="first")
    )

    code.write_text(hidden.read_text().replace("return errors", "return 1 + errors"))
    with pytest.warns(SimstudyWarning, match="code of the measure trimmed has changed"):
        pd.testing.assert_frame_equal(simstudy.load(results.out).summary, results.summary)
    assert "owned" not in sys.modules

    code.write_text(CODE.replace("return errors", "return 1 + errors"))
    report(results.out)
    edited = simstudy.load(results.out).measure(measures=["trimmed"], where=one)
    assert edited["value"].item() == pytest.approx(1 + trim(results, **one))
    simstudy.run(study, "measures=[{trimmed:{_target_:owned.trimmed,cut:2}}]", quiet=True)
    assert sorted(results.out.glob("parts/*")) == parts
    assert len(list(results.out.glob("measures/*"))) == 1


def test_a_measure_that_fails_costs_only_its_own_numbers(study):
    own = "measures=[{trimmed:owned.picky,lacking:owned.needs_se}]"
    with pytest.warns(SimstudyWarning) as caught:
        results = simstudy.run(study, own, "~tables.pooled", quiet=True)
    why = "for mu by mean at dgp.n=25, it raised ValueError at owned.py:20: too tight"
    said = " ".join(str(warning.message) for warning in caught)
    assert why in said and "lacking has no value" in said
    counts = pd.read_csv(results.out / "summary.csv")["measure"].value_counts()
    assert (counts["bias"], counts["trimmed"]) == (4, 3)
    with pytest.raises(InputError, match=why):
        results.measure(measures=["trimmed"])
    with pytest.warns(SimstudyWarning, match=why):
        assert len(simstudy.load(results.out).summary) == len(results.summary)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("measures=[{trimmed:owned.unknown}]", "nothing gives its parameter 'estimates'"),
        ("measures=[{trimmed:owned.nothing}]", "names no array"),
        ("measures=[{trimmed:{_target_:owned.trimmed,cutt:1}}]", "Did you mean 'cut'"),
        ("measures=[{trimmed:owned.absent}]", "owned has no 'absent'"),
        ("measures=[{trimmed:{cut:1}}]", "needs a _target_"),
        ("measures=[{mae:owned.picky}]", "kept for a built-in measure"),
        ("measures=[{trimmed:owned.picky},{trimmed:owned.picky}]", "defined twice"),
        ("tables.pooled.measures=[trimed]", "Did you mean 'trimmed'"),
        ("checks.expect=[{measure:trimmed,no_worse_than:first}]", "better: {trimmed: lower}"),
        ("precision={quantity:mu,measure:seconds,mcse:1,max_replications:99}", "one seed"),
    ],
)
def test_a_faulty_measure_is_refused_before_any_work(study, override, message):
    with pytest.raises(InputError, match=message):
        checked_study(study, [override])


def test_checks_judge_own_and_further_measures():
    def normal(rng):
        return simstudy.Sample(rng.normal(5, 1, size=4), {"mu": 5.0})

    def size(estimate, truth):
        return np.abs(estimate - truth).sum() / len(truth)

    def mean(data):
        return {"mu": data.mean()}

    own = {"measures": [{"size": size}], "replications": 300}
    assert_estimator(normal, mean, size=0.399, mae=0.399, median_bias=0, **own)
    expect = [
        {"measure": "size", "estimator": "mean", "at_least": 0.6},
        {"measure": "median_absolute_error", "estimator": "mean", "equals": 0.337},
        {"measure": "size", "estimator": "mean", "no_worse_than": "first"},
        {"measure": "size", "estimator": "first", "no_worse_than": "mean"},
        {"measure": "untied", "estimator": "mean", "at_least": 0},
    ]
    estimators = {"mean": mean, "first": lambda data: {"mu": data[0]}}
    checks = {"expect": expect, "better": {"size": "lower"}}
    own["measures"].append({"untied": lambda estimate: 1 / (len(set(estimate)) == len(estimate))})
    verdicts = check({"dgp": normal, "estimators": estimators, "checks": checks, **own})
    assert verdicts.table["verdict"].tolist() == ["failed", "passed", "passed", "failed", "failed"]
    assert "failed on resamples" in str(verdicts)


def test_imported_results_take_a_study_files_measures(study):
    values = np.random.default_rng(0).exponential(size=40)
    pd.DataFrame({"b": values}).to_csv(file := study.with_name("old.csv"), index=False)
    study.write_text("measures: [seconds, {trimmed: {_target_: owned.trimmed, cut: 4}}]")
    results = store_foreign(file, estimate="b", truth=0, study=str(study), out=study.parent / "old")
    found = results.summary.set_index("measure")["value"]
    assert found["trimmed"] == pytest.approx(stats.trim_mean(values, 0.1))
    assert "seconds" not in found


def test_seconds_has_the_mean_and_the_mcse_of_the_single_times(study):
    results = simstudy.run(study, "replications=2000", "measures=[]", "~tables.pooled", quiet=True)
    assert "seconds" not in set(results.summary["measure"])
    found = results.measure(measures=["seconds"]).set_index(["estimator", "dgp.n"])
    totals = (found["value"] * found["n_usable"]).groupby("estimator").sum()
    assert totals.to_dict() == pytest.approx(results.status["seconds"].to_dict())
    assert (found["mcse"] > 0).all()

    selection, rng = run_data_of(results).selection, np.random.default_rng(0)
    entries, times = selection.entries, rng.lognormal(size=(4, 2000))
    own = [times[e.scenario_estimator, e.start : e.stop] for e in entries.itertuples()]
    squares = [one @ one for one in own]
    selection.entries = entries.assign(seconds=list(map(np.sum, own)), squared_seconds=squares)
    found = results.summarize(["seconds"])
    assert found["value"].to_numpy() == pytest.approx(times.mean(axis=1))
    assert found["mcse"].to_numpy() == pytest.approx(stats.sem(times, axis=1), rel=0.02)
    selection.entries = selection.entries.assign(squared_seconds=np.nan)
    assert (results.summarize(["seconds"])["note"] == UNTIMED).all()
