import numpy as np
import pytest
from scipy import stats

from simstudy.errors import InputError
from tests.analysis import stores

ONE = {"n": 40, "effect": 0, "estimator": "mean"}


def coverage(rows, level):
    own = rows.query("n == 40 and effect == 0 and estimator == 'mean'")
    return (own["value"].abs() <= stats.norm.ppf(0.5 + level / 2) * own["se"]).mean()


def test_a_list_of_levels_is_an_axis(location, rows):
    frame = location.measure(measures=["coverage", "rejection_rate"], level=[0.9, 0.5], where=ONE)
    assert frame["level"].tolist() == [0.9, 0.9, 0.5, 0.5]
    expected = [
        value for level in (0.9, 0.5) for c in [coverage(rows, level)] for value in (c, 1 - c)
    ]
    assert frame["value"].tolist() == pytest.approx(expected)
    wilson = stats.binomtest(round(200 * expected[2]), 200).proportion_ci(0.95, "wilson")
    assert frame["lower"][2] == pytest.approx(wilson.low)


def test_levels_are_placed_filtered_or_join_the_rows(location, rows):
    keys = {"measures": "coverage", "cell": "value", "digits": 3}
    table = location.table(level=[0.8, 0.99], columns=["level"], where=ONE, **keys)
    assert list(table) == ["level = 0.8", "level = 0.99"]
    assert table.iloc[0, 0] == f"{coverage(rows, 0.8):.3f}"
    table = location.table(where=ONE | {"level": [0.99, 0.8]}, **keys)
    assert table.index.tolist() == ["0.99", "0.8"]
    where = [ONE | {"level": 0.8}, ONE | {"level": 0.9, "estimator": "median"}]
    frame = location.measure(measures="coverage", where=where)
    assert frame[["level", "estimator"]].to_numpy().tolist() == [[0.8, "mean"], [0.9, "median"]]


def test_one_level_stands_for_the_studys(location):
    expected = stores.configured(location, level=0.8).measure()
    assert location.measure(level=0.8).equals(expected)


def test_a_group_called_level_wins(location, rows):
    results = stores.configured(location, groups={"level": {"few": {"n": 10}, "many": {"n": 40}}})
    keys = {"measures": "coverage", "by": "level", "where": {"effect": 0, "estimator": "mean"}}
    assert results.measure(**keys)["level"].tolist() == ["few", "many"]
    frame = results.measure(level=[0.5, 0.9], **keys).set_index(["level", "nominal_level"])
    assert frame["value"]["many", 0.5] == pytest.approx(coverage(rows, 0.5))


@pytest.mark.slow
def test_a_figure_draws_nominal_coverage_along_the_levels(location):
    keys = {"level": [0.5, 0.8, 0.9], "measures": "coverage", "where": ONE}
    lines = location.figure(kind="line", x="level", **keys).axes[0].lines
    assert np.array_equal(lines[-1].get_xydata(), [[0.5, 0.5], [0.8, 0.8], [0.9, 0.9]])
    with pytest.raises(InputError, match="no level"):
        location.figure(kind="box", x="level")


@pytest.mark.parametrize("keys", [{"level": 95}, {"level": []}, {"where": {"level": [0.9, 90]}}])
def test_impossible_levels_are_refused(location, keys):
    with pytest.raises(InputError, match="between 0 and 1"):
        location.measure(**keys)


def test_a_filter_on_a_level_that_is_not_listed_is_refused(location):
    with pytest.raises(InputError, match="level is never 0.8"):
        location.measure(level=[0.9], where={"level": 0.8})
