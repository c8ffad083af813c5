"""Runs on a real SLURM of three nodes. `scripts/validate-slurm` provides it, and runs these."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.store.parts import list_parts
from tests.studies import Project, target, wait_until

TEST_BED = os.environ.get("SIMSTUDY_SLURM_TEST_BED")
pytestmark = pytest.mark.skipif(not TEST_BED, reason="run it with scripts/validate-slurm")

CODE = """
import os, socket, time

def sleepy(data, rng):
    if "SLURM_JOB_ID" in os.environ:
        folder = Path(os.environ["FOLDER"])
        (folder / f"fit.{os.environ['SLURM_JOB_ID']}.{socket.gethostname()}").touch()
        if not (folder / "hurry").exists():
            time.sleep(float(os.environ.get("PAUSE", 0.5)))
    return {"mu": data.mean() + rng.normal()}
"""
JOB_PER_NODE = {"cores": 2, "options": {"job_cpu": 16}}


def call(command):
    return subprocess.check_output(command.split(), text=True).strip()


def list_jobs(states="PENDING,RUNNING"):
    """Return the node of each of the runs' jobs, by id."""
    lines = call(f"squeue --noheader --name=simstudy --states={states} --format=%i:%N").split()
    return dict(line.split(":") for line in lines)


def occupy(node, partition="main"):
    options = f"--parsable --exclusive --output=/dev/null -p {partition} -w {node}".split()
    return subprocess.check_output(["sbatch", *options, "--wrap=sleep 3600"], text=True).strip()


def signal_processes(node, number):
    for process in call(f"ip netns pids {node}").split():
        with suppress(ProcessLookupError):
            os.kill(int(process), number)


class Runs:
    def __init__(self, folder):
        self.folder, self.driver = folder, None

    def start(self, replications=4000, precision=None, **cluster):
        self.project = Project(
            self.folder / "study",
            CODE,
            estimators={"sleepy": target("sleepy")},
            replications=replications,
            precision=precision,
            cluster={"kind": "slurm", "interface": "eth0", **cluster},
        )
        # A shard skips the report, but it does not record where `precision` stopped.
        self.driver = self.project.start(*(() if precision else ("--shard", "1/1")))

    def find_working_jobs(self):
        """Return the node of each job that has begun a fit, by id."""
        return dict(file.name.split(".")[1:] for file in self.folder.glob("fit.*"))

    def wait_for_new_jobs(self, n_jobs=1):
        known = self.find_working_jobs().keys()
        wait_until(lambda: len(self.find_working_jobs().keys() - known) >= n_jobs, seconds=300)
        return {job: node for job, node in self.find_working_jobs().items() if job not in known}

    def wait_for_exit(self, status):
        said = self.driver.communicate(timeout=600)[1]
        print("", *(line for line in said.splitlines() if "fits done" not in line), sep="\n")
        assert self.driver.returncode == status and "Traceback" not in said.split("ends:")[0]
        assert not list_jobs()
        return said

    def finish_and_compare(self):
        (self.folder / "hurry").touch()
        said = self.wait_for_exit(0)
        rows = simstudy.load(self.project.out).replications
        assert (rows["status"] == "ok").all()
        assert_frame_equal(rows, self.project.clean_run().replications, check_exact=True)
        return said


@pytest.fixture
def runs(tmp_path, monkeypatch):
    monkeypatch.setenv("FOLDER", str(tmp_path))
    runs = Runs(tmp_path)
    yield runs
    if runs.driver and runs.driver.poll() is None:
        runs.driver.terminate()
        print(runs.driver.communicate()[1])
    for node in ("node1", "node2", "node3"):
        call(f"ip link set {node} up")
        signal_processes(node, signal.SIGCONT)
    call("scancel --me")
    wait_until(lambda: call("sinfo --noheader -p main --format=%t") == "idle", seconds=400)


def test_the_manuals_example_waits_minutes_in_the_queue(runs):
    blockers = [occupy(f"node{n}") for n in (1, 2, 3)]
    runs.start(cores=16, memory="32GB", walltime="04:00:00", max_jobs=20)
    wait_until(lambda: len(list_jobs("PENDING")) == 20)
    queued = list_jobs("PENDING")
    time.sleep(150)
    assert list_jobs("PENDING") == queued
    call(f"scancel {blockers[0]}")
    assert runs.wait_for_new_jobs().keys() <= queued.keys()
    said = runs.finish_and_compare()
    assert "20 pending (Priority, Resources)" in said and said.count("SLURM:") <= 6


def test_a_run_outlasts_the_walltime_on_two_nodes(runs):
    runs.start(**JOB_PER_NODE, walltime="00:01:00", max_jobs=2)
    first = runs.wait_for_new_jobs(2)
    assert len(set(first.values())) == 2
    runs.wait_for_new_jobs(2)
    assert "2 reached the walltime" in runs.finish_and_compare()


