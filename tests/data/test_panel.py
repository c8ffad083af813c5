import numpy as np
import pandas as pd
import pytest

from simstudy.data import read_panel
from simstudy.data.id_keys import positions
from simstudy.data.periods import gaps, parse_periods
from simstudy.errors import InputError, SimstudyWarning

VALUES = [[1.5, 4], [2, 5], [3, 6]]
LONG = "id,year,y\n01001,2001,3\nNA,1999,4\n01001,1999,1.5\n01001,2000,2\nNA,2001,6\nNA,2000,5\n"


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, **options):
        (tmp_path / "panel.csv").write_text(text)
        return read_panel(tmp_path / "panel.csv", *arguments, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        LONG.replace("id,year,y", "Gebiet,Jahr,Wert").replace(",", ";").replace(".", ","),
        "\n".join(",".join(line.split(",")[::-1]) for line in LONG.splitlines()),
        "YEAR,01001,NA\n2001,3,6\n1999,1.5,4\n2000,2,5\n",
        ",01001,NA\n1999.0,1.5,4\n2000.0,2,5\n2001.0,3,6\n",
        "id,fips,2001,1999,2000\n01001,7,3,1.5,2\nNA,9,6,4,5\n",
        "id,X1999,X2000,X2001\n01001,1.5,2,3\nNA,4,5,6\n",
        "id,gdp_1999,gdp_2000,gdp_2001\n01001,1.5,2,3\nNA,4,5,6\n",
        "id,1999 [YR1999],2000 [YR2000],2001 [YR2001]\n01001,1.5,2,3\nNA,4,5,6\n",
    ],
)
def test_every_layout_gives_the_same_panel(read, text):
    y = read(text)
    assert (y.index.tolist(), y.columns.tolist()) == ([1999, 2000, 2001], ["01001", "NA"])
    assert y.to_numpy().tolist() == VALUES


def test_frames_and_stata_dates(tmp_path):
    wide = pd.DataFrame(VALUES, pd.period_range("1999Q4", periods=3, freq="Q"), ["01001", "NA"])
    long = wide.rename_axis(index="quarter", columns="id").stack().rename("y")
    dated = long.reset_index().assign(quarter=lambda f: f["quarter"].dt.to_timestamp())
    dated.to_stata(tmp_path / "p.dta", convert_dates={"quarter": "tq"}, write_index=False)
    by_year = wide.set_axis([1999, 2000, 2001])
    for source in (wide[::-1], wide.T, long, by_year[::-1], by_year.T, tmp_path / "p.dta"):
        y = read_panel(source)
        assert y.to_numpy().tolist() == VALUES and y.columns.tolist() == ["01001", "NA"]


def test_numeric_ids_in_the_header_are_not_periods(read):
    y = read("date,1999,2000,2001\n2020-02,4,5,6\n2020-01,1,2,3\n")
    assert y.columns.tolist() == ["1999", "2000", "2001"] and y["1999"].tolist() == [1, 4]


def test_an_unknown_heading_over_years_or_a_count_is_time(read):
    y = read("Jahr,1001,2001,2002\n1999,1,2,3\n2000,4,5,6\n")
    assert y.columns.tolist() == ["1001", "2001", "2002"] and y.index.tolist() == [1999, 2000]
    assert read("step,a,b\n1,5,6\n2,7,8\n").columns.tolist() == ["a", "b"]


def test_year_and_quarter_columns_combine(read):
    y = read("year,quarter,id,y\n2000,1,a,2\n1999,4,a,1\n2000,1,b,4\n1999,4,b,3\n")
    assert y.index.astype(str).tolist() == ["1999Q4", "2000Q1"] and y["b"].tolist() == [3, 4]


def test_a_bare_table_keeps_its_first_row_and_says_so(read):
    with pytest.warns(SimstudyWarning, match="in order of time"):
        assert read("1.5,4\n2,5\n3,6\n").to_numpy().tolist() == VALUES


