"""What every benchmark shares: the row that it reports, and ways to measure."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, stdev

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


def in_turn(*measures: Callable[[], float], rounds: int) -> list[list[float]]:
    """Each measure's value in every round. Every other round runs backwards, to cancel drift."""
    values: list[list[float]] = [[] for _ in measures]
    turns = list(zip(measures, values, strict=True))
    for _ in range(rounds):
        for measure, own in turns:
            own.append(measure())
        turns.reverse()
    return values


def ratio_of_means(above: Sequence[float], below: Sequence[float]) -> tuple[float, float]:
    """The ratio over paired rounds, and its standard error by the delta method."""
    ratio = fmean(above) / fmean(below)
    residuals = [a - ratio * b for a, b in zip(above, below, strict=True)]
    return ratio, stdev(residuals) / len(below) ** 0.5 / fmean(below)


def run_study(name: str, *overrides: object) -> Usage:
    """Run one of benchmarks/studies from command to report, in a fresh results folder."""
    with tempfile.TemporaryDirectory() as out:
        return run_command([*SIMSTUDY, "run", STUDIES / f"{name}.yaml", f"out={out}", *overrides])
