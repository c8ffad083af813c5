import subprocess
import sys

import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.analysis.results import run_data_of
from simstudy.store import parts, selection
from tests.studies import Project


@pytest.mark.slow
def test_batch_size_changes_nothing(tmp_path, monkeypatch):
    project = Project(tmp_path, draws=2)
    whole = project.run()
    expected = whole.replications, whole.summary
    monkeypatch.setattr(selection, "BATCH_ROWS", 1)
    split = simstudy.load(project.out)
    assert len(list(run_data_of(split).batches())) == 2
    assert_frame_equal(split.replications, expected[0], check_exact=True)
    assert_frame_equal(split.summary, expected[1], check_exact=True)


def test_parts_that_move_under_a_reader_are_found_again(tmp_path):
    project = Project(tmp_path)
    results = project.run()
    for part in parts.list_parts(project.out):
        parts.write_part(project.out, parts.read_rows(part), parts.read_ledger(part, True)[0])
        part.unlink()
    assert len(results.replications) == 40


@pytest.mark.slow
def test_loading_needs_neither_the_code_nor_hydra_nor_dask(tmp_path):
    project = Project(tmp_path)
    project.run()
    (tmp_path / "location.py").unlink()
    script = (
        "import simstudy, sys; print(len(simstudy.load(sys.argv[1]).replications),"
        "{'hydra', 'distributed', 'location'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script, project.out], text=True)
        == "40 set()\n"
    )
