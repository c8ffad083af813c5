"""The usual slips in batched code are refused with their cause, and sound code is not."""

import numpy as np
import pandas as pd
import pytest

from simstudy import Estimate, InputError, Sample, SimstudyWarning, batched
from simstudy.engine.progress import Progress
from simstudy.store.parts import list_parts
from simstudy.testing import assert_contract
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study

pytestmark = pytest.mark.slow


def compute(out, dgp, estimator, **keys):
    study = {"dgp": dgp, "estimators": {"e": estimator}, "cluster": "serial", "out": out}
    study |= {"replications": 60, **keys}
    return Run(checked_study(study, ()), Progress(quiet=True)).complete()


def normal(rng):
    return Sample(rng.normal(1.0, 1.0, 40), {"mu": 1.0})


@batched(size=40)
def means(data):
    return {"mu": data.mean(1)}


MIXES, NO_AXIS = "it mixes replications", "The first axis is missing"
LEAKS = {
    "centred on the block": (lambda d: {"mu": (d - d.mean()).mean(1)}, MIXES),
    "scaled by the block": (lambda d: {"mu": d.mean(1) / d.std()}, MIXES),
    "wrong axis of equal length": (lambda d: {"mu": d.mean(0)}, MIXES),
    "sorted down the block": (lambda d: {"mu": np.sort(d, axis=0)[:, 0]}, MIXES),
    "neighbour": (lambda d: {"mu": np.roll(d, 1)[:, :2].mean(1)}, MIXES),
    "running sum": (lambda d: {"mu": d.cumsum().reshape(d.shape)[:, -1]}, MIXES),
    "clipped": (lambda d: {"mu": np.minimum(d, np.quantile(d, 0.8)).mean(1)}, MIXES),
    "with rng": (lambda d, rng: {"mu": d.mean(1) - d.mean() + rng.random(len(d))}, MIXES),
    "category": (lambda d: {"side": np.where(d[:, 0] > d[:, 0].mean(), "up", "down")}, MIXES),
    "no axis": (lambda d: {"mu": d.mean()}, NO_AXIS),
    "no axis in the se": (lambda d: {"mu": Estimate(d.mean(1), se=d.std())}, r"\['mu'\].se is one"),
    "too short": (lambda d: {"mu": d.mean(1)[1:]}, r"result\['mu'\] has the shape \(39,\)"),
    "masked": (lambda d: {"mu": np.ma.masked_less(d[:, 0], 0)}, "masked array"),
}


@pytest.mark.parametrize(("estimator", "cause"), LEAKS.values(), ids=LEAKS)
def test_an_estimator_that_breaks_the_block_is_refused_before_any_row(tmp_path, estimator, cause):
    with pytest.raises(InputError, match=f"in the batched estimator e, .*{cause}"):
        compute(tmp_path, normal, batched(estimator, size=40))
    assert not list_parts(tmp_path)
    with pytest.raises(AssertionError, match=cause):
        assert_contract(normal, batched(estimator, size=40))


def until_all_converge(data):
    mu, step = np.zeros(len(data)), np.inf
    while np.abs(step).max() > 1e-5:
        step = np.clip(data - mu[:, None], -1.3, 1.3).mean(1)
        mu += step
    return {"mu": mu}


SOUND = {
    "iterated": until_all_converge,
    "constant": lambda d: {"mu": Estimate(d.mean(1), se=0.2), "k": 3},
    "draws that depend on the data": lambda d, rng: {"mu": rng.poisson(np.abs(d[:, 0]))},
    "bootstrap": lambda d, rng: {"mu": d[:, rng.integers(40, size=40)].mean(1)},
    "a list": lambda d: {"mu": [row.mean() for row in d]},
    "a table": lambda d: pd.DataFrame({"mu": d.mean(1)}),
}


@pytest.mark.parametrize("estimator", SOUND.values(), ids=SOUND)
def test_sound_estimators_are_not_refused(tmp_path, estimator):
    rows = compute(tmp_path, normal, batched(estimator, size=30)).replications
    assert (rows["status"] == "ok").all() and rows["replication"].nunique() == 60
    assert_contract(normal, batched(estimator, size=30))


