"""Each requested replication is there once for each estimator and estimand, however it ended."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy import Estimate, NotApplicable, Sample
from simstudy.engine.progress import Progress
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study

N = 24
# What an estimator does -> how its estimands `a` and `b` end.
ENDINGS = {
    "both": ("usable", "usable"),
    "interval": ("usable", "usable"),
    "omit": ("usable", "failed"),
    "none": ("failed", "usable"),
    "all none": ("failed", "failed"),
    "nan": ("failed", "failed"),
    "stuck": ("failed", "failed"),
    "empty": ("failed", "failed"),
    "raise": ("failed", "failed"),
    "refuse": ("not applicable", "not applicable"),
}
SCRIPTS = st.permutations(list(ENDINGS))


def draw(rng):
    """The data are the replication's number, which is the top word of the stream's counter."""
    replication = int(rng.bit_generator.state["state"]["counter"][-1])
    if replication % 13 == 12:
        raise ValueError("no data")
    return Sample(replication, {"a": 0.0, "b": 0.0})


def act(action, is_array):
    if action == "raise":
        raise ValueError("no fit")
    if action == "refuse":
        raise NotApplicable("not here")
    b = np.ones(2) if is_array else 1.0
    return {
        "both": {"a": 1.0, "b": b},
        "interval": {"b": b, "a": Estimate(1.0, lower=0.0, upper=2.0, level=0.95)},
        "omit": {"a": 1.0},
        "none": {"a": None, "b": b},
        "all none": {"a": None, "b": None},
        "nan": {"a": 1.0, "b": b * np.nan},
        "stuck": {"a": Estimate(1.0, converged=False), "b": b},
        "empty": {},
    }[action]


def single(data, script, is_array):
    return act(script[data % len(script)], is_array)


def with_variants(data, script, is_array):
    """The variant `x` follows the script, and `y` is left out of every third replication."""
    result = {"x": single(data, script, is_array), "y": act("both", is_array)}
    return {"x": result["x"]} if data % 3 == 2 else result


def expect(label, script, replication):
    action = script[replication % len(script)]
    if replication % 13 == 12:
        return "failed", "failed"
    if label == "v.y" and action not in ("raise", "refuse"):
        return ENDINGS["empty" if replication % 3 == 2 else "both"]
    return ENDINGS[action]


@pytest.mark.slow
@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(script=SCRIPTS, is_array=st.booleans(), first_run=st.integers(1, N), retry=st.booleans())
def test_every_replication_is_counted_once(tmp_path_factory, script, is_array, first_run, retry):
    options = {"script": script, "is_array": is_array}
    study = {
        "dgp": draw,
        "estimators": {
            "s": {"_target_": single, **options},
            "v": {"_target_": with_variants, **options},
        },
        "metrics": {"score": {"_choice_": "ase", "estimand": "b"}},
        "keep": ["b"],
        "cluster": "serial",
        "out": tmp_path_factory.mktemp("out"),
    }
    for n in (first_run, N):
        checked = checked_study(study | {"replications": n})
        results = Run(checked, Progress(), retry_failed=retry).complete()
    rows = list(results.replications.itertuples())
    means = results.summary.query("measure == 'mean'").set_index(
        ["estimator", "quantity", "element"]
    )
    kinds = {"ok": "usable", "not_applicable": "not applicable"}
    arrays = [("b", "0", 1), ("b", "1", 1)] if is_array else [("b", "", 1)]
    for label in ("s", "v.x", "v.y"):
        for quantity, element, estimand in [("a", "", 0), *arrays, ("score", "", 1)]:
            found = sorted(
                (row.replication, kinds.get(row.status, "failed"))
                for row in rows
                if row.estimator in (label, label[0])
                if row.quantity in (quantity, "") and row.element in (element, "")
            )
            assert found == [(r, expect(label, script, r)[estimand]) for r in range(N)]
            counts, mean = Counter(kind for _, kind in found), means.loc[label, quantity, element]
            assert (mean["n_usable"], mean["n_failed"]) == (counts["usable"], counts["failed"])
    by_status = results.status.drop(columns=["requested", "metric_failed", "seconds"])
    assert by_status.sum(axis=1).tolist() == [N, N] and not by_status["missing"].any()
