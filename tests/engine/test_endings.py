"""An incomplete run never passes for a complete one."""

import os
import subprocess
import sys

import pytest

import simstudy
from simstudy.cli import main
from simstudy.engine.planning.plan import Shard
from simstudy.errors import IncompleteRun
from simstudy.store.writer import PartWriter
from simstudy.workflows.run import Run
from tests.studies import Project, target

pytestmark = pytest.mark.slow


def test_a_closed_pipe_fails_a_run_but_not_a_listing(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    statuses = [
        subprocess.call([sys.executable, "-m", "simstudy", *words], stdout=writer, stderr=writer)
        for words in (["run", Project(tmp_path).file], ["schema"])
    ]
    os.close(writer)
    assert statuses == [1, 0]


def test_an_estimator_cannot_end_a_serial_run_with_status_0(tmp_path):
    code = "import os\n\ndef leave(data):\n    os._exit(0)"
    driver = Project(tmp_path, code, estimators={"e": target("leave")}).start()
    assert "called os._exit(0)" in driver.communicate(timeout=60)[1] and driver.returncode == 1


def test_sys_exit_anywhere_in_a_run_is_a_failure(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Run, "complete", lambda _: sys.exit(0))
    assert main(["run", str(Project(tmp_path).file)]) == 1
    assert "called sys.exit(0)" in capsys.readouterr().err


def test_rows_that_vanish_are_an_error_however_the_run_began(tmp_path, monkeypatch):
    project = Project(tmp_path)
    monkeypatch.setattr(PartWriter, "add", lambda *_: None)
    with pytest.raises(IncompleteRun, match="40 fits of this run cannot be found"):
        simstudy.run(project.file)
    with pytest.raises(IncompleteRun, match="20 fits of this run cannot be found"):
        project.run(shard=Shard(1, 2))
    assert main(["run", str(project.file), "--shard", "1/2"]) == 1
