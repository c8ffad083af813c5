"""What the engine adds to a tiny study, and how soon commands answer."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean

from benchmarks.harness import (
    SIMSTUDY,
    STUDIES,
    Row,
    Usage,
    in_turn,
    ratio_of_means,
    run_command,
    run_study,
)

SCENARIOS, MANY, FEW, ROUNDS = 20, 10_000, 100, 12


def microseconds(command: Callable[[int], Usage]) -> float:
    """A command's CPU time a replication, less the fixed costs of a small run.

    It runs alone and unpinned, as a user's would. On one core, contention among threads is hidden.
    """
    return 1e6 * (command(MANY).cpu - command(FEW).cpu) / (SCENARIOS * (MANY - FEW))


def tiny_study(replications: int) -> Usage:
    return run_study("tiny", f"replications={replications}")


def bare_loop(replications: int) -> Usage:
    return run_command([sys.executable, STUDIES / "workloads.py", "bare", replications])


def sim_design(replications: int) -> Usage:
    with tempfile.TemporaryDirectory() as cwd:
        return run_command(["Rscript", STUDIES / "tiny.R", replications], cwd)


def ratio_row(name: str, above: list[float], below: list[float], **target: float) -> Row:
    ratio, se = ratio_of_means(above, below)
    detail = f"SE {se:.2f}; {fmean(above):.1f} and {fmean(below):.1f} µs a replication"
    return Row(name, ratio, "x", detail=detail, **target)


def run() -> Iterator[Row]:
    commands = [bare_loop, tiny_study, *([sim_design] if shutil.which("Rscript") else [])]
    bare, ours, *theirs = in_turn(*(partial(microseconds, c) for c in commands), rounds=ROUNDS)
    yield ratio_row("tiny study over a bare loop", ours, bare, at_most=1.4)
    if theirs:
        yield ratio_row("SimDesign over simstudy", theirs[0], ours, at_least=3)
    else:
        print("  SimDesign is skipped: Rscript is not on the PATH.")
    for word in ("--help", "list"):
        seconds = min(run_command([*SIMSTUDY, word]).wall for _ in range(3))
        yield Row(f"simstudy {word}", seconds, "s", at_most=0.5)
    seconds = min(run_study("tiny", "grid.dgp.mu=[0,1,2]").wall for _ in range(3))
    yield Row("three scenarios, from command to report", seconds, "s", at_most=5)
