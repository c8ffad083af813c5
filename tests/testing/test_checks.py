"""Each kind of check, through the public functions."""

from functools import partial

import numpy as np
import pytest

from simstudy import Estimate, InputError, Sample, load
from simstudy.testing import assert_estimator, check
from simstudy.workflows.validation import checked_study
from tests.testing import toys
from tests.testing.toys import study

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning")

BIAS = {"measure": "bias", "equals": 0}
COVERAGE = {"measure": "coverage", "equals": 0.95}


def verdicts(*expect, **keys):
    return check(study(*expect, **keys)).table["verdict"].tolist()


@pytest.mark.slow
def test_bounds_judge_the_numbers_of_the_summary(tmp_path):
    truths = {"bias": 0, "mse": 1 / 16, "rmse": 0.25, "empirical_se": 0.25, "coverage": 0.95}
    truths |= {"median": 0, "quantile_0.9": 0.32, "model_se_error": 0, "rejection_rate": 0.05}
    right = [{"measure": name, "equals": value} for name, value in truths.items()]
    wrong = [{**own, "equals": own["equals"] - 0.2} for own in right if own["equals"] in (0, 0.95)]
    table = check(study(*right, *wrong[:3], out=str(tmp_path))).table
    assert table["verdict"].tolist() == ["passed"] * len(right) + ["failed"] * 3
    summary = load(tmp_path).summarize(list(truths)).set_index("measure")
    assert np.allclose(table["value"], summary["value"][table["measure"]])
    assert np.allclose(table["mcse"], summary["mcse"][table["measure"]], rtol=0.15)


@pytest.mark.slow
def test_tolerance_and_one_sided_bounds():
    bounds = [
        *({"equals": 0, "tolerance": 0.2}, {"at_least": 0}, {"at_least": 0.1, "at_most": 0.3}),
        *({"equals": 0, "tolerance": 0.1}, {"at_most": 0.1}, {"at_least": 0.3}),
    ]
    checks = [{"measure": "bias", **own} for own in bounds]
    assert verdicts(*checks, estimators={"e": {"shift": 0.2}}) == ["passed"] * 3 + ["failed"] * 3


@pytest.mark.slow
def test_false_alarm_is_shared_by_all_checks_and_scenarios():
    alone = check(study(COVERAGE, checks={"false_alarm": 0.01})).table
    grid = {"dgp": {"mu": [0, 1, 2]}}
    shared = check(study(COVERAGE, BIAS, grid=grid, checks={"false_alarm": 0.06})).table
    assert len(shared) == 6
    assert np.allclose(shared["detectable"][:3], alone["detectable"][0])


@pytest.mark.slow
def test_where_and_labels_choose_the_cells():
    grid = {"dgp": {"mu": [0, 1, 2]}, "estimators": {"mean": {"shift": [0, 1]}}}
    where = {"dgp.mu": {"min": 1}, "dgp.n": 16}
    one = {**BIAS, "where": {"estimator.shift": 0, "dgp.mu": 0}}
    table = check(study({**BIAS, "estimator": "mean", "where": where}, one, grid=grid)).table
    assert table["scenario"].tolist() == ["dgp.mu=1"] * 2 + ["dgp.mu=2"] * 2 + ["dgp.mu=0"]
    assert table["verdict"].tolist() == ["passed", "failed"] * 2 + ["passed"]


@pytest.mark.slow
def test_slope_of_log_error():
    slope = {"measure": "rmse", "slope_against": "dgp.n", "equals": -0.5}
    keys = {"estimators": {"all": {}, "capped": {"first": 16}}, "grid": {"dgp": {"n": [4, 16, 64]}}}
    table = check(study(slope, **keys)).table
    assert table["verdict"].tolist() == ["passed", "failed"]
    assert np.allclose(table["value"], [-0.5, -0.25], atol=0.06)
    # Each log RMSE has the variance 1 / (2 R), and the slope is the ends' difference over log 16.
    assert np.allclose(table["mcse"], (1 / 400) ** 0.5 / np.log(16), rtol=0.2)


@pytest.mark.slow
def test_a_slope_allows_for_common_random_numbers():
    slope = {"measure": "rmse", "slope_against": "dgp.n", "equals": 0}
    keys = {"grid": {"dgp": {"n": [4, 16]}}, "common_random": ["dgp.n"]}
    table = check(study(slope, estimators={"e": {"first": 4}}, **keys)).table
    assert table.loc[0, ["value", "mcse"]].tolist() == pytest.approx([0, 0], abs=1e-12)
    assert table["verdict"][0] == "passed"


@pytest.mark.slow
def test_no_worse_than_is_paired_and_knows_which_way_is_better():
    estimators = {
        "right": {},
        "short": {"first": 14},
        "low": {"shift": -0.1},
        "narrow": {"se_factor": 0.7},
    }
    cases = [
        *(("short", "rmse", "right"), ("low", "bias", "right"), ("narrow", "coverage", "right")),
        *(("right", "rmse", "short"), ("right", "bias", "low"), ("right", "coverage", "narrow")),
    ]
    checks = [dict(zip(("estimator", "measure", "no_worse_than"), c, strict=True)) for c in cases]
    checks.append({**checks[0], "tolerance": 0.03})
    found = verdicts(*checks, estimators=estimators, replications=1000)
    assert found == ["failed"] * 3 + ["passed"] * 4


