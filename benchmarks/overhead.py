"""What the engine adds to a tiny study, and how soon commands answer."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator

from benchmarks.harness import SIMSTUDY, STUDIES, Row, Usage, run_command, run_study

SCENARIOS, MANY, FEW = 20, 10_000, 100


def microseconds(command: Callable[[int], Usage], repeats: int = 3) -> float:
    """CPU time a replication, with fixed costs taken out by a small run of the same command."""
    many, few = (min(command(n).cpu for _ in range(repeats)) for n in (MANY, FEW))
    return 1e6 * (many - few) / (SCENARIOS * (MANY - FEW))


def run() -> Iterator[Row]:
    ours = microseconds(lambda n: run_study("tiny", f"replications={n}"))
    bare = microseconds(
        lambda n: run_command([sys.executable, STUDIES / "workloads.py", "bare", n])
    )
    detail = f"{ours:.1f} and {bare:.1f} µs a replication"
    yield Row("tiny study over a bare loop", ours / bare, "x", at_most=1.4, detail=detail)
    if shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as cwd:
            theirs = microseconds(lambda n: run_command(["Rscript", STUDIES / "tiny.R", n], cwd), 1)
        detail = f"{theirs:.0f} µs a replication"
        yield Row("SimDesign over simstudy", theirs / ours, "x", at_least=3, detail=detail)
    else:
        print("  SimDesign is skipped: Rscript is not on the PATH.")
    for word in ("--help", "list"):
        seconds = min(run_command([*SIMSTUDY, word]).wall for _ in range(3))
        yield Row(f"simstudy {word}", seconds, "s", at_most=0.5)
    seconds = min(run_study("tiny", "grid.dgp.mu=[0,1,2]").wall for _ in range(3))
    yield Row("three scenarios, from command to report", seconds, "s", at_most=5)