def test_letter_case_merges_units_only_if_they_share_no_period(read):
    with pytest.warns(SimstudyWarning, match="'na' as 'NA'"):
        assert read(LONG.replace("NA,2001", "na,2001"), unit="id").to_numpy().tolist() == VALUES
    assert read(LONG.replace("01001", "na")).columns.tolist() == ["na", "NA"]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1974Q4", "1975-q1", "1975 Q2"], "1974Q4 1975Q1 1975Q2"),
        (["Q4 1974", "Q1 1975", "Q2 1975"], "1974Q4 1975Q1 1975Q2"),
        (["1974M12", "1975m1", "1975-02"], "1974-12 1975-01 1975-02"),
        (["197412", "197501", "197502"], "1974-12 1975-01 1975-02"),
        (["Dec-99", "Jan-00", "Feb-00"], "1999-12 2000-01 2000-02"),
        (["December 1974", "Jan 1975", "FEB 1975"], "1974-12 1975-01 1975-02"),
        (["31/12/1974", "31/01/1975", "28/02/1975"], "1974-12-31 1975-01-31 1975-02-28"),
        (["1/12/2024", "1/15/2024", "1/16/2024"], "2024-01-12 2024-01-15 2024-01-16"),
        (["2020-W53", "2021-W01", "2021-W02"], "2020-12-28 2021-01-04 2021-01-11"),
        (["t9", "t10", "t11"], "9 10 11"),
        (["1974.75", "1975", "1975.25"], "1974.75 1975.0 1975.25"),
    ],
)
def test_periods_are_parsed_and_consecutive(texts, expected):
    periods = parse_periods(texts, "here")
    assert periods.astype(str).tolist() == expected.split()
    assert periods.is_monotonic_increasing and not gaps(periods)


def test_spreadsheet_serial_dates():
    with pytest.warns(SimstudyWarning, match="spreadsheet dates"):
        assert str(parse_periods(["36922", "36950", "36981"], "here")[2].date()) == "2001-03-31"


def test_day_and_month_order_is_asked_for(read):
    text = "date,a,b\n01/01/2000,1,2\n01/02/2000,3,4\n01/03/2000,5,7\n"
    with pytest.raises(InputError, match="01/02/2000.*day/month or month/day"):
        read(text)
    assert read(text, day_first=True).index[2] == pd.Timestamp("2000-03-01")
    assert read(text, day_first=False).index[2] == pd.Timestamp("2000-01-03")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("NA,2000,5\n", ""), "no finite 'y' for NA in 2000"),
        (LONG.replace(",5\n", ",inf\n"), "no finite 'y' for NA in 2000"),
        (LONG + "NA,2000,7\n", "more than one value for NA in 2000"),
        (LONG.replace("2001", "2003"), "1 gap in time: between 2000 and 2003"),
        (LONG.replace("NA,2000", "NA,soon"), "'soon' cannot be read as periods"),
        (LONG.replace("NA,2000", "NA,"), "blank in data rows 6"),
        ("year,a,b\n1,1,\n2,2,\n3,3,\n", "no finite 'y' for b in 1"),
        ("year,a,b\n1,1,5 kg\n2,2,6 kg\n3,3,7 kg\n", "'5 kg'"),
        ("id,1999,2000\na,1,2\na,3,4\n", "repeats a"),
        ("id,1,2,3\n10,1.5,2,3\n20,3,4,5\n", "'id' could hold the units or the periods"),
        ("id,year,y,x\na,1,1,1\na,2,2,2\nb,1,3,3\nb,2,4,4\n", "y, x. Choose one with --value"),
    ],
)
def test_faults_are_named_with_examples(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_faults_outside_the_chosen_sample_do_not_matter(read):
    holed = LONG.replace("NA,1999,4\n", "")
    assert read(holed, drop=["na"]).columns.tolist() == ["01001"]
    assert read(holed, start="2000").to_numpy().tolist() == VALUES[1:]
    dates = "date,a\n1999-03-31,1\n1999-06-30,2\n1999-09-30,3\n"
    assert read(dates, start="1999Q2", end="1999-06")["a"].tolist() == [2]
    quarters = "t,a\n1999Q4,1\n2000Q1,2\n2000Q2,3\n2001Q1,4\n"
    assert read(quarters, start="2000", end="2000")["a"].tolist() == [2, 3]
    with pytest.warns(SimstudyWarning, match="treated as consecutive"):
        assert read(quarters, start="2000Q1", allow_gaps=True)["a"].tolist() == [2, 3, 4]


def test_ids_match_loosely_only_when_that_is_certain():
    known = ["1001", "YORKS & HSIDE", "a", "A", "1-11", "Bc", "BC"]
    wanted = ["01001", "Yorks...Hside", "A", "11-1", "bc"]
    assert positions(wanted, known) == [0, 1, 3, None, None]


@pytest.mark.slow
def test_real_panels_agree_with_pandas(shared):
    data = shared / "data"
    cigar = pd.read_csv(data / "cigar/cigar.csv").pivot(index="year", columns="state")["sales"]
    np.testing.assert_allclose(read_panel(data / "cigar/cigar.csv", "sales"), cigar)
    income = pd.read_csv(data / "us_income/usjoin.csv").iloc[:, 2:].T
    np.testing.assert_array_equal(read_panel(data / "us_income/usjoin.csv"), income)
    prices = pd.read_csv(data / "uk_house_prices/index_sa.csv", index_col=0)
    np.testing.assert_allclose(read_panel(data / "uk_house_prices/index_sa.csv"), prices)
