"""128 sleeping workers: what it costs to coordinate them, and how busy they are kept.

Each study has 30 s of sleep for every worker. The figures cover the time from the first fit, when
all workers have started, to the end of the last. CPU time is all that the driver's process and the
scheduler's use in that time. The remote scheduler is `dask scheduler` with its default settings.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import simstudy
from benchmarks.harness import SIMSTUDY, STUDIES, Row

N_WORKERS, N_PROJECTED, N_HOSTS = 128, 1_000, 2
SECONDS_EACH = 30
# 20 scenarios whose fits take 0.2 s. In the second study, those of the last one take 2 s.
OVERRIDES = {
    "even": [f"replications={round(N_WORKERS * SECONDS_EACH / (20 * 0.2))}"],
    "one slow scenario": [
        f"replications={round(N_WORKERS * SECONDS_EACH / (19 * 0.2 + 2))}",
        "estimators.sleep.slow_scenario=19",
    ],
}


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        environment = os.environ | {
            "SLEEPERS": str(N_WORKERS),
            "SLEEPERS_FOLDER": str(folder / "started"),
        }
        for name, overrides in OVERRIDES.items():
            words = [*overrides, f"cluster.workers={N_WORKERS}"]
            yield from measure(f"local, {name}", words, folder, environment, None)
        with remote_cluster(folder, environment) as (address, scheduler):
            for name, overrides in OVERRIDES.items():
                words = [*overrides, "cluster=remote", f"cluster.address={address}"]
                yield from measure(f"remote, {name}", words, folder, environment, scheduler)


def start_process(
    stack: ExitStack, command: list[str], environment: dict[str, str], log: Any
) -> subprocess.Popen[bytes]:
    """Linux shares CPU time out by session, so give it one of its own, as each worker has."""
    process = subprocess.Popen(
        command, env=environment, stdout=log, stderr=log, start_new_session=True
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


@contextmanager
def remote_cluster(folder: Path, environment: dict[str, str]) -> Iterator[tuple[str, int]]:
    """Yield the address and process id of a scheduler on loopback, with workers on their way."""
    with ExitStack() as stack:

        def start(*words: object) -> int:
            command = [sys.executable, *map(str, words)]
            return start_process(stack, command, environment, subprocess.DEVNULL).pid

        file = folder / "scheduler.json"
        place = [
            "--host=127.0.0.1",
            "--port=0",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
        ]
        scheduler = start("-m", "dask", "scheduler", *place, "--scheduler-file", file)
        for _ in range(600):
            if file.exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        for _ in range(N_HOSTS):
            start(STUDIES / "sleepers.py", address, N_WORKERS // N_HOSTS)
        yield address, scheduler


def measure(
    name: str, words: list[str], folder: Path, environment: dict[str, str], scheduler: int | None
) -> Iterator[Row]:
    started, out = folder / "started", tempfile.mkdtemp(dir=folder)
    started.mkdir(exist_ok=True)
    for mark in started.iterdir():
        mark.unlink()
    command = [*SIMSTUDY, "run", str(STUDIES / "sleepers.yaml"), f"out={out}", "--shard", "1/1"]
    times, cpu_seconds = sample_cpu([*command, *words], environment, scheduler)
    rows = simstudy.load(out).replications
    began, ended = (rows.loc[rows["quantity"] == q, "value"].to_numpy() for q in ("began", "ended"))
    window = [began.min(), ended.max()]
    worker_seconds = N_WORKERS * (window[1] - window[0])
    costs = [
        1000 * np.diff(np.interp(window, times, own))[0] / worker_seconds for own in cpu_seconds.T
    ]
    shares = f"driver {costs[0]:.2f}, scheduler {costs[1]:.2f}" if scheduler else ""
    yield Row(f"{name}: CPU per worker-second", sum(costs), "ms", at_most=1, detail=shares)
    efficiency = 100 * (ended - began).sum() / worker_seconds
    detail = f"start-up {window[0] - times[0]:.0f} s, shut-down {times[-1] - window[1]:.1f} s"
    yield Row(f"{name}: efficiency", efficiency, "%", at_least=90, detail=detail)
    yield Row(
        f"{name}: PROJECTION for {N_PROJECTED:,} workers",
        max(costs) * N_PROJECTED / 1000,
        "cores",
        detail="in the busiest process, if its cost grows in proportion; not measured",
    )


def sample_cpu(
    command: list[str], environment: dict[str, str], scheduler: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Run the driver. Return times, and the CPU seconds of it and the scheduler at each."""
    samples = []
    with tempfile.TemporaryFile("w+") as log, ExitStack() as stack:
        driver = start_process(stack, command, environment, log)
        processes = [psutil.Process(pid) for pid in (driver.pid, scheduler) if pid]
        while driver.poll() is None:
            samples.append([time.time(), *(sum(p.cpu_times()[:2]) for p in processes)])
            time.sleep(0.1)
        if driver.returncode:
            log.seek(0)
            raise RuntimeError(f"{command} failed:\n{log.read()}")
    return np.array(samples)[:, 0], np.array(samples)[:, 1:]
