"""What a sandbox costs its parent, when its timeout fires, and what it leaves behind."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from simstudy.engine.execution import sandbox as sandbox_module
from simstudy.engine.execution.protocol import Settings
from simstudy.engine.execution.sandbox import Sandbox
from simstudy.engine.execution.supervisor import FitClock
from simstudy.engine.progress import Progress
from simstudy.engine.work import CLOCK_RESTARTS, FITTING, IMPORTING, N_SLOTS, PHASE
from simstudy.errors import IncompleteRun
from simstudy.store.selection import Selection
from simstudy.workflows.run import Run
from tests.studies import Project, target, wait_until

pytestmark = pytest.mark.slow

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses what only Linux can do")

CODE = """
import multiprocessing, os, signal, subprocess, time
from multiprocessing.shared_memory import SharedMemory

HERE = Path(__file__).parent

def nap(data):
    log("nap")
    time.sleep(0.03)
    return {"mu": data[0]}

def crash_once_at_the_end(data):
    if len((HERE / "calls").read_text().split()) == 12 and not (HERE / "crashed").exists():
        (HERE / "crashed").touch()
        os._exit(3)
    return {"mu": data[0]}

def stuck_in_import(data):
    import stuck

def stuck_after_a_fork_imported(data):
    if os.fork() == 0:
        import stuck
    time.sleep(600)

def terminated(data, once):
    if not (once and (HERE / "terminated").exists()):
        (HERE / "terminated").touch()
        os.kill(os.getpid(), signal.SIGTERM)
    return {"mu": 1}

def escape(data, then):
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGALRM):
        signal.signal(number, signal.SIG_IGN)
    if (middle := os.fork()) == 0:
        os.setsid()
        log(f"pid{subprocess.Popen(['sleep', '600']).pid}")
        os._exit(0)
    os.waitpid(middle, 0)
    log(f"pid{os.getpid()}")
    log(f"memory{SharedMemory(create=True, size=8).name}")
    (HERE / "escaped").touch()
    if then == "crash":
        os._exit(1)
    time.sleep(600 if then == "hang" else 0)
    return {"mu": 1}
"""


def make_project(folder, replications=1, **estimators):
    return Project(folder, CODE, estimators=estimators, grid=None, replications=replications)


def open_sandbox(project, timeout=None):
    """Return a sandbox that closes itself, and all of the project's work as one chunk."""
    run = Run(project.study(), Progress())
    chunk = list(run.plan(Selection(run.study.out, run.request)).jobs())
    return closing(Sandbox(run.payload(), timeout)), chunk


def list_endings(result):
    return [(e.estimator, e.start, e.stop, e.status) for e in result.batches[0].entries]


def test_a_child_imports_nothing_that_only_the_driver_needs():
    code = "import sys, simstudy.engine.execution.child; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "pyarrow", "scipy", "hydra", "yaml", "distributed"} & set(loaded)


@linux_only
def test_a_sandbox_takes_one_descriptor_and_no_thread_and_replies_briefly(tmp_path):
    opened, chunk = open_sandbox(make_project(tmp_path, 12, e=target("nap")), timeout=60)
    descriptors, threads = set(os.listdir("/proc/self/fd")), set(threading.enumerate())
    with opened as sandbox:
        result = sandbox.run(chunk, 60)
        assert len(set(os.listdir("/proc/self/fd")) - descriptors) == 1
        assert set(threading.enumerate()) <= threads
    assert list_endings(result) == [("e", 0, 12, "ok")]
    (batch,) = result.batches
    assert len(batch.headers) == 1 and batch.entries[0].seconds >= 12 * 0.03
    assert batch.numbers[:, :2].tolist() == [[0, replication] for replication in range(12)]


def test_a_crash_repeats_little_of_a_long_chunk(tmp_path):
    project = make_project(tmp_path, 12, e=target("nap"), f=target("crash_once_at_the_end"))
    opened, chunk = open_sandbox(project)
    with opened as sandbox:
        result = sandbox.run(chunk, 60)
    assert result.cursor is None and len(result.batches[0].numbers) == 24
    assert [ending for ending in list_endings(result) if ending[3] != "ok"] == [
        ("f", 11, 12, "crashed")
    ]
    assert project.calls()["nap"] <= 12 + 4  # a checkpoint each 0.1 s


