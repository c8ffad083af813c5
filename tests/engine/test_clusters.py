"""Real `dask scheduler` and `dask worker` processes on loopback."""

import json
import os
import platform
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy import InputError
from simstudy.cli import main
from simstudy.engine.execution import admission, dask_executor
from simstudy.engine.execution.connection import as_expression
from simstudy.engine.execution.versions import describe_version_difference
from simstudy.engine.progress import Progress
from tests.studies import Project, target, wait_until

pytestmark = pytest.mark.slow

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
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


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes, self.options = folder, [], []

    def start(self, *words, **environment):
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK, *self.options]
        process = subprocess.Popen(
            command, cwd=self.folder, env=os.environ | environment, stderr=subprocess.DEVNULL
        )
        self.processes.append(process)
        return process

    def scheduler(self, protocol="tcp"):
        file = self.folder / "scheduler.json"
        process = self.start(
            "scheduler", "--port", "0", "--protocol", protocol, "--scheduler-file", file
        )
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.overrides = ["cluster=remote", f"cluster.address={self.address}"]
        return process

    def worker(self, **settings):
        return self.start("worker", self.address, "--nthreads", "1", "--no-nanny", **settings)


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.wait()


@pytest.mark.end_to_end
def test_workers_without_the_files_join_and_die_in_mid_run(project, cluster, tmp_path):
    clean = project.clean_run("replications=200").replications
    cluster.scheduler()
    out = project.out = tmp_path / "out"
    driver = project.start(*cluster.overrides, "replications=200", f"out={out}", "--shard", "1/1")
    wait_until((out / "manifest.json").exists)
    shutil.rmtree(project.folder)  # from here on, only the driver's memory has the code
    doomed = cluster.worker(PAUSE="0.2")
    project.wait_for_rows()
    doomed.kill()
    cluster.worker()
    assert "Traceback" not in driver.communicate(timeout=60)[1] and driver.returncode == 0
    rows = simstudy.load(out).replications
    assert len(rows) == 400 and (rows["value"] > 100).all()
    assert_frame_equal(rows, clean, check_exact=True)


def test_a_finished_run_leaves_no_process_on_the_workers(project, cluster):
    cluster.scheduler()
    worker = psutil.Process(cluster.worker().pid)
    assert len(project.run(*cluster.overrides).replications) == 20
    wait_until(lambda: not worker.children(), seconds=10)


@pytest.mark.end_to_end
def test_tls_and_a_lost_scheduler(project, cluster, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl makes the test's certificate")
    key, cert = tmp_path / "key.pem", tmp_path / "cert.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    subprocess.run(
        [*request.split(), "-keyout", key, "-out", cert], check=True, capture_output=True
    )
    cluster.options = ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
    scheduler = cluster.scheduler("tls")
    cluster.worker(PAUSE="0.1")
    with pytest.raises(InputError, match="cluster.tls"):
        project.run(*cluster.overrides)
    tls = f"cluster.tls={{ca_file: {cert}, cert: {cert}, key: {key}}}"
    driver = project.start(*cluster.overrides, tls, "replications=500")
    project.wait_for_rows()
    scheduler.kill()
    message = driver.communicate(timeout=60)[1]
    assert driver.returncode == 1 and "was lost" in message and "Traceback" not in message
    resumed = project.run("replications=500").replications
    assert_frame_equal(
        resumed, project.clean_run("replications=500").replications, check_exact=True
    )


def make_package(folder, version):
    """Return a PYTHONPATH on which the installed package `third` has this version."""
    site = folder / version / "site-packages"
    site.mkdir(parents=True)
    (site / "third.py").write_text(f"__version__ = '{version}'\nVALUE = {version}")
    return os.pathsep.join([str(site), str(Path(simstudy.__file__).parents[1])])


@pytest.mark.end_to_end
def test_mismatched_workers_are_named_and_left_out(cluster, tmp_path, monkeypatch):
    code = "import third\n\ndef fit(data):\n    return {'mu': third.VALUE}"
    project = Project(tmp_path / "driver", code, estimators={"e": target("fit")})
    matching = make_package(tmp_path, "1.0")
    monkeypatch.syspath_prepend(matching.split(os.pathsep)[0])
    monkeypatch.setitem(dask_executor._SECONDS_FOR_A_MATCH, "remote", 0)
    cluster.scheduler()
    cluster.worker(PYTHONPATH=make_package(tmp_path, "2.0"))
    with pytest.raises(
        InputError, match="no worker matches.* third 2.0, and the run has third 1.0"
    ):
        project.run(*cluster.overrides)

    edited = shutil.copytree(Path(simstudy.__file__).parent, tmp_path / "edited/simstudy")
    with open(edited / "engine/replication/streams.py", "a") as file:
        file.write("EDITED = True")
    cluster.worker(PYTHONPATH=os.pathsep.join([str(edited.parent), matching]))
    warnings = []

    def warn(_, message):
        warnings.append(message)
        if len(warnings) == 2:
            cluster.worker(PYTHONPATH=matching)

    monkeypatch.setattr(Progress, "warn", warn)
    monkeypatch.setitem(dask_executor._SECONDS_FOR_A_MATCH, "remote", 60)
    results = project.run(*cluster.overrides)
    assert results.replications["value"].tolist() == [1.0] * 20
    assert sorted(message.partition(" is left out: ")[2] for message in warnings) == [
        "it has third 2.0, and the run has third 1.0.",
        "its simstudy source differs from the run's in simstudy/engine/replication/streams.py.",
    ]
    (versions,) = simstudy.load(project.out).manifest["computed_with"]
    assert (versions["third"], versions["python"]) == ("1.0", platform.python_version())
    sys.modules.pop("third")