@pytest.mark.parametrize("partition", ["main", "spare"], ids=["requeued", "cancelled"])
def test_a_preempted_job_is_replaced(runs, partition):
    runs.start(**JOB_PER_NODE, queue=partition, max_jobs=2)
    (victim, node), _ = runs.wait_for_new_jobs(2).items()
    other = occupy(node, "urgent")
    runs.wait_for_new_jobs()
    assert victim not in list_jobs() and len(list_jobs()) == 2
    runs.finish_and_compare()
    assert call(f"squeue --noheader --jobs={other} --format=%T") == "RUNNING"


@pytest.mark.parametrize("faults", ["cut", "frozen", "cut_and_frozen"])
def test_a_job_whose_node_goes_silent_is_replaced(runs, faults):
    runs.start(**JOB_PER_NODE, max_jobs=2)
    (_, node), _ = runs.wait_for_new_jobs(2).items()
    wait_until(lambda: list_parts(runs.project.out))
    if "cut" in faults:
        call(f"ip link set {node} down")
    if "frozen" in faults:
        signal_processes(node, signal.SIGSTOP)
    runs.wait_for_new_jobs()
    runs.finish_and_compare()


def test_a_suspended_job_is_replaced(runs):
    runs.start(**JOB_PER_NODE, max_jobs=1)
    (victim,) = runs.wait_for_new_jobs()
    call(f"scontrol suspend {victim}")
    runs.wait_for_new_jobs()
    runs.finish_and_compare()
    assert not list_jobs("SUSPENDED")


def test_a_suspended_run_keeps_its_job(runs):
    runs.start(**JOB_PER_NODE, max_jobs=1)
    (job,) = runs.wait_for_new_jobs()
    runs.driver.send_signal(signal.SIGSTOP)
    time.sleep(90)
    runs.driver.send_signal(signal.SIGCONT)
    time.sleep(10)
    assert list(list_jobs()) == [job]
    runs.finish_and_compare()


def test_rounds_of_precision_share_one_job_over_tls(runs, tmp_path, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.01")
    file = str(tmp_path / "my keys.pem")
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    subprocess.run([*request.split(), "-keyout", file, "-out", file], capture_output=True)
    precision = {"quantity": "mu", "measure": "bias", "mcse": 0.03, "max_replications": 5000}
    runs.start(50, precision, cores=2, max_jobs=1, tls={"ca_file": file, "cert": file})
    runs.wait_for_new_jobs()
    assert runs.finish_and_compare().count(" failed, in ") >= 3
    assert len(runs.find_working_jobs()) == 1


def test_surplus_jobs_are_cancelled_while_the_last_fits_run(runs, monkeypatch):
    monkeypatch.setenv("PAUSE", "70")
    runs.start(1, cores=1, max_jobs=5, options={"job_cpu": 16, "n_workers": 5})
    wait_until(lambda: len(list_jobs()) == 5)
    working = runs.wait_for_new_jobs(2)
    wait_until(lambda: list_jobs() == working)
    runs.finish_and_compare()


def test_a_controller_that_hangs_for_a_minute(runs):
    controller = int(Path(TEST_BED, "slurmctld.pid").read_text())
    os.kill(controller, signal.SIGSTOP)
    try:
        runs.start(**JOB_PER_NODE, max_jobs=1)
        time.sleep(60)
    finally:
        os.kill(controller, signal.SIGCONT)
    runs.wait_for_new_jobs()
    wait_until(lambda: len(list_jobs()) == 1)
    assert "sbatch is tried again" in runs.finish_and_compare()


def test_ctrl_c_cancels_running_and_pending_jobs(runs):
    other, _ = occupy("node1"), occupy("node2")
    runs.start(**JOB_PER_NODE, max_jobs=4)
    runs.wait_for_new_jobs()
    assert len(list_jobs("PENDING")) == 3
    os.killpg(runs.driver.pid, signal.SIGINT)
    runs.wait_for_exit(130)
    assert call(f"squeue --noheader --jobs={other} --format=%T") == "RUNNING"


def test_jobs_that_die_at_their_start(runs):
    runs.start(max_jobs=3, options={"job_script_prologue": ["module load python || exit"]})
    assert "module: command not found" in runs.wait_for_exit(1)


def test_jobs_that_hang_at_their_start(runs):
    runs.start(max_jobs=1, start_timeout=5, options={"job_script_prologue": ["date; sleep 600"]})
    assert "had no worker after cluster.start_timeout" in runs.wait_for_exit(1)


def test_workers_that_cannot_reach_the_scheduler(runs):
    runs.start(interface=None, max_jobs=1)
    said = runs.wait_for_exit(1)
    assert "cannot reach the scheduler" in said and "set cluster.interface" in said


def test_a_fit_that_is_longer_than_any_job(runs, monkeypatch):
    monkeypatch.setenv("PAUSE", "3600")
    runs.start(walltime="00:01:00", max_jobs=1)
    assert "keep ending before any fit is finished" in runs.wait_for_exit(1)
    assert len(runs.find_working_jobs()) == 3
