import numpy as np
import pandas as pd
import pytest

from simstudy import InputError
from tests.analysis import stores

SIZES = {"size": {"Small": {"n": {"max": 10}}, "Large": {"n": 40}}}


def errors(rows, **where):
    chosen = rows.loc[(rows[list(where)] == pd.Series(where)).all(axis=1)]
    return chosen["value"] - chosen["truth"]


def only(results, **keys):
    (number,) = results.measure(**keys).to_dict("records")
    return number


def test_pooled_scenarios_are_strata(location, rows):
    found = only(location, measures=["mean"], pool="rest", where={"estimator": "mean"})
    own = rows[rows["estimator"] == "mean"]
    variances = own.groupby(["n", "effect"])["value"].var()
    assert found["value"] == pytest.approx(own["value"].mean())
    assert found["mcse"] == pytest.approx(np.sqrt(variances.sum() / 200) / 4)
    assert (found["n_attempted"], found["n_scenarios"], found["note"]) == (800, 4, "")


@pytest.mark.slow
@pytest.mark.parametrize("how", ["mean", "median"])
def test_averages_of_scenarios(location, how):
    each = location.summary.query("estimator == 'mean' and measure == 'rmse'")
    found = only(location, measures=["rmse"], pool="rest", pool_by=how, where={"estimator": "mean"})
    assert found["value"] == pytest.approx(each["value"].agg(how))
    if how == "mean":
        assert found["mcse"] == pytest.approx(np.linalg.norm(each["mcse"]) / 4)
    else:
        noise = np.random.default_rng(1).normal(each["value"], each["mcse"], (20_000, 4))
        assert found["mcse"] == pytest.approx(np.median(noise, axis=1).std(), rel=0.15)


@pytest.mark.parametrize("how", ["replications", "mean"])
def test_single_replications_give_a_labelled_upper_bound(tmp_path, how):
    rows = pd.DataFrame({"a": range(6), "replication": 0, "value": [1.0, 2, 4, 8, 16, 32]})
    found = only(stores.store(rows, tmp_path), measures=["mean"], pool="a", pool_by=how)
    assert (found["value"], found["mcse"]) == pytest.approx((10.5, rows["value"].sem()))
    assert "upper bound" in found["note"]


def test_groups_keep_their_order_and_leave_out_the_rest(location, rows):
    groups = {"size": {"Large": {"n": 40, "effect": 0}, "Small": {"n": 10}}}
    results = stores.configured(location, groups=groups)
    table = results.table(rows="size", measures="n_scenarios", pool="rest")
    assert table["n_scenarios"].to_dict() == {"Large": "1", "Small": "2"}
    assert list(table.index) == ["Large", "Small"]
    found = only(
        results, measures="bias", pool="rest", where={"size": "Small", "estimator": "mean"}
    )
    assert found["value"] == pytest.approx(errors(rows, n=10, estimator="mean").mean())


def test_alternatives_may_mix_pooled_axes_and_estimators(location, rows):
    where = [{"estimator": "mean", "n": 10}, {"estimator": "median", "n": 40}]
    found = location.measure(measures="bias", pool="rest", where=where)
    expected = [errors(rows, **alternative).mean() for alternative in where]
    assert found["value"].tolist() == pytest.approx(expected)


def test_paired_differences_use_common_replications(location, rows):
    pairs = rows.query("n == 10 and effect == 0").pivot(index="replication", columns="estimator")
    differences = (pairs["value"]["median"] ** 2 - pairs["value"]["mean"] ** 2).dropna()
    found = only(location, measures="mse", versus="mean", where={"n": 10, "effect": 0})
    assert (found["value"], found["mcse"]) == pytest.approx((differences.mean(), differences.sem()))
    assert (found["n_usable"], found["n_attempted"]) == (len(differences), 200)
    assert len(differences) < 200


def test_failure_policies(location, rows):
    where = {"n": 10, "effect": 0}
    own, other = (errors(rows, estimator=label, **where).to_numpy() for label in ("mean", "median"))
    kept = ~np.isnan(other)
    common = location.measure(measures=["bias", "failure_rate"], failures="common", where=where)
    values = common.set_index(["estimator", "measure"])["value"]
    assert values["mean", "bias"] == pytest.approx(own[kept].mean())
    assert (values["mean", "failure_rate"], values["median", "failure_rate"]) == (0, (~kept).mean())

    where["estimator"] = "median"
    se = rows.query("n == 10 and effect == 0 and estimator == 'median'")["se"]
    hits = (np.abs(other) <= 1.959964 * se).sum()
    bounded = only(location, measures="coverage", failures="bounds", where=where)
    assert bounded["at_worst"] == pytest.approx(hits / 200)
    assert bounded["at_best"] == pytest.approx((hits + (~kept).sum()) / 200)


