"""What the engine adds to a tiny study, and how soon commands answer."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.harness import (
    SIMSTUDY,
    STUDIES,
    Row,
    Usage,
    cpu_side_by_side,
    run_command,
    run_study,
)

SCENARIOS, MANY, FEW, ROUNDS = 20, 10_000, 100, 7


def microseconds(*commands: Callable[[int], Usage]) -> NDArray:
    """Each command's CPU time a replication, less the fixed costs of a small run."""
    many, few = (cpu_side_by_side(*(partial(c, n) for c in commands)) for n in (MANY, FEW))
    return 1e6 * np.subtract(many, few) / (SCENARIOS * (MANY - FEW))


def tiny_study(replications: int) -> Usage:
    return run_study("tiny", f"replications={replications}")


def bare_loop(replications: int) -> Usage:
    return run_command([sys.executable, STUDIES / "workloads.py", "bare", replications])


def sim_design(replications: int) -> Usage:
    with tempfile.TemporaryDirectory() as cwd:
        return run_command(["Rscript", STUDIES / "tiny.R", replications], cwd)


def run() -> Iterator[Row]:
    rounds = np.array([microseconds(tiny_study, bare_loop) for _ in range(ROUNDS)])
    ratios, (ours, bare) = rounds[:, 0] / rounds[:, 1], np.median(rounds, axis=0)
    detail = (
        f"{ratios.min():.2f} to {ratios.max():.2f} in {ROUNDS} rounds; "
        f"{ours:.1f} and {bare:.1f} µs a replication"
    )
    yield Row("tiny study over a bare loop", np.median(ratios), "x", at_most=1.4, detail=detail)
    if shutil.which("Rscript"):
        ours, theirs = microseconds(tiny_study, sim_design)
        detail = f"{theirs:.0f} and {ours:.1f} µs a replication"
        yield Row("SimDesign over simstudy", theirs / ours, "x", at_least=3, detail=detail)
    else:
        print("  SimDesign is skipped: Rscript is not on the PATH.")
    for word in ("--help", "list"):
        seconds = min(run_command([*SIMSTUDY, word]).wall for _ in range(3))
        yield Row(f"simstudy {word}", seconds, "s", at_most=0.5)
    seconds = min(run_study("tiny", "grid.dgp.mu=[0,1,2]").wall for _ in range(3))
    yield Row("three scenarios, from command to report", seconds, "s", at_most=5)