@pytest.mark.parametrize(
    ("python", "package", "expected"),
    [
        ("2.7", simstudy, r"it has Python 3\.\d+, and the run has 2\.7"),
        (None, SimpleNamespace(__version__="0.0.1"), "it has simstudy 0.0.1, and the run has 9"),
        (None, None, "it has no simstudy"),
    ],
)
def test_a_worker_says_how_it_differs_without_simstudy(monkeypatch, python, package, expected):
    begin_shift = eval(as_expression(admission.begin_shift), {})
    monkeypatch.setitem(sys.modules, "simstudy", package)
    with pytest.raises(ImportError, match=expected):
        begin_shift(python or "{}.{}".format(*sys.version_info), "9", {})


def test_versions_are_those_of_the_copy_that_would_be_imported(tmp_path, monkeypatch):
    for folder, version in (("hidden", "1.0"), ("first", "2.0")):
        record = tmp_path / folder / f"other_name-{version}.dist-info"
        record.mkdir(parents=True)
        (record / "RECORD").write_text("fourth.py,,\n")
        (tmp_path / folder / "fourth.py").write_text("raise AssertionError")
        monkeypatch.syspath_prepend(tmp_path / folder)
    assert describe_version_difference({"fourth": "2.0", "numpy": np.__version__}) is None
    assert describe_version_difference({"fourth": "1.0", "fifth": "3"}) == (
        "it has fourth 2.0, and the run has fourth 1.0; it has no fifth, and the run has fifth 3"
    )


def test_a_scheduler_with_another_dask_is_not_called_absent(project, cluster, monkeypatch):
    import distributed

    cluster.scheduler()
    theirs = distributed.__version__
    monkeypatch.setattr(distributed, "__version__", "2099.1.0")
    monkeypatch.setattr(distributed.Client, "_update_scheduler_info", None)
    with pytest.raises(
        InputError, match=f"answers, but.* has Dask {theirs}, and this is Dask 2099"
    ):
        project.run(*cluster.overrides)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGSTOP")
@pytest.mark.end_to_end
def test_a_suspended_run_carries_on(tmp_path, monkeypatch):
    code = """
    import time

    def wait(data):
        log("wait")
        while not Path(__file__).with_name("go").exists():
            time.sleep(0.05)
        return {"mu": 1.0}
    """
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL", "1s")
    project = Project(tmp_path, code, estimators={"e": target("wait")})
    driver = project.start("cluster=local", "cluster.workers=1", "--shard", "1/1")
    wait_until((tmp_path / "calls").exists)
    os.killpg(driver.pid, signal.SIGSTOP)
    time.sleep(5.5)  # Dask allows any worker ten heartbeats, which is 5 s
    (tmp_path / "go").touch()
    os.killpg(driver.pid, signal.SIGCONT)
    driver.communicate(timeout=60)
    assert driver.returncode == 0 and project.calls() == {"wait": 20}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on open files")
@pytest.mark.parametrize(
    ("soft", "hard", "is_enough"), [(256, 256, True), (64, 4096, True), (100, 100, False)]
)
def test_128_workers_under_a_limit_on_open_files(soft, hard, is_enough):
    program = f"""if True:
    import resource
    from simstudy.engine.execution.open_files import fit_workers_to_file_limit, raised_file_limit

    resource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard}))
    with raised_file_limit():
        print(fit_workers_to_file_limit(128, print))
    assert resource.getrlimit(resource.RLIMIT_NOFILE) == ({soft}, {hard})
    """
    *notes, n = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    if is_enough:
        assert (notes, n) == ([], "128")
    else:
        assert 0 < int(n) < 100 and f"using {n} workers instead of 128" in notes[0]


def test_an_unreachable_address(project, capsys):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        words = ["cluster=remote", f"cluster.address={address}", "cluster.connect_timeout=0.5"]
        assert main(["run", str(project.file), *words]) == 2
    assert f"no Dask scheduler answers at {address}" in capsys.readouterr().err


def test_a_local_cluster_listens_on_loopback_only(tmp_path):
    code = """
    import psutil

    def exposed(data):
        sockets = psutil.Process().parent().parent().net_connections()
        hosts = [s.laddr.ip for s in sockets if s.status == "LISTEN"]
        return {"all": len(hosts), "open": sum(host != "127.0.0.1" for host in hosts)}
    """
    project = Project(
        tmp_path, code, estimators={"e": target("exposed")}, replications=1, cluster=None
    )
    counts = project.run().replications.groupby("quantity")["value"].max()
    assert counts["open"] == 0 < counts["all"]
