"""Control variates are stored once for each replication, beside the fits and apart from them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy import Sample, batched
from simstudy.engine.planning.plan import Shard
from simstudy.engine.progress import Progress
from simstudy.engine.replication.controls import flatten_controls
from simstudy.engine.work import Failure
from simstudy.errors import InputError
from simstudy.store import parts
from simstudy.store.controls import has_controls, read_controls
from simstudy.store.prune import prune
from simstudy.store.selection import Selection
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study
from tests.studies import Project, target

pytestmark = pytest.mark.slow


def compute(out, shard=None, **keys):
    study = {"replications": 23, "cluster": "serial", "out": out, **keys}
    return Run(checked_study(study, ()), Progress(quiet=True), shard).complete()


def read(results, position=0):
    return read_controls(results._run.selection, [position])[position]


def count_control_rows(out):
    labels = (parts.read_rows(part)["estimator"].to_pylist() for part in parts.list_parts(out))
    return sum(own.count("") for own in labels)


def normal(rng, scale):
    x = rng.normal(0.0, scale, 11)
    if x[0] > scale:
        raise ValueError("no data")
    return Sample(x, {"mu": 0.0}, controls={"x": x, "first": x[0]})


def normal_block(rng, size, scale):
    x = rng.normal(0.0, scale, (size, 11))
    return Sample(x, {"mu": 0.0}, controls={"x": x, "first": x[:, 0]})


def first(data):
    return {"mu": data[..., 0]}


def last(data):
    return {"mu": data[..., -1]}


@pytest.mark.parametrize(
    ("dgp", "fit"),
    [(normal, first), (normal, batched(first, size=4)), (batched(normal_block, size=5), first)],
)
def test_controls_line_up_with_the_fits_however_the_run_went(tmp_path, dgp, fit):
    keys = {"dgp": dgp, "grid": {"dgp": {"scale": [1, 5]}}}
    compute(tmp_path, estimators={"gone": last}, replications=7, **keys)
    compute(tmp_path, Shard(2, 3), estimators={"first": fit}, **keys)
    compute(tmp_path, estimators={"first": fit}, **keys)
    results = compute(tmp_path, estimators={"first": fit, "last": last}, **keys)
    rows = results.replications
    n_drawn = ((rows["estimator"] == "first") & (rows["status"] == "ok")).sum()
    assert count_control_rows(tmp_path) == 12 * n_drawn
    prune(tmp_path, unrequested=True)
    results = simstudy.load(tmp_path)
    for position, scale in enumerate([1, 5]):
        names, values = read(results, position)
        assert names == ["first", *(f"x[{i}]" for i in range(11))]
        own = rows[rows["dgp.scale"] == scale]
        for label, column in (("first", 0), ("first", 1), ("last", 11)):
            expected = own.loc[own["estimator"] == label, "value"]
            np.testing.assert_array_equal(values[:, column], expected)
    assert results._run.selection.estimate_rows().sum() == pytest.approx(len(rows))


def test_a_dgp_that_gains_controls_changes_no_output(tmp_path):
    project = Project(tmp_path, estimators={"mean": target("mean")})
    before = project.run()
    assert not has_controls(before._run.selection)
    rows, counts, summary = before.replications, before.status, before.summary
    old = 'Sample(data=rng.normal(mu, 1.0, n), truth={"mu": mu})'
    project.edit(old, 'Sample(x := rng.normal(mu, 1.0, n), {"mu": mu}, None, {"e": x.mean() - mu})')
    after = project.run()
    assert_frame_equal(after.replications, rows)
    assert_frame_equal(after.summary, summary)
    assert_frame_equal(after.status.drop(columns="seconds"), counts.drop(columns="seconds"))
    np.testing.assert_array_equal(read(after, 1).values[:, 0], rows["value"][10:] - 1)
    project.edit("x.mean() - mu", "mu - x.mean()")
    project.run()
    prune(project.out)
    assert count_control_rows(project.out) == 20
    fewer = project.run("replications=4")
    np.testing.assert_array_equal(read(fewer).values[:, 0], 1 - rows["value"][:4])


@pytest.mark.parametrize("dgp", [normal, batched(normal_block, size=50)])
def test_an_interrupted_run_keeps_the_controls_of_its_fits(tmp_path, dgp):
    def interrupted(data):
        if data[1] > 1:
            raise KeyboardInterrupt
        return first(data)

    keys = {"dgp": {"_target_": dgp, "scale": 1}, "replications": 50}
    with pytest.raises(KeyboardInterrupt):
        compute(tmp_path, estimators={"a": interrupted, "b": batched(last, size=50)}, **keys)
    results = simstudy.load(tmp_path)
    rows = results.replications.query("status == 'ok'")
    assert len(rows)
    np.testing.assert_array_equal(read(results).values[rows["replication"], 0], rows["value"])


def test_a_scenario_that_is_asked_for_twice_has_its_controls_in_both(tmp_path):
    results = compute(tmp_path, dgp={"_target_": normal, "scale": 1}, estimators={"first": first})
    request = results._run.selection.request
    copies = request.scenarios.iloc[[0, 0]].reset_index(drop=True).assign(replications=[5, 9])
    found = read_controls(Selection(tmp_path, replace(request, scenarios=copies)), [0, 1])
    for position, n in enumerate([5, 9]):
        np.testing.assert_array_equal(found[position].values, read(results).values[:n])


def test_controls_that_only_some_replications_have_are_kept(tmp_path):
    def sometimes(rng):
        x = rng.normal(size=2)
        return Sample(x, {"mu": 0.0}, controls={"c": x[0]} if x[0] > 0.5 else None)

    results = compute(tmp_path, dgp=sometimes, estimators={"first": first})
    fitted = results.replications["value"]
    np.testing.assert_array_equal(read(results).values[:, 0], fitted.where(fitted > 0.5))


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        (np.ones(2), "must map names to numbers or vectors"),
        ({0: 1.0}, "a control is called 0"),
        ({"s": "1"}, "the control s is a str that is not made of real numbers"),
        ({"s": [1, [2]]}, "the control s is a list"),
        ({"s": 1j}, "the control s is a complex"),
        ({"s": np.eye(2)}, r"the control s has the shape \(2, 2\)"),
    ],
)
def test_unusable_controls_are_named(controls, message):
    with pytest.raises(Failure, match=message):
        flatten_controls(controls)


def test_controls_may_be_any_kind_of_number_or_vector():
    controls = {"a": 1, "b": [True, 2.5], "c": pd.Series({"x": 3}), "d": None, "e": np.float32(4)}
    assert flatten_controls(controls) == {"a": 1, "b[0]": 1, "b[1]": 2.5, "c[0]": 3, "e": 4}


def test_a_block_s_controls_need_the_replications_first(tmp_path):
    def short(rng, size):
        return Sample(rng.normal(size=(size, 2)), controls={"s": np.zeros(2)})

    with pytest.raises(InputError, match=r"in the batched DGP, controls\['s'\] has the shape"):
        compute(tmp_path, dgp=batched(short), estimators={"first": first})
