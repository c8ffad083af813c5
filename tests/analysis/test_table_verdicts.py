"""Verdicts on whole tables, informative agreements, distributions, and numbers without spread."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy import InputError
from simstudy.analysis.making import OutputMaker
from simstudy.analysis.published.gaps import find_gaps
from simstudy.analysis.published.joint_tests import run_joint_tests
from simstudy.analysis.published.shares import compare_distributions
from simstudy.analysis.published.tolerance import PredictedNumbers
from simstudy.analysis.report.findings import describe_score
from simstudy.analysis.results import run_data_of
from simstudy.measures.inference import Inference
from simstudy.measures.influence import Influence
from tests.analysis import stores


def compare(samples, folder, text, truth=0.0, **keys):
    """Store a sample for each value of the axis `k`, and compare it with a paper's table."""
    rows = pd.concat(
        pd.DataFrame({"k": k, "replication": range(len(x)), "value": x, "truth": truth})
        for k, x in enumerate(samples)
    )
    (folder / "paper.csv").write_text(text)
    entry = {"file": "paper.csv", "replications": 500, "columns": {"k": "k"}} | keys
    results = stores.store(rows, folder, published={"t": entry})
    return OutputMaker(run_data_of(results), results).compare("t")


def predict(values, mcse, log_power=0, size_ratio=1.0, **fields):
    n = len(values)
    ours = Inference(np.asarray(values, float), mcse, np.inf, 500, **fields)[:]
    arrays = (np.full(n, value) for value in (size_ratio, np.nan, np.nan, log_power, 0))
    return PredictedNumbers.for_same_study(ours, *arrays)


def run_tests(prediction, published, rounding=0.0, influences=None, family=None):
    n = len(published)
    family = np.arange(n) if family is None else np.full(n, family)
    arrays = np.asarray(published, float), np.full(n, rounding), family
    return run_joint_tests(prediction, *arrays, influences or [None] * n, np.ones(n, bool), 0.95)


@pytest.mark.slow
def test_a_table_that_is_five_percent_too_high_differs_though_each_number_agrees(tmp_path):
    samples = np.random.default_rng(0).normal(size=(48, 200))
    printed = np.sqrt((samples**2).mean(axis=1)) / 1.05
    text = pd.DataFrame({"k": range(48), "value": printed}).to_csv(index=False, float_format="%.4f")
    comparison = compare(samples, tmp_path, text, measures="rmse")
    whole = comparison.whole.iloc[0]
    assert comparison.score == {
        **{"n_agree": 48, "n_informative": 48},
        **{"n_differ": 0, "n_not_comparable": 0},
    }
    assert (whole["measure"], whole["verdict"]) == ("rmse", "differs")
    assert whole["ratio"] == pytest.approx(1.05, abs=0.002)
    error = np.sqrt((1 / 400 + 1 / 1000) / 48)
    assert np.log(whole["ratio_upper"] / whole["ratio"]) == pytest.approx(1.96 * error, rel=0.05)
    assert "share a shift" in whole["detail"]


def test_independent_gaps_have_the_textbook_tests():
    gaps = np.array([0.3, -0.1, 0.25, 0.05])
    test = run_tests(predict(gaps, 0.1), np.zeros(4))
    z = gaps / (0.1 * np.sqrt(2))
    assert test.shift_p == pytest.approx(2 * stats.norm.sf(z.sum() / 2))
    assert test.scatter_p == pytest.approx(stats.chi2.sf((z**2).sum(), 4))
    assert test.gap == pytest.approx(0.125 + 1.959964 * 0.1 / np.sqrt(2) * np.array([0, -1, 1]))
    assert np.isnan(test.ratio).all()  # of numbers that may be 0


def test_copies_of_one_number_count_once():
    x = np.random.default_rng(0).normal(size=500)
    copies = [Influence.of_rows(0.2, x, np.arange(500))] * 9
    single = 2 * stats.norm.sf(0.2 / (0.1 * np.sqrt(2)))
    for influences in (copies, None):
        test = run_tests(predict([0.2] * 9, 0.1), np.zeros(9), influences=influences, family=0)
        assert (test.shift_p, test.scatter_p) == pytest.approx((single, single))
    mirrored = [copies[0], Influence.of_rows(0.2, -0.5 * x, np.arange(500))]
    test = run_tests(predict([0.2, 0.1], np.array([0.1, 0.1])), [0, 0], 0.01, mirrored, family=0)
    assert test.shift_p < 1e-9  # Their errors cancel, so their gaps should too.


def test_like_numbers_that_are_all_rounded_down_share_no_shift():
    test = run_tests(predict([0.2245] * 200, 0.0002, log_power=2), [0.22] * 200, rounding=0.005)
    assert test.shift_p == test.scatter_p == 1
    assert test.ratio[1] < 1 < test.ratio[2]


def test_a_common_factor_is_found_among_numbers_of_both_signs():
    published = np.tile([-1.0, 1.0], 20)
    test = run_tests(predict(1.05 * published, 0.05), published)
    assert test.ratio[0] == pytest.approx(1.05)
    assert test.shift_p < 1e-4 < 0.5 < test.scatter_p