def test_the_global_generator_is_named_as_such_and_not_as_a_leak(tmp_path):
    with pytest.warns(SimstudyWarning, match="global random generator"):
        compute(tmp_path, normal, batched(lambda d: {"mu": np.random.random(len(d))}))


def block(make):
    return batched(lambda rng, size: make(rng, size), size=40)


BAD_DATA = {
    "ragged": (lambda rng: Sample(rng.random(rng.integers(2, 9))), "data has the shape .* in one"),
    "table": (
        lambda rng: Sample({"d": pd.DataFrame(rng.random((3, 2)))}),
        r"\['d'\] is a DataFrame",
    ),
    "object": (lambda rng: Sample((rng.random(3), object())), r"data\[1\] is a object"),
    "generator": (lambda rng: Sample(x for x in "ab"), "the sample cannot be copied"),
    "keys": (lambda rng: Sample({rng.integers(2): 1.0}), "data has other items"),
    "no first axis": (
        block(lambda rng, size: Sample(rng.random(7))),
        r"DGP, data has the shape \(7,",
    ),
    "shared truth": (
        block(lambda rng, size: Sample(rng.random((size, 3)), {"b": [1.0, 2.0]})),
        r"truth\['b'\] has the shape \(2,\).*np.broadcast_to",
    ),
    "own seed": (
        block(lambda rng, size: Sample(np.random.default_rng(1).random((size, 3)))),
        "every block of 40 replications has the same data",
    ),
    "no size": (batched(lambda rng, n=5: Sample(rng.random(n))), r"must take \(rng, size\)"),
    "size as an option": ({"_target_": block(None), "size": 5}, r"@batched\(size=100\)"),
}


@pytest.mark.parametrize(("dgp", "cause"), BAD_DATA.values(), ids=BAD_DATA)
def test_data_that_make_no_block_are_refused(tmp_path, dgp, cause):
    with pytest.raises(InputError, match=cause):
        compute(tmp_path, dgp, means)


def test_the_contract_finds_observations_that_pass_for_replications():
    with pytest.raises(AssertionError, match=r"data has the shape \(40,\)"):
        assert_contract(block(lambda rng, size: Sample(rng.random(40))), lambda data: {"mu": data})


@pytest.mark.parametrize(
    ("metric", "cause"),
    [
        (lambda e, t: np.abs(e - t).mean(), NO_AXIS),
        (lambda e, t: e - e.mean(), MIXES),
        (lambda e, t: (e - t)[:, None], "one number for each replication"),
    ],
)
def test_a_metric_that_breaks_the_block_is_refused(tmp_path, metric, cause):
    metrics = {"m": {"_target_": batched(metric), "estimand": "mu"}}
    with pytest.raises(InputError, match=f"batched metric m, .*{cause}"):
        compute(tmp_path, normal, means, metrics=metrics)
    with pytest.raises(AssertionError, match=cause):
        assert_contract(normal, means, metrics=metrics)


@pytest.mark.filterwarnings("ignore:e failed on all")
def test_a_design_that_every_replication_refuses_stops_the_run(tmp_path):
    def picky(data):
        raise InputError("n is too small")

    for name, estimator in (("plain", picky), ("batched", batched(picky, size=30))):
        with pytest.raises(InputError, match=r"refuses this design.*n is too small"):
            compute(tmp_path / name, block(lambda rng, size: Sample(rng.random(size))), estimator)


def test_identical_replications_of_a_batched_dgp_are_noticed(tmp_path):
    with pytest.warns(SimstudyWarning, match="All replications are identical"):
        compute(tmp_path, block(lambda rng, size: Sample(np.ones((size, 3)))), means)


@pytest.mark.parametrize("call", [{"size": 0}, {"size": 2.5}, {"size": True}, {"size": 10**7}])
def test_a_bad_size_is_refused(call):
    with pytest.raises(InputError, match="Give a whole number from 1"):
        batched(**call)


def test_a_size_by_position_and_a_batched_w_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"Write @batched\(size=100\)"):
        batched(100)
    with pytest.raises(InputError, match="generator of W cannot be batched"):
        compute(tmp_path, normal, means, weights=batched(lambda: np.eye(2)))
