"""Batched parts against their plain twins, which the engine runs one replication at a time."""

import importlib.util
import os
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy import Estimate, NotApplicable, Sample, batched
from simstudy.engine.execution import serial
from simstudy.engine.execution.batching_hint import BatchingHint
from simstudy.engine.planning.chunks import Chunks
from simstudy.engine.planning.plan import Shard
from simstudy.engine.progress import Progress
from simstudy.engine.replication.blocks.calling import BlockCaller
from simstudy.engine.replication.fitting import Fitter
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import ChunkResult, Cursor
from simstudy.records import Entry
from simstudy.store.selection import Selection
from simstudy.testing import assert_estimator
from simstudy.workflows.dry_run import dry_run
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study

pytestmark = pytest.mark.slow


def start(out, dgp, estimators, shard=None, **keys):
    study = {"dgp": dgp, "estimators": estimators, "cluster": "serial", "out": out, **keys}
    return Run(checked_study(study, ()), Progress(quiet=True), shard)


def compute(out, dgp, estimators, shard=None, **keys):
    return start(out, dgp, estimators, shard, **keys).complete()


def normal(rng):
    return Sample(rng.normal(1.0, 1.0, 6), {"mu": 1.0})


def normal_block(rng, size):
    return Sample(rng.normal(1.0, 1.0, (size, 6)), {"mu": 1.0})


def mean(data):
    """Written with the last axis, so it serves one replication or a block. So do those below."""
    return {"mu": Estimate(data.mean(-1), se=data.std(-1, ddof=1) / 6**0.5, df=5)}


def moody_dgp(rng):
    x, mood = rng.random(4), rng.random()
    if mood < 0.05:
        raise ValueError("no data")
    if mood < 0.1:
        warnings.warn("odd data", stacklevel=1)
    data = {"x": x, "pair": (mood, x[:2] * 2)}
    return Sample(data, {"mu": mood, "b": x[:3] / 2, "one": 0.5, "idle": 1.0}, extra=x[3])


def moody_block(rng, size):
    x, mood = rng.random((size, 4)), rng.random(size)
    if mood[0] < 0.3:
        raise ValueError("no data")
    data = {"x": x, "pair": (mood, x[:, :2] * 2)}
    return Sample(data, {"mu": mood, "b": x[:, :3] / 2, "one": 0.5, "idle": 1.0}, extra=x[:, 3])


def moody(data):
    x = data["x"]
    if (x[..., 0] < 0.05).any():
        raise ValueError("too small")
    if (x[..., 0] > 0.95).any():
        raise NotApplicable("too large")
    mu = np.where(x[..., 1] < 0.1, np.nan, data["pair"][0] + x[..., 1])
    se = np.where(x[..., 2] < 0.3, np.nan, x[..., 2])
    return {
        "first": {
            "mu": Estimate(mu, se=se, df=3),
            "b": Estimate(x[..., :3], se=x[..., 3:], lower=x[..., :3] - 1, level=0.9),
        },
        "second": {
            "mu": Estimate(x[..., 0], p_value=x[..., 3], converged=x[..., 2] < 0.9),
            "one": data["pair"][1][..., :1],
            "pick": np.where(x[..., 3] < 0.5, "low", "high")[()],
            "count": (x > 0.5).sum(-1),
            "gone": None,
        },
    }


def oracle(data, truth):
    return {"mu": truth["mu"] + data["x"][..., 0], "b": truth["b"] + 1}


def distance(estimate, truth, extra):
    if (np.asarray(extra) < 0.08).any():
        raise KeyError("no score")
    return np.where(extra > 0.9, np.inf, np.abs(estimate - truth).max(-1))[()]


def shifted(estimate, truth, result, data):
    return estimate - truth + data["x"][..., 0] + (result.value == estimate)


def make_moody(out, dgp, sizes, **keys):
    fit, knows, far, shift = (
        batched(function, size=size) if size else function
        for function, size in zip((moody, oracle, distance, shifted), sizes, strict=True)
    )
    metrics = {
        "far": {"_target_": far, "estimand": "b"},
        "shift": {"_target_": shift, "estimand": "mu"},
    }
    keys = {"metrics": metrics, "keep": ["b"], "replications": 70} | keys
    return start(out, dgp, {"moody": fit, "oracle": knows}, **keys)


