import numpy as np
import pandas as pd
import pytest

from tests.analysis import stores

MEAN = {"estimator": "mean"}


def judged(results, **keys):
    return stores.configured(results, claims={"claim": keys}).claims.iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"measures": "rmse", "order": {"estimator": ["mean", "median"]}}, "holds"),
        ({"measures": "rmse", "order": {"estimator": ["median", "mean"]}}, "fails"),
        ({"measures": "rmse", "order": {"n": [40, 10]}}, "holds"),
        ({"measures": "rmse", "decreasing": "n"}, "holds"),
        ({"measures": "rmse", "increasing": "n"}, "fails"),
        ({"measures": "rmse", "increasing": "effect", "where": MEAN}, "unclear"),
        ({"measures": "rmse", "decreasing": "n", "where": {"n": 10}}, "not_judged"),
        ({"measures": "rmse", "at_most": 1}, "holds"),
        ({"measures": "rmse", "at_most": 0.25}, "fails"),
        ({"measures": "bias", "at_least": 0, "where": MEAN}, "unclear"),
        ({"measures": "bias", "at_least": 0, "where": MEAN, "face_value": True}, "fails"),
        ({"measures": "bias", "at_least": 0, "where": {"n": {"min": 99}}}, "not_judged"),
        ({"_target_": lambda summary: (len(summary) > 0, "Some.")}, "holds"),
        ({"_target_": lambda replications: replications["value"].notna().all()}, "fails"),
        ({"_target_": lambda summary: True, "where": {"n": {"min": 99}}}, "not_judged"),
    ],
)
def test_verdicts(location, keys, verdict):
    assert judged(location, **keys)["verdict"] == verdict


@pytest.mark.slow
def test_pairing_resolves_a_small_difference(tmp_path):
    x = np.random.default_rng(0).normal(size=50)
    rows = {"estimator": np.repeat(["a", "b"], 50), "replication": [*range(50)] * 2}
    results = stores.store(pd.DataFrame(rows | {"value": [*x, *(x + 0.01)]}), tmp_path)
    assert judged(results, order={"estimator": ["a", "b"]})["verdict"] == "holds"
    assert judged(results, order={"method": ["a", "b"]})["verdict"] == "holds"


@pytest.mark.slow
def test_a_number_that_was_lost_cannot_support_a_claim(drawn):
    keys = {"measures": "rmse", "at_most": 100, "where": {"variant": "low"}}
    assert judged(drawn, **keys)["verdict"] == "unclear"
    assert judged(drawn, **keys, face_value=True)["verdict"] == "fails"


@pytest.mark.slow
def test_orders_of_variants_and_options(drawn):
    claim = judged(drawn, measures="bias", order={"variant": ["low", "high"]}, where={"dgp.n": 20})
    assert (claim["verdict"], claim["detail"][:25]) == ("holds", "Of 1 comparison, 1 holds.")
    claim = judged(drawn, measures="rmse", increasing="estimator.trim", where={"quantity": "mu"})
    assert claim["detail"].startswith("Of 2 comparisons")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "verdict", "detail"),
    [
        ({"statistic": "ratio", "at_least": 0.5, "at_most": 2}, "holds", "ratio is 0.5 to 2,"),
        ({"statistic": "gap", "at_most": 1}, "fails", "1 of 3, the furthest at a = 2, kind = y"),
        ({"statistic": "gap", "at_most": 1, "where": {"kind": "x"}}, "holds", "is -1 to 0,"),
        ({"statistic": "absolute_gap", "average": "mean", "at_most": 1}, "holds", "gap is 1,"),
        (
            {"statistic": "relative_gap", "average": "median", "by": "kind", "at_most": 0.5},
            "fails",
            "0.25 to 1,",
        ),
        ({"statistic": "gap", "at_most": 1, "where": {"a": 9}}, "not_judged", "None of these"),
        (
            {"_target_": lambda comparison: (True, len(comparison)), "where": {"kind": "y"}},
            "holds",
            "2",
        ),
    ],
)
def test_rules_on_published_numbers(tmp_path, keys, verdict, detail):
    rows = {"a": [0, 0, 1, 1, 2, 2], "replication": [0, 1] * 3, "value": [0, 2, 1, 3, 3, 5]}
    (tmp_path / "p.csv").write_text("a,kind,value\n0,x,2\n1,x,2\n2,y,2\n9,y,2")
    published = {"t": {"file": "p.csv", "replications": 2, "columns": {"a": "a"}}}
    claim = judged(
        stores.store(pd.DataFrame(rows), tmp_path, published=published), published="t", **keys
    )
    assert claim["verdict"] == verdict
    assert detail in claim["detail"]


def store_columns(folder, name, samples, **config):
    """Store a sample for each value of the axis or label `name`."""
    rows = pd.concat(
        pd.DataFrame({name: key, "replication": range(len(x)), "value": x, "truth": 0.0})
        for key, x in samples.items()
    )
    return stores.store(rows, folder, **config)


@pytest.mark.slow
def test_an_estimator_does_not_beat_its_copy_by_failing_on_hard_data(tmp_path):
    x = np.random.default_rng(0).normal(size=400)
    samples = {"copy": np.where(np.abs(x) > 1.2, np.nan, x), "own": x}
    results = store_columns(tmp_path, "estimator", samples)
    for name in ("estimator", "method"):
        claim = judged(results, measures="rmse", order={name: ["copy", "own"]})
        assert claim["verdict"] == "unclear"
        shared = f"in the {(np.abs(x) <= 1.2).sum()} replications that both have, a step of 0 (0)."
        assert claim["detail"].endswith(shared)
    claim = judged(results, measures="failure_rate", order={"estimator": ["own", "copy"]})
    assert claim["verdict"] == "holds"


@pytest.mark.slow
def test_steps_along_a_common_random_axis_are_paired(tmp_path):
    x, noise = np.random.default_rng(0).normal(size=(2, 100))
    step = 0.05 + 0.1 * noise
    results = store_columns(tmp_path, "k", {0: x, 1: x + step})
    assert judged(results, increasing="k")["verdict"] == "unclear"
    claim = judged(stores.configured(results, common_random=["k"]), increasing="k")
    assert claim["verdict"] == "holds"
    assert claim["detail"].endswith(f"{step.mean():.4f} ({step.std(ddof=1) / 10:.4f}).")


@pytest.mark.slow
def test_small_and_constant_samples_prove_little(tmp_path):
    samples = {0: [1.5, 2.5, 3.5], 1: [2.5] * 50, 2: [0.0] * 50, 3: [1.0] * 50}
    results = store_columns(tmp_path, "k", samples)
    # The mean is 2.5 (0.577), and t with 2 degrees of freedom is 4.303.
    assert judged(results, at_least=0.1, where={"k": 0})["verdict"] == "unclear"
    assert judged(results, at_least=0.0, where={"k": 0})["verdict"] == "holds"
    claim = judged(results, at_least=2, where={"k": 1})
    assert claim["verdict"] == "unclear" and "set face_value" in claim["detail"]
    assert judged(results, order={"k": [2, 3]})["verdict"] == "holds"  # as rates
