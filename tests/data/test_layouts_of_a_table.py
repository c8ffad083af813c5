"""A known table, saved in any mixture of layouts, reads back whole or has its fault named."""

import csv
import io
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy import InputError
from simstudy.data import numbers, read_table

NAMES = st.sampled_from(["OLS", "Cox model", "Far Isle", "Köln", "NA", "01001", "A, b", "1.10"])
VALUES = st.integers(-400, 400).map(lambda n: n / 4)
ROWS = st.tuples(NAMES, st.none() | VALUES, st.none() | VALUES)
LAYOUTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from([",", ";", "\t", "|", "workbook"]),
        "mark": st.sampled_from(".,"),
        "missing": st.sampled_from(["", "NA", ".", "-"]),
        "title": st.sampled_from([[], [["Results of run 3"]], [["Results", "", ""], []]]),
        "units": st.sampled_from([[], [["", "EUR", "(sd)"]]]),
        "footnote": st.sampled_from([[], [["Source: us", "", ""]], [[], ["Made by the authors"]]]),
        "line_end": st.sampled_from(["\n", "\r\n"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    }
)


def save(path, rows, layout):
    def write(value):
        if isinstance(value, float):
            return repr(value).replace(".", layout["mark"])
        return layout["missing"] if value is None else value

    body = [[*map(write, row)] for row in rows]
    grid = [*layout["title"], ["method", "b", "se"], *layout["units"], *body, *layout["footnote"]]
    if layout["separator"] == "workbook":
        book = openpyxl.Workbook()
        for row in grid:
            book.active.append(row)
        book.save(path)
        return
    text = io.StringIO()
    csv.writer(text, delimiter=layout["separator"], lineterminator=layout["line_end"]).writerows(
        grid
    )
    path.write_bytes(text.getvalue().encode(layout["encoding"]))


@pytest.mark.slow
@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    before=st.lists(ROWS, max_size=2),
    after=st.lists(ROWS, max_size=2),
    layout=LAYOUTS,
    spoilt=st.none() | st.tuples(st.sampled_from([0, -1]), st.sampled_from(["#DIV/0!", "<0.001"])),
)
def test_every_row_is_accounted_for(tmp_path_factory, before, after, layout, spoilt):
    rows = [*before, ("IV", 0.5, 1.25), ("GMM", -1.5, 0.75), ("ML", 2.0, 0.5), *after]
    if spoilt:
        rows[spoilt[0]] = (rows[spoilt[0]][0], spoilt[1], None)
    path = tmp_path_factory.getbasetemp() / "layout"
    save(path, rows, layout)
    with warnings.catch_warnings(action="ignore"):
        frame = read_table(path)
    assert frame["method"].tolist() == [row[0] for row in rows]
    np.testing.assert_array_equal(numbers(frame, "se"), np.array([row[2] for row in rows], float))
    if spoilt:
        with pytest.raises(
            InputError, match=rf"'{spoilt[1]}' \(data row {spoilt[0] % len(rows) + 1}"
        ):
            numbers(frame, "b")
    else:
        np.testing.assert_array_equal(frame["b"], np.array([row[1] for row in rows], float))
