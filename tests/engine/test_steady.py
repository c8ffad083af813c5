"""The steady loop and its shortcuts against the path that takes no call for granted."""

import warnings

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy import Estimate, NotApplicable, Sample
from simstudy.engine.execution import serial
from simstudy.engine.progress import Progress
from simstudy.engine.replication.steady import SteadyLoop
from simstudy.engine.replication.task_recorder import TaskRecorder
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study

PLAIN = [{"mu": 1.5}, {"mu": Estimate(np.float64(2), se=0.5, df=3)}, {"mu": Estimate(2.5)}]
ODD = [
    *({"mu": v} for v in (np.nan, [1.0], None, 10**400, np.float32(2), True, 3)),
    *({"mu": Estimate(1.0, **{k: 0.0})} for k in ("lower", "upper", "p_value", "converged")),
    *({"mu": Estimate(1.0, **{k: v})} for k in ("se", "df") for v in (2, [1.0, 2.0], "a")),
    *({"other": 1.0}, {"mu": 1.0, "other": 2.0}, {"a": {"mu": 1.0}}, {}, 3),
    *(ValueError("no"), NotApplicable("no"), UserWarning("hm")),
]


def pick(options, uniform):
    return options[int(uniform * len(options))]


def moody_dgp(rng):
    data, mood = rng.random(3), rng.random()
    if mood < 0.02:
        raise ValueError("no data")
    if mood < 0.04:
        warnings.warn("odd data", stacklevel=1)
    truths = [{"mu": mood}] * 20 + [None, {}, {"mu": 1}, {"mu": [1, 2]}, {"mu": "a"}, 5]
    return data if mood > 0.98 else Sample(data, pick(truths, rng.random()))


def moody(data):
    output = pick(PLAIN * 20 + ODD, data[0])
    if isinstance(output, Warning):
        warnings.warn(output, stacklevel=1)
        return PLAIN[0]
    if isinstance(output, Exception):
        raise output
    return output


def pair(data, rng):
    first, data[:] = data[1], 0
    return {"mu": first, "other": rng.random() if first > 0.05 else np.inf}


def complete(out, dgp, estimators, replications):
    study = {"dgp": dgp, "estimators": estimators, "replications": replications}
    return Run(checked_study(study | {"out": out, "cluster": "serial"}), Progress()).complete()


@pytest.mark.slow
@pytest.mark.parametrize("emit_seconds", [1.0, 0.001])
def test_it_stores_what_the_full_path_does(tmp_path, monkeypatch, emit_seconds):
    estimators = {"pair": pair, "moody": moody, "lone": lambda data: {"mu": data[2]}}
    with monkeypatch.context() as patch:
        patch.setattr(serial, "CHUNK_SECONDS", emit_seconds)
        patch.setattr(serial, "BUDGET_SECONDS", 3 * emit_seconds)
        quick = complete(tmp_path / "quick", moody_dgp, estimators, 1000)
    monkeypatch.setattr(SteadyLoop, "applies", False)
    monkeypatch.setattr(TaskRecorder, "try_shortcut", lambda *_: False)
    full = complete(tmp_path / "full", moody_dgp, estimators, 1000)
    assert_frame_equal(quick.replications, full.replications, check_exact=True)
    assert_frame_equal(*(results.status.drop(columns="seconds") for results in (quick, full)))
    assert full.replications["status"].nunique() == 7
    assert (quick.status["seconds"] > 0).all()


def test_each_call_is_made_once_and_in_order_and_may_reuse_what_it_returned(tmp_path):
    calls, truth, output = [], {}, {"mu": Estimate()}

    def dgp(rng):
        calls.append("dgp")
        truth["mu"] = rng.random()
        return Sample(truth["mu"], truth)

    def reusing(data):
        calls.append("reusing")
        output["mu"].value = data
        return output

    def flaky(data):
        calls.append("flaky")
        return {"mu": 1 / (calls.count("flaky") != 150)}

    rows = complete(tmp_path, dgp, {"reusing": reusing, "flaky": flaky}, 200).replications
    assert calls == ["dgp", "reusing", "flaky"] * 200
    own = rows.query("estimator == 'reusing'")
    assert own["value"].equals(own["truth"]) and own["value"].nunique() == 200
    assert rows.query("status != 'ok'")["replication"].tolist() == [149]


def test_an_interrupt_keeps_every_fit_before_it(tmp_path):
    calls = []

    def interrupted(data):
        calls.append(None)
        if len(calls) == 100:
            raise KeyboardInterrupt
        return {"mu": 1.0}

    estimators = {"first": lambda data: {"mu": 1.0}, "second": interrupted}
    with pytest.raises(KeyboardInterrupt):
        complete(tmp_path, lambda rng: Sample(0.0, {"mu": 1.0}), estimators, 200)
    assert simstudy.load(tmp_path).status["ok"].tolist() == [100, 99]


def test_a_metric_serves_the_next_scenario_only_if_its_options_and_w_are_the_same(tmp_path):
    def dgp(rng, k, weights):
        return Sample(rng.random(), {"mu": 0.0})

    def score(estimate, truth, k, weights):
        return 100 * k + weights.n

    study = {
        "dgp": {"_target_": dgp, "k": 0},
        "weights": {"_choice_": "rook", "rows": 2, "columns": 2},
        "estimators": {"e": lambda data: {"mu": data}},
        "metrics": {
            "score": {"_target_": score, "estimand": "mu", "k": "${dgp.k}"},
            "size": {"_target_": score, "estimand": "mu", "k": 0},
        },
        "grid": {"dgp": {"k": [1, 2]}, "weights": {"rows": [2, 3]}},
    }
    overrides = (f"out={tmp_path}", "replications=1", "cluster=serial")
    rows = Run(checked_study(study, overrides), Progress(quiet=True)).complete().replications
    sizes, rows = (rows[rows["quantity"] == name] for name in ("size", "score"))
    assert sizes["value"].tolist() == (2 * sizes["weights.rows"]).tolist()
    assert rows["value"].tolist() == (100 * rows["dgp.k"] + 2 * rows["weights.rows"]).tolist()
