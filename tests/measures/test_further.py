"""The measures that are taken on request, and the bootstrap of a study's own."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy.errors import InputError
from simstudy.measures import resamples, summarize
from simstudy.measures.bootstrap import measure_by_bootstrap, run_bootstrap
from simstudy.measures.inference import (
    DEPENDS_ON_SIZE,
    FAILED_RESAMPLES,
    HEAVY_TAILS,
    INFLUENCE,
    NO_MCSE,
    NO_SPREAD,
)
from simstudy.measures.influence import combine_influences
from simstudy.measures.paired import infer_differences
from simstudy.measures.summary import infer_measures, present_inference

N = 600
Z, NOISE = np.random.default_rng(0).standard_normal((2, N))


def make_rows(value, **columns):
    columns = {"replication": np.arange(len(value)), "truth": 0.0} | columns
    return pd.DataFrame({"value": value, **columns})


def define(function, inputs=("estimate",)):
    find = partial(run_bootstrap, function)
    return {"own": partial(measure_by_bootstrap, inputs=inputs, find=find)}


def average(estimate):
    return estimate.sum() / len(estimate)


def take(function, rows, inputs=("estimate",)):
    found = infer_measures(rows, [], ["own"], definitions=define(function, inputs))
    return present_inference(found, 0.95, True).iloc[0]


def test_further_measures_have_their_closed_forms():
    n = 40_000
    errors = stats.norm.ppf((np.arange(n) + 0.5) / n)
    rows = make_rows(errors + np.arange(n) % 7, truth=np.arange(n) % 7)
    q = stats.norm.ppf(0.75)
    expected = {
        "mae": ((2 / np.pi) ** 0.5, (1 - 2 / np.pi) ** 0.5),
        "median_absolute_error": (q, 0.25 / stats.norm.pdf(q)),
        "median_bias": (0.0, (np.pi / 2) ** 0.5),
    }
    found = summarize(rows, measures=list(expected))
    assert np.c_[found["value"], found["mcse"] * n**0.5] == pytest.approx(
        np.array(list(expected.values())), abs=2e-3
    )
    found = summarize(make_rows(3 + 2 * errors), measures=["standardized_bias"]).iloc[0]
    assert (found["value"], found["mcse"] * n**0.5) == pytest.approx((1.5, 2.125**0.5), abs=2e-3)
    assert summarize(make_rows(np.ones(9)), measures=["standardized_bias", "seconds"]).empty


TWICE = np.tile(np.arange(N // 2), 2)
SIDE = np.repeat([0, 1], N // 2)
SHARED = Z[TWICE] + 0.3 * NOISE
DESIGNS = {
    "simple": (make_rows(Z), {}),
    "draws": (
        make_rows(Z + NOISE[np.arange(N) // 60], draw=np.arange(N) // 60, replication=TWICE % 60),
        {"pool_draws": True},
    ),
    "strata": (make_rows(Z + 9 * SIDE, scenario=SIDE, replication=TWICE), {}),
    "strata with failures": (
        make_rows(
            Z + 9 * SIDE,
            scenario=SIDE,
            replication=TWICE,
            status=np.where(NOISE > 1, "error", "ok"),
        ),
        {},
    ),
    "one stream": (make_rows(SHARED + 9 * SIDE, scenario=SIDE, replication=TWICE, stream=0), {}),
    "single replications": (make_rows(Z, scenario=np.arange(N), replication=0), {}),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_the_bootstrap_of_a_mean_gives_its_usual_mcse_in_any_order(design):
    rows, options = DESIGNS[design]
    found, shuffled = (
        infer_measures(own, [], ["own", "mean"], definitions=define(average), **options)
        for own in (rows, rows.sample(frac=1, random_state=0))
    )
    pd.testing.assert_frame_equal(found, shuffled, check_exact=True)
    assert found["value"][0] == pytest.approx(found["value"][1])
    assert found["mcse"][0] == pytest.approx(found["mcse"][1], rel=0.11)  # 3 bootstrap errors


def test_own_measures_are_paired_across_estimators_and_scenarios():
    rows = make_rows(SHARED, replication=TWICE, status=np.where(np.arange(N) == 7, "error", "ok"))
    options = {"definitions": define(average)}
    found = infer_differences(
        rows.assign(estimator=np.array(["a", "b"])[SIDE]), "a", [], ["own", "mean"], **options
    )
    assert found["mcse"][0] == pytest.approx(found["mcse"][1], rel=0.11)
    rows = rows.assign(scenario=SIDE, stream=0)
    both = infer_measures(rows, ["scenario"], ["own"], with_influence=True, **options)
    step = combine_influences(list(zip((-1, 1), both[INFLUENCE], strict=True))).infer()
    assert step.mcse == pytest.approx(found["mcse"][1], rel=0.15)
    assert step.mcse < 0.4 * np.hypot(*both["mcse"])


def test_pooled_scenarios_of_unequal_length_are_refused():
    rows = DESIGNS["strata"][0].iloc[:-5]
    with pytest.raises(InputError, match="pool_by: mean"):
        take(average, rows)


def test_a_large_group_is_resampled_at_a_bounded_size(monkeypatch):
    monkeypatch.setattr(resamples, "MOST_ROWS", 100)
    sizes = []
    found = take(lambda estimate: sizes.append(len(estimate)) or average(estimate), make_rows(Z))
    assert sizes == [N, N] + [100] * 400
    assert found["mcse"] == pytest.approx(Z.std() / N**0.5, rel=0.11)
    # A sum is smaller in a smaller resample, so it needs resamples of the full size.
    found = take(lambda estimate: estimate.sum(), make_rows(Z + 1))
    assert found["mcse"] == pytest.approx(Z.std() * N**0.5, rel=0.25)
    monkeypatch.setattr("simstudy.measures.bootstrap._MOST_ROWS_AT_FULL_SIZE", 200)
    found = take(lambda estimate: estimate.sum(), make_rows(Z + 1))
    assert np.isnan(found["mcse"]) and found["note"] == DEPENDS_ON_SIZE


def test_a_function_gets_copies_of_the_rows_that_have_its_inputs():
    def spoil(estimate, se, lower, p_value):
        assert lower == pytest.approx(estimate - 1.959964 * se, abs=1e-5)
        assert p_value == pytest.approx(2 * stats.norm.sf(abs(estimate) / se))
        estimate += 1
        return estimate.mean()

    se = np.r_[np.nan, 2.0, 1.0]
    rows = make_rows(np.array([5.0, 1.0, 2.0]), se=se)
    found = take(spoil, rows, ("estimate", "se", "lower", "p_value"))
    assert (found["value"], found["n_usable"]) == (2.5, 2)
    assert rows["value"].tolist() == [5.0, 1.0, 2.0]


@pytest.mark.parametrize(
    ("function", "values", "note"),
    [
        (average, np.ones(30), NO_SPREAD),
        (average, np.ones(1), NO_MCSE),
        (average, np.r_[Z, 40.0], HEAVY_TAILS),
        (lambda estimate: np.median(estimate), np.r_[Z, 40.0], ""),
        (lambda estimate: 1 / float(estimate.std()), np.arange(3.0), FAILED_RESAMPLES),
    ],
)
def test_an_own_measure_says_when_its_mcse_is_in_doubt(function, values, note):
    assert take(function, make_rows(values))["note"] == note


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda estimate: None, "returned None"),
        (lambda estimate: "0.5", "returned a str"),
        (lambda estimate: 1j, "returned a complex"),
        (lambda estimate: estimate, r"an array of shape \(600,\)"),
        (lambda estimate: estimate[N], r"raised IndexError at test_further.py:\d+"),
        (lambda estimate: np.random.default_rng().random(), "gave different numbers"),
    ],
)
def test_a_faulty_function_is_named_for_what_it_did(function, message):
    with pytest.raises(InputError, match=message):
        take(function, make_rows(Z))


@pytest.mark.parametrize(("tested", "is_noted"), [(0.0, True), (1.0, False)])
def test_p_values_that_ignore_the_null_value_get_a_note(tested, is_noted):
    rows = make_rows(1 + Z, se=1.0, p_value=2 * stats.norm.sf(abs(1 + Z - tested)), quantity="b")
    found = summarize(rows, [], ["rejection_rate"], null_values={"b": 1}, details=True)
    assert ("p-values test 0" in found["note"][0]) == is_noted
