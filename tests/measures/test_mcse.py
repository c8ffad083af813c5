"""Each MCSE against the spread of its measure over many simulated studies."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy.measures import MEASURES, paired_differences, summarize, wilson_interval

STUDIES, N = 600, 300
VARYING = [name for name in MEASURES if "failure" not in name]


def studies(errors, **columns):
    """A reference estimator, and a correlated, biased one with noisy SEs."""
    rng = np.random.default_rng(1)
    study, replication = np.divmod(np.arange(STUDIES * N), N)
    base = pd.DataFrame({"study": study, "replication": replication, "truth": 2.0, **columns})
    second = 0.6 * errors + 0.6 * rng.normal(size=len(base)) + 0.3
    return pd.concat(
        base.assign(estimator=name, value=2 + e, se=0.8 * np.sqrt(rng.chisquare(30, len(e)) / 30))
        for name, e in (("a", errors), ("b", second))
    )


def assert_calibrated(summary, names):
    """With 600 studies the ratio's own sd is 3%, so 12% is four of them."""
    found = summary.query("estimator == 'b'").groupby("measure", observed=True)
    ratio = np.sqrt(found["mcse"].agg(lambda mcse: (mcse**2).mean())) / found["value"].std()
    assert set(ratio.index) == set(names)
    assert ratio.between(0.88, 1.12).all(), ratio


@pytest.mark.slow
def test_independent_replications():
    rows, names = (
        studies(np.random.default_rng(2).normal(size=STUDIES * N)),
        [*VARYING, "quantile_0.9"],
    )
    assert_calibrated(summarize(rows, ["study"], names, reference="a"), names)
    paired = ["bias", "mse", "rmse", "empirical_se", "coverage", "interval_width", "rejection_rate"]
    assert_calibrated(paired_differences(rows, "a", ["study"], paired), paired)


@pytest.mark.slow
def test_the_robust_mcse_holds_for_heavy_tails_where_the_usual_one_fails():
    rows = studies(2 * np.random.default_rng(3).laplace(size=STUDIES * N))
    assert_calibrated(summarize(rows, ["study"], ["empirical_se_robust"]), ["empirical_se_robust"])
    with pytest.raises(AssertionError):
        assert_calibrated(
            summarize(rows, ["study"], ["empirical_se"], mcse="normal"), ["empirical_se"]
        )


@pytest.mark.slow
def test_draws_are_the_unit_when_pooled():
    rng, draw = np.random.default_rng(4), np.arange(STUDIES * N) // 6
    rows = studies(
        rng.normal(size=STUDIES * N // 6)[draw] + 0.5 * rng.normal(size=len(draw)), draw=draw % 50
    )
    names = [name for name in VARYING if name != "bias_eliminated_coverage"]
    assert_calibrated(summarize(rows, ["study"], names, reference="a", pool_draws=True), names)
    with pytest.raises(AssertionError):
        assert_calibrated(summarize(rows, ["study"], ["bias"]), ["bias"])


def test_fixed_scenarios_are_strata():
    scenario = np.arange(STUDIES * N) % 3
    rows = studies(
        np.random.default_rng(5).normal(size=STUDIES * N) + 3 * scenario, scenario=scenario
    )
    assert_calibrated(summarize(rows, ["study"], ["bias", "mse"]), ["bias", "mse"])
    single = summarize(
        rows.query("study == 0 and replication < 3"), measures=["bias"], details=True
    )
    assert single["note"].str.contains("upper bound").all()


def measured(**columns):
    rows = pd.DataFrame(columns)
    return summarize(rows.assign(replication=rows.index), details=True).set_index("measure")


def test_closed_forms_with_df_a_varying_truth_and_a_missing_se():
    value, truth = np.array([1.0, 4.0, 3.5, 9.0]), np.array([1.5, 1.0, 3.0, 8.0])
    found = measured(value=value, truth=truth, se=[1, 1, 1, np.nan], df=3)
    assert found.loc["sd", "value"] == pytest.approx(value.std(ddof=1))
    assert found.loc["empirical_se", "value"] == pytest.approx((value - truth).std(ddof=1))
    assert found.loc["rmse", "value"] == pytest.approx(np.sqrt(10.5 / 4))
    assert found.loc["interval_width", "value"] == pytest.approx(2 * stats.t.ppf(0.975, 3))
    assert found.loc["rejection_rate", "value"] == pytest.approx(2 / 3)
    assert found.loc[["bias", "coverage"], "n_usable"].tolist() == [4, 3]
    wilson = stats.binomtest(3, 3).proportion_ci(method="wilson")
    assert found.loc["coverage", ["value", "mcse", "lower"]].tolist() == pytest.approx(
        [1, 0, wilson.low]
    )
    assert wilson_interval(0.3, 10) == pytest.approx(
        stats.binomtest(3, 10).proportion_ci(method="wilson")
    )


def test_what_does_not_apply_has_no_row():
    assert set(measured(value=[1.0, 2.0]).index) == {"mean", "median", "sd", "failure_rate"}
    one = measured(value=[1.0], truth=0.0)
    assert set(one.index) == {"mean", "median", "bias", "mse", "rmse", "failure_rate"}
    assert one["mcse"].isna().all()
    assert measured(value=[0.1] * 3).loc["sd", ["value", "mcse"]].tolist() == [0, 0]


def test_failure_rate_leaves_out_what_is_not_applicable():
    status = ["ok", "ok", "ok", "timeout", "not_applicable"]
    found = measured(value=[1, 2, 3, np.nan, np.nan], status=status, quantity=["q"] * 3 + [""] * 2)
    row = found.loc["failure_rate", ["value", "mcse", "n_usable", "n_failed"]]
    assert row.tolist() == pytest.approx([0.25, np.sqrt(0.25 * 0.75 / 4), 3, 1])
