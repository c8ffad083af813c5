import itertools

import numpy as np
import pandas as pd
import pytest

from simstudy.analysis.defaults import DefaultOutputs
from simstudy.analysis.results import run_data_of
from simstudy.errors import InputError, SimstudyWarning
from tests.analysis import stores


def grid(**sizes):
    levels = [range(n) if isinstance(n, int) else n for n in sizes.values()]
    return pd.MultiIndex.from_product(levels, names=list(sizes)).to_frame(index=False)


def shares(results, measure="mean", **keys):
    frame = results.effects(measure, **keys)
    assert list(frame) == ["term", "share"]
    return dict(zip(frame["term"], frame["share"], strict=True))


def projections(cells, names):
    """The literal matrices of a sequential analysis of variance."""
    terms = [*itertools.combinations(names, 1), *itertools.combinations(names, 2)]
    columns, found = np.ones((len(cells), 1)), {}
    for term in terms:
        before = columns @ np.linalg.pinv(columns)
        columns = np.hstack([columns, pd.get_dummies(cells.groupby(list(term)).ngroup())])
        found[":".join(term)] = columns @ np.linalg.pinv(columns, 1e-10) - before
        columns = np.linalg.svd(columns)[0][:, : np.linalg.matrix_rank(columns)]
    return found | {"remainder": np.eye(len(cells)) - columns @ columns.T}


