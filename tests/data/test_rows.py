"""A row that could be data is kept. Only a row that is evidently a remark is skipped."""

import warnings

import numpy as np
import pytest

from simstudy import InputError, SimstudyWarning
from simstudy.data import delimited, numbers, read_table, table

RESULTS = ["OLS fit,0.41,0.2", "Cox model,0.52,0.2", "OLS fit,0.63,0.2", "Cox model,0.47,0.2"]


@pytest.fixture(params=["small", "large"])
def save(request, tmp_path, monkeypatch):
    def save_lines(*lines):
        path = tmp_path / "t.csv"
        path.write_text("\n".join(lines) + "\n", "utf-8")
        if request.param == "large":
            monkeypatch.setattr(delimited, "_HEAD_BYTES", path.stat().st_size)
        return path

    return save_lines


@pytest.mark.slow
@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize(
    "row",
    [
        "IV,#DIV/0!,#DIV/0!",
        "IV,#VALUE!,",
        "IV,<0.001,(0.2)",
        "IV,0.5***,12 kg",
        "IV,failed,failed",
        "IV,did not converge,",
        "IV,oops,oops",
        "OLS fit,small,large",
        ",#NUM!,",
    ],
)
def test_a_spoilt_first_or_last_row_is_named(save, row, is_first):
    path = save("method,b,se", *([row, *RESULTS] if is_first else [*RESULTS, row]))
    with pytest.raises(InputError, match=f"data row {1 if is_first else 5}"):
        numbers(read_table(path), "b")


@pytest.mark.parametrize(
    "row", ["Cox model,,", "Far Isle,,", "Santa Cruz de Tenerife,,", "-,-,-", "IV,NA,NA"]
)
def test_a_first_or_last_row_without_numbers_is_data(save, row):
    with warnings.catch_warnings(action="error"):
        frame = read_table(save("method,b,se", row, *RESULTS, row))
    assert np.isnan(frame["b"]).tolist() == [True, False, False, False, False, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    "footnote",
    [
        ["Source: Eurostat,,"],
        ["Source: Eurostat, 2020"],
        ["* provisional,,"],
        [",,", "Data from the census,,", "Thanks,,", ",,"],
        ["All figures are rounded to two decimal places,,"],
        ["End of report"],
        ["Missing values are left blank in this table,,"],
    ],
)
@pytest.mark.parametrize(
    "units", [",EUR,EUR", "name,(mean),(sd)", "text,km,km", "---,---,---", ",-,-"]
)
def test_evident_remarks_are_skipped_with_a_note(save, units, footnote):
    with pytest.warns(SimstudyWarning, match="skipped the rows"):
        frame = read_table(save("method,b,se", units, *RESULTS, *footnote))
    assert frame["b"].tolist() == [0.41, 0.52, 0.63, 0.47]


def test_a_spoilt_row_after_a_blank_line_is_no_header(save):
    frame = read_table(save("method,p", "A,0.1", "", "B,<0.001", "C,0.2", "D,0.3", "E,0.4"))
    assert frame["method"].tolist() == list("ABCDE")


def test_a_row_of_empty_cells_is_data_unless_it_lacks_an_id(save):
    assert len(read_table(save("b,se", ",", "0.5,0.2", "", ",", "0.4,0.1", ","))) == 5
    assert len(read_table(save("b", "0.5", "", "0.4", "0.3", ""))) == 4
    assert len(read_table(save("rep,b", "1,0.5", ",", "2,0.4", ","))) == 2


@pytest.mark.parametrize(
    ("lines", "first"),
    [
        (["0,,,", "1,0,,", "0,1,0,", "1,0,1,0"], ["0", None, None, None]),
        (["#REF!,1,,", "1,0,1,0", "0,1,0,1", "1,0,1,0"], ["#REF!", "1", None, None]),
        (["7,", "1,2", "2,1", "2,3"], ["7", None]),
        (["Oak,", "Ash,Elm", "Elm,Ash", "Elm,Oak"], ["Oak", None]),
    ],
)
def test_a_table_without_a_header_keeps_a_sparse_first_row(save, lines, first):
    frame = table.with_header_as_row(table.read_cells(save(*lines)))
    assert len(frame) == 4 and [table.labels(frame[name])[0] for name in frame] == first


def test_a_title_that_may_be_an_island_is_named(save):
    with pytest.warns(SimstudyWarning, match="'Far Isle' as remarks"):
        table.read_cells(save("Far Isle,", "Ash,Elm", "Elm,Ash"))


def test_a_header_of_one_letter_is_found_below_a_title(save):
    frame = read_table(save("Exported,today", "", "id,x", "a,1", "b,2", "c,3"))
    assert frame.to_dict("list") == {"id": ["a", "b", "c"], "x": [1, 2, 3]}


def test_a_total_effect_is_no_closing_total(save):
    assert len(read_table(save("effect,value", "Direct,1", "Indirect,2", "Total,3"))) == 3
