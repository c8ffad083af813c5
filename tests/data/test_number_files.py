import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from simstudy import InputError, SimstudyWarning
from simstudy.data.number_files import read_headed_numbers, read_numbers
from simstudy.models import disaggregation, dswm, sdpd, star
from simstudy.weights import Weights, ring

VALUES = np.random.default_rng(1).normal(size=(6, 3))
IDS = ("10", "4", "7")


def saved(folder, header=None, separator=",", mark=".", before="", index=False, encoding="utf-8"):
    rows = [[repr(value).replace(".", mark) for value in row] for row in VALUES.tolist()]
    rows = [[str(i)] * index + row for i, row in enumerate(rows)]
    rows = [[""] * index + list(header), *rows] if header else rows
    path = folder / "numbers.csv"
    path.write_text(before + "\r\n".join(map(separator.join, rows)) + "\n\n", encoding)
    return path


SAVINGS = [
    {},
    {"separator": ";", "mark": ","},
    {"separator": "\t", "encoding": "utf-16"},
    {"separator": " "},
    {"before": "Residuals of the fit,,\n,,\n", "encoding": "utf-8-sig"},
]


@pytest.mark.parametrize("header", [None, ("V1", "V2", "V3"), ("0", "1", "2")])
@pytest.mark.parametrize("how", SAVINGS)
def test_a_header_is_optional(tmp_path, header, how):
    assert_array_equal(read_numbers(saved(tmp_path, header, **how), "residuals"), VALUES)


@pytest.mark.parametrize("how", [*SAVINGS, {"index": True}])
def test_a_header_of_ids_sets_the_order(tmp_path, how):
    path = saved(tmp_path, IDS, **how)
    header, values = read_headed_numbers(path, "residuals")
    assert header == IDS and np.array_equal(values, VALUES)
    assert_array_equal(read_numbers(path, "residuals", ("4", "7", "10")), VALUES[:, [1, 2, 0]])


@pytest.mark.parametrize(
    ("header", "units"),
    [
        (("X10", "X4", "X7"), ("4", "7", "10")),
        (("10", "4", "7"), ("04", "07", "10")),
        (("New.York", "OHIO", "Utah"), ("Ohio", "Utah", "New York")),
    ],
)
def test_ids_in_another_spelling_set_the_order(tmp_path, header, units):
    values = read_numbers(saved(tmp_path, header), "residuals", units)
    assert_array_equal(values, VALUES[:, [1, 2, 0]])


def test_a_header_that_is_not_just_the_ids_is_named(tmp_path):
    path = saved(tmp_path, ("Elm", "Ash", "Oak"))
    with pytest.raises(InputError, match="no single column for Fir"):
        read_numbers(path, "residuals", ("Ash", "Elm", "Fir"))
    with pytest.warns(SimstudyWarning, match="left out the columns Oak"):
        assert_array_equal(read_numbers(path, "residuals", ("Ash", "Elm")), VALUES[:, [1, 0]])
    with pytest.warns(SimstudyWarning, match="W's order is assumed"):
        assert_array_equal(read_numbers(path, "residuals", IDS), VALUES)


def test_dashes_under_the_header_are_no_data(tmp_path):
    (tmp_path / "x.csv").write_text("a,b\n-,-\n0.5,1.5\n")
    assert read_numbers(tmp_path / "x.csv", "regressors").tolist() == [[0.5, 1.5]]


def test_whole_numbers_are_not_taken_for_a_header(tmp_path):
    (tmp_path / "x.csv").write_text("1,0,2\n" + "1,1,2.5\n" * 5)
    assert read_numbers(tmp_path / "x.csv", "regressors").shape == (6, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5,1.5\n2.5,\n1.5,2.5\n", "missing number in data row 2, column 2"),
        (",1.5\n2.5,0.5\n1.5,2.5\n", "missing number in data row 1, column 1"),
        ("#DIV/0!,1.5\n2.5,0.5\n1.5,2.5\n", "'#DIV/0!' .data row 1"),
        ("0.5,1.5\n#N/A,0.5\n1.5,2.5\n", "missing number in data row 2, column 1"),
        ("0.5,1.5\nnan,0.5\n1.5,2.5\n", "missing number in data row 2, column 1"),
        ("0.5,1.5\n2.5,0.5\n1.5,two\n0.5,0.5\n", "'two' .data row 3"),
        ("0.5,1.5\n,\n1.5,2.5\n", "missing number in data row 2, column 1"),
        ("0.5,1.5\n1.5,2.5\n#DIV/0!,\n", "'#DIV/0!' .data row 3"),
        ("", "is empty"),
    ],
)
def test_faults_are_placed(tmp_path, text, message):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(InputError, match=f"residuals: .*x.csv.*{message}"):
        read_numbers(tmp_path / "x.csv", "residuals")


def test_one_column_with_decimal_commas_is_not_read_as_two(tmp_path):
    (tmp_path / "x.csv").write_text("0,53\n-1,2\n2,07\n")
    model = (ring(3), 0.2, 0.2, 1.0, [1.0], np.ones((5, 3, 1)))
    with pytest.raises(InputError, match="decimal marks or separators"):
        disaggregation.dgp.FittedModel(*model, residuals=str(tmp_path / "x.csv"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "dgp",
    [
        lambda W, e: star.FittedPanel(W, 20, 0.2, 0.2, residuals=e),
        lambda W, e: dswm.ScoreDrivenPanel(W, 20, 0.5, 0.1, 0.9, 0.0, residuals=e, tolerance=0),
        lambda W, e: sdpd.StationaryDGP(
            np.random.default_rng(1), W, 20, errors="resampled", residuals=e
        ),
    ],
)
def test_each_model_draws_alike_from_a_file_saved_another_way(tmp_path, dgp):
    W = Weights(np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]]) / 5, sorted(IDS, key=int))
    plain = tmp_path / "plain.csv"
    np.savetxt(plain, VALUES[:, [1, 2, 0]], "%.17g", ",", header="4,7,10", comments="")
    other = saved(tmp_path, IDS, **SAVINGS[1])
    first, second = (dgp(W, str(path))(np.random.default_rng(2)).data for path in (plain, other))
    assert_array_equal(first, second)


@pytest.mark.slow
def test_a_plain_file_costs_no_pandas(tmp_path):
    code = (
        "import sys; from simstudy.data.number_files import read_numbers; "
        "read_numbers(sys.argv[1], 'x'); assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, saved(tmp_path)], check=True)
