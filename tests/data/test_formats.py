"""Workbooks, R's files, and the formats that are named but not read."""

import datetime
import gzip
import struct
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simstudy import InputError, SimstudyWarning
from simstudy.data import numbers, read_table
from simstudy.data.text import read_text


def save_workbook(path, rows):
    """Text that starts with # is saved as that error."""
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
    elif path.suffix == ".xls":
        xlwt = pytest.importorskip("xlwt")
        book = xlwt.Workbook()
        sheet = book.add_sheet("Data")
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                if isinstance(value, datetime.date):
                    sheet.write(i, j, value, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
                elif str(value).startswith("#"):
                    sheet.row(i).set_cell_error(j, value)
                else:
                    sheet.write(i, j, value)
    else:
        pytest.importorskip("odf")
        rows = [row + [""] * (len(rows[-1]) - len(row)) for row in rows]
        pd.DataFrame(rows).to_excel(path, header=False, index=False, engine="odf")
        return path
    book.save(path)
    return path


@pytest.mark.parametrize("name", ["t.xlsx", "t.xls", "t.ods"])
def test_each_kind_of_workbook_reads_alike(tmp_path, name):
    day = datetime.date(2020, 3, 1)
    rows = [["id", "day", "n", "b"], ["01", day, 1, "#DIV/0!"], ["NA", day, 2, 0.5]]
    frame = read_table(save_workbook(tmp_path / name, [["Title"], [], *rows]))
    expected = {"id": ["01", "NA"], "day": ["2020-03-01"] * 2, "n": [1, 2], "b": ["#DIV/0!", "0.5"]}
    assert frame.to_dict("list") == expected


def test_an_ods_repeats_cells_and_has_comments_and_blanks_to_its_edge(tmp_path):
    pytest.importorskip("odf")
    from odf import office, opendocument, table, text

    def cell(shown, **attributes):
        made = table.TableCell(**attributes)
        made.addElement(text.P(text=shown))
        return made

    comment, heading = office.Annotation(), cell("a")
    comment.addElement(text.P(text="ask Ann"))
    heading.addElement(comment)
    half = cell("0,5", valuetype="float", value=0.5, numbercolumnsrepeated=2)
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="S")
    for times, cells in ((1, [heading, cell("b")]), (3, [half]), (1_048_000, [])):
        sheet.addElement(row := table.TableRow(numberrowsrepeated=times))
        for made in (*cells, table.TableCell(numbercolumnsrepeated=16_000)):
            row.addElement(made)
    book.spreadsheet.addElement(sheet)
    book.save(tmp_path / "t.ods")
    assert read_table(tmp_path / "t.ods").to_dict("list") == {"a": [0.5] * 3, "b": [0.5] * 3}


@pytest.mark.parametrize(
    ("rows", "decimal", "expected"),
    [
        ([["1.234", "0,5"], ["2.500", "1,25"]], None, [1234, 2500]),
        ([["1,234", "0,5"], ["2,500", "1,25"]], None, [1.234, 2.5]),
        ([[1.234, "0,5"], [2.125, "1,25"]], None, [1.234, 2.125]),
        ([[1.234, 1], ["-0,25", 2]], None, [1.234, -0.25]),
        ([[1.234, 1], ["2.500", 2]], ",", [1.234, 2500]),
        ([[0.5, 1], ["1,234", 2]], ",", [0.5, 1.234]),
        ([[0.5, 1], ["1,234", 2]], None, None),
    ],
)
def test_only_a_workbooks_text_cells_have_a_decimal_mark(tmp_path, rows, decimal, expected):
    frame = read_table(save_workbook(tmp_path / "t.xlsx", [["a", "b"], *rows]), decimal=decimal)
    if expected:
        assert numbers(frame, "a").tolist() == expected
    else:
        with pytest.raises(InputError, match="in 1,234 the mark .*--decimal"):
            numbers(frame, "a")


def r_vector(values, **attributes):
    """Serialise a vector as in section 1.8 of "R Internals". Dots in names are written as _."""
    sample = next(value for value in values if value is not None)
    kind = {int: 13, float: 14, str: 16, bytes: 19}[type(sample)]
    flags = kind | (0x200 if attributes else 0) | (0x100 if "class_" in attributes else 0)
    encode = {
        13: lambda value: struct.pack(">i", -(2**31) if value is None else value),
        14: lambda value: struct.pack(">d", np.nan if value is None else value),
        16: r_text,
        19: bytes,
    }[kind]
    head = struct.pack(">ii", flags, len(values))
    return head + b"".join(map(encode, values)) + (r_pairs(attributes) if attributes else b"")


def r_text(text):
    if text is None:
        return struct.pack(">ii", 9, -1)
    return struct.pack(">ii", 0x8009, len(text.encode())) + text.encode()


