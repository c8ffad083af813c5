"""What a whole run says of identical replications, prints and the hash seed."""

import io
import os
import pdb
import random
import subprocess
import sys

import numpy as np
import pytest

import simstudy
from simstudy import Sample, SimstudyWarning
from simstudy.engine.execution import set_order
from simstudy.engine.execution.print_capture import MOST_PRINTED_BYTES, PrintCapture
from simstudy.engine.progress import Progress
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study
from tests.studies import Project, target


def complete(out, dgp, estimators, quiet=False, **keys):
    study = {"dgp": dgp, "estimators": estimators, "replications": 6, "cluster": "serial"}
    return Run(checked_study(study | keys | {"out": out}), Progress(quiet)).complete()


def draw(rng, kind="fresh"):
    if kind == "ignored":
        rng.random()
    if kind == "rare":
        return Sample(rng.random(30) < 1e-9)
    return Sample((rng if kind == "fresh" else np.random.default_rng(42)).normal(size=30))


def mean(data):
    return {"v": data.mean()}


@pytest.mark.slow
def test_identical_replications_are_named_and_constant_estimators_are_not(tmp_path, capsys):
    estimators = {"mean": mean, "never": lambda data: {"v": 0.0}}
    grid = {"dgp": {"kind": ["fresh", "seeded", "rare", "ignored"]}}
    complete(tmp_path / "a", draw, estimators, grid=grid)
    assert "identical at (dgp.kind=seeded), (dgp.kind=ignored): " in capsys.readouterr().err
    complete(tmp_path / "b", draw, estimators, grid=grid, replications=1)
    complete(tmp_path / "c", draw, {"boot": lambda data, rng: {"v": rng.choice(data)}}, grid=grid)
    assert "identical" not in capsys.readouterr().err


def test_a_quiet_serial_run_warns_and_leaves_the_global_generators_alone(tmp_path):
    before = np.random.get_state()[1].tolist(), np.random.get_state()[2], random.getstate()
    with pytest.warns(SimstudyWarning, match="In the estimator e, .* will not repeat"):
        complete(
            tmp_path, draw, {"e": lambda data: {"v": np.random.rand() + random.random()}}, True
        )
    assert (
        np.random.get_state()[1].tolist(),
        np.random.get_state()[2],
        random.getstate(),
    ) == before


NOISY = """
import ctypes, os, sys

def noisy(data):
    print("from Python")
    print("to stderr", file=sys.stderr)
    ctypes.CDLL(None).puts(b"from C")
    return {"mu": hash("text")}

def dies(data):
    os.write(2, b"last words")
    os._exit(3)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="no C library by that name, and no exec")
def test_prints_go_to_a_log_and_the_hash_seed_is_fixed(tmp_path, capfd):
    estimators = {"noisy": target("noisy"), "dies": target("dies")}
    project = Project(tmp_path, NOISY, estimators=estimators, replications=1, grid=None)
    in_child = project.run("timeout=60").replications.set_index("estimator")["value"]["noisy"]
    log = project.out / "logs" / "printed.log"
    assert log.read_text().count("from C") >= 1 and "last words" in log.read_text()
    assert capfd.readouterr().err.count(str(log)) == 1
    project.configure(estimators={"noisy": target("noisy")}, replications=3, grid=None, out="own")
    command = [sys.executable, "-m", "simstudy", "run", str(project.file), "--shard", "1/1"]
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    shown = subprocess.check_output(
        command, env=environment, cwd=tmp_path, stderr=subprocess.STDOUT
    )
    assert b"from" not in shown and b"to stderr" not in shown and shown.count(b"printed-1.log") == 1
    lines = (tmp_path / "own" / "logs" / "printed-1.log").read_text().splitlines()
    assert sorted(lines) == sorted(["from Python", "to stderr", "from C"] * 3)
    assert set(simstudy.load(tmp_path / "own").replications["value"]) == {in_child}


def test_the_log_is_bounded(tmp_path, capfd):
    complete(tmp_path, draw, {"e": lambda data: print("x" * 300_000) or {"v": 1.0}})
    text = (tmp_path / "logs" / "printed.log").read_text()
    assert MOST_PRINTED_BYTES < len(text) < MOST_PRINTED_BYTES + 100 and "log is full" in text
    assert "xxx" not in "".join(capfd.readouterr())


def test_a_debugger_gets_the_terminal_back(capsys):
    capture = PrintCapture()
    capture.start()
    print("hidden")
    pdb.Pdb(stdin=io.StringIO()).message("prompt")
    print("shown")
    assert capture.take_text() == "hidden\n"
    capture.close()
    assert capsys.readouterr().out == "prompt\nshown\n"


def sum_in_set_order(values):
    return sum(values[name] for name in set(values) - {"a"})


@pytest.mark.slow
def test_a_serial_run_names_code_that_may_follow_the_hash_seed_once(tmp_path, capsys, monkeypatch):
    def harmless(data):
        return {"v": len(set(data)) + sorted({*data})[0] + (str(data) in {"a", "b"})}

    monkeypatch.setattr(set_order, "has_fixed_hash_seed", lambda: False)
    estimators = {"a": harmless, "b": lambda data: {"v": sum_in_set_order({"b": data[0]})}}
    for out in "ab":
        complete(tmp_path / out, draw, estimators)
    message = capsys.readouterr().err
    assert message.count("uses a set") == message.count("sum_in_set_order uses a set") == 1
