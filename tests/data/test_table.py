import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simstudy.data import delimited, find_column, numbers, read_table
from simstudy.errors import InputError, SimstudyWarning

CLEAN = "id,name,n,value\n01001,NA,1,1234.5\n01003,Köln,2,\n01005,a b,3,-0.25\n"
EXPECTED = {
    "id": ["01001", "01003", "01005"],
    "name": ["NA", "Köln", "a b"],
    "n": [1, 2, 3],
    "value": [1234.5, np.nan, -0.25],
}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
VARIANTS = {
    "clean": CLEAN,
    "windows": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "decimal comma": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace("1234", "1\u00a0234").replace("-", "−"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=;\n" + SEMICOLONS,
    "titles": "Income, by county\n# exported today\n\n" + CLEAN,
    "group row": "Place,,Numbers,\n" + CLEAN,
    "units row": f"{HEADER}\n,,count,€\n{BODY}",
    "empty rows": CLEAN.replace("\n01003", "\n,,,\n\n01003") + ",,,\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "total and footnote": CLEAN + "Total,,6,1234.25\n\nSource: the census\n",
    "NA": CLEAN.replace("2,\n", "2,NA\n"),
    "stata missing": CLEAN.replace("2,\n", "2,.\n"),
    "decomposed accent": CLEAN.replace("ö", "o\u0308"),
    "R row names": "".join(f'"{i or ""}",{line}\n' for i, line in enumerate(CLEAN.splitlines())),
    "R write.table": '"id" "name" "n" "value"\n"1" "01001" "NA" 1 1234.5\n'
    '"2" "01003" "Köln" 2 NA\n"3" "01005" "a b" 3 -0.25\n',
}


def assert_expected(frame):
    pd.testing.assert_frame_equal(frame, pd.DataFrame(EXPECTED))


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning")
@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("name", VARIANTS)
def test_a_table_reads_the_same_however_it_was_saved(saved, monkeypatch, name, is_large):
    path = saved(VARIANTS[name])
    if is_large:
        monkeypatch.setattr(delimited, "_HEAD_BYTES", path.stat().st_size)
    assert_expected(read_table(path))


def test_a_large_clean_file_takes_the_arrow_path(saved, monkeypatch):
    values = np.random.default_rng(0).normal(size=60_000)
    path = saved("k,x\n" + "".join(f"m{i % 3},{x!r}\n" for i, x in enumerate(values.tolist())))
    monkeypatch.delattr(delimited, "from_rows")
    np.testing.assert_array_equal(read_table(path)["x"], values)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(saved, encoding):
    assert_expected(read_table(saved(CLEAN, encoding)))


def test_another_script_needs_its_encoding_named(saved):
    path = saved("id,x\nМосква,1\n", "cp1251")
    with pytest.raises(InputError, match="line 2.*encoding"):
        read_table(path)
    assert read_table(path, encoding="cp1251")["id"][0] == "Москва"


def test_other_formats(tmp_path):
    frame = pd.DataFrame(EXPECTED)
    frame.to_parquet(tmp_path / "t.parquet")
    frame.to_stata(tmp_path / "t.dta", write_index=False, version=118)
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(CLEAN.encode()))
    assert_expected(read_table(tmp_path / "t.parquet"))
    assert_expected(read_table(tmp_path / "t.dta").astype({"n": int}))
    assert_expected(read_table(tmp_path / "t.csv.gz"))
    assert_expected(read_table(frame.set_index("id")))


def test_a_workbook_with_a_cover_sheet_a_title_and_formatted_ids(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    rows = [[1001, "NA", 1, 1234.5], [1003, "Köln", 2.0, None], [1005, "a b", "3", -0.25]]
    for row in [["Income"], [], list(EXPECTED), *rows]:
        sheet.append([None, *row])
    for cell in sheet["B"]:
        cell.number_format = "00000"
    book.save(tmp_path / "t.xlsx")
    with pytest.warns(SimstudyWarning, match="largest sheet, 'Data'"):
        assert_expected(read_table(tmp_path / "t.xlsx"))
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        read_table(tmp_path / "t.xlsx", sheet="Date")


def test_an_ambiguous_mark_follows_the_other_columns_or_the_option(saved):
    assert read_table(saved("a;b\n1.234;0,5\n"))["a"][0] == 1234
    assert read_table(saved("a;b\n1.234;0.5\n"))["a"][0] == 1.234
    assert read_table(saved("a,b\n1.234,5\n"))["a"][0] == 1.234
    for text in ("a;b\n1.234;5\n", 'a,b\n"1,234",5\n'):
        with pytest.raises(InputError, match="decimal mark or separate thousands"):
            numbers(read_table(saved(text)), "a")
    assert read_table(saved('a,b\n"1,234",5\n'), decimal=".")["a"][0] == 1234


def test_columns_are_found_loosely_and_kept_as_text_on_request(saved):
    frame = read_table(saved("Std Error ,code\n1,1.10\n2,1.1\n"), text=["CODE"])
    assert find_column(frame, "std_error") == "Std Error"
    assert frame["code"].tolist() == ["1.10", "1.1"]
    with pytest.raises(InputError, match="Did you mean 'code'"):
        find_column(frame, "cod")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows of data"),
        ("a,a\n1,2\n", "more than one column named a"),
        ("id,a\nx,1,5\ny,2,5\n", "line 2 has 3 cells"),
        ('id,a\nx,1\n"y,2\nz,3\n', "line 3: a quote is never closed"),
        ("id,a\nx,1\ny,#DIV/0!\nz,3\n", r"'#DIV/0!' \(data row 2\)"),
        ("id,a\nx,about 1\ny,2\nz,3\n", r"'about 1' \(data row 1\)"),
        ("id;a\nx;1.5\ny;2,5\n", "one kind of decimal mark"),
        ('{"a": [1]}', "JSON or HTML"),
    ],
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        numbers(read_table(saved(text)), "a")


@pytest.mark.parametrize("name", ["t.parquet", "t.dta", "t.xlsx", "t.csv.gz"])
def test_damaged_and_absent_files_are_named(tmp_path, name):
    with pytest.raises(InputError, match="does not exist"):
        read_table(tmp_path / name)
    (tmp_path / name).write_bytes(b"PK\x03\x04 and nothing else")
    with pytest.raises(InputError, match="cannot be read"):
        read_table(tmp_path / name)
