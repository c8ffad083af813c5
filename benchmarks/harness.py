"""What every benchmark shares: the row that it reports, and ways to measure."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from math import nan
from pathlib import Path
from statistics import fmean

ROOT = Path(__file__).resolve().parents[1]
STUDIES = ROOT / "benchmarks" / "studies"
SIMSTUDY = (sys.executable, "-m", "simstudy")


@dataclass(frozen=True)
class Row:
    """One measured figure and the target, if any, that it is held to."""

    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )


@dataclass(frozen=True)
class Usage:
    """What a command cost. `cpu` includes its children; `peak_mb` is its largest process."""

    wall: float
    cpu: float
    peak_mb: float


def cpu_seconds(function: Callable[[], object], repeats: int = 3, calls: int = 1) -> float:
    """Return the least CPU time of one call, over `repeats` rounds of `calls` calls."""
    rounds = []
    for _ in range(repeats):
        start = time.process_time()
        for _ in range(calls):
            function()
        rounds.append((time.process_time() - start) / calls)
    return min(rounds)


def run_command(command: Sequence[object], cwd: Path | str = ROOT) -> Usage:
    """Run a command to its end, hiding what it prints unless it fails."""
    start = time.perf_counter()
    with subprocess.Popen(
        [str(word) for word in command], cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise RuntimeError(f"{command} failed:\n{output.decode(errors='replace')}")
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return Usage(
        time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / per_megabyte
    )


def cpu_side_by_side(*commands: Callable[[], Usage]) -> list[float]:
    """Each command's mean CPU time while all share one core, the shorter ones repeating.

    A shared machine's speed can swing by half within seconds. On one core, the commands take turns
    every few milliseconds, so the same swings fall on them all.
    """
    times: list[list[float]] = [[] for _ in commands]

    def repeat(command: Callable[[], Usage], own: list[float]) -> None:
        if hasattr(os, "sched_setaffinity"):  # for this thread, and the processes that it starts
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        try:
            while not all(times):
                own.append(command().cpu)
        except BaseException:
            own.append(nan)  # or the others would wait for it forever
            raise

    with ThreadPoolExecutor(len(commands)) as pool:
        list(pool.map(repeat, commands, times))
    return [fmean(own) for own in times]


def run_study(name: str, *overrides: object) -> Usage:
    """Run one of benchmarks/studies from command to report, in a fresh results folder."""
    with tempfile.TemporaryDirectory() as out:
        return run_command([*SIMSTUDY, "run", STUDIES / f"{name}.yaml", f"out={out}", *overrides])