@linux_only
def test_the_timeout_fires_around_imports(tmp_path, monkeypatch):
    monkeypatch.setattr(sandbox_module, "_STALLED_IMPORT_SECONDS", 0.2)
    (tmp_path / "stuck.py").write_text("import time\ntime.sleep(600)")
    estimators = {"a": target("stuck_in_import"), "b": target("stuck_after_a_fork_imported")}
    rows = make_project(tmp_path, **estimators).run("timeout=0.3").replications
    assert list(rows["message"]) == [
        "no result within 0.3 s, as an import did not finish",
        "no result within 0.3 s",
    ]


@pytest.mark.parametrize(
    ("seconds_between_looks", "modules_at", "n_looks"),
    [
        (1, lambda look: 0, 11),
        (3600, lambda look: 0, 11),  # suspended
        (1, lambda look: 500, 5 + 11),  # an import hangs
        (1, lambda look: 500 * (look % 2), 5 + 11),  # a loop repeats an import
        (1, lambda look: 500 + look if look < 30 else 0, 30 + 11),  # a long import ends
        (1, lambda look: 500 + look, 120 + 11),  # new modules without end
    ],
)
def test_the_clock_of_a_fit(monkeypatch, seconds_between_looks, modules_at, n_looks):
    slots, look = [0] * N_SLOTS, 0
    slots[PHASE] = FITTING
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: (look + 1) * seconds_between_looks)
        look = -1
        clock = FitClock(Settings(10, 5, N_SLOTS, PHASE, IMPORTING, FITTING, CLOCK_RESTARTS), slots)
        for look in range(1000):
            slots[IMPORTING] = modules_at(look)
            if clock.has_run_out():
                break
    assert look + 1 == n_looks


@linux_only
def test_a_schedulers_signal_is_no_crash_unless_the_call_meets_it_again(tmp_path):
    once, always = target("terminated", once=True), target("terminated", once=False)
    rows = make_project(tmp_path, a=once, b=always).run("timeout=60").replications
    assert list(rows["message"]) == ["", "the process was killed by SIGTERM"]


def list_leftovers(names):
    memory = [name.removeprefix("memory") for name in names if name.startswith("memory")]
    pids = [int(name.removeprefix("pid")) for name in names if name.startswith("pid")]
    assert len(pids) == 2 and len(memory) == 1
    return [*filter(psutil.pid_exists, pids), *set(memory) & set(os.listdir("/dev/shm"))]


@linux_only
@pytest.mark.parametrize(("then", "status"), [("hang", "timeout"), ("crash", "crashed")])
def test_nothing_outlives_a_failed_fit(tmp_path, then, status):
    project = make_project(tmp_path, e=target("escape", then=then))
    opened, chunk = open_sandbox(project, timeout=1.5 if then == "hang" else None)
    with opened as sandbox:
        assert list_endings(sandbox.run(chunk, 60)) == [("e", 0, 1, status)]
        assert not list_leftovers(project.calls())


@linux_only
def test_closing_from_another_thread_ends_the_fit_and_all_that_it_started(tmp_path):
    project = make_project(tmp_path, e=target("escape", then="hang"))
    opened, chunk = open_sandbox(project)
    with ThreadPoolExecutor(1) as pool, opened as sandbox:
        running = pool.submit(sandbox.run, chunk, 60)
        wait_until((tmp_path / "escaped").exists)
    assert not list_leftovers(project.calls())
    assert isinstance(running.exception(), IncompleteRun)


@linux_only
def test_nothing_outlives_a_killed_driver(tmp_path, monkeypatch):
    project = make_project(tmp_path, e=target("escape", then="hang"))
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    driver = project.start("timeout=600")
    wait_until((tmp_path / "escaped").exists)
    assert list(temporary.iterdir())
    os.killpg(driver.pid, signal.SIGKILL)
    errors = driver.communicate(timeout=60)[1]  # this waits for all that share its stderr
    assert "Traceback" not in errors and "leaked" not in errors
    assert not list_leftovers(project.calls()) and not list(temporary.iterdir())