@pytest.mark.parametrize(
    ("dgp", "mixes"),
    [
        (moody_dgp, [(40, 16, 25, 40), (0, 1, 16, 25)]),
        (batched(moody_block, size=9), [(40, 9, 9, 7), (16, 16, 0, 0)]),
    ],
)
@pytest.mark.filterwarnings("ignore:the DGP failed on all")
def test_batched_parts_store_the_rows_of_their_plain_twins(tmp_path, dgp, mixes):
    plain = make_moody(tmp_path / "plain", dgp, (0, 0, 0, 0)).complete().replications
    statuses = {"ok", "error", "not_finite", "not_converged", "not_applicable", "dgp_error"}
    assert set(plain["status"]) >= statuses
    for number, sizes in enumerate(mixes):
        blocks = make_moody(tmp_path / str(number), dgp, sizes).complete().replications
        assert_frame_equal(blocks, plain)


def test_rows_do_not_depend_on_chunks_shards_resuming_or_later_metrics(tmp_path, monkeypatch):
    dgp, sizes = batched(moody_block, size=9), (16, 0, 25, 7)
    whole = make_moody(tmp_path / "whole", dgp, sizes).complete().replications
    monkeypatch.setattr(serial, "CHUNK_SECONDS", 0.0)
    monkeypatch.setattr(serial, "BUDGET_SECONDS", 0.0)
    make_moody(tmp_path / "parts", dgp, sizes, replications=11, metrics={}).complete()
    for number in (3, 1, 2):
        make_moody(tmp_path / "parts", dgp, sizes, shard=Shard(number, 3)).complete()
    assert_frame_equal(simstudy.load(tmp_path / "parts").replications, whole)


def test_a_batched_dgp_has_one_stream_for_each_block(tmp_path):
    run = start(tmp_path, batched(normal_block, size=4), {"mean": mean}, replications=10)
    stream = Stream(run.study.scenarios[0].data_key)
    blocks = [stream.at(number).normal(1.0, 1.0, (4, 6)) for number in range(3)]
    expected = np.concatenate(blocks).mean(1)[:10]
    assert run.complete().replications["value"].tolist() == expected.tolist()
    other = start(tmp_path, batched(normal_block, size=5), {"mean": mean}).study.scenarios[0]
    assert other.id != run.study.scenarios[0].id


def test_code_sees_whole_blocks_and_the_engine_does_no_work_for_a_row(tmp_path, monkeypatch):
    def whole_only(data):
        assert data.shape == (250, 6)
        return {"mu": data.mean(1), "all": data}

    def score(estimate, truth):
        assert estimate.shape == truth.shape == (250,)
        return estimate - truth

    calls, record = [], Fitter.record_output
    monkeypatch.setattr(Fitter, "record_output", lambda *a: (calls.append(a[1]), record(*a)))
    metrics = {"error": {"_target_": batched(score), "estimand": "mu"}}
    keys = {"metrics": metrics, "keep": ["all"], "replications": 510}
    rows = compute(tmp_path, batched(normal_block), {"e": batched(whole_only)}, **keys).replications
    assert (rows["status"] == "ok").all() and len(rows) == 510 * 8
    assert calls == [0, 250, 500]


@pytest.mark.filterwarnings("ignore:patchy failed on all")
def test_retrying_scattered_failures_fits_their_block_once(tmp_path, monkeypatch):
    @batched(size=40)
    def patchy(data):
        return {"mu": np.where(data[:, 0] > 1, data[:, 0], np.nan)}

    study = start(tmp_path, normal, {"patchy": patchy}, replications=40).study
    before = Run(study, Progress(quiet=True)).complete().replications
    calls, fit = [], BlockCaller.fit
    monkeypatch.setattr(BlockCaller, "fit", lambda *given: calls.append(given[2]) or fit(*given))
    after = Run(study, Progress(quiet=True), retry_failed=True).complete().replications
    assert 5 < (before["status"] == "not_finite").sum() < 35 and calls == [0]
    assert_frame_equal(after, before)


