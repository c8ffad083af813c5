"""Intervals, notes and influence values, against closed forms and simulated studies."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy import InputError
from simstudy.measures import moments, paired_differences, summarize
from simstudy.measures.inference import INFLUENCE
from simstudy.measures.influence import Influence, combine_influences, correlate_influences
from simstudy.measures.summary import infer_measures

SPREADS = ["empirical_se", "model_se_error"]


def as_rows(**columns):
    rows = pd.DataFrame(columns)
    return rows if "replication" in rows else rows.assign(replication=rows.index)


def measure(name, options=None, **columns):
    (found,) = summarize(as_rows(**columns), (), [name], details=True, **options or {}).itertuples()
    return found


def many_studies(errors, names, **columns):
    """Summarise each row of `errors` as a study of its own."""
    study, replication = np.divmod(np.arange(errors.size), errors.shape[1])
    rows = as_rows(study=study, replication=replication, value=errors.ravel(), truth=0.0, **columns)
    found = summarize(rows, ["study"], names, details=True, pool_draws="draw" in rows)
    return dict(iter(found.groupby("measure", observed=True)))


def coverage(found, truth):
    return ((found["lower"] <= truth) & (truth <= found["upper"])).mean()


def test_moments_in_pieces_are_those_of_scipy(monkeypatch):
    monkeypatch.setattr(moments, "_PIECE_ROWS", 16)
    n = np.array([5, 0, 100, 3, 40])
    x = np.random.default_rng(0).exponential(size=n.sum())
    x[-40:] = [7, 8, *[2] * 35, 9, 2, 2]
    with np.errstate(invalid="ignore"):
        found = moments.find_moments(x, n)
    for group, own in enumerate(np.split(x, np.cumsum(n)[:-1])):
        if len(own):
            expected = own.mean(), own.var(ddof=1), stats.skew(own), stats.kurtosis(own) + 3
            ours = found.mean, found.variance, found.skewness, found.kurtosis
            assert [column[group] for column in ours] == pytest.approx(expected)
    assert found.n_differing[-1] == 3


@pytest.mark.parametrize("kind", ["t5", "exponential"])
def test_spreads_of_heavy_tails_have_their_true_error_and_coverage(kind):
    rng, shape = np.random.default_rng(1), (800, 500)
    errors, sd = rng.standard_t(5, shape), (5 / 3) ** 0.5
    if kind == "exponential":
        errors, sd = rng.exponential(size=shape) - 1, 1.0
    found = many_studies(errors, [*SPREADS, "mse"], se=sd)
    for name, truth in {"empirical_se": sd, "model_se_error": 0.0, "mse": sd**2}.items():
        ratio = np.sqrt((found[name]["mcse"] ** 2).mean()) / found[name]["value"].std()
        assert 0.85 < ratio < 1.15 and coverage(found[name], truth) > 0.92


def test_normal_mcses_are_asked_for_by_name():
    x = np.random.default_rng(2).laplace(size=200)
    sd, kurtosis = x.std(ddof=1), stats.kurtosis(x) + 3
    assert measure("sd", value=x).mcse == pytest.approx(sd * ((kurtosis - 197 / 199) / 800) ** 0.5)
    assert measure("sd", {"mcse": "normal"}, value=x).mcse == pytest.approx(sd / 398**0.5)
    with pytest.raises(InputError, match="normal"):
        measure("sd", {"mcse": "norml"}, value=x)


def test_heavy_tails_are_noted_and_normal_ones_are_not():
    z = np.random.default_rng(3).normal(size=(200, 500))
    assert (many_studies(z, ["mse"])["mse"]["note"] != "").mean() < 0.02
    assert many_studies(np.exp(1.5 * z), ["mse"])["mse"]["note"].str.contains("tails").mean() > 0.9


def test_three_draws_give_students_interval():
    x, draw = np.array([1.0, 2, 4, 7, 0, 3]), np.repeat([0, 1, 2], 2)
    found = measure("mean", {"pool_draws": True}, value=x, draw=draw)
    expected = stats.ttest_1samp(x.reshape(3, 2).mean(axis=1), 0).confidence_interval()
    assert (found.lower, found.upper) == pytest.approx(expected)


def test_spreads_over_five_draws_are_covered():
    rng, draw = np.random.default_rng(4), np.arange(100) // 20
    errors = rng.normal(size=(1000, 5))[:, draw] + rng.normal(size=(1000, 100))
    found = many_studies(errors, ["empirical_se", "rmse"], draw=np.tile(draw, 1000))
    assert all(0.92 < coverage(own, 2**0.5) < 0.99 for own in found.values())


def test_a_rate_over_few_skewed_draws_is_covered():
    rng, draw = np.random.default_rng(12), np.arange(400) // 50
    errors = rng.normal(size=(600, 8))[:, draw] + rng.normal(size=(600, 400))
    found = many_studies(errors, ["coverage"], se=1.3, draw=np.tile(draw, 600))["coverage"]
    assert coverage(found, 2 * stats.norm.cdf(1.959964 * 1.3 / 2**0.5) - 1) > 0.92


@pytest.mark.parametrize("hits", [0, 2])
def test_values_of_0_and_1_are_a_rate(hits):
    x, wilson = np.arange(100) < hits, stats.binomtest(hits, 100).proportion_ci(method="wilson")
    mean, bias = (measure(name, value=x * 1.0, truth=0.02) for name in ("mean", "bias"))
    assert (mean.lower, mean.upper) == pytest.approx(wilson)
    assert (bias.lower + 0.02, bias.upper + 0.02) == pytest.approx(wilson)


def test_a_sample_without_spread_has_no_interval():
    constant = measure("mse", value=[0.0] * 50, truth=0.3)
    assert np.isnan([constant.lower, constant.upper]).all() and "no evidence" in constant.note
    assert "few replications differ" in measure("mean", value=[0.0] * 48 + [0.3, 2]).note
    assert measure("model_se", value=np.arange(50.0), se=1.0).note == ""


def test_an_interval_alone_gives_a_rejection_rate():
    ends = {"lower": [-1, 0, 0.5, 2], "upper": [1, 3, 1.5, np.inf], "value": [0, 1, 1, 3]}
    assert measure("rejection_rate", **ends).value == 0.5
    assert measure("rejection_rate", {"null_values": {"": 1}}, **ends).value == 0.25


def test_zero_with_an_se_of_zero_rejects_nothing():
    assert measure("rejection_rate", value=[0.0, 0, 0, 1], se=0.0).value == 0.25


@pytest.mark.parametrize("columns", [{"lower": -1, "upper": [1, np.inf]}, {"se": [1, np.inf]}])
def test_an_infinite_interval_has_infinite_width(columns):
    found = measure("interval_width", value=[0.0, 0.5], **columns)
    assert (found.value, found.n_usable) == (np.inf, 2)


def test_a_square_that_overflows_is_not_dropped():
    found = measure("rmse", value=[0.1, 0.2, 1e200], truth=0.0)
    assert (found.value, found.n_usable) == (np.inf, 3)


@pytest.mark.parametrize(
    ("level", "stated", "note"),
    [(0.95, np.nan, ""), (0.9, 0.9, ""), (0.95, 0.9, "level 0.9,"), (0.9, np.nan, "level=")],
)
def test_own_intervals_at_another_level_are_noted(level, stated, note):
    x = np.random.default_rng(5).normal(size=40)
    columns = {"value": x, "truth": 0, "lower": x - abs(x[::-1]), "upper": x + 1}
    for name in ("coverage", "interval_width", "rejection_rate"):
        found = measure(name, {"level": level}, interval_level=stated, **columns).note
        assert note in found and bool(found) == bool(note)
    by_se = measure("rejection_rate", {"level": level}, interval_level=stated, se=1, **columns)
    assert "level" not in by_se.note


@pytest.mark.parametrize("pool_draws", [False, True])
def test_pooled_scenarios_weigh_the_same_however_long_they_ran(pool_draws):
    """So running a scenario's replications three times over changes no mean or rate."""
    rng, scenario = np.random.default_rng(6), np.repeat([0, 1], 60)
    rows = as_rows(scenario=scenario, draw=scenario, value=rng.normal(3 * scenario), se=1, truth=0)
    rows["status"] = np.where(rng.random(120) < 0.3 * scenario, "error", "ok")
    rows["quantity"] = np.where(rows["status"] == "ok", "mu", "")
    again = [rows[60:].assign(replication=rows["replication"] + 200 * k) for k in (1, 2)]
    names = ["bias", "rmse", "coverage", "failure_rate", "empirical_se", "quantile_0.25"]
    equal, unequal = (
        summarize(own, (), names, pool_draws=pool_draws)["value"].to_numpy()
        for own in (rows, pd.concat([rows, *again]))
    )
    assert unequal[:4] == pytest.approx(equal[:4])
    assert unequal[4:] == pytest.approx(equal[4:], abs=0.03)


