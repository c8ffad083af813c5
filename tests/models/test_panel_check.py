"""The panel check and the join by label that all models share."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from simstudy.errors import InputError, SimstudyWarning
from simstudy.models._shared.labels import (
    align_to_labels,
    align_to_weights,
    as_later_panel,
    as_regressors,
)
from simstudy.models._shared.panel import as_panel
from simstudy.weights import Weights

pytestmark = pytest.mark.filterwarnings("error")

T = 30
MONTHS = pd.date_range("1999-01-01", periods=T, freq="MS")
QUARTERS = pd.period_range("1999Q1", periods=T, freq="Q")
DAYS = pd.date_range("2001-03-10", periods=T)
TYPED = {
    "range": pd.RangeIndex(T),
    "years": pd.Index(range(1950, 1950 + 5 * T, 5)),
    "years of two digits": pd.Index(np.arange(1985, 1985 + T) % 100),
    "unsigned": pd.Index(np.arange(T, dtype="uint8")),
    "nullable": pd.Index(range(T), dtype="Int64"),
    "fractions": pd.Index(1999 + np.arange(T) / 12),
    "decimals": pd.Index([Decimal(t) for t in range(T)]),
    "yyyymm": pd.Index(MONTHS.year * 100 + MONTHS.month),
    "yyyymmdd": pd.Index(DAYS.strftime("%Y%m%d").astype(int)),
    "yyyyq": pd.Index(QUARTERS.year * 10 + QUARTERS.quarter),
    "yyyy.q": pd.Index(QUARTERS.year + QUARTERS.quarter / 10),
    "months": MONTHS,
    "month ends": pd.DatetimeIndex(list(MONTHS + pd.offsets.BMonthEnd())),
    "summer time": pd.DatetimeIndex(list(DAYS.tz_localize("Europe/Rome"))),
    "quarters": QUARTERS,
    "date objects": pd.Index(MONTHS.date),
    "period objects": QUARTERS.astype(object),
    "durations": pd.to_timedelta(range(T), unit="h"),
    "intervals": pd.interval_range(0, T),
    "categories of years": pd.CategoricalIndex(range(1950, 1950 + T)),
}
TEXT = {
    "iso": MONTHS.strftime("%Y-%m-%d"),
    "day first": MONTHS.strftime("%d/%m/%Y"),
    "month first": MONTHS.strftime("%m/%d/%Y"),
    "month names": MONTHS.strftime("%b %Y"),
    "quarter text": pd.Index([f"Q{q.quarter} {q.year}" for q in QUARTERS]),
    "short years": pd.Index([f"{q.year % 100:02}Q{q.quarter}" for q in QUARTERS]),
    "counted": pd.Index([f"t{t}" for t in range(T)]),
    "year and quarter": pd.MultiIndex.from_arrays([QUARTERS.year, QUARTERS.quarter]),
    "ordered": pd.CategoricalIndex(
        words := ["z" * (T - t) for t in range(T)], categories=words, ordered=True
    ),
}
ORDER_ONLY = {
    "two levels": pd.MultiIndex.from_product([range(5), range(6)]),
    "tuples": pd.Index([(month.year, month.month) for month in MONTHS], tupleize_cols=False),
    "spans of years": pd.Index([f"{year}-{year + 1}" for year in range(1980, 1980 + T)]),
    "worded quarters": pd.Index([f"Quarter {q.quarter} of {q.year}" for q in QUARTERS]),
    "weekdays": DAYS.strftime("%A, %d %B %Y"),
}
ORDERED = TYPED | TEXT | ORDER_ONLY


def frame(index, units="abc"):
    values = np.arange(len(index) * len(units), dtype=float).reshape(len(index), len(units))
    return pd.DataFrame(values, index, list(units))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ORDERED)
def test_rows_must_run_forward_in_time(kind):
    y = frame(ORDERED[kind])
    assert_array_equal(as_panel(y).values, y)
    for rows in (range(T)[::-1], [*range(10), 11, 10, *range(12, T)]):
        with pytest.raises(InputError, match="periods of y are not in order of time"):
            as_panel(y.iloc[list(rows)])
    with pytest.raises(InputError, match="y repeats the periods"):
        as_panel(y.iloc[[0, *range(T)]])


def test_the_message_names_the_first_rows_at_fault_and_the_fix():
    with pytest.raises(InputError, match="1999-03-01 is followed by 1999-02-01. Sort .*sort_index"):
        as_panel(frame(MONTHS[[0, 2, 1, 3]]))
    with pytest.raises(InputError, match="t19 is followed by t2, .* alphabetically"):
        as_panel(frame(TEXT["counted"]).sort_index())
    with pytest.raises(InputError, match="no period label in rows 1"):
        as_panel(frame(pd.to_datetime(["2000-01-01", None, "2000-01-03"])))
    with pytest.raises(InputError, match="y repeats the units 1"):
        as_panel(frame(MONTHS, [1, "1", 2]))


@pytest.mark.parametrize("kind", TYPED | TEXT)
def test_a_gap_is_never_silent_unless_it_is_allowed(kind):
    y = frame(ORDERED[kind]).iloc[[*range(9), *range(10, T)]]
    expect = pytest.raises(InputError) if kind in TYPED else pytest.warns(SimstudyWarning)
    with expect as caught:
        as_panel(y)
    assert "with 1 gap" in str(caught.value if kind in TYPED else caught[0].message)
    y.attrs["allow_gaps"] = True
    assert as_panel(y).periods.equals(y.index)
    with pytest.raises(InputError, match="not in order"):
        as_panel(y[::-1])


def test_weekends_and_holidays_are_no_gaps_but_a_lost_month_is():
    days = pd.bdate_range("2019-12-02", "2020-03-31")
    trading = days.drop(pd.to_datetime(["2019-12-25", "2019-12-26", "2020-01-01"]))
    closing = trading + pd.Timedelta(hours=16)
    sunday_to_thursday = trading - pd.Timedelta(days=1)
    for index in (days, trading, closing, trading.to_period("D"), sunday_to_thursday, trading.date):
        assert len(as_panel(frame(index)).values) == len(index)
    with pytest.raises(InputError, match="2020-01-31 is followed by 2020-03-02"):
        as_panel(frame(trading[trading.month != 2]))


def test_labels_without_an_order_are_taken_as_given_and_mixed_forms_are_reported():
    assert list(as_panel(frame(["before", "during", "after"])).periods)[-1] == "after"
    with pytest.warns(SimstudyWarning, match="order could not be checked"):
        as_panel(frame(["2001Q2", "2001Q1", "total"]))


@pytest.mark.parametrize("labels", [["Nov", "Dec", "Jan", "Feb"], ["08:00", "09:00", "10:00"]])
def test_labels_without_a_year_that_step_back_are_reported(labels):
    as_panel(frame(labels))
    with pytest.warns(SimstudyWarning, match="order could not be checked"):
        as_panel(frame(labels[::-1]))


def test_the_join_follows_labels_and_refuses_any_doubt():
    y = frame(MONTHS)
    labels = {"units": y.columns, "periods": y.index}
    assert_array_equal(align_to_labels(y.iloc[::-1, ::-1], "x", **labels), y)
    assert_array_equal(align_to_labels(y.set_axis(MONTHS.date)[::-1], "x", **labels), y)
    assert_array_equal(align_to_labels(y["a"][::-1], "x", periods=y.index), y["a"])
    assert_array_equal(align_to_labels(y.iloc[0, ::-1], "x", units=y.columns), [0, 1, 2])
    for table, message in [
        (y[1:], "x lacks the periods 1999-01-01"),
        (y[["a", "b"]], "x lacks the units c"),
        (y.assign(d=0), "Only x has the units d"),
        (y.iloc[[0, *range(T)]], "x repeats the periods 1999-01-01"),
        (y[list("abca")], "x repeats the units a"),
    ]:
        with pytest.raises(InputError, match=message):
            align_to_labels(table, "x", **labels)


def test_regressors_may_cover_more_but_are_checked_when_matched_by_position():
    x = frame(MONTHS, "abcd")
    values, names = as_regressors(x[::-1], as_panel(x.iloc[:9, :3]), "x{}".format)
    assert names == ("x0",)
    assert_array_equal(values[:, :, 0], x.iloc[:9, :3])
    with pytest.raises(InputError, match="Regressor price are not in order"):
        as_regressors({"price": x[::-1]}, as_panel(x.to_numpy()), str)


@pytest.mark.parametrize("kind", ["years", "months", "quarters", "date objects"])
def test_later_periods_must_continue_the_sample(kind):
    y = frame(ORDERED[kind])
    sample = as_panel(y.iloc[:20])
    for later in (y.iloc[20:, ::-1], y.iloc[20:].reset_index(drop=True), y.to_numpy()[20:]):
        assert_array_equal(as_later_panel(later, sample, "later").values, y.iloc[20:])
    for later in (y.iloc[19:], y.iloc[21:], y.iloc[:3]):
        with pytest.raises(InputError, match="later must continue the fitted data"):
            as_later_panel(later, sample, "later")


def test_a_dgps_values_per_unit_are_joined_to_w():
    W = Weights(1 - np.eye(3), list("abc"))
    assert list(align_to_weights(pd.Series([3, 1, 2], list("cab")), W, "phi")) == [1, 2, 3]
    assert list(align_to_weights(pd.Series([3, 1, 2]), W, "phi")) == [3, 1, 2]
    with pytest.raises(InputError, match="phi lacks the units c"):
        align_to_weights(pd.Series([3, 1, 2], list("xab")), W, "phi")


def test_dates_before_the_range_of_nanoseconds_are_checked():
    years = [datetime.date(year, 1, 1) for year in range(1500, 1510)]
    with pytest.raises(InputError, match="not in order"):
        as_panel(frame(years[::-1]))