def test_a_dgp_that_refills_one_array_is_stacked_as_it_was(tmp_path):
    def make_dgp():
        buffer, truth = np.empty(6), {"mu": 0.0}

        def dgp(rng):
            truth["mu"] = rng.random()
            buffer[:] = truth["mu"]
            return Sample(buffer, truth)

        return dgp

    estimators = {"first": batched(lambda data: {"mu": data[:, 0]}, size=8)}
    rows = compute(tmp_path, make_dgp(), estimators, replications=20).replications
    assert rows["value"].nunique() == 20 and (rows["value"] == rows["truth"]).all()


def test_none_loses_one_estimand_in_one_replication(tmp_path):
    def some(data):
        return {"a": data[..., 0], "b": np.where(data[..., 0] > 1, None, data[..., 1])[()]}

    estimators = {"plain": some, "block": batched(some, size=16)}
    rows = compute(tmp_path, normal, estimators, replications=20).replications
    plain, block = (
        rows[rows["estimator"] == label].drop(columns="estimator") for label in estimators
    )
    assert set(block["status"]) == {"ok", "left_out"}
    assert_frame_equal(block.reset_index(drop=True), plain.reset_index(drop=True))


def test_labelled_columns_are_matched_with_a_labelled_truth(tmp_path):
    def dgp(rng):
        return Sample(rng.random(2), {"b": pd.Series({"age": 1.0, "sex": 5.0})})

    @batched(size=4)
    def exact(data):
        return {"b": pd.DataFrame({"sex": [5.0] * 4, "age": [1.0] * 4})}

    rows = compute(tmp_path, dgp, {"exact": exact}, keep=["b"], replications=6).replications
    assert rows.groupby("element")["value"].agg(set).to_dict() == {"age": {1.0}, "sex": {5.0}}


@batched(size=10)
class Resampled:
    def __init__(self, draws):
        self.draws = draws

    def __call__(self, data, rng):
        return {"mu": data.mean(1) + rng.normal(size=(len(data), self.draws)).mean(1)}


class MarkedCall:
    @batched(size=10)
    def __call__(self, data):
        return {"mu": data.mean(1)}


def test_classes_partials_and_streams(tmp_path):
    estimators = {
        "noisy": {"_target_": Resampled, "draws": 2},
        "method": MarkedCall,
        "instance": MarkedCall(),
        "partial": partial(batched(lambda data, k: {"mu": k * data.mean(1)}), k=1),
        "plain": mean,
    }
    rows = compute(tmp_path, normal, estimators, replications=30).replications
    values = rows.pivot(index="replication", columns="estimator", values="value")
    for label in ("method", "instance", "partial"):
        assert values[label].tolist() == values["plain"].tolist()
    assert (values["noisy"] - values["plain"]).nunique() == 30
    assert not hasattr(mean, "simstudy_block_size")


def test_a_block_that_fails_only_as_a_whole_says_so(tmp_path):
    @batched(size=8)
    def greedy(data):
        if len(data) > 4:
            raise MemoryError("too much")
        return mean(data)

    rows = compute(tmp_path, normal, {"greedy": greedy}, replications=8).replications
    assert set(rows["warning"]) == {"Its block was run in parts, after MemoryError: too much"}


def test_replay_gives_one_replication(tmp_path):
    metrics = {"error": {"_target_": batched(lambda e, t: e - t), "estimand": "mu"}}
    keys = {"dgp": batched(normal_block, size=4), "metrics": metrics, "replications": 10}
    study = keys | {"estimators": {"mean": batched(mean, size=3)}}
    results = compute(tmp_path, **study)
    one = simstudy.replay(results, replication=7, study=study)
    value, error = results.replications.query("replication == 7")["value"]
    assert one.data.shape == (6,) and one.sample.truth == {"mu": 1.0}
    assert one.data.mean() == one.fit()["mu"].value == value
    assert one.score(one.fit()) == {"error": error}


