"""Shared steps in a run, against estimators that do the steps' work themselves."""

import threading
import time
import warnings
from collections import Counter
from itertools import product

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy import NotApplicable, Sample, batched
from simstudy.engine.planning.plan import Shard
from simstudy.engine.progress import Progress
from simstudy.engine.replication.step_inputs import copy_what_can_be_copied
from simstudy.engine.replication.streams import Stream
from simstudy.errors import InputError
from simstudy.store.prune import prune
from simstudy.study.identity import digest
from simstudy.workflows.dry_run import dry_run
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study
from tests.studies import Project, target

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*failed on all")]


def start(out, shard=None, **keys):
    study = {"dgp": normal, "replications": 12, "cluster": "serial", "out": out, **keys}
    return Run(checked_study(study, ()), Progress(quiet=True), shard)


def compute(out, **keys):
    return start(out, **keys).complete()


def values(results, estimator, quantity="mu"):
    rows = results.replications
    return rows.query("estimator == @estimator and quantity == @quantity")["value"].to_numpy()


def normal(rng):
    return Sample(rng.normal(1.0, 1.0, 6), {"mu": 1.0})


def normal_block(rng, size):
    return Sample(rng.normal(1.0, 1.0, (size, 6)), {"mu": 1.0})


# These are written with the last axis, so they serve one replication or a block.
def first(data):
    return {"mu": data[..., 0], "second": data[..., 1]}


def centre(data):
    if np.any(data[..., 0] > 2):
        raise ValueError("too high")
    if np.any(data[..., 0] < 0):
        raise NotApplicable("too low")
    return {"mean": data.mean(-1), "rest": data - data.mean(-1, keepdims=True)}


def spread(data, centred):
    centred["mean"] *= 0
    return abs(centred["rest"]).max(-1)


def ratio(data, centred, scale):
    value = centred["mean"] / scale
    centred["rest"] *= 0
    return {"mu": value}


def scaled_error(estimate, truth, scale):
    return (estimate - truth) / scale


@pytest.mark.parametrize(
    "sizes",
    [
        *((0, *sizes, 0) for sizes in product((0, 4), (0, 3), (0, 5))),
        (7, 0, 0, 0, 6),
        (7, 4, 3, 5, 6),
        (0, 0, 3, 5, 6),
    ],
)
def test_plain_and_batched_parts_mix(tmp_path, sizes):
    def size(function, number):
        return batched(function, size=sizes[number]) if sizes[number] else function

    keys = {
        "dgp": size(normal_block, 0) if sizes[0] else normal,
        "steps": {"centred": size(centre, 1), "scale": size(spread, 2)},
        "estimators": {"a": size(ratio, 3), "first": first, "b": ratio},
        "metrics": {"error": {"_target_": size(scaled_error, 4), "estimand": "mu"}},
    }
    compute(tmp_path, replications=11, **keys)  # The next run begins within every block.
    results = compute(tmp_path, replications=30, **keys)
    key = start(tmp_path, **keys).study.scenarios[0].data_key
    if sizes[0]:
        data = np.vstack([normal_block(Stream(key).at(i), 7).data for i in range(5)])[:30]
    else:
        data = np.array([normal(Stream(key).at(i)).data for i in range(30)])
    is_high, is_low = data[:, 0] > 2, data[:, 0] < 0
    assert is_high.any() and is_low.any()
    good = data[~is_high & ~is_low]
    scale = abs(good - good.mean(1, keepdims=True)).max(1)
    rows = results.replications
    for label in "ab":
        np.testing.assert_allclose(values(results, label), good.mean(1) / scale)
        np.testing.assert_allclose(
            values(results, label, "error"), (good.mean(1) / scale - 1) / scale
        )
    for label, quantity in (("a", ""), ("b", ""), ("first", "error")):
        own = rows[(rows["estimator"] == label) & (rows["quantity"] == quantity)]
        own = own[own["status"] != "ok"]
        assert set(zip(own["replication"], own["status"], own["message"], strict=True)) == {
            *((r, "error", "step centred: ValueError: too high") for r in np.flatnonzero(is_high)),
            *((r, "not_applicable", "step centred: too low") for r in np.flatnonzero(is_low)),
        }
    np.testing.assert_array_equal(values(results, "first"), data[:, 0])
    assert results.status["missing"].sum() == 0


def noise(data, rng):
    return rng.random(data.shape[:-1])


def show(data, drawn):
    return {"mu": drawn}


def test_a_step_has_its_own_stream(tmp_path):
    def greedy(data, rng, other):
        return {"mu": rng.random(9).sum() + other}

    run = start(
        tmp_path,
        steps={"other": noise, "drawn": noise},
        estimators={"greedy": greedy, "drawn": show},
    )
    stream = Stream(digest(run.study.scenarios[0].data_key, "step", "drawn"))
    expected = [stream.at(replication).random() for replication in range(12)]
    assert values(run.complete(), "drawn").tolist() == expected