def test_weights_of_skewed_means_do_not_make_a_shift():
    x = np.random.default_rng(0).exponential(size=(20_000, 40))
    mcse, skewness = x.std(axis=1, ddof=1) / np.sqrt(40), stats.skew(x, axis=1)
    ours = Inference(x.mean(axis=1), mcse, 39, 40, skewness)[:]
    n, ones = len(x), np.ones(len(x))
    prediction = PredictedNumbers.for_same_study(
        ours, 1e-6 * ones, ones, np.nan * ones, 0 * ones, ones
    )
    with np.errstate(all="ignore"):
        gaps = find_gaps(prediction, ones, np.zeros(n))
    assert np.mean(gaps.gap * gaps.weight) == pytest.approx(-1 / np.sqrt(40), abs=0.03)
    assert np.mean((gaps.gap - gaps.bias) * gaps.weight) == pytest.approx(0, abs=0.06)


def test_two_distributions_have_the_smaller_of_scipys_statistics():
    counts = np.array([[300, 150, 45, 5], [50, 40, 6, 4]])
    expected = min(stats.chi2_contingency(counts, lambda_=kind)[0] for kind in (0, 1))
    ours, theirs = counts[:, :3] / [[500], [100]]
    found = compare_distributions(ours, theirs, np.zeros(3), np.full(3, 500), np.full(3, 100))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("rate", [0.0005, 0.001, 0.004, 0.02])
def test_a_rare_event_in_a_small_paper_is_no_false_alarm(rate):
    prediction = predict([rate], 0.0, size_ratio=100, rate_n=10_000, lowest=0, highest=1)
    upper = prediction.find_range(0.0005)[1][0]
    assert stats.binom.sf(np.floor(100 * upper), 100, rate) < 0.001


@pytest.mark.slow
def test_a_distribution_is_one_comparison_and_zeros_are_not_informative(tmp_path):
    sample = np.repeat(range(1, 7), 100)
    printed = {0: [100] * 6 + [0], 1: [130, 70] * 3 + [0]}
    text = "k,outcome,value\n" + "".join(
        f"{k},{i + 1},{count}\n" for k, counts in printed.items() for i, count in enumerate(counts)
    )
    keys = {"columns": {"k": "k", "outcome": "outcome"}, "measures": "count", "replications": 600}
    comparison = compare([sample, sample], tmp_path, text, **keys)
    numbers = comparison.numbers
    assert numbers["published"].between(numbers["lower"], numbers["upper"]).all()
    assert numbers["verdict"].tolist() == ["agrees"] * 7 + ["differs"] * 7
    assert not numbers["informative"][[6, 13]].any()
    assert describe_score(comparison).startswith("1 agrees, 1 differs, 0 not comparable.")
    assert comparison.whole["verdict"].tolist() == ["differs"]


@pytest.mark.slow
def test_a_sample_without_spread_gives_no_range_of_no_width(tmp_path):
    rare, noisy = np.r_[np.zeros(498), 0.3, 0.7], np.random.default_rng(0).normal(size=500)
    samples = [np.zeros(500), np.zeros(500), np.full(500, 2.5), np.full(500, 2.5), rare, noisy]
    text = "k,value\n0,0.004\n1,0.300\n2,2.500\n3,2.504\n4,0.900\n5,0.010\n"
    numbers = compare(samples, tmp_path, text, measures="mean").numbers
    assert numbers["verdict"].tolist() == [
        *("agrees", "differs"),  # Values of 0 or 1 are a rate.
        *("agrees", "not_comparable", "not_comparable", "agrees"),
    ]
    assert numbers["informative"].tolist() == [False, True, False, False, False, False]
    assert numbers["upper"][0] == pytest.approx(0.0005 + 2.631**2 / 500, rel=0.01)
    assert "vary too little" in numbers["reason"][3]


@pytest.mark.slow
def test_lost_replications_are_named_where_they_could_close_the_gap(tmp_path):
    hits = np.r_[np.ones(200), np.zeros(200)]
    samples = [np.r_[hits, [np.nan] * 400]] * 2 + [hits]
    comparison = compare(samples, tmp_path, "k,value\n0,0.75\n1,0.99\n2,0.75\n", measures="mean")
    assert set(comparison.numbers["verdict"]) == {"differs"}
    is_named = comparison.numbers["reason"].str.contains("We lost 400 of 800 replications")
    assert is_named.tolist() == [True, False, False]
    assert "Lost replications may explain 1 of" in describe_score(comparison)
    assert "may explain part of it" in comparison.whole["detail"][0]
    assert "1 differs. Lost replications may explain it." in comparison.reasons


@pytest.mark.slow
def test_counts_need_the_papers_replications(tmp_path):
    keys = {"columns": {"k": "outcome"}, "measures": "count", "replications": None, "mcse": "se"}
    with pytest.raises(InputError, match=r"Give the paper's replications\.$"):
        compare([[1, 2, 2]], tmp_path, "k,value,se\n1,10,2\n", **keys)


def test_a_rate_over_few_draws_allows_for_one_odd_draw():
    ours = Inference(np.array([0.9]), 0.003, 9, 10, rate_n=1e9, lowest=0, highest=1)[:]
    one, none = np.ones(1), np.full(1, np.nan)
    prediction = PredictedNumbers.for_same_study(ours, one, none, none, 0 * one, one)
    assert np.ravel(prediction.find_range(0.025)) == pytest.approx([0.81, 0.91], abs=1e-4)
