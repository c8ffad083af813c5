"""Labels, estimands that are left out, categories, oracles and levels."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import Estimate, InputError, Sample
from simstudy.analysis.problems import find_problems
from simstudy.analysis.report.findings import Findings
from simstudy.analysis.report.run_report import make_report_page
from simstudy.analysis.results import run_data_of
from simstudy.engine.progress import Progress
from simstudy.engine.replication.outputs import read_estimands
from simstudy.engine.work import Failure
from simstudy.store.parts import list_parts, read_rows
from simstudy.testing import assert_contract
from simstudy.workflows.run import Run
from simstudy.workflows.summarize import store_foreign
from simstudy.workflows.validation import checked_study

TRUTH = pd.Series({"sex": 5.0, "age": 1.0, "bmi": 3.0})
FRAME = pd.DataFrame([[1.0, 2.0], [3.0, 4.0]], ["p", "q"], ["x", "y"])
PAIRS = pd.Series([1.0, 2.0, 3.0], pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]))
PAIRS = PAIRS.rename_axis(["group", "wave"])


def dgp(rng):
    truth = {"mu": 0.0, "b": pd.Series({"sex": 5.0, "age": 1.0, "bmi": 3.0})}
    return Sample(rng.normal(), truth)


@pytest.fixture
def run(tmp_path):
    def run(estimator, retry_failed=False, **keys):
        study = {"dgp": dgp, "estimators": {"e": estimator}, "replications": 8, "cluster": "serial"}
        checked = checked_study(study | {"out": tmp_path} | keys)
        return Run(checked, Progress(), retry_failed=retry_failed).complete()

    return run


def values(frame, key="element"):
    return dict(zip(frame[key], frame["value"], strict=True))


def read(given, truth):
    return read_estimands({"b": given}, {"b": truth})[0][1]


@pytest.mark.parametrize(
    ("given", "truth", "expected"),
    [
        (TRUTH.sort_index(), TRUTH, [5, 1, 3]),
        (FRAME.iloc[::-1, ::-1], FRAME, [[1, 2], [3, 4]]),
        (FRAME.iloc[::-1], FRAME["x"], [[1, 2], [3, 4]]),
        (FRAME.iloc[:, ::-1].reset_index(drop=True), FRAME, [[1, 2], [3, 4]]),
        (PAIRS.iloc[::-1].swaplevel(), PAIRS, [1, 2, 3]),
        (pd.Series([7, 8], [1, 0]), pd.Series([0, 0], pd.Index([0, 1])), [8, 7]),
        # By position: one side has no labels of its own, or both have the same.
        (TRUTH.sort_index(), TRUTH.to_numpy(), [1, 3, 5]),
        (TRUTH.sort_index(), TRUTH.reset_index(drop=True), [1, 3, 5]),
        (pd.Series([1, 3, 5]), TRUTH, [1, 3, 5]),
        (pd.Series([7, 8], ["a", "a"]), pd.Series([0, 0], ["a", "a"]), [7, 8]),
    ],
)
def test_elements_are_put_in_the_order_of_the_truth(given, truth, expected):
    assert read(given, truth)[0].tolist() == expected


def test_every_field_is_matched_and_one_without_labels_follows_the_value():
    value = TRUTH.sort_index()
    given = Estimate(value, se=TRUTH.iloc[::-1] / 10, lower=value.to_numpy() - 1, upper=9.0, df=4)
    found = [np.asarray(field).tolist() for field in read(given, TRUTH)]
    assert found[:4] == [[5, 1, 3], [0.5, 0.1, 0.3], [4, 0, 2], 9]
    assert read(given, None)[1].tolist() == [0.1, 0.3, 0.5]


def test_nan_is_excused_by_label():
    truth = pd.Series({"island": np.nan, "shore": 1.0})
    assert read(truth.iloc[::-1], truth)[0][1] == 1
    with pytest.raises(Failure, match="not finite"):
        read(pd.Series({"shore": np.nan, "island": 1.0}), truth)


@pytest.mark.parametrize(
    ("given", "truth", "message"),
    [
        (TRUTH.rename({"age": "Age"}), TRUTH, "its truth lacks 'Age', and b lacks 'age'"),
        (TRUTH.drop("bmi"), TRUTH, "its truth: b lacks 'bmi'"),
        (TRUTH.iloc[[0, 1, 2, 1]], TRUTH, r"repeated \('age'\)"),
        (Estimate(TRUTH, se=TRUTH.drop("sex")), None, "its value: the se of b lacks 'sex'"),
        (PAIRS, TRUTH, r"its truth lacks \('a', 1\)"),
        (Estimate(1.0, level=95), 0.0, "between 0 and 1"),
        ("", None, "empty text"),
    ],
)
def test_faults_are_named(given, truth, message):
    with pytest.raises(Failure, match=message):
        read(given, truth)


def shuffled(data, rng):
    value = pd.Series({"sex": 5.5, "age": 1.0, "bmi": 2.0}).iloc[rng.permutation(3)]
    return {"b": Estimate(value, se=value.sort_index() / 10), "free": value}


@pytest.mark.slow
def test_labels_are_shown_and_numbers_select_by_position(run):
    results = run(shuffled, keep=["b", "free"])

    def measure(name, **where):
        return values(results.measure(measures=[name], where={"quantity": "b"} | where))

    assert list(measure("bias").items()) == [("sex", 0.5), ("age", 0), ("bmi", -1)]
    assert measure("model_se") == pytest.approx({"sex": 0.55, "age": 0.1, "bmi": 0.2})
    assert measure("mean", quantity="free") == {"sex": 5.5, "age": 1, "bmi": 2}
    assert measure("bias", element=[2, "sex"]) == {"sex": 0.5, "bmi": -1}
    assert measure("bias", element={"min": 1, "not": "bmi"}) == {"age": 0}


@pytest.mark.slow
def test_positions_are_those_of_each_scenario_and_a_number_is_no_label(run):
    def years(rng, first):
        return Sample(0, {"b": pd.Series(0.0, list(range(first, 2022)))})

    def ones(data, truth):
        return {"b": np.ones(len(truth["b"]))}

    results = run(ones, dgp=years, grid={"dgp": {"first": [2019, 2020]}}, keep=["b"])
    found = results.measure(measures=["bias"], where={"element": 1})
    assert found[["dgp.first", "element"]].to_numpy().tolist() == [[2019, "2020"], [2020, "2021"]]
    with pytest.raises(InputError, match="write '2020' in quotes"):
        results.measure(where={"element": 2020})


@pytest.mark.slow
def test_labels_of_a_plain_truth_are_shared_and_repeated_ones_give_way(run):
    def plain(rng):
        return Sample(rng.normal(size=2), {"b": np.zeros(2), "m": np.zeros((2, 2))})

    estimators = {
        "named": lambda data: {"b": pd.Series(data, ["z", "a"]), "twice": pd.Series(data, [7, 7])},
        "bare": lambda data: {"b": data / 2, "m": pd.DataFrame(np.eye(2), columns=["x", "y"])},
    }
    summary = run(None, dgp=plain, estimators=estimators, keep=["b", "m", "twice"]).summary
    gains = summary.query("measure == 'precision_gain' and estimator == 'bare'")
    assert values(gains) == pytest.approx({"z": 300, "a": 300})
    assert summary.query("quantity == 'm'")["element"].unique().tolist() == [
        "0,x",
        "0,y",
        "1,x",
        "1,y",
    ]
    assert set(summary.query("quantity == 'twice'")["element"]) == {"0", "1"}


@pytest.mark.slow
def test_stored_fits_are_scored_as_new_ones_are(run, capsys):
    def mixed(data, rng):
        return {"mu": np.array([[2.0]]), "kind": "low", "groups": ["u", "v"]} | shuffled(data, rng)

    metrics = {
        "ase": {"_choice_": "ase", "estimand": "b"},
        "boxed": {"_target_": lambda estimate, truth: estimate[0, 0], "estimand": "mu"},
        "is_low": {"_target_": lambda estimate, truth: estimate == "low", "estimand": "kind"},
        "is_v": {"_target_": lambda estimate, truth: estimate[1] == "v", "estimand": "groups"},
    }
    run(mixed, keep=["b", "mu", "groups"])
    rows = run(mixed, keep=["b", "mu", "groups"], metrics=metrics).replications
    assert "Refitting" not in capsys.readouterr().err
    scores = rows[rows["quantity"].isin(metrics)].groupby("quantity")["value"].agg(set).to_dict()
    assert scores == {"ase": {1.25 / 3}, "boxed": {2}, "is_low": {1}, "is_v": {1}}
    assert set(rows.query("quantity == 'mu'")["element"]) == {"", "0,0"}


@pytest.mark.slow
def test_one_element_is_a_scalar_only_against_a_scalar_truth(run, capsys):
    results = run(lambda data: {"mu": Estimate(np.array([2.0]), se=[0.5]), "other": [1.0]})
    summary = results.summary.set_index(["quantity", "element", "measure"])["value"]
    assert (summary["mu", "", "bias"], summary["mu", "", "model_se"]) == (2, 0.5)
    assert set(results.summary["quantity"]) == {"mu"}
    assert "only arrays" not in capsys.readouterr().err


@pytest.mark.slow
def test_an_estimand_that_is_left_out_is_lost_alone(run, capsys):
    def some(data):
        return {"mu": data, "x": data, "never": None} if data > 0 else {"mu": data, "never": None}

    results = run(some, replications=30)
    n_lost = int((results.replications.query("quantity == 'mu'")["value"] <= 0).sum())
    rates = results.summary.query("measure == 'failure_rate'").set_index("quantity")
    assert 0 < n_lost < 30 and rates["n_failed"].to_dict() == {"mu": 0, "x": n_lost, "never": 30}
    assert results.status.loc["e", ["ok", "left_out"]].tolist() == [0, 30]
    cells = results.table(measures=["mean"], where={"quantity": "x"})
    assert f"[{n_lost}/30]" in cells.to_numpy().item()
    run(some, replications=30, retry_failed=True)
    assert capsys.readouterr().err.count("30/30 fits done") == 2


@pytest.mark.slow
def test_an_estimand_is_due_only_where_it_has_a_truth_or_occurs(run):
    def sized(rng, p):
        return Sample(p, {"b1": 0.0, "b2": 0.0} if p > 1 else {"b1": 0.0})

    def slopes(data):
        return {"b1": 1.0, "b2": 1.0} if data == 2 else {"b1": 1.0}

    summary = run(slopes, dgp=sized, grid={"dgp": {"p": [1, 2, 3]}}).summary
    rates = summary.query("measure == 'failure_rate' and quantity == 'b2'")
    assert values(rates, "dgp.p") == {2: 0, 3: 1}


@pytest.mark.slow
def test_text_is_a_category(run):
    def choose(data):
        return {"mu": data, "sign": "plus" if data > 0 else "minus" if data > -0.5 else -1}

    results = run(choose, replications=40)
    data = results.replications.query("quantity == 'mu'")["value"]
    counts = results.measure(measures=["count"], where={"quantity": "sign"})
    expected = {
        "plus": (data > 0).sum(),
        "minus": data.between(-0.5, 0).sum(),
        -1: (data < -0.5).sum(),
    }
    assert values(counts, "outcome") == expected and set(counts["n_usable"]) == {40}
    assert set(results.replications["category"]) == {"", "plus", "minus"}


@pytest.mark.slow
def test_a_level_is_stored_with_its_rows_and_costs_others_nothing(run, tmp_path):
    assert "interval_level" not in run(lambda data: {"mu": data}).replications
    assert "interval_level" not in read_rows(list_parts(tmp_path)[0]).column_names
    estimators = {
        "e": lambda data: {"mu": data},
        "own": lambda data: {"mu": Estimate(data, se=1.0, level=0.9 if data > 0 else None)},
    }
    rows = run(None, estimators=estimators, replications=20).replications
    is_stated = (rows["estimator"] == "own") & (rows["value"] > 0)
    assert rows["interval_level"].fillna(0).tolist() == np.where(is_stated, 0.9, 0).tolist()


def oracle(data, truth):
    return {"mu": truth.pop("mu") + 1}


def careful_oracle(data, *, truth):
    return {"mu": truth["mu"] + data}


@pytest.mark.slow
def test_only_a_truth_without_a_default_or_a_setting_is_given(run):
    estimators = {
        "oracle": oracle,
        "default": lambda data, truth=7: {"mu": truth},
        "set": {"_target_": lambda data, truth: {"mu": truth}, "truth": 9},
    }
    results = run(None, estimators=estimators)
    bias = results.summary.query("measure == 'bias'")
    assert values(bias, "estimator") == {"oracle": 1, "default": 7, "set": 9}
    study = {"dgp": dgp, "estimators": estimators, "replications": 8}
    assert simstudy.replay(results, estimator="oracle", study=study).fit() == {"mu": 1}
    data = run_data_of(results)
    page = make_report_page(Findings(data, find_problems(data))).html()
    assert "as an oracle: oracle." in page and page.count("an oracle: it is given") == 1


@pytest.mark.slow
def test_the_contract_test_gives_an_oracle_the_truth():
    assert_contract(dgp, careful_oracle)
    with pytest.raises(AssertionError, match="changes its truth"):
        assert_contract(dgp, oracle)


@pytest.mark.slow
def test_a_failed_metric_is_named_and_is_no_failed_fit(run, capsys):
    broken = {"_target_": lambda estimate, truth: 1 / 0, "estimand": "mu"}
    results = run(lambda data: {"mu": data}, metrics={"first": broken, "second": broken})
    assert "8/8 fits done, 0 failed" in capsys.readouterr().err
    assert "0 failed, the metric first failed 8 times, the metric second failed" in repr(results)
    data = run_data_of(results)
    text = Findings(data, find_problems(data)).text()
    assert "e: the metric first failed on 8 of 8" in text and "fits failed" not in text


def test_a_file_made_elsewhere_may_leave_an_estimand_out(tmp_path):
    lines = ["m,r,q,est", "x,0,a,1", "x,0,b,1", "x,1,a,2", "x,2,a,3", "x,2,b,2"]
    (tmp_path / "rows.csv").write_text("\n".join([*lines, "y,0,a,1", "y,1,a,1", "y,2,a,2"]))
    roles = {"estimator": "m", "replication": "r", "quantity": "q", "estimate": "est"}
    summary = store_foreign(tmp_path / "rows.csv", out=tmp_path / "out", **roles).summary
    found = summary.query("measure == 'mean'")[["estimator", "quantity", "n_usable", "n_failed"]]
    assert found.to_numpy().tolist() == [["x", "a", 3, 0], ["x", "b", 2, 1], ["y", "a", 3, 0]]
