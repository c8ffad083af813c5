"""Periods sort by time, and the roles of a panel's columns come from evidence."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.data import read_panel
from simstudy.data.periods import parse_periods
from simstudy.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning")

YEARS = pd.date_range("1997", periods=6, freq="YS")
MONTHS = pd.date_range("1999-10", periods=6, freq="MS")
DAYS = pd.date_range("1999-12-29", periods=6)
SPELLINGS = [
    {"year": YEARS.strftime("%y")},
    {"wave": [f"{year}/{(year + 1) % 100:02}" for year in YEARS.year]},
    {"month": MONTHS.strftime("%b-%y")},
    {"month": MONTHS.strftime("%m/%y")},
    {"month": MONTHS.strftime("%Y.%m")},
    {"yr": MONTHS.strftime("%y"), "mo": MONTHS.strftime("%m")},
    {"date": DAYS.strftime("%d-%b-%y")},
    {"day": DAYS.day, "month": DAYS.strftime("%b"), "year": DAYS.strftime("%y")},
]


@pytest.mark.slow
@pytest.mark.parametrize("times", SPELLINGS, ids=lambda times: str(next(iter(times.values()))[0]))
@settings(max_examples=4, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 10**6), is_long=st.booleans())
def test_a_known_panel_is_read_back_in_any_order_of_rows_and_columns(times, seed, is_long):
    rng, ids = np.random.default_rng(seed), ["007", "NA", "Far Isle"]
    values = rng.normal(size=(6, 3))
    frame = pd.DataFrame(values, columns=ids).assign(**times)
    if is_long:
        frame = frame.melt(list(times), var_name="place", value_name="rate")
    shuffled = frame.sample(frac=1, random_state=rng, ignore_index=True)
    shuffled = shuffled.sample(frac=1, axis=1, random_state=rng)
    np.testing.assert_array_equal(read_panel(shuffled)[ids], values)


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ("HR00 HR10 HR80 HR90", "2000 2010 1980 1990"),
        ("63 64 92", "63 64 92"),
        ("0 30 90", "0 30 90"),
        ("Dec-68 Jan-69", "1968-12 1969-01"),
        ("31dec68 01jan69", "1968-12-31 1969-01-01"),
        ("87-01-15 87-01-16", "1987-01-15 1987-01-16"),
        ("99Q4 00Q1", "1999Q4 2000Q1"),
        ("2001/02 2002/03", "2001 2002"),
        ("1974.3 1974.4 1975.1", "1974Q3 1974Q4 1975Q1"),
    ],
)
def test_short_and_coded_periods(texts, expected):
    assert parse_periods(texts.split(), "here").astype(str).tolist() == expected.split()


def test_headings_that_name_variables_are_chosen_by_value():
    frame = pd.DataFrame({"id": ["a", "b"], "HR90": [1, 2], "HR00": [3, 4], "HR10": [5, 6]})
    assert read_panel(frame, start="00")["a"].to_dict() == {2000: 3, 2010: 5}
    both = frame.assign(PO90=7, PO00=8, PO10=9)
    assert read_panel(both, "po")["b"].tolist() == [7, 8, 9]
    for source, value in ((both, None), (frame, "po")):
        with pytest.raises(InputError, match="the variables HR.*--value"):
            read_panel(source, value)
    with pytest.raises(InputError, match="needs a long panel"):
        read_panel(frame, "log(HR)")


def test_two_columns_that_could_be_the_units_or_the_periods_are_asked_about():
    frame = pd.DataFrame({"when": [1990, 1990, 1991, 1991], "nr": [2001, 2002] * 2, "y": range(4)})
    with pytest.raises(InputError, match="periods could be in 'when' or in 'nr'.*--time"):
        read_panel(frame)
    assert read_panel(frame, time="when")["2002"].tolist() == [1, 3]
    ranked = frame.assign(rank=[1, 2, 2, 1])
    with pytest.raises(InputError, match="units could be in 'nr' or in 'rank'.*--unit"):
        read_panel(ranked, "y", time="when")
    assert read_panel(ranked, "y", time="when", unit="nr")["2002"].tolist() == [1, 3]
