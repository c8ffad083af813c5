"""What the engine adds to a tiny study, and how soon commands answer."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.harness import SIMSTUDY, STUDIES, Row, Usage, run_command, run_study

SCENARIOS, MANY, FEW = 20, 10_000, 100


def microseconds(*commands: Callable[[int], Usage], repeats: int) -> list[float]:
    """Each command's least CPU time a replication, less the fixed costs of a small run.

    The commands take turns, so that a slow spell of the machine falls on all of them.
    """
    rounds = np.array([[[c(n).cpu for c in commands] for n in (MANY, FEW)] for _ in range(repeats)])
    many, few = rounds.min(axis=0)
    return list(1e6 * (many - few) / (SCENARIOS * (MANY - FEW)))


def run() -> Iterator[Row]:
    ours, bare = microseconds(
        lambda n: run_study("tiny", f"replications={n}"),
        lambda n: run_command([sys.executable, STUDIES / "workloads.py", "bare", n]),
        repeats=3,
    )
    detail = f"{ours:.1f} and {bare:.1f} µs a replication"
    yield Row("tiny study over a bare loop", ours / bare, "x", at_most=1.4, detail=detail)
    if shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as cwd:
            (theirs,) = microseconds(
                lambda n: run_command(["Rscript", STUDIES / "tiny.R", n], cwd), repeats=1
            )
        detail = f"{theirs:.0f} µs a replication"
        yield Row("SimDesign over simstudy", theirs / ours, "x", at_least=3, detail=detail)
    else:
        print("  SimDesign is skipped: Rscript is not on the PATH.")
    for word in ("--help", "list"):
        seconds = min(run_command([*SIMSTUDY, word]).wall for _ in range(3))
        yield Row(f"simstudy {word}", seconds, "s", at_most=0.5)
    seconds = min(run_study("tiny", "grid.dgp.mu=[0,1,2]").wall for _ in range(3))
    yield Row("three scenarios, from command to report", seconds, "s", at_most=5)