@pytest.mark.slow
def test_metrics_and_differences():
    keys = {
        "estimators": {"right": {}, "short": {"first": 8}, "low": {"shift": -1e-4}},
        "metrics": {"loss": {"_target_": toys.absolute_error, "estimand": "mu"}},
        "checks": {"better": {"loss": "lower"}},
    }
    loss = {"quantity": "loss", "measure": "mean"}
    median = {"estimator": "low", "quantity": "mu", "measure": "median", "versus": "right"}
    found = verdicts(
        {**loss, "estimator": "right", "equals": 0.25 * (2 / np.pi) ** 0.5},
        {**median, "equals": -1e-4},
        {**loss, "estimator": "short", "no_worse_than": "right"},
        {**median, "at_least": 0},
        **keys,
    )
    assert found == ["passed", "passed", "failed", "failed"]


@pytest.mark.slow
def test_a_few_huge_errors_do_not_hide_in_the_mcse():
    estimators = {"right": {}, "unstable": toys.unstable}
    checks = [{"at_most": 0.07}, {"no_worse_than": "right"}]
    checks = [{"estimator": "unstable", "measure": "mse", **own} for own in checks]
    table = check(study(*checks, estimators=estimators, replications=500)).table
    assert (table["value"] < 2.5 * table["mcse"]).all()
    assert table["verdict"].tolist() == ["failed", "failed"]


@pytest.mark.slow
def test_calibration_of_p_values():
    def own(data, power):
        return {"mu": Estimate(p_value=np.exp(-(data[:2] ** 2).sum() / 2) ** power)}

    def wrong_in_the_middle(data):
        p = np.exp(-(data[:2] ** 2).sum() / 2)
        return {"mu": Estimate(p_value=p if p < 0.2 else 0.3)}

    estimators = {"wald": {}, "exact": partial(own, power=1), "timid": partial(own, power=0.5)}
    estimators |= {"bold": partial(own, power=1.5), "middle": wrong_in_the_middle}
    found = verdicts({"p_values": "uniform"}, {"p_values": "valid"}, estimators=estimators)
    assert found == ["passed"] * 2 + ["failed"] * 3 + ["passed"] * 3 + ["failed"] * 2


