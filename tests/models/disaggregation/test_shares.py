import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy.errors import InputError
from simstudy.models.disaggregation import (
    base_period_shares,
    equal_shares,
    grown_shares,
    proportional_shares,
)

TOTALS = pd.Series([8.0, 20.0], index=[2000, 2001])


def test_shares_keep_labels_and_join_periods():
    jobs = pd.DataFrame({"a": [1.0, 1.0], "b": [4.0, 3.0]}, index=[2001, 2000])
    for cells, expected in [
        (equal_shares(TOTALS, ["a", "b"]), [[4, 4], [10, 10]]),
        (proportional_shares(TOTALS, jobs), [[2, 6], [4, 16]]),
        (base_period_shares(TOTALS, jobs.loc[2000]), [[2, 6], [5, 15]]),
    ]:
        assert_allclose(cells.loc[[2000, 2001], ["a", "b"]], expected)


def test_shares_of_nothing_are_refused():
    with pytest.raises(InputError, match="zero in periods 2001"):
        proportional_shares(TOTALS, [[1, 1], [1, -1]])
    with pytest.raises(InputError, match="add up to zero"):
        base_period_shares(TOTALS, [0, 0])
    with pytest.raises(InputError, match="at least one"):
        equal_shares(TOTALS, 0)


def test_a_known_level_grows_with_the_indicator():
    jobs = pd.DataFrame({"a": [2.0, 1.0], "b": [4.0, 4.0]}, index=[2001, 2000])
    base = pd.Series({"b": 6.0, "a": 2.0})
    # a doubles to 4 and b stays at 6, and the total of 20 doubles both.
    assert_allclose(grown_shares(TOTALS, base, jobs), [[2, 6], [8, 12]])
    assert_allclose(grown_shares(TOTALS, base / 8, jobs), [[2, 6], [8, 12]])
    later = pd.Series({"a": 8.0, "b": 12.0})
    for cells in (
        grown_shares(TOTALS, later.rename(2001), jobs),
        grown_shares(TOTALS, later, jobs, period=2001),
    ):
        assert_allclose(cells, [[2, 6], [8, 12]])


def test_each_cell_grows_from_its_nearest_known_level():
    known = [[1, 1, 2], [None] * 3, [None] * 3, [3, None, None]]
    cells = grown_shares([4, 8, 12, 9], known, [[1, 1, 1]] * 4)
    assert_allclose(cells, [[1, 1, 2], [2, 2, 4], [6, 2, 4], [3, 2, 4]])


def test_growth_needs_a_positive_indicator_and_a_level_for_every_unit():
    for base, indicator, period, message in [
        ([1, 1], [[1, 0], [1, 1]], None, "not above zero in units 1"),
        ([1, None], [[1, 1], [1, 1]], None, "Check the units 1"),
        ([1, 1], [[1, 1], [1, 1]], 1999, "not one of 2000 to 2001"),
    ]:
        with pytest.raises(InputError, match=message):
            grown_shares(TOTALS, base, indicator, period)