def test_shards_and_precision_give_the_rows_of_one_run(tmp_path):
    keys = {"steps": {"drawn": batched(noise, size=5)}, "estimators": {"show": show}}
    for number in (2, 1, 3):
        start(tmp_path / "a", Shard(number, 3), **keys).complete()
    whole = compute(tmp_path / "b", **keys).replications
    assert_frame_equal(compute(tmp_path / "a", **keys).replications, whole)
    precision = {"quantity": "mu", "measure": "bias", "mcse": 0.03, "max_replications": 500}
    longer = compute(tmp_path / "c", precision=precision, **keys).replications
    assert 12 < len(longer) < 500
    assert_frame_equal(longer[:12], whole)


@pytest.mark.parametrize(("step_size", "user_size"), [(0, 0), (0, 6), (1, 6), (1, 0)])
def test_warnings_name_the_step_and_reach_only_its_users(tmp_path, step_size, user_size):
    def wary(data):
        if np.any(data[..., 0] > 1):
            warnings.warn("high", stacklevel=1)
        return data[..., 0]

    results = compute(
        tmp_path,
        steps={"drawn": batched(wary, size=step_size) if step_size else wary},
        estimators={"show": batched(show, size=user_size) if user_size else show, "first": first},
    )
    rows = results.replications
    is_due = (rows["estimator"] == "show") & (rows["value"] > 1)
    assert is_due.any()
    assert (
        rows["warning"].tolist() == np.where(is_due, "step drawn: UserWarning: high", "").tolist()
    )


def test_a_step_has_its_own_time(tmp_path):
    def slow(data):
        time.sleep(0.03)
        return 1.0

    keys = {"steps": {"drawn": slow}, "estimators": {"a": show, "b": show}, "replications": 5}
    compute(tmp_path, **keys)
    prune(tmp_path, unrequested=True)
    results = simstudy.load(tmp_path)
    assert results.steps.loc["drawn", "replications"] == 5
    assert results.steps.loc["drawn", "seconds"] >= 0.15
    assert results.status["seconds"].sum() < 0.1
    assert results.status["requested"].to_dict() == {"a": 5, "b": 5}


def test_a_step_that_gets_the_truth_makes_an_oracle(tmp_path):
    def peek(data, truth):
        return truth["mu"]

    def pass_on(data, peeked):
        return peeked

    steps = {"peeked": peek, "drawn": pass_on}
    results = compute(tmp_path, steps=steps, estimators={"show": show, "first": first})
    assert values(results, "show").tolist() == [1.0] * 12
    assert results._run.oracles == ["show"]


def test_a_batched_step_that_mixes_replications_is_refused(tmp_path):
    steps = {"drawn": batched(lambda data: data[:, 0] - data.mean(), size=40)}
    with pytest.raises(InputError, match="in the batched step drawn, it mixes replications"):
        compute(tmp_path, steps=steps, estimators={"show": show})


def test_an_estimator_with_a_step_can_refuse_a_design(tmp_path):
    def refuse(data, drawn):
        raise InputError("too few")

    with pytest.raises(InputError, match="the estimator refuse refuses this design"):
        compute(tmp_path, steps={"drawn": noise}, estimators={"refuse": refuse})


def test_a_step_whose_constructor_fails_costs_only_its_users(tmp_path):
    class Broken:
        def __init__(self):
            raise KeyError("k")

        def __call__(self, data, other): ...

    steps = {"other": noise, "drawn": Broken}
    rows = compute(tmp_path, steps=steps, estimators={"show": show, "first": first}).replications
    assert Counter(rows["message"]) == {"step drawn: KeyError: 'k'": 12, "": 24}


def test_what_cannot_be_copied_is_shared_and_the_rest_is_not():
    class Fit:
        def __init__(self):
            self.lock, self.scores, self.itself = threading.Lock(), np.ones(2), self

    fit = Fit()
    own = copy_what_can_be_copied({"fit": fit})["fit"]
    own.scores[:] = 0
    assert own.lock is fit.lock and own.itself is own and fit.scores.tolist() == [1, 1]
    with pytest.raises(Exception, match=r"it returned a generator.*Return a list"):
        copy_what_can_be_copied(x for x in "ab")


def test_each_estimator_gets_its_own_copy_of_what_a_function_keeps(tmp_path):
    def make_sampler(data, rng):
        drawn = []

        def draw(scale=np.ones(1)):  # noqa: B008
            drawn.append(rng.normal())
            scale *= 2
            return sum(drawn) * scale[0]

        return {"draw": draw}

    def use(data, sampler):
        return {"mu": sampler["draw"]()}

    results = compute(tmp_path, steps={"sampler": make_sampler}, estimators={"a": use, "b": use})
    values = results.replications.pivot(index="replication", columns="estimator", values="value")
    assert values["a"].tolist() == values["b"].tolist() and values["a"].nunique() == 12


