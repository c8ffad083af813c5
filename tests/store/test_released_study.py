"""An upgrade must not recompute a study of a user's own unchanged modules.

simstudy 0.1.0 stored `released_study/stored` from the files beside it, on Python 3.11. Its report
was deleted, and its folder's path in the manifest was replaced. Never regenerate it, and never edit
that study's code.

Files are fingerprinted by syntax tree, so this holds for any version of Python. Functions that are
passed as objects are fingerprinted by bytecode, which differs between versions, and are not here.
"""

import shutil
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.cli import main
from simstudy.store.parts import list_parts, read_rows

RELEASED = Path(__file__).parent / "released_study"
TRIMMED = ["trimmed[share=0]", "trimmed[share=0.2]"]
FITS = {(label, "mu") for label in (*TRIMMED, "boot")} | {("smoother", "means")}
METRIC = {("smoother", "worst")}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "another name")


def run_and_list_computed(folder):
    """Run the study, and return the estimator and quantity of each row that it stored."""
    before = set(list_parts(folder / "stored"))
    # A shard writes no report, which would take most of the time.
    assert main(["run", str(folder / "study.yaml"), "--shard", "1/1"]) == 0
    new_parts = set(list_parts(folder / "stored")) - before
    rows = [row for part in new_parts for row in read_rows(part).to_pylist()]
    return {(row["estimator"], row["quantity"]) for row in rows}


def test_there_is_nothing_to_compute(folder, capsys):
    assert run_and_list_computed(folder) == set()
    assert "Nothing to compute" in capsys.readouterr().err


@pytest.mark.slow
def test_computing_it_afresh_gives_the_stored_rows(folder):
    shutil.rmtree(folder / "stored")
    assert run_and_list_computed(folder) == FITS | METRIC
    afresh = simstudy.load(folder / "stored").replications
    assert len(afresh) == 2 * 3 * (2 + 2 + 5 + 1) and set(afresh["status"]) == {"ok"}
    # Another kind of CPU may change the last digits.
    assert_frame_equal(afresh, simstudy.load(RELEASED / "stored").replications, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("helpers.py", "return 0", "return 1", set()),
        ("helpers.py", "int(share", "round(share", {(label, "mu") for label in TRIMMED}),
        ("model.py", "1 - self.strength", "2 - self.strength", {("smoother", "means")} | METRIC),
        ("model.py", ".max()", ".min()", METRIC),
        ("model.py", "uniform(0.5", "uniform(0.6", FITS | METRIC),
        ("offsets.txt", "-1.0", "-2.0", FITS | METRIC),
    ],
)
def test_an_edit_recomputes_what_depends_on_it(folder, name, old, new, expected):
    file = folder / name
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))
    assert run_and_list_computed(folder) == expected
