"""What a call of an R estimator costs, beyond the time of the function itself.

The estimator gets 100 numbers and returns their mean and its standard error. Its time in a loop in
R is subtracted. CPU time counts both processes. Each figure is the least of five rounds.
On a busy machine both are inflated, so the tenth percentile of single calls is given too.
"""

import tempfile
import time
import timeit
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import Row
from simstudy.adapters.r.function import adapt_to_role
from simstudy.study.code.snapshot import Sources

N_CALLS, N_ROUNDS = 2_000, 5
CODE = """
estimate <- function(data) list(mu = list(value = mean(data), se = sd(data) / 10))
time_loop <- function(data, n) system.time(for (i in seq_len(n)) estimate(data))[["user.self"]] / n
"""


def run() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    data = rng.normal(size=100)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mean.R").write_text(CODE)
        sources = Sources(Path(folder))
        with sources.active():
            estimate = adapt_to_role(sources.load("mean.R::estimate"), "estimator")
            time_loop = adapt_to_role(sources.load("mean.R::time_loop"), "step")
            in_r = min(time_loop(data, n=N_CALLS, rng=rng) for _ in range(N_ROUNDS))
            rounds = []
            for _ in range(N_ROUNDS):
                start = read_clocks()
                for _ in range(N_CALLS):
                    estimate(data, rng=rng)
                rounds.append((read_clocks() - start) / N_CALLS - in_r)
            singles = timeit.repeat(lambda: estimate(data, rng=rng), number=1, repeat=N_CALLS)
    cpu, wall = 1000 * np.min(rounds, axis=0)
    yield Row("Extra CPU time of a call to R", cpu, "ms", at_most=0.5)
    yield Row("Extra wall time of a call to R", wall, "ms", at_most=0.5)
    yield Row("Its tenth percentile", 1000 * (np.percentile(singles, 10) - in_r), "ms")


def read_clocks() -> np.ndarray:
    """Return the CPU time of this process and its children, and the wall time."""
    children = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(True))
    return np.array([time.process_time() + children, time.perf_counter()])