def test_the_error_of_unequal_strata_is_that_of_their_average():
    x = np.random.default_rng(7).normal(size=110)
    found = measure("mean", value=x, scenario=np.arange(110) >= 10)
    assert found.value == pytest.approx((x[:10].mean() + x[10:].mean()) / 2)
    assert found.mcse == pytest.approx(np.hypot(stats.sem(x[:10]), stats.sem(x[10:])) / 2)


def test_failures_add_to_the_error_of_strata_that_differ():
    rng, scenario = np.random.default_rng(8), np.tile(np.arange(100) // 50, (600, 1))
    status = np.where(rng.random(scenario.size) < 0.3, "error", "ok")
    errors = rng.normal(6 * scenario)
    found = many_studies(errors, ["bias"], scenario=scenario.ravel(), status=status)["bias"]
    assert found["mcse"].mean() == pytest.approx(found["value"].std(), rel=0.1)


def test_influence_values_pair_just_the_scenarios_of_one_stream():
    x, y, other = np.random.default_rng(9).normal(size=(3, 30))
    scenario, y = np.repeat([0, 1, 2], 30), x + 0.1 * y
    rows = as_rows(scenario=scenario, stream=scenario // 2, replication=[*range(30)] * 3)
    rows["value"] = np.concatenate([x, y, other])
    a, b, c = infer_measures(rows, ["scenario"], ["mean"], with_influence=True)[INFLUENCE]
    for second, test in (
        (b, stats.ttest_rel(y, x)),
        (c, stats.ttest_ind(other, x, equal_var=False)),
    ):
        found = combine_influences([(1, second), (-1, a)]).infer()
        assert (found.value / found.mcse, found.df) == pytest.approx((test.statistic, test.df))
    assert correlate_influences([a, b, c])[0] == pytest.approx([1, np.corrcoef(x, y)[0, 1], 0])
    pooled = summarize(rows[:60], measures=["mean"])
    assert pooled["mcse"].item() == pytest.approx(stats.sem((x + y) / 2))


def test_a_copy_that_fails_now_and_then_is_no_better():
    x = np.random.default_rng(10).normal(size=50)
    rows = as_rows(value=x, truth=0.0, se=1.0, estimator="whole")
    copy = rows.assign(estimator="copy", se=np.where(x > 1, np.nan, 1.0))[x > -1]
    found = paired_differences(pd.concat([rows, copy]), "whole", details=True)
    assert (found[["value", "mcse"]] == 0).all(axis=None) and found["lower"].isna().all()
    assert found["n_usable"].tolist() == [(x > -1).sum()] * 2 + [(abs(x) < 1).sum()]


def test_nearly_equal_medians_are_not_told_apart():
    rng = np.random.default_rng(11)
    study, replication = np.divmod(np.arange(400 * 200), 200)
    rows = as_rows(study=study, replication=replication, value=rng.normal(size=len(study)))
    other = rows.assign(estimator="b", value=rng.normal(rows["value"], 0.01))
    rows = pd.concat([rows.assign(estimator="a"), other])
    assert coverage(paired_differences(rows, "a", ["study"], ["median"], details=True), 0) > 0.95


def test_rates_that_seldom_disagree_have_not_measured_their_spread():
    x, ids = np.arange(99) % 3 == 0, np.arange(99)
    a, b = (Influence.of_rows(hit.mean(), hit, ids) for hit in (x, x | (ids < 6)))
    found = combine_influences([(1, b), (-1, a)]).infer()
    assert found.n_differing == 4 and not found.has_measured_spread
