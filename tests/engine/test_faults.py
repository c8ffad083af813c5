"""Real crashes, hangs and signals."""

import os
import signal
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.cli import main
from simstudy.engine.planning.plan import Shard
from simstudy.engine.progress import Progress
from simstudy.workflows.run import Run
from tests.studies import CONFIG, Project, target, wait_until

pytestmark = pytest.mark.slow

CODE = """
import ctypes, os, resource, signal, sys, time

def strike(how):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if how == "segfault":
        ctypes.string_at(0)
    if how == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    if how == "hang":
        ctypes.PyDLL(None).sleep(600)  # C code that holds the GIL
    (os._exit if how == "_exit" else sys.exit)(0)

def lowest(data, how, at):
    if data[0] == at:
        strike(how)
    return {"mu": data[0]}

def deadly_metric(estimate, truth, data, at):
    return lowest(data, "segfault", at)["mu"]

def deadly_dgp(rng, n, mu):
    if rng.random() < 0.3:
        strike("segfault")
    return normal(rng, n, mu)

class DeadlySetUp:
    def __init__(self):
        strike("killed")
    def __call__(self, data): ...

def slow_import(data):
    import sleepy
    return {"mu": 1}

def gated(data):
    log(f"pid{os.getpid()}")
    if Path(__file__).with_name("slow").exists():
        time.sleep(0.05)
    return {"mu": data[0]}
"""
# Its import outlasts the timeout, but only in the first process.
SLEEPY = """
import os, time

if not os.path.exists(mark := os.environ["SLEPT"]):
    time.sleep(2.5)
    os.mkdir(mark)
"""


def test_a_crash_exit_or_timeout_costs_one_row(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("SLEPT", str(tmp_path_factory.mktemp("outside") / "slept"))
    project = Project(tmp_path, CODE, grid=None)
    clean = project.run()
    at = float(simstudy.replay(clean, replication=6).data[0])
    expected = {
        "segfault": "crashed",
        "killed": "crashed",
        "_exit": "crashed",
        "exit": "error",
        "hang": "timeout",
    }
    (tmp_path / "sleepy.py").write_text(SLEEPY)
    estimators = {how: target("lowest", how=how, at=at) for how in expected}
    project.configure(
        estimators={**estimators, **CONFIG["estimators"], "importing": target("slow_import")},
        metrics={"m": target("deadly_metric", estimand="mu", at=at, where={"estimator": "mean"})},
        grid=None,
        timeout=2,
    )
    rows = project.run("cluster=local", "cluster.workers=1", f"out={tmp_path}/new").replications
    failed = rows[rows["status"] != "ok"]
    assert dict(zip(failed["estimator"], failed["status"], strict=True)) == expected | {
        "mean": "crashed"
    }
    assert set(failed["replication"]) == {6} and len(rows) == 90
    assert failed.query("estimator == 'mean'")["quantity"].item() == "m"
    assert "SIGSEGV" in failed["message"].iloc[0]
    others = rows.query("estimator in ['mean', 'median'] and quantity == 'mu'")
    assert_frame_equal(others.reset_index(drop=True), clean.replications, check_exact=True)


def test_crashes_in_the_dgp_and_in_set_up(tmp_path):
    estimators = {"doomed": target("DeadlySetUp"), "mean": target("mean")}
    dgp = target("deadly_dgp", n=3, mu=0)
    status = (
        Project(tmp_path, CODE, dgp=dgp, estimators=estimators, grid=None, timeout=60).run().status
    )
    lost = status.loc["mean", "dgp_error"]
    assert (
        0 < lost < 10 and status.loc["mean", "ok"] == status.loc["doomed", "crashed"] == 10 - lost
    )


def is_alive(pid):
    status = Path(f"/proc/{pid}/stat")
    try:
        return status.read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.fixture
def slow(tmp_path):
    (tmp_path / "slow").touch()
    return Project(tmp_path, CODE, estimators={"g": target("gated")}, replications=1000)


def assert_resumes(project):
    (project.folder / "slow").unlink()
    missing = simstudy.load(project.out).status["missing"].sum()
    assert 0 < missing < 2000
    project.calls()
    resumed = project.run()
    assert sum(project.calls().values()) == missing
    assert_frame_equal(resumed.replications, project.clean_run().replications, check_exact=True)


@pytest.mark.parametrize(
    ("cluster", "sign", "status"),
    [("local", signal.SIGINT, 130), ("serial", signal.SIGINT, 130), ("local", signal.SIGKILL, -9)],
)
@pytest.mark.end_to_end
def test_an_interrupted_run_carries_on_and_leaves_no_process(slow, cluster, sign, status):
    process = slow.start(f"cluster={cluster}")
    slow.wait_for_rows()
    assert main(["status", str(slow.out)]) == 0
    os.killpg(process.pid, sign)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == status
    pids = [name.removeprefix("pid") for name in slow.calls()]
    wait_until(lambda: not any(map(is_alive, pids)), seconds=10)
    assert_resumes(slow)


def test_a_full_disk_ends_the_run_cleanly(slow, monkeypatch, capsys):
    write = Path.write_bytes

    def fill_up(path, data):
        if path.parent.name == "parts" and list(path.parent.iterdir()):
            write(path, data[:10])
            raise OSError(28, "No space left on device")
        return write(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        assert main(["run", str(slow.file)]) == 1
    assert "No space left on device. What was stored is safe" in capsys.readouterr().err
    assert len(list((slow.out / "parts").iterdir())) == 1
    assert_resumes(slow)


def test_runs_side_by_side_leave_each_row_once(slow):
    slow.configure(estimators={"g": target("gated")}, replications=30)
    other = slow.start("--shard", "1/2")
    wait_until((slow.folder / "calls").exists)
    slow.run("replications=20")
    slow.run(shard=Shard(2, 2))
    other.communicate(timeout=60)
    assert other.returncode == 0
    (slow.folder / "slow").unlink()
    slow.calls()
    together = slow.run()
    assert not slow.calls()
    assert_frame_equal(together.replications, slow.clean_run().replications, check_exact=True)


def test_an_edit_in_mid_run_does_not_reach_workers(tmp_path):
    project = Project(tmp_path, timeout=60)
    clean = project.clean_run("timeout=null")
    run = Run(project.study(), Progress())
    project.edit("data.mean()", "99.0")
    assert_frame_equal(run.complete().replications, clean.replications, check_exact=True)


def test_a_traceback_starts_in_the_users_code(tmp_path, capsys):
    code = "def broken(data):\n    raise ValueError('no')"
    Project(tmp_path, code, estimators={"e": target("broken")}).run()
    frames = [line for line in capsys.readouterr().err.splitlines() if 'File "' in line]
    assert len(frames) == 1 and "location.py" in frames[0]