def test_exact_numbers_give_the_closed_form(tmp_path):
    rows = grid(a=[-1, 1], b=[-1, 1], estimator=["x", "y"], replication=2)
    sign = np.where(rows["estimator"] == "x", -1, 1)
    value = 100 + 4 * rows["a"] + 2 * sign + 2 * rows["b"] * sign + rows["a"] * rows["b"] * sign
    found = shares(stores.store(rows.assign(value=value), tmp_path))
    expected = {"a": 16 / 25, "estimator": 4 / 25, "b:estimator": 4 / 25, "remainder": 1 / 25}
    assert found == pytest.approx(dict.fromkeys(found, 0) | expected)
    assert (next(iter(found)), list(found)[-1], len(found)) == ("a", "remainder", 7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:effects. The grid has gaps")
@pytest.mark.parametrize("is_ragged", [False, True])
def test_correlated_noise_is_taken_off_each_term(tmp_path, is_ragged):
    rng, cells = np.random.default_rng(3), grid(a=3, b=4, estimator=["x", "y", "z"])
    if is_ragged:
        cells = cells.drop(index=[7, 20, 33, 34, 35]).reset_index(drop=True)
    shared = rng.normal(size=(3, 30))[cells["a"]] * (1 + cells[["b"]].to_numpy())
    values = rng.normal(size=(len(cells), 1)) + shared + rng.normal(size=shared.shape)
    rows = cells.merge(grid(replication=30), how="cross").assign(value=values.ravel())
    found = shares(stores.store(rows, tmp_path, common_random=["b"]))
    covariance = np.cov(values) / 30 * np.equal.outer(*[cells["a"].to_numpy()] * 2)
    means = values.mean(axis=1)
    net = {
        term: max(means @ p @ means - np.trace(p @ covariance), 0)
        for term, p in projections(cells, list(cells)).items()
    }
    assert found == pytest.approx({term: own / sum(net.values()) for term, own in net.items()})


def test_one_replication_takes_its_noise_from_the_residuals_of_each_stratum(tmp_path):
    rng, cells = np.random.default_rng(4), grid(a=4, b=4, c=3, estimator=["x", "y"])
    y = cells["a"] + (cells["estimator"] == "x") + rng.normal(size=48).repeat(2)
    y = (y + 0.1 * rng.normal(size=96)).to_numpy()
    with pytest.warns(SimstudyWarning, match="taken for noise"):
        found = shares(stores.store(cells.assign(replication=0, value=y), tmp_path))
    parts = projections(cells, list(cells))
    rest, averaging = parts.pop("remainder"), np.kron(np.eye(48), np.full((2, 2), 0.5))
    net = {"remainder": 0.0}
    for term, p in parts.items():
        error = rest - rest @ averaging if "estimator" in term else rest @ averaging
        net[term] = max(y @ p @ y - np.trace(p) * (y @ error @ y) / np.trace(error), 0)
    assert found == pytest.approx({term: own / sum(net.values()) for term, own in net.items()})


def test_noise_alone_explains_nothing_and_each_quantity_is_apart(tmp_path):
    rows = grid(quantity=["flat", "rmse"], a=5, b=5, replication=20)
    value = np.random.default_rng(5).normal(size=len(rows)) + 9 * rows["b"] * (rows.index >= 500)
    results = stores.store(rows.assign(value=value), tmp_path)
    with pytest.warns(SimstudyWarning, match="mean of flat varies no more than its Monte Carlo"):
        frame = results.effects("mean").set_index(["quantity", "term"])["share"]
    assert (frame["flat"] == 0).all()
    assert frame["rmse", "b"] == pytest.approx(1, abs=1e-3)
    assert shares(results, "rmse") == frame["rmse"].to_dict()


@pytest.mark.slow
def test_tied_nested_overlapping_and_failed_cells(tmp_path):
    cases = [(3, "t"), (9, "t"), (0, "normal")]
    rows = pd.DataFrame(cases, columns=["tail", "law"]).merge(grid(n=2, replication=2), how="cross")
    rows = rows.assign(p=2 * rows["n"], value=1.0 * (rows["law"] == "t"))
    found = shares(stores.store(rows, tmp_path / "nested"))
    assert (found["law"], found["tail"], found["n/p"]) == pytest.approx((1, 0, 0))
    rows = grid(a=3, b=3, replication=2)
    rows["value"] = rows["a"].where(rows["a"] <= rows["b"])
    results = stores.store(rows, tmp_path / "gaps")
    with pytest.warns(SimstudyWarning) as caught:
        assert shares(results)["a"] == pytest.approx(1)
        assert shares(results, by=["b", "a"])["b"] == pytest.approx(0.25)
    assert "3 of 9 numbers are missing" in str(caught[0].message)
    assert "the effects of a, b overlap" in str(caught[1].message)


def test_effects_need_one_measure_that_varies(location):
    with pytest.raises(InputError, match="Did you mean 'rmse'"):
        location.effects("rmsee")
    with pytest.raises(InputError, match="give one measure"):
        location.effects(["bias", "rmse"])
    with pytest.raises(InputError, match="Neither an axis nor the estimator varies"):
        location.effects("rmse", where={"n": 10, "effect": 0, "estimator": "mean"})


@pytest.mark.slow
def test_a_large_grid_shows_first_the_axes_that_matter(tmp_path):
    rows = grid(a=8, b=6, c=6, d=2)
    value = 10 * rows["d"] + rows["c"]  # Their variances are 25 and 35 / 12.
    results = stores.store(rows.assign(replication=0, value=value, truth=0), tmp_path)
    defaults = DefaultOutputs(run_data_of(results))
    assert [name[-1] for name in defaults.tables()] == list("dcab")
    assert [name[-1] for name in defaults.figures()] == list("dca")
    assert "largest effects: d 90%, c 10%." in defaults.tables()["estimates_by_d"]["caption"]


def test_a_few_outliers_are_not_taken_for_effects(tmp_path):
    rows = grid(a=6, b=6, c=3)
    value = np.random.default_rng(6).normal(size=len(rows))
    value[[0, 1]] = 1000  # They share a and b, so that pair has F = 4 on 25 and 50 df.
    with pytest.warns(SimstudyWarning) as caught:
        found = shares(stores.store(rows.assign(replication=0, value=value), tmp_path))
    assert not any(found.values())
    assert "no more than its Monte Carlo noise" in str(caught[-1].message)
