"""No check passes without power, and none fails on an MCSE of 0."""

from functools import partial

import numpy as np
import pytest

from simstudy import Estimate, Sample
from simstudy.measures.inference import Inference
from simstudy.testing import assert_estimator, check
from simstudy.testing.baseline_file import SavedMeasure
from simstudy.testing.cell_measure import CellMeasure
from simstudy.testing.change import judge_change
from simstudy.testing.verdicts import Verdict
from tests.testing import toys
from tests.testing.toys import study

pytestmark = pytest.mark.slow

BIAS = {"measure": "bias", "equals": 0}


def with_sentinel(data, sentinel=-999.0):
    """Right but for 0.6% of the fits."""
    return {"mu": Estimate(sentinel if abs(data[0]) > 2.75 else data.sum() / 16, se=0.25)}


def thresholded(data):
    """Its MSE is 2((1 + c^2) Q(c) - c phi(c)) = 0.0023986, at c = 2.5."""
    return {"mu": np.sign(data[0]) * max(abs(data[0]) - 2.5, 0)}


def test_a_rare_sentinel_cannot_pass_by_inflating_the_mcse():
    entries = [BIAS, {**BIAS, "versus": "right"}, {"measure": "bias", "no_worse_than": "right"}]
    entries += [{"measure": "mean", "at_least": -0.1}]
    harmless = [{"measure": "median", "equals": 0}, {"measure": "bias", "at_least": -100}]
    expect = [{"estimator": "bad", **entry} for entry in (*entries, *harmless)]
    found = check(study(*expect, estimators={"right": {}, "bad": with_sentinel}))
    assert found.table["verdict"].tolist() == ["failed"] * 4 + ["passed"] * 2
    assert (found.table["n_needed"][:4] > 400).all()
    assert abs(found.table["value"][0]) < 2.5 * found.table["mcse"][0]
    assert "The values run from -999 to" in str(found)


def test_a_rare_sentinel_cannot_pass_a_baseline(tmp_path):
    def without_truth(rng):
        return Sample(rng.normal(size=16))

    path, keys = tmp_path / "baseline.yaml", {"dgp": without_truth}
    check(study(estimators={"e": {}}, **keys), baseline=path, save_baseline=True)
    table = check(study(estimators={"e": with_sentinel}, **keys), baseline=path).table
    row = table.set_index("measure").loc["mean"]
    assert row["verdict"] == "failed" and "too few replications: 400" in row["reason"]


@pytest.mark.parametrize("replications", [2, 19])
def test_a_rate_needs_twenty_replications_unless_detect_says_otherwise(replications):
    covers = {"measure": "coverage", "equals": 0.95}
    expect = [covers, {"p_values": "valid"}, {"measure": "failure_rate", "at_most": 0.01}]
    table = check(study(*expect, {**covers, "detect": 0.5}, replications=replications)).table
    assert table["n_needed"][:3].tolist() == [20] * 3
    assert (table["verdict"][3] == "passed") == (replications == 19)


def test_a_sparse_estimator_is_asked_for_more_and_never_blamed():
    keys = {"estimators": {"e": thresholded}, "grid": {"dgp": {"n": list(range(1, 13))}}}
    mse = {"measure": "mse", "equals": 0.0023986}
    table = check(study(mse, {"measure": "mse", "at_most": 5}, replications=100, **keys)).table
    assert (table["mcse"] == 0).any() and (table["mcse"] > 0).any()
    assert table["reason"][:12].str.contains("too few replications").all()
    assert (table["verdict"][12:] == "passed").all() and table["detectable"].isna().all()


def test_an_exact_estimator_passes_with_a_note_and_another_constant_does_not():
    names = ("bias", "rmse", "empirical_se", "median", "mean")
    expect = [{"measure": name, "equals": 0} for name in names] + [{**BIAS, "detect": 0.01}]
    found = assert_estimator(toys.normal, lambda data: {"mu": 0.0}, *expect, replications=30)
    assert found.table["reason"].str.contains("every replication gave what was expected").all()
    assert "Note: every replication" in str(found) and "Note: every" in found.to_junit()
    with pytest.raises(AssertionError, match="it is 0.001 above 0"):
        assert_estimator(toys.normal, lambda data: {"mu": 0.001}, bias=0, replications=30)


