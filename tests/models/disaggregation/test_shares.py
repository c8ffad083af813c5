import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy.errors import InputError
from simstudy.models.disaggregation import base_period_shares, equal_shares, proportional_shares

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