@pytest.mark.slow
@pytest.mark.parametrize("entry", [{**BIAS, "detect": 0.03}, {**COVERAGE, "detect": 0.04}])
def test_detect_fails_with_the_replications_that_then_pass(entry):
    first = check(study(entry, replications=100))
    needed = int(first.table["n_needed"][0])
    assert not first.passed and f"needs about {needed:,} replications" in str(first)
    # A forecast from an MCSE can fall short, and the next run then corrects it.
    second = check(study(entry, replications=needed))
    assert second.passed or check(study(entry, replications=second.table["n_needed"][0])).passed
    assert not check(study(entry, replications=needed // 2)).passed


@pytest.mark.slow
def test_a_check_that_could_not_fail_does_not_pass():
    at_most = {"measure": "coverage", "at_most": 0.95}
    table = check(study(BIAS, at_most, replications=10)).table
    assert table["verdict"].tolist() == ["failed", "failed"]
    # 0.95 ** 104 is the first power below 0.005.
    assert table["n_needed"].tolist() == [20, 110]


@pytest.mark.slow
def test_failed_replications_fail_a_check_unless_they_are_allowed():
    flaky, rate = {"e": {"fails_above": 1.645}}, {"measure": "failure_rate", "at_most": 0.05}
    entries = [{"measure": "model_se", "equals": 0.25}, rate, {**rate, "at_most": 0.005}]
    found = check(study(*entries, estimators=flaky))
    assert found.table["verdict"].tolist() == ["failed", "passed", "failed"]
    assert "ValueError: no good" in str(found) and "max_failure_rate is 0.01" in str(found)
    assert verdicts(entries[0], estimators=flaky, checks={"max_failure_rate": 0.1}) == ["passed"]


@pytest.mark.slow
def test_a_scenario_or_a_reference_that_always_fails_is_a_failure():
    keys = {"grid": {"dgp": {"mu": [0, 100]}}, "estimators": {"a": {"fails_above": 50}, "b": {}}}
    paired = {"estimator": "b", "quantity": "mu", "measure": "mse", "no_worse_than": "a"}
    found = verdicts({**BIAS, "estimator": "a", "quantity": "mu"}, paired, replications=30, **keys)
    assert found == ["passed", "failed"] * 2
    assert verdicts(BIAS, estimators={"e": {"fails_above": -9}}, replications=3) == ["failed"]


@pytest.mark.slow
def test_missing_ses_count_as_failures_and_not_applicable_does_not():
    def patchy(data):
        return {"mu": Estimate(data.mean(), se=np.nan if data[0] > 1 else 0.25)}

    estimators = {"patchy": patchy, "picky": {"skips_above": 2}}
    found = check(study(COVERAGE, estimators=estimators))
    assert found.table["verdict"].tolist() == ["failed", "passed"]
    assert "Not applicable, so not checked" in str(found)


@pytest.mark.slow
def test_variants_and_elements():
    def dgp(rng):
        return Sample(rng.normal(size=3), {"v": np.array([0, 0, np.nan])})

    def both(data):
        return {"right": {"v": data}, "wrong": {"v": data + [0, 1, 0]}}

    keys = {"dgp": dgp, "estimators": {"e": both}, "keep": ["v"], "replications": 100}
    table = check(study(BIAS, {**BIAS, "estimator": "e.wrong", "element": 0}, **keys)).table
    assert table["element"].tolist() == ["0", "1", "0", "1", "0"]
    assert table["verdict"].tolist() == ["passed"] * 3 + ["failed", "passed"]
    with pytest.raises(InputError, match=r"keep: \[v\]"):
        check(study({**BIAS, "quantity": "v"}, **{**keys, "keep": []}))


@pytest.mark.slow
def test_draws_are_the_unit_unless_where_names_them():
    class Offset:
        def __init__(self, rng):
            self.offset = rng.normal()

        def __call__(self, rng):
            return Sample(self.offset + rng.normal(size=16), {"mu": 0.0})

    keys = {"dgp": Offset, "draws": 25, "replications": 20}
    table = check(study(BIAS, {**BIAS, "where": {"draw": {"max": 4}}}, **keys)).table
    assert table["verdict"][0] == "passed" and table["mcse"][0] == pytest.approx(0.2, rel=0.3)
    assert table["scenario"][1:].tolist() == [f"draw={i}" for i in range(5)]
    assert "failed" in table["verdict"][1:].tolist()


@pytest.mark.slow
def test_rounding_errors_are_not_a_bias():
    def dgp(rng):
        return Sample(rng.normal(size=2), {"mu": 0.3})

    assert_estimator(dgp, lambda data: {"mu": 0.1 + 0.2}, bias=0, mse=0, replications=20)


@pytest.mark.slow
@pytest.mark.parametrize(
    "entry, message",
    [
        ({**BIAS, "quantity": "muu"}, "Did you mean 'mu'"),
        ({**BIAS, "where": {"dgp.n": 17}}, "no scenario passes `where`"),
        ({**BIAS, "element": 3}, "matches no row"),
        ({**BIAS, "estimator": "a.basic"}, "'a.basic' is not an estimator"),
        (COVERAGE, "b gives no coverage of mu"),
        ({**BIAS, "quantity": "loss"}, "take the measure mean"),
    ],
)
def test_a_check_that_matches_no_row_is_bad_input(entry, message):
    metrics = {"loss": {"_target_": toys.absolute_error, "estimand": "mu"}}
    estimators = {"a": {}, "b": toys.unstable}
    with pytest.raises(InputError, match=rf"checks.expect\[1\].*{message}"):
        check(study(BIAS, entry, estimators=estimators, metrics=metrics, replications=3))


@pytest.mark.parametrize(
    "entry, message",
    [
        ({"measure": "bais", "equals": 0}, "Did you mean 'bias'"),
        ({"measure": "bias", "equal": 0}, "Did you mean 'equals'"),
        ({"measure": "bias"}, "expects nothing"),
        ({"equals": 0}, "needs a `measure`"),
        ({**BIAS, "estimator": "maen"}, "Did you mean 'mean'"),
        ({**BIAS, "equals": "0"}, "Give a number"),
        ({**BIAS, "equals": float("nan")}, "Give a number"),
        ({**BIAS, "at_most": 1}, "does not go with"),
        ({**BIAS, "where": {"dgp.m": 1}}, "not a name to filter on"),
        ({**BIAS, "slope_against": "dgp.n"}, "not an axis"),
        ({"measure": "coverage", "at_least": 95}, "could never be at least 95"),
        ({"measure": "coverage", "at_most": 1}, "could never fail"),
        ({"measure": "mse", "at_least": 0}, "could never fail"),
        ({"measure": "mean", "no_worse_than": "mean"}, "which way"),
        ("bias", "Write it like"),
    ],
)
def test_a_faulty_check_stops_a_plain_run_too(entry, message):
    with pytest.raises(InputError, match=rf"checks.expect\[0\].*{message}"):
        checked_study(study(entry))


@pytest.mark.slow
def test_assert_estimator_reads_like_an_assertion(request):
    with pytest.raises(AssertionError) as caught:
        assert_estimator(toys.normal, partial(toys.mean, se_factor=0.5), bias=0, coverage=0.95)
    text = str(caught.value)
    assert "coverage of mu by mean" in text and "expected  0.95" in text and " ± 0.01" in text
    assert f"pytest {request.node.nodeid}" in text
    with pytest.raises(InputError, match="Did you mean 'coverage'"):
        assert_estimator(toys.normal, toys.mean, covrage=0.95)
    with pytest.raises(InputError, match="nothing to check"):
        assert_estimator(toys.normal, toys.mean)
