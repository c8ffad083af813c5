"""`tidy`'s own arguments, tables, `register`, and fits that an estimator returns as they are."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import simstudy
from simstudy import Estimate, InputError, Sample, tidy
from simstudy.adapters.tidying import tidy_output
from simstudy.testing import assert_study_contract
from tests.studies import Project, target

TABLE = pd.DataFrame(
    {
        "term": ["(Intercept)", "x", "aliased"],
        "estimate": [1.0, 2.0, np.nan],
        "std.error": [0.1, 0.2, np.nan],
        "statistic": [10.0, 10.0, np.nan],
        "p.value": [0.01, 0.02, np.nan],
        "conf.low": [0.8, 1.6, np.nan],
        "conf.high": [1.2, 2.4, np.nan],
    }
)
SLOPE = Estimate(2.0, se=0.2, lower=1.6, upper=2.4, p_value=0.02)
T_TEST = stats.ttest_1samp([1.0, 2.0, 6.0], 0.0)


def test_a_table_with_brooms_columns():
    assert tidy(TABLE)["x"] == SLOPE and tidy(TABLE)["aliased"] == Estimate()
    assert tidy(TABLE.set_index("term")) == tidy(TABLE)
    assert tidy(TABLE.rename(columns=lambda name: name.replace(".", "_"))) == tidy(TABLE)
    assert tidy(TABLE, level=0.9)["x"].level == 0.9
    assert np.isnan(tidy(TABLE[2:])["aliased"].value), "a fit without any estimate fails"
    test = pd.DataFrame({"statistic": [3.0], "p.value": [0.1], "method": ["Wilcoxon"]})
    assert tidy(test) == {"test": Estimate(3.0, p_value=0.1)}
    equations = pd.DataFrame({"y.level": ["a", "b"], "term": "x", "estimate": [1, 2]})
    assert tidy(equations) == {"a:x": Estimate(1), "b:x": Estimate(2)}


def test_only_and_rename():
    for only in ("x", ["x"], {"beta"}):
        assert tidy(TABLE, only, {"x": "beta"}) == {"beta": SLOPE}
    assert list(tidy(TABLE, ["x", "(Intercept)"], str.upper)) == ["(INTERCEPT)", "X"]
    assert list(tidy(TABLE, rename={"x": "aliased", "aliased": "x"}))[1:] == ["aliased", "x"]


@pytest.mark.parametrize(
    ("fit", "options", "message"),
    [
        (TABLE, {"only": "Intercept"}, r"no term 'Intercept'. Did you mean '\(Intercept\)'"),
        (TABLE, {"only": []}, "`only` is empty"),
        (TABLE, {"rename": {"X": "beta"}}, "no term 'X' to rename. Did you mean 'x'"),
        (TABLE, {"rename": {"x": "aliased"}}, "gives two terms the name 'aliased'"),
        (TABLE, {"rename": ["a", "b"]}, "Give a mapping"),
        (TABLE, {"level": 95}, "between 0 and 1"),
        (TABLE.assign(term="x"), {}, "several terms called x"),
        (TABLE.drop(columns="term"), {}, "Name them in a column `term`"),
        (TABLE.rename(columns={"std.error": "SE"}), {}, "'SE' is not broom's. Call it std.error"),
        (TABLE.assign(estimate="high"), {}, "'estimate' must hold numbers"),
        (pd.DataFrame({"a": [1]}), {}, "It needs broom's"),
        ({"first": TABLE}, {}, "Call tidy on each"),
        (object(), {}, "object is of no kind that simstudy knows.*tidy.register"),
        (stats.describe([1.0, 2.0]), {}, "DescribeResult has no p-value"),
    ],
)
def test_what_cannot_be_read_is_refused(fit, options, message):
    with pytest.raises(InputError, match=message):
        tidy(fit, **options)


def test_a_registered_reader_serves_its_class_and_subclasses():
    class Fit:
        pass

    class Wide(Fit):
        pass

    @tidy.register(Fit)
    def read(fit):
        return {"a": 1.0, "b": Estimate(lower=0, upper=1)}

    assert tidy(Wide(), only="a") == {"a": Estimate(1.0)} and read(None)["a"] == 1
    with pytest.raises(InputError, match="Give it a parameter `level`"):
        tidy(Fit(), level=0.9)
    tidy.register(Wide, lambda fit, level=0.5: {"c": Estimate(upper=level)})
    assert [tidy(Wide(), level=level)["c"].upper for level in (None, 0.9)] == [0.5, 0.9]
    tidy.register(Fit, lambda fit: TABLE)
    assert tidy_output({"variant": Fit()})["variant"]["x"] == SLOPE
    tidy.register(Fit, lambda fit: 1.0)
    with pytest.raises(InputError, match="the reader of Fit returned a float"):
        tidy(Fit())
    with pytest.raises(InputError, match="is not a class"):
        tidy.register(read)


def test_a_fit_is_a_whole_result_or_a_variant_and_a_test_may_be_an_estimand():
    test = tidy(T_TEST)["test"]
    assert tidy_output(T_TEST) == {"test": test}
    variants = {"fit": TABLE, "own": {"mu": 1.0, "zero": T_TEST}, "lost": None}
    expected = {"fit": tidy(TABLE), "own": {"mu": 1.0, "zero": test}, "lost": None}
    assert tidy_output(variants) == expected
    assert tidy_output({"mu": 1.0, "zero": T_TEST}) == expected["own"]
    with pytest.raises(InputError, match="the estimand beta is a whole DataFrame"):
        tidy_output({"mu": 1.0, "beta": TABLE})


def test_what_is_no_fit_is_left_as_it_is():
    from sklearn.utils import Bunch

    frame, interval = pd.DataFrame({"estimate": [1.0]}), T_TEST.confidence_interval()
    for value in (frame, frame["estimate"], interval, sparse.eye_array(2), Bunch(mu=1.0), [1.0]):
        output = {"value": value}
        assert tidy_output(output)["value"] is value
    assert tidy_output(frame) is frame


def test_no_library_is_imported():
    code = (
        "import sys, simstudy.engine.replication.outputs\n"
        "libraries = 'statsmodels linearmodels lifelines spreg sklearn scipy pandas'.split()\n"
        "assert not set(libraries) & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_column_of_flags_is_never_guessed_at():
    assert tidy(TABLE.assign(converged=None))["x"].converged is None
    assert tidy(TABLE.assign(converged=[True, True, np.nan]))["x"].converged is True
    assert tidy(TABLE.assign(converged=0))["x"].converged is False
    with pytest.raises(InputError, match="must hold True or False"):
        tidy(TABLE.assign(converged="FALSE"))


def draw_outcomes(rng):
    x = rng.normal(size=40)
    y = x + rng.logistic(size=40) > 0
    return Sample((y, np.column_stack([np.ones(40), x])), truth={"const": 0.0, "x1": 1.0})


def fit_logits(data):
    from statsmodels.discrete.discrete_model import Logit

    return {"full": Logit(*data).fit(disp=0), "early": Logit(*data).fit(disp=0, maxiter=1)}


def find_p_value(estimate, truth, result):
    return result.p_value


@pytest.mark.slow
@pytest.mark.needs_library("statsmodels")
@pytest.mark.filterwarnings("ignore")
def test_returned_fits_are_stored_scored_and_replayed(tmp_path):
    study = {
        "dgp": draw_outcomes,
        "estimators": {"logit": fit_logits},
        "metrics": {"p": {"_target_": find_p_value, "estimand": "x1"}},
        "replications": 3,
        "figures": {},
    }
    results = simstudy.run(study, "cluster=serial", f"out={tmp_path}", quiet=True)
    rows = results.replications.query("replication == 2")
    assert rows.query("estimator == 'logit.early'")["status"].tolist() == ["not_converged"]
    stored = rows.query("estimator == 'logit.full'").set_index("quantity")
    again = simstudy.replay(results, replication=2, study=study)
    fit = again.fit()["full"]
    found = stored.loc["x1", ["value", "se", "lower", "upper", "truth", "interval_level"]].tolist()
    assert found == [fit.params[1], fit.bse[1], *fit.conf_int()[1], 1.0, 0.95]
    assert stored.loc["p", "value"] == again.score(fit)["p"] == fit.pvalues[1]


OWN_KIND = """
import time
import simstudy


