import pandas as pd
import pytest

from simstudy import SimstudyWarning
from simstudy.data import numbers, read_table
from simstudy.data.value_labels import codes_behind


def save(tmp_path, columns, **options):
    pd.DataFrame(columns).to_stata(tmp_path / "t.dta", write_index=False, **options)
    return tmp_path / "t.dta"


@pytest.mark.parametrize("version", [114, 118])
def test_labels_keep_their_codes_and_order(tmp_path, version):
    labels = {"unit": {5: "Pine", 7: "Ash", 8: "Other", 9: "Other", 10: "Ash"}}
    frame = read_table(
        save(tmp_path, {"unit": [7, 5, 9, 8, 3]}, value_labels=labels, version=version)
    )
    assert frame["unit"].tolist() == ["Ash", "Pine", "Other (9)", "Other (8)", "3"]
    assert list(frame["unit"].cat.categories) == ["3", "Pine", "Ash", "Other (8)", "Other (9)"]
    assert frame.attrs["codes"]["unit"]["Ash"] == 7
    with pytest.warns(SimstudyWarning, match="its codes: 5 for 'Pine'"):
        assert numbers(frame, "unit").tolist() == [7, 5, 9, 8, 3]
    assert codes_behind(read_table(frame.iloc[::-1]), "unit").tolist() == [3, 8, 9, 5, 7]


def test_labels_that_are_numbers_are_the_values(tmp_path):
    path = save(tmp_path, {"n": [1, 2]}, value_labels={"n": {1: "50", 2: "200"}})
    assert numbers(read_table(path), "n").tolist() == [50, 200]


@pytest.mark.parametrize(
    ("form", "shown"),
    [
        ("tq", ["1959q4", "2001q3"]),
        ("tm", ["1959m10", "2001m7"]),
        ("th", ["1959h2", "2001h2"]),
        ("tw", ["1959w40", "2001w26"]),
        ("ty", [1959, 2001]),
        ("td", [pd.Timestamp("1959-10-01"), pd.Timestamp("2001-07-01")]),
        ("tc", [pd.Timestamp("1959-10-01"), pd.Timestamp("2001-07-01")]),
    ],
)
def test_times_are_as_stata_shows_them(tmp_path, form, shown):
    dates = pd.to_datetime(["1959-10-01", "2001-07-01"])
    assert (
        read_table(save(tmp_path, {"t": dates}, convert_dates={"t": form}))["t"].tolist() == shown
    )