def test_the_bias_of_a_rare_indicator_takes_the_binomial_test():
    def dgp(rng):
        return Sample(rng.random(), {"p": 0.001})

    estimators = {"right": lambda data: {"p": float(data < 0.001)}}
    estimators["wrong"] = lambda data: {"p": float(data < 0.05)}
    found = check(study(BIAS, dgp=dgp, estimators=estimators, replications=200))
    assert found.table["verdict"].tolist() == ["passed", "failed"]
    assert found.table["n_needed"].isna().all()
    assert "The chance of any false alarm is at most 0.01." in str(found)


def test_approximate_levels_are_called_approximate():
    text = str(check(study(BIAS, {"measure": "coverage", "at_least": 0.9}, replications=40)))
    assert "about 0.01 or less: the level of 1 test is approximate" in text
    assert text.count("with about 80% power") == 1 and text.count("with 80% power") == 1


def test_an_infinite_interval_breaks_an_upper_bound_on_the_width():
    def unbounded(data):
        return {"mu": Estimate(0.0, lower=-1.0, upper=np.inf if data[0] > 2.3 else 1.0)}

    bounds = [{"measure": "interval_width", **own} for own in ({"at_most": 3}, {"at_least": 1})]
    table = check(study(*bounds, estimators={"e": unbounded})).table
    assert table["verdict"].tolist() == ["failed", "passed"] and (table["value"] == np.inf).all()


def test_an_interval_at_another_level_is_named():
    def at_ninety(data):
        centre = data.sum() / 16
        return {"mu": Estimate(centre, lower=centre - 0.411, upper=centre + 0.411, level=0.9)}

    found = assert_estimator(toys.normal, at_ninety, coverage=0.9, replications=40)
    assert "at the level 0.9," in found.table["reason"][0]


def test_a_tied_median_that_moves_by_chance_is_within_noise(tmp_path):
    def count(data, cut, shift=0):
        return {"k": shift + 1.0 + (data[0] > cut)}

    def compare(**options):
        found = check(study(median, estimators={"e": partial(count, **options)}), baseline=path)
        return found.table.set_index("measure")["verdict"].iloc[1:]["median"]

    path, median = tmp_path / "b.yaml", {"measure": "median", "quantity": "k", "at_least": 0}
    before = study(median, estimators={"e": partial(count, cut=0.1)})
    assert check(before, baseline=path, save_baseline=True).table["value"][0] == 1
    # The share of ones falls from 54% to 46%, which 400 replications cannot tell from 50%.
    assert compare(cut=-0.1) == "within_noise"
    assert compare(cut=0.1, shift=-2) == "worse"


def test_a_few_flipped_results_are_noise_but_a_changed_constant_is_not(tmp_path):
    def results(data, cut=2.0, constant=2.0):
        return {"hit": float(data[0] > cut), "constant": constant}

    def make(**options):
        return study(estimators={"e": partial(results, **options)}, replications=201)

    path = tmp_path / "b.yaml"
    check(make(), baseline=path, save_baseline=True)
    table = check(make(cut=1.8, constant=2.5), baseline=path).table
    means = table[table["measure"] == "mean"].set_index("quantity")["verdict"]
    assert means.to_dict() == {"constant": "changed", "hit": "within_noise"}


def test_flips_that_cancel_are_not_a_change():
    def measure_misses(misses):
        hits = np.isin(np.arange(100), misses, invert=True).astype(float)
        rate = Inference(0.95, 0.0218, np.inf, 100, rate_n=100, lowest=0.0, highest=1.0)
        return CellMeasure("coverage", rate, np.arange(100), hits, hits)

    saved = SavedMeasure.read(SavedMeasure.of(measure_misses([0, 1, 2, 3, 4])).written())
    blank = Verdict("", "", "", "", "", "", "", value=0.95)
    judged = judge_change(blank, measure_misses([0, 1, 2, 3, 5]), saved, 0.001, 0.95)
    assert judged.verdict == "within_noise"
