"""The tiny study, plain and batched, beside other ways to run it; and how soon commands answer."""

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

SCENARIOS, ROUNDS = 20, 3
BATCHED_ESTIMATORS = [
    f"estimators.{name}._target_=workloads.{name}_block" for name in ("mean", "median")
]
ALL_BATCHED = ["dgp._target_=workloads.normal_block", *BATCHED_ESTIMATORS]


def tiny_study(overrides: list[str], replications: int) -> Usage:
    return run_study("tiny", f"replications={replications}", *overrides)


def by_hand(name: str, replications: int) -> Usage:
    return run_command([sys.executable, STUDIES / "workloads.py", name, replications])


def sim_design(replications: int) -> Usage:
    with tempfile.TemporaryDirectory() as cwd:
        return run_command(["Rscript", STUDIES / "tiny.R", replications], cwd)


COMMANDS: dict[str, tuple[Callable[[int], Usage], int]] = {
    "bare loop": (partial(by_hand, "bare_loop"), 25_000),
    "plain": (partial(tiny_study, []), 25_000),
    "estimators batched": (partial(tiny_study, BATCHED_ESTIMATORS), 200_000),
    "all batched": (partial(tiny_study, ALL_BATCHED), 400_000),
    "vectorised NumPy": (partial(by_hand, "vectorised"), 300_000),
    "joblib": (partial(by_hand, "tiny_joblib_loop"), 6_000),
    "SimDesign": (sim_design, 4_000),
}
"""Each with its replications of a scenario, enough for 10 s of CPU or more."""
RATIOS: list[tuple[str, str, dict[str, float]]] = [
    ("bare loop", "all batched", {"at_least": 12}),
    ("bare loop", "estimators batched", {"at_least": 6}),
    ("all batched", "vectorised NumPy", {"at_most": 2.5}),
    ("plain", "bare loop", {"at_most": 1.3}),
    ("SimDesign", "plain", {"at_least": 3}),
    ("SimDesign", "all batched", {}),
    ("joblib", "plain", {}),
    ("joblib", "all batched", {}),
]


def microseconds(name: str) -> float:
    """A command's whole CPU time, start-up included, for each of its replications.

    It runs alone and unpinned, as a user's would. On one core, contention among threads is hidden.
    """
    command, replications = COMMANDS[name]
    seconds = command(replications).cpu
    print(f"    {name}: {seconds:.1f} s", flush=True)
    return 1e6 * seconds / (SCENARIOS * replications)


def run() -> Iterator[Row]:
    names = list(COMMANDS)
    if not shutil.which("Rscript"):
        print("  SimDesign is skipped: Rscript is not on the PATH.")
        names.remove("SimDesign")
    rounds = in_turn(*(partial(microseconds, name) for name in names), rounds=ROUNDS)
    times = dict(zip(names, rounds, strict=True))
    for above, below, target in RATIOS:
        if above in times:
            ratio, se = ratio_of_means(times[above], times[below])
            costs = f"{fmean(times[above]):.2f} and {fmean(times[below]):.2f} µs a replication"
            yield Row(f"{above} over {below}", ratio, "x", detail=f"SE {se:.2f}; {costs}", **target)
    for word in ("--help", "list"):
        seconds = min(run_command([*SIMSTUDY, word]).wall for _ in range(3))
        yield Row(f"simstudy {word}", seconds, "s", at_most=0.5)
    seconds = min(run_study("tiny", "grid.dgp.mu=[0,1,2]").wall for _ in range(3))
    yield Row("three scenarios, from command to report", seconds, "s", at_most=5)