def test_a_result_that_cannot_be_copied_reaches_every_estimator(tmp_path):
    def locked(data):
        return threading.Lock(), np.ones(1)

    def add_one(data, held):
        held[1][0] += 1
        return {"mu": held[1][0]}

    results = compute(tmp_path, steps={"held": locked}, estimators={"a": add_one, "b": add_one})
    assert results.replications["value"].tolist() == [2] * 24


def test_a_step_that_keeps_state_starts_afresh_in_each_replication(tmp_path):
    class Counting:
        def __init__(self):
            self.seen = []

        def __call__(self, data):
            if data[0] > 1.5:
                self.seen.append(1)
            return len(self.seen)

    results = compute(
        tmp_path, steps={"drawn": Counting}, estimators={"a": show, "b": first}, replications=40
    )
    assert values(results, "a").sum() > 1
    np.testing.assert_array_equal(values(results, "a"), values(results, "b") > 1.5)


CODE = """
import os, time

class Shift:
    def __init__(self, by):
        self.by = by

    def __call__(self, data):
        log("shift")
        return data + self.by

def double(data, shifted):
    log("double")
    return 2 * shifted

def of_shifted(data, shifted):
    log("of_shifted")
    return {"mu": shifted.mean()}

def of_doubled(data, doubled):
    log("of_doubled")
    return {"mu": doubled.mean()}

def gap(estimate, truth, shifted):
    return estimate - shifted.mean()

def fragile(data):
    if data[0] > 2:
        os._exit(3)
    if data[0] < 0:
        time.sleep(60)
    return data
"""
STEPS = {"shifted": target("Shift", by=1), "doubled": target("double")}
ESTIMATORS = {name: target(name) for name in ("mean", "of_shifted", "of_doubled")}


def test_a_step_runs_once_and_only_for_what_is_missing(tmp_path, capsys):
    project = Project(tmp_path, CODE, steps=STEPS, estimators=ESTIMATORS, grid=None)
    project.run()
    assert project.calls() == dict.fromkeys([*ESTIMATORS, "shift", "double"], 10)
    project.run("+estimators.other._target_=location.mean")
    assert project.calls() == {"mean": 10}
    project.edit("2 * shifted", "3 * shifted")
    project.run()
    assert project.calls() == dict.fromkeys(["shift", "double", "of_doubled"], 10)
    assert "The code of step doubled has changed" in capsys.readouterr().err
    results = project.run("steps.shifted.by=2")
    assert project.calls() == dict.fromkeys(["shift", "double", "of_doubled", "of_shifted"], 10)
    np.testing.assert_allclose(values(results, "of_doubled"), 3 * (values(results, "mean") + 2))
    results = project.run("+metrics.gap={_target_:location.gap,estimand:mu}")
    assert project.calls() == {"shift": 10}
    np.testing.assert_allclose(values(results, "mean", "gap"), -1)


def test_replay_gives_the_steps_and_raises_their_errors(tmp_path):
    keys = {
        "dgp": normal,
        "steps": {"centred": centre, "scale": batched(spread, size=7)},
        "estimators": {"a": ratio},
        "replications": 30,
    }
    results = compute(tmp_path, **keys)
    with pytest.raises(ValueError, match="too high") as caught:
        simstudy.replay(results, study=keys).fit()
    assert caught.value.__notes__ == ["It was raised in the step centred."]
    last = results.replications.query("status == 'ok'").iloc[-1]
    again = simstudy.replay(results, replication=last["replication"], study=keys)
    assert again.fit() == {"mu": last["value"]}
    assert again.steps["centred"]["mean"] == again.data.mean()


@pytest.mark.end_to_end
def test_a_crash_or_timeout_of_a_step_costs_only_its_users(tmp_path):
    steps = STEPS | {"shifted": target("fragile")}
    keys = {"grid": None, "timeout": 1, "replications": 8}
    project = Project(tmp_path, CODE, steps=steps, estimators=ESTIMATORS, **keys)
    assert "Steps: shifted, doubled\n" in dry_run(Run(project.study("replications=1"), Progress()))
    rows = project.run().replications
    first = np.array([simstudy.replay(project.out, 0, r).data[0] for r in range(8)])
    assert (first > 2).any() and (first < 0).any()
    crash = "step shifted: the process exited with status 3"
    timeout = "step shifted: no result within 1 s"
    expected = np.select([first > 2, first < 0], [crash, timeout], "").tolist()
    messages = rows.groupby("estimator", observed=True)["message"].apply(lambda m: m.tolist())
    assert messages.to_dict() == {"mean": [""] * 8, "of_shifted": expected, "of_doubled": expected}
    assert set(rows["status"]) == {"ok", "crashed", "timeout"}