def r_pairs(named):
    return b"".join(
        struct.pack(">ii", 0x402, 1)
        + r_text(name.rstrip("_").replace("_", "."))
        + (value if isinstance(value, bytes) else r_vector(value))
        for name, value in named.items()
    ) + struct.pack(">i", 254)


def r_frame(**columns):
    classes = ["tbl_df", "tbl", "data.frame"]
    return r_vector([*columns.values()], names=[*columns], class_=classes, row_names=[None, -3])


def save_r(path, content):
    pytest.importorskip("rdata")
    start = b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300)
    path.write_bytes(gzip.compress((b"RDX2\n" if path.suffix == ".rda" else b"") + start + content))
    return path


@pytest.mark.slow
def test_an_r_data_frame_keeps_factors_dates_labels_and_missing_values(tmp_path):
    labels = r_vector([5.0, 7.0], names=["Pine", "Ash"])
    content = r_frame(
        method=r_vector([2, 1, None], levels=["OLS", "IV"], class_=["ordered", "factor"]),
        name=r_vector(["Köln", None, "NA"]),
        n=r_vector([1, None, 3]),
        day=r_vector([0.0, 31.0, None], class_=["Date"]),
        unit=r_vector([7.0, 5.0, 7.0], labels=labels, class_=["haven_labelled", "double"]),
        fits=r_vector([r_vector([1.0, 2.0])] * 3),
    )
    with pytest.warns(SimstudyWarning, match="left out the columns fits"):
        frame = read_table(save_r(tmp_path / "t.rds", content))
    assert frame.astype(object).where(frame.notna(), None).to_dict("list") == {
        "method": ["IV", "OLS", None],
        "name": ["Köln", None, "NA"],
        "n": [1, None, 3],
        "day": [pd.Timestamp("1970-01-01"), pd.Timestamp("1970-02-01"), None],
        "unit": ["Ash", "Pine", "Ash"],
    }
    assert list(frame["method"].cat.categories) == ["OLS", "IV"]
    assert frame.attrs["codes"] == {"unit": {"Pine": 5, "Ash": 7}}


def test_a_workspace_with_two_tables_needs_a_name(tmp_path):
    ids = r_vector(["a", "b"])
    saved = {
        "seed": r_vector([1]),
        "res": r_frame(b=r_vector([0.5, 1.5, 2.5])),
        "W": r_vector([0.0, 1.0, 2.0, 0.0], dim=[2, 2], dimnames=[ids, ids]),
    }
    path = save_r(tmp_path / "t.rda", r_pairs(saved))
    with pytest.raises(InputError, match="tables res, W.*--sheet"):
        read_table(path)
    assert read_table(path, sheet="res")["b"].tolist() == [0.5, 1.5, 2.5]
    assert read_table(path, sheet="W").values.tolist() == [["a", 0, 2], ["b", 1, 0]]


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    (tmp_path / "t.rds").write_bytes(b"X\n")
    with pytest.raises(InputError, match="`formats` extra"):
        read_table(tmp_path / "t.rds")


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("t.mat", b"MATLAB 5.0 MAT-file", "MATLAB"),
        ("t.csv", b"\x93NUMPY", "NumPy"),
        ("t.dbf", b"\x03\x5f\x07", "dBase"),
        ("t.swm", b"ID;Unknown\n\x01\0\0\0", "ArcGIS"),
        ("t.zip", b"PK\x03\x04", "archive"),
        ("t.xyz", b"\x01\x02", "binary format"),
    ],
)
@pytest.mark.parametrize("read", [read_table, read_text])
def test_a_binary_format_is_not_blamed_on_its_encoding(tmp_path, read, name, start, message):
    (tmp_path / name).write_bytes(start + b"\x81\xff\x90" * 20)
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path / name)
    assert "encoding" not in str(caught.value)


def test_an_old_stata_file_takes_an_encoding(tmp_path):
    disguised = "Москва".encode("cp1251").decode("latin-1")
    pd.DataFrame({"id": [disguised]}).to_stata(tmp_path / "t.dta", write_index=False)
    assert read_table(tmp_path / "t.dta", encoding="cp1251")["id"][0] == "Москва"


def test_an_option_that_cannot_be_honoured_is_an_error(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n0.5,1.234\n")
    with pytest.raises(InputError, match="no sheet 'Data'"):
        read_table(tmp_path / "t.csv", sheet="Data")
    with pytest.raises(InputError, match="decimal mark is not ','"):
        read_table(tmp_path / "t.csv", decimal=",")
    with pytest.raises(InputError, match="its own encoding"):
        read_table(save_workbook(tmp_path / "t.xlsx", [["a"], [1]]), encoding="gbk")