class Centre:
    def __init__(self, data):
        self.value, self.made = data.mean(), time.perf_counter()


@simstudy.tidy.register(Centre)
def read_centre(fit):
    return {"mu": fit.value + 0}


def centre(data):
    return Centre(data)
"""


@pytest.mark.slow
def test_an_edit_of_a_reader_recomputes_and_its_fit_keeps_the_contract(tmp_path):
    project = Project(tmp_path, OWN_KIND, estimators={"centre": target("centre")}, replications=2)
    before = project.run().replications["value"]
    project.edit("fit.value + 0", "fit.value + 1")
    assert project.run().replications["value"].tolist() == (before + 1).tolist()
    assert_study_contract(project.file)


SCIPY_TESTS = """
from scipy import stats

import simstudy


def whole(data):
    log("whole")
    return stats.ttest_1samp(data, 0.0)


def within(data):
    log("within")
    return {"mu": data.mean(), "zero": stats.ttest_1samp(data, 0.0)}


def array(data):
    log("array")
    return {"ends": np.sort(data)[[0, -1]]}


@simstudy.batched(size=2)
def block(data):
    return stats.ttest_1samp(data, 0.0, axis=1)
"""


@pytest.mark.slow
def test_a_batched_estimator_may_return_a_test_along_an_axis(tmp_path):
    estimators = {name: target(name) for name in ("whole", "block")}
    rows = Project(tmp_path, SCIPY_TESTS, estimators=estimators, replications=3).run().replications
    columns = ["value", "se", "lower", "upper", "p_value", "df"]
    whole, block = (rows[rows["estimator"] == name][columns].to_numpy() for name in estimators)
    assert whole.shape == (6, 6) and block == pytest.approx(whole)


@pytest.mark.slow
def test_fits_that_an_earlier_simstudy_stored_untidied_are_recomputed_once(tmp_path, monkeypatch):
    estimators = {name: target(name) for name in ("whole", "within", "array")}
    project = Project(tmp_path, SCIPY_TESTS, estimators=estimators, replications=3, grid=None)
    with monkeypatch.context() as earlier:
        earlier.setattr("simstudy.engine.replication.outputs.tidy_output", lambda output: output)
        earlier.setattr("simstudy.workflows.manifest.hash_engine_source", dict)
        assert "zero" not in set(project.run().replications["quantity"])
    project.calls()
    rows = project.run().replications
    assert rows["quantity"].tolist().count("zero") == rows["quantity"].tolist().count("test") == 3
    assert project.calls() == {"whole": 1 + 3, "within": 1 + 3, "array": 1}
    project.run()
    assert project.calls() == {}