@pytest.mark.parametrize(
    "keys",
    [
        {"draws": 3},
        {"precision": {"quantity": "mu", "measure": "bias", "mcse": 0.02, "max_replications": 900}},
    ],
)
def test_draws_and_precision_see_ordinary_rows(tmp_path, keys):
    keys = keys | {"replications": 40, "dgp": batched(normal_block, size=16)}
    plain, blocks = (
        compute(tmp_path / name, estimators={"mean": fit}, **keys).replications
        for name, fit in (("plain", mean), ("blocks", batched(mean, size=25)))
    )
    assert len(plain) >= 120
    assert_frame_equal(blocks, plain)


def test_checks_take_batched_parts():
    assert_estimator(batched(normal_block), batched(mean), bias=0, coverage=0.95)


@batched(size=5)
def deadly(data):
    if (data[:, 0] == 7).any():
        os._exit(3)
    if (data[:, 0] == 16).any():
        time.sleep(60)
    return {"mu": data[:, 0]}


def numbered(rng):
    return Sample(np.array([rng.bit_generator.state["state"]["counter"][3], rng.random()]), {})


def test_a_crash_or_a_timeout_costs_its_block_alone(tmp_path):
    estimators = {"deadly": deadly, "plain": lambda data: {"mu": data[0]}}
    keys = {"replications": 22, "timeout": 1, "cluster": {"kind": "local", "workers": 2}}
    rows = compute(tmp_path, numbered, estimators, **keys).replications
    statuses = rows.groupby("estimator")["status"].agg(list)
    assert statuses["plain"] == ["ok"] * 22
    assert statuses["deadly"] == [*np.repeat(["ok", "crashed", "ok", "timeout"], 5), "ok", "ok"]
    usable = rows.query("status == 'ok'")
    assert (usable["value"] == usable["replication"]).all()


def test_chunks_end_with_a_block_until_plain_fits_prove_slow(tmp_path):
    run = start(tmp_path, batched(normal_block, size=50), {"mean": mean}, replications=500)
    plan = run.plan(Selection(tmp_path, run.request))
    chunks = Chunks(plan.jobs(), plan.n_fits)
    first = chunks.take()
    assert [(job.start, job.stop) for job in first] == [(0, 50)]
    chunks.account_for(first, ChunkResult([], Cursor(0, 3, 0), seconds=3.0))
    assert [(job.start, job.stop) for job in chunks.take()] == [(3, 4)]


def test_a_dry_run_times_whole_blocks(tmp_path):
    run = start(tmp_path, batched(normal_block), {"mean": batched(mean)}, replications=1000)
    assert "Estimated cost: about" in dry_run(run)


@pytest.mark.parametrize(
    ("seconds", "hints"),
    [
        ({"plain": 199e-6, "block": 1.0}, True),
        ({"plain": 201e-6, "block": 1e-6}, False),
        ({"block": 1e-6}, False),
    ],
)
def test_quick_plain_fits_point_to_batching(tmp_path, seconds, hints):
    hint = BatchingHint(start(tmp_path, normal, {"plain": mean, "block": batched(mean)}).study)
    hint.add(Entry(0, label, 0, 0, "", 0, 0, 10, "ok", "", 10 * s) for label, s in seconds.items())
    assert ("@simstudy.batched" in hint.describe()) == hints


@pytest.mark.end_to_end
def test_a_jax_estimator_runs_on_the_cpu(tmp_path):
    """In a process of its own, since JAX starts threads that other tests' forks would meet."""
    if not importlib.util.find_spec("jax"):
        pytest.skip("JAX is not installed")

    @batched(size=50)
    def vmapped(data):
        import jax

        with jax.default_device(jax.devices("cpu")[0]):
            value, se = jax.vmap(lambda x: (x.mean(), x.std(ddof=1) / 6**0.5))(data.astype("f4"))
        return {"mu": Estimate(value, se=se)}

    keys = {"replications": 120, "timeout": 120}
    rows = compute(tmp_path, normal, {"jax": vmapped, "numpy": mean}, **keys).replications
    assert (rows["status"] == "ok").all()
    ours, theirs = (rows[rows["estimator"] == label][["value", "se"]] for label in ("numpy", "jax"))
    np.testing.assert_allclose(theirs, ours, atol=1e-5)
