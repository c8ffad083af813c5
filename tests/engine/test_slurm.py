"""Workers as SLURM jobs."""

import os
import subprocess

import pytest
from pandas.testing import assert_frame_equal

from simstudy import InputError
from tests.studies import Project, target, wait_until

CODE = """
import os, time

def remote(data, table):
    from helper import offset
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return {"mu": data[0] + offset() + float(Path(table).read_text())}
"""


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path / "driver", CODE, estimators={"r": target("remote", table="t.txt")})
    (project.folder / "helper.py").write_text("def offset():\n    return 10")
    (project.folder / "t.txt").write_text("100")
    return project


SBATCH = """#!/bin/sh
if [ "$1" = --test-only ]; then ! grep 'p nowhere' >&2; exit; fi
cp "$1" "$STUBS/job.$$"
setsid bash "$STUBS/job.$$" >/dev/null 2>&1 </dev/null &
echo $! >> "$STUBS/submitted"
echo "Submitted batch job $!"
"""
SCANCEL = '#!/bin/bash\necho "$1" >> "$STUBS/cancelled"\nkill -9 -- "-$1"\n'


def test_slurm_with_stub_commands(project, tmp_path, monkeypatch):
    for name, script in (("sbatch", SBATCH), ("scancel", SCANCEL)):
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("STUBS", str(tmp_path))
    with pytest.raises(InputError, match="sbatch refuses"):
        project.run("cluster=slurm", "cluster.queue=nowhere")
    with pytest.raises(InputError, match="shell characters"):
        project.run("cluster=slurm", "cluster.account='a; b'")
    rows = project.run("cluster=slurm", "cluster.max_jobs=1").replications
    assert_frame_equal(rows, project.clean_run().replications, check_exact=True)
    submitted, cancelled = (
        (tmp_path / name).read_text().split() for name in ("submitted", "cancelled")
    )
    assert submitted and set(submitted) == set(cancelled)


@pytest.mark.skipif("SLURM_CONF" not in os.environ, reason="run it under scripts/with-slurm")
def test_real_slurm_scales_up_and_cancels_its_jobs(project, monkeypatch):
    def queued():
        return subprocess.check_output(
            ["squeue", "--noheader", "--name=simstudy"], text=True
        ).splitlines()

    clean = project.clean_run("replications=300").replications
    monkeypatch.setenv("PAUSE", "0.1")
    words = ["cluster=slurm", "cluster.max_jobs=2", "replications=300"]
    driver = project.start(*words)
    project.wait_for_rows()
    wait_until(lambda: len(queued()) == 2)
    driver.terminate()
    assert "Traceback" not in driver.communicate(timeout=60)[1] and driver.returncode == 130
    wait_until(lambda: not queued(), seconds=30)
    monkeypatch.delenv("PAUSE")
    assert_frame_equal(project.run(*words).replications, clean, check_exact=True)
    wait_until(lambda: not queued(), seconds=30)
