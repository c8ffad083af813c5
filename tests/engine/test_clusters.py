"""Real `dask scheduler` and `dask worker` processes on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys

import psutil
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy import InputError
from simstudy.cli import main
from tests.studies import Project, target, wait_until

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


@pytest.mark.parametrize(
    ("fake", "expected"), [("__version__ = '0.0.1'", "has simstudy 0.0.1"), ("", "has no simstudy")]
)
def test_a_worker_with_another_simstudy_or_none(project, cluster, tmp_path, fake, expected):
    (tmp_path / "other").mkdir()
    (tmp_path / "other/simstudy.py").write_text(fake)
    cluster.scheduler()
    cluster.worker(PYTHONPATH=str(tmp_path / "other"))
    for _ in ("it joins during the run", "it is there from the start"):
        with pytest.raises(InputError, match=expected):
            project.run(*cluster.overrides)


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
        sockets = psutil.Process().parent().net_connections()
        hosts = [s.laddr.ip for s in sockets if s.status == "LISTEN"]
        return {"all": len(hosts), "open": sum(host != "127.0.0.1" for host in hosts)}
    """
    project = Project(
        tmp_path, code, estimators={"e": target("exposed")}, replications=1, cluster=None
    )
    counts = project.run().replications.groupby("quantity")["value"].max()
    assert counts["open"] == 0 < counts["all"]
