"""Two Dask workers on a CPU-bound study of two minutes. This needs two idle cores."""

import sys
from collections.abc import Iterator
from statistics import fmean

from benchmarks.harness import (
    STUDIES,
    Row,
    cpu_seconds,
    in_turn,
    ratio_of_means,
    run_command,
    run_study,
)
from benchmarks.studies.workloads import huber_replication

SERIAL_SECONDS, ROUNDS = 120, 6


def run() -> Iterator[Row]:
    n = round(SERIAL_SECONDS / 4 / cpu_seconds(lambda: huber_replication(0, 0), calls=10))
    serial = run_study("heavy", f"replications={n}", "cluster=serial").wall
    dask, joblib = in_turn(
        lambda: run_study("heavy", f"replications={n}", "cluster.workers=2").wall,
        lambda: run_command([sys.executable, STUDIES / "workloads.py", "joblib_loop", n]).wall,
        rounds=ROUNDS,
    )
    detail = f"{serial:.0f} and {fmean(dask):.1f} s"
    yield Row("serial over two workers", serial / fmean(dask), "x", at_least=1.8, detail=detail)
    ratio, se = ratio_of_means(dask, joblib)
    detail = f"SE {se:.2f}; joblib {fmean(joblib):.1f} s"
    yield Row("two workers over joblib", ratio, "x", at_most=1.1, detail=detail)
