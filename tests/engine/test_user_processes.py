"""Users' code starts processes of its own."""

import multiprocessing
import subprocess
import sys

import joblib
import pytest

from simstudy.engine.progress import Progress
from simstudy.workflows.run import Run
from tests.studies import Project, target

pytestmark = pytest.mark.slow

# This module imports nothing heavy, so that its processes start quickly.
WORK = """
import os

def scaled(x):
    return 2 * x * int(os.environ["OMP_NUM_THREADS"])
"""
CODE = """
import multiprocessing, os, sys, time
from concurrent.futures import ProcessPoolExecutor
import work

def pooled(data, how):
    if how == "joblib":
        from joblib import Parallel, delayed
        return {"v": Parallel(2)([delayed(work.scaled)(21)])[0]}
    if how == "futures":
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return {"v": pool.submit(work.scaled, 21).result()}
    if how == "os.fork":
        if (pid := os.fork()) == 0:
            sys.exit(42)
        return {"v": os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])}
    with multiprocessing.get_context(how).Pool(1) as pool:
        value = pool.apply(work.scaled, [21])
        pool.apply_async(time.sleep, [600])  # so that only SIGTERM can end the pool
        return {"v": value}
"""
# joblib adds methods of its own to this list, once it has been imported.
METHODS = [how for how in multiprocessing.get_all_start_methods() if not how.startswith("loky")]
WAYS = [*METHODS, "futures", "joblib", *(["os.fork"] if "fork" in METHODS else [])]


def make_project(folder, ways):
    (folder / "work.py").write_text(WORK)
    estimators = {how.replace(".", "_"): target("pooled", how=how) for how in ways}
    return Project(folder, CODE, estimators=estimators, grid=None, replications=1)


@pytest.mark.parametrize("timeout", ["null", "60"])
@pytest.mark.end_to_end
def test_new_processes_get_the_snapshot(tmp_path, timeout):
    project = make_project(tmp_path, WAYS)
    run = Run(project.study(f"timeout={timeout}"), Progress())
    if timeout == "null":
        project.edit("2 * x", "3 * x", "work.py")
    else:  # as on a remote worker
        (tmp_path / "work.py").unlink()
    path = list(sys.path)
    rows = run.complete().replications
    assert list(rows["message"]) == list(rows["warning"]) == [""] * len(WAYS)
    assert list(rows["value"]) == [42] * len(WAYS)
    assert sys.path == path


def test_joblib_workers_are_not_shared_with_the_caller_or_the_next_run(tmp_path):
    project = make_project(tmp_path, ["joblib"])
    with joblib.Parallel(2) as callers:
        assert project.run().replications["value"].item() == 42
        project.edit("2 * x", "3 * x", "work.py")
        assert project.run().replications["value"].item() == 63
        assert callers([joblib.delayed(abs)(-1)]) == [1]


SCRIPT = """
import multiprocessing
import simstudy
from simstudy.cli import main

print("started", flush=True)
main(["run", "location.yaml", "--shard", "1/1"])
print(*simstudy.load("runs/location").replications["value"])

def start(value):
    global FACTOR
    FACTOR = value

def scaled(x):
    return FACTOR * x

def pooled(data):
    with multiprocessing.get_context("spawn").Pool(1, start, [3]) as pool:
        return {"v": pool.apply(scaled, [21])}

open("live.yaml", "w").write(
    "{dgp: {_target_: location.normal, n: 2, mu: 0}, estimators: {e: {_target_: __main__.pooled}},"
    " replications: 1, cluster: serial, timeout: 60}"
)
main(["run", "live.yaml", "--shard", "1/1"])
print(*simstudy.load("runs/live").replications["value"])
"""


def test_a_script_needs_no_guard_and_its_own_functions_reach_a_pool(tmp_path):
    make_project(tmp_path, METHODS[:2])
    (tmp_path / "script.py").write_text(SCRIPT)
    ended = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    lines = [line for line in ended.stdout.splitlines() if not line.startswith("Shard")]
    assert lines == ["started", " ".join(["42.0"] * len(METHODS[:2])), "63.0"], ended.stderr
    assert "Traceback" not in ended.stderr
