"""Two Dask workers on a CPU-bound study of two minutes. This needs two idle cores."""

import sys
from collections.abc import Iterator

from benchmarks.harness import STUDIES, Row, cpu_seconds, run_command, run_study
from benchmarks.studies.workloads import huber_replication

SERIAL_SECONDS = 120


def run() -> Iterator[Row]:
    n = round(SERIAL_SECONDS / 4 / cpu_seconds(lambda: huber_replication(0, 0), calls=10))
    serial = run_study("heavy", f"replications={n}", "cluster=serial").wall
    dask = run_study("heavy", f"replications={n}", "cluster.workers=2").wall
    joblib = run_command([sys.executable, STUDIES / "workloads.py", "joblib", n]).wall
    yield Row(
        "serial over two workers",
        serial / dask,
        "x",
        at_least=1.8,
        detail=f"{serial:.0f} and {dask:.1f} s",
    )
    yield Row(
        "two workers over joblib", dask / joblib, "x", at_most=1.1, detail=f"joblib {joblib:.1f} s"
    )