def test_counts_include_outcomes_that_a_scenario_never_had(tmp_path):
    values = [1, 1, 2, np.nan, 3, 3, 3, 3]
    rows = pd.DataFrame({"a": [0] * 4 + [1] * 4, "replication": [*range(4)] * 2, "value": values})
    found = stores.store(rows, tmp_path).measure(measures=["count", "share"])
    counts = found[found["measure"] == "count"]
    assert counts["value"].tolist() == [2, 1, 0, 0, 0, 4]
    assert counts["outcome"].tolist() == [1, 2, 3] * 2
    share = found[found["measure"] == "share"].iloc[0]
    assert (share["value"], share["mcse"]) == pytest.approx((2 / 3, np.sqrt(2 / 27)))
    assert (share["n_usable"], share["n_attempted"]) == (3, 4)


def test_a_continuous_quantity_is_not_counted(location):
    with pytest.raises(InputError, match="discrete"):
        location.measure(measures="count")


@pytest.mark.slow
def test_size_adjusted_power_and_its_error(tmp_path):
    """The reported SE is half the true one, so only the adjusted power is the z test's."""
    rng, repeats, n = np.random.default_rng(0), 150, 400
    index = pd.MultiIndex.from_product(
        [range(repeats), [0.0, 2.0], range(n)], names=["repeat", "effect", "replication"]
    )
    rows = index.to_frame(index=False).assign(se=0.5)
    rows["value"] = rng.normal(rows["effect"])
    found = stores.store(rows, tmp_path).measure(
        measures="size_adjusted_power", null_scenario={"effect": 0}, where={"effect": 2}
    )
    null, alternative = np.abs(rows["value"].to_numpy()).reshape(repeats, 2, n).swapaxes(0, 1)
    literal = (alternative > np.sort(null)[:, [379]]).mean(axis=1)
    assert found["value"].to_numpy() == pytest.approx(literal)
    assert found["value"].mean() == pytest.approx(0.516, abs=0.015)
    assert found["mcse"].mean() == pytest.approx(found["value"].std(), rel=0.15)


def test_elements_can_be_filtered_by_range(drawn):
    where = {"element": {"min": 2, "max": 10}, "estimator.trim": 0, "dgp.n": 5}
    found = drawn.measure(measures="mean", where=where)
    assert found["element"].tolist() == [str(i) for i in range(2, 11)]


@pytest.mark.slow
def test_median_over_draws(drawn):
    rows = drawn.replications.query("estimator == 'mean[trim=0]' and quantity == 'mu'")
    rows = rows[rows["dgp.n"] == 5]
    each = ((rows["value"] - rows["truth"]) ** 2).groupby(rows["draw"]).mean()
    keys = {"measures": "mse", "where": {"estimator.trim": 0, "quantity": "mu", "dgp.n": 5}}
    assert only(drawn, pool_by="median", **keys)["value"] == pytest.approx(each.median())
    assert only(drawn, pool_by="mean", **keys)["mcse"] == pytest.approx(each.sem())
    assert only(drawn, **keys)["mcse"] == pytest.approx(each.sem())
    assert drawn.measure(by="draw", **keys)["value"].tolist() == pytest.approx(each.tolist())
    keys["where"]["draw"] = [0, 1]
    assert only(drawn, **keys)["value"] == pytest.approx(each[:2].mean())


@pytest.mark.parametrize("keys", [{}, {"pool_by": "mean"}, {"versus": "mean[trim=0]"}])
def test_a_variant_whose_fits_all_failed_still_has_a_row(drawn, keys):
    found = drawn.measure(measures="bias", where={"variant": "low", "quantity": "mu"}, **keys)
    assert found[["dgp.n", "n_usable", "n_attempted"]].sort_values("dgp.n").to_numpy().tolist() == [
        [5, 0, 80],
        [20, 80, 80],
    ]
