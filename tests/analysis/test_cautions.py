"""Numbers that need care say so, and those that share data are paired."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.analysis.query.cautions import describe_summary_notes
from simstudy.analysis.results import run_data_of
from simstudy.analysis.tables.making import make_table
from tests.analysis import stores


@pytest.mark.slow
def test_doubtful_mcses_are_marked_and_explained(tmp_path):
    z = np.random.default_rng(0).normal(size=300)
    values = {"plain": z, "wild": np.append(z[1:], 40), "stuck": 0 * z + 0.5}
    rows = pd.concat(
        pd.DataFrame({"estimator": name, "replication": range(300), "value": x, "truth": 0.0})
        for name, x in values.items()
    )
    results = stores.store(rows, tmp_path)
    cells = results.table(rows="estimator", measures="rmse")["rmse"]
    assert cells.str.endswith("?)").to_dict() == {"plain": False, "wild": True, "stuck": True}
    run = run_data_of(results)
    in_table = make_table(run, {"measures": "rmse"}).text.notes
    assert [note for note in in_table if "of stuck" in note and "no evidence" in note]
    for notes in (in_table, describe_summary_notes(run)):
        assert [note for note in notes if "of wild" in note and "tails" in note]
        assert not [note for note in notes if "plain" in note]


@pytest.mark.slow
def test_mcse_normal_holds_for_a_study_or_for_one_output(location):
    keys = {"measures": "sd", "where": {"estimator": "mean"}}
    robust, normal = location.measure(**keys), location.measure(mcse="normal", **keys)
    assert normal["mcse"].tolist() == pytest.approx((normal["value"] / 398**0.5).tolist())
    assert (robust["mcse"] != normal["mcse"]).all()
    study = stores.configured(location, mcse="normal")
    assert study.measure(**keys).equals(normal)
    assert study.measure(mcse="robust", **keys).equals(robust)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["replications", "mean"])
def test_draws_give_students_interval_at_any_scale(drawn, how):
    where = {"estimator": "mean[trim=0]", "quantity": "mu", "dgp.n": 5, "draw": [0, 1, 2]}
    each = drawn.measure(measures="bias", where=where, by="draw")["value"]
    found = drawn.measure(measures="bias", where=where, pool_by=how, scale=100)
    expected = stats.ttest_1samp(100 * each, 0).confidence_interval()
    assert found.loc[0, ["lower", "upper"]].tolist() == pytest.approx(expected)


@pytest.mark.slow
def test_shares_weigh_scenarios_the_same_and_counts_stay_counts(tmp_path):
    columns = {"a": [0] * 2 + [1] * 8, "replication": [0, 1, *range(8)], "value": [1] * 2 + [2] * 8}
    results = stores.store(pd.DataFrame(columns), tmp_path)
    found = results.measure(measures=["share", "count"], pool="a")
    assert found["value"].tolist() == pytest.approx([0.5, 0.5, 2, 8])


def test_an_axis_may_have_the_name_of_a_statistic(tmp_path):
    columns = {"skewness": [1, 1, 5, 5], "replication": [0, 1] * 2, "value": [1.0, 2, 3, 5]}
    found = stores.store(pd.DataFrame(columns), tmp_path).measure(measures="mean")
    assert found[["skewness", "value"]].to_numpy().tolist() == [[1, 1.5], [5, 4]]


class Regression:
    def __init__(self, rng, effect):
        self.x, self.effect = rng.lognormal(size=5), effect

    def __call__(self, rng):
        return simstudy.Sample(self.effect + self.x @ rng.normal(size=5), {"b": self.effect})


def no_design(rng, effect):
    return simstudy.Sample(effect * rng.normal(1), {"b": effect})


def itself(data):
    return {"b": simstudy.Estimate(data, se=1.0)}


def run_effects(tmp_path, dgp, effects, **keys):
    study = {"dgp": dgp, "estimators": {"own": itself}, "grid": {"dgp": {"effect": effects}}}
    study |= {"replications": 100, "cluster": "serial", "tables": {}, "figures": {}}
    study |= {"common_random": ["dgp.effect"], "out": str(tmp_path), **keys}
    return simstudy.run(study, quiet=True)


POWER = {"measures": "size_adjusted_power", "null_scenario": {"dgp.effect": 0}}


@pytest.mark.slow
def test_a_null_of_another_design_is_warned_of(tmp_path):
    results = run_effects(tmp_path, Regression, [0, 1e-9])
    with pytest.warns(simstudy.SimstudyWarning, match="add dgp.effect to fixed_across"):
        assert results.measure(**POWER)["note"].str.contains("design").tolist() == [False, True]
    fixed = run_effects(tmp_path, Regression, [0, 1e-9], fixed_across=["dgp.effect"])
    found = fixed.measure(**POWER)
    assert found["value"].tolist() == pytest.approx([0.05] * 2, abs=0.011)
    assert not found["note"].str.contains("design").any()


@pytest.mark.slow
def test_a_slope_along_common_random_numbers_is_paired(tmp_path):
    """Each error is the effect times the same number, so the slope is exactly 1."""
    results = run_effects(tmp_path, no_design, [1, 2, 4])
    figure = results.figure(kind="line", x="dgp.effect", log_x=True, log_y=True)
    assert [text.get_text() for text in figure.axes[0].texts] == ["slope 1 (0)"]
