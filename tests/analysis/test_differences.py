import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy.analysis.published.sharing import number_families
from simstudy.analysis.query.numbers import choose_numbers
from simstudy.analysis.query.query import Query
from simstudy.analysis.results import run_data_of
from simstudy.analysis.tables.making import make_table
from simstudy.errors import InputError, SimstudyWarning
from tests.analysis import stores

Z = np.random.default_rng(1).normal(size=(2, 100))
NULL = {"effect": 0}


def draw(n, effect):
    return (effect + (1 + effect) * Z[n - 1]) * n


@pytest.fixture(scope="module")
def apart(tmp_path_factory):
    frames = [
        stores.stack({"a": draw(n, effect)}, se=1.0, n=n, effect=effect)
        for n in (1, 2)
        for effect in (0, 0.5, 1)
    ]
    return stores.store(pd.concat(frames), tmp_path_factory.mktemp("steps"))


@pytest.fixture
def common(apart):
    return stores.configured(apart, common_random=["effect"])


def notes(results, **keys):
    return " ".join(make_table(run_data_of(results), keys).text.notes)


def test_common_random_numbers_are_paired(common):
    frame = common.measure(measures="mse", versus=NULL, scale=10)
    assert frame[["n", "effect"]].to_numpy().tolist() == [[1, 0.5], [1, 1], [2, 0.5], [2, 1]]
    for row in frame.itertuples():
        gaps = 10 * (draw(row.n, row.effect) ** 2 - draw(row.n, 0) ** 2)
        assert (row.value, row.mcse, row.n_usable) == pytest.approx(
            (gaps.mean(), stats.sem(gaps), 100)
        )
    assert "Differences from effect = 0, paired by replication." in notes(common, versus=NULL)


def test_other_scenarios_get_welchs_interval(apart):
    row = apart.measure(measures="bias", versus=NULL, where={"n": 2, "effect": 1}).iloc[0]
    welch = stats.ttest_ind(draw(2, 1), draw(2, 0), equal_var=False).confidence_interval()
    assert (row["lower"], row["upper"]) == pytest.approx(welch)
    assert "whose data are independent" in notes(apart, versus=NULL)


def test_along_two_axes_only_the_common_one_is_paired(common):
    both = {"effect": 0, "n": 1}
    mcse = common.measure(measures="bias", versus=both).set_index(["n", "effect"])["mcse"]
    assert len(mcse) == 5
    assert mcse[1, 1] == pytest.approx(stats.sem(Z[0]))
    assert mcse[2, 1] == pytest.approx(np.hypot(stats.sem(draw(2, 1)), stats.sem(Z[0])))
    assert "where the random numbers are common" in notes(common, versus=both)


@pytest.mark.parametrize("pool_by", ["replications", "mean"])
def test_pooling_keeps_the_compared_axis_apart(common, pool_by):
    frame = common.measure(measures="bias", versus=NULL, pool="rest", pool_by=pool_by)
    assert frame["effect"].tolist() == [0.5, 1]
    assert frame["value"][1] == pytest.approx((3 + Z[0].mean() + 2 * Z[1].mean()) / 2)
    assert frame["mcse"][1] == pytest.approx(np.hypot(stats.sem(Z[0]), stats.sem(2 * Z[1])) / 2)


def test_a_group_may_leave_out_the_reference(common):
    results = stores.configured(common, groups={"size": {"large": {"effect": 1}}})
    frame = results.measure(measures="bias", versus=NULL, by="size", where={"n": 1})
    assert frame[["size", "value"]].to_numpy().tolist() == [
        ["large", pytest.approx(1 + Z[0].mean())]
    ]


def test_a_claim_is_judged_on_the_differences(apart, common):
    claim = {"measures": "bias", "versus": NULL, "where": {"n": 1, "effect": 0.5}, "at_least": 0.3}
    verdicts = [stores.configured(r, claims={"c": claim}).claims for r in (apart, common)]
    assert [claims["verdict"][0] for claims in verdicts] == ["unclear", "holds"]


def test_tied_axes_move_along_and_a_missing_reference_is_named(tmp_path):
    cases = [(10, 2, "x"), (20, 4, "x"), (20, 4, "y")]
    frames = [stores.stack({"a": n + Z[0]}, n=n, p=p, law=law) for n, p, law in cases]
    frames[0].loc[:9, "value"] = np.nan
    results = stores.store(pd.concat(frames), tmp_path)
    with pytest.warns(SimstudyWarning, match="scenario to subtract has no such number"):
        frame = results.measure(measures="mean", versus={"n": 10})
    assert frame["value"][0] == pytest.approx(10 + Z[0].mean() - Z[0, 10:].mean())
    assert (frame["n_failed"][0], np.isnan(frame["value"][1])) == (10, True)


def test_an_outcome_of_one_side_alone_has_a_difference(tmp_path):
    frames = [stores.stack({"a": v}, n=n) for n, v in ((1, [1, 1, 1, 2]), (2, [2, 2, 3, 3]))]
    frame = stores.store(pd.concat(frames), tmp_path).measure(measures="share", versus={"n": 1})
    assert dict(zip(frame["outcome"], frame["value"], strict=True)) == {1: -0.75, 2: 0.25, 3: 0.5}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"versus": {"effect": 0.1}}, "never 0.1"),
        ({"versus": {"efect": 0}}, "Did you mean 'effect'"),
        ({"versus": {"effect": [0, 1]}}, "one value for each"),
        ({"versus": {}}, "one value for each"),
        ({"versus": {"estimator": "a"}}, "its name alone"),
        ({"versus": NULL, "pool": "effect"}, "cannot be pooled"),
        ({"versus": NULL, "where": NULL}, "no other scenario"),
    ],
)
def test_a_scenario_that_cannot_be_subtracted_is_refused(apart, keys, message):
    with pytest.raises(InputError, match=message):
        apart.table(**keys)


def test_published_differences_share_their_reference(apart):
    run = run_data_of(apart)
    query = Query.parse(run, {"measures": "bias", "versus": NULL})
    assert number_families(run, query, choose_numbers(run, query)).tolist() == [0, 0, 1, 1]


@pytest.mark.slow
def test_a_figure_keeps_apart_the_scenarios_along_the_compared_axis(apart):
    figure = apart.figure(kind="line", x="n", measures="bias", versus=NULL)
    assert [ax.get_title() for ax in figure.axes] == ["effect = 0.5", "effect = 1"]
    for ax, effect in zip(figure.axes, (0.5, 1), strict=True):
        gaps = [(draw(n, effect) - draw(n, 0)).mean() for n in (1, 2)]
        assert ax.lines[0].get_ydata() == pytest.approx(gaps)
