"""How often the interval of `solve` covers the root, and how many fits it saves over a grid.

The real search is driven by simulated replications of curves whose roots are known, with no store.

The grid has 10 values that span the bounds, evenly on the search's scale, and is shifted at random
by up to one step. It is read by linear interpolation, and has 6 times the search's mean fits. Its
error is its distance from what the same grid gives without noise, so the bias of interpolation is
not held against it. The gain is the ratio of fits x mean squared error.

HELD_OUT was not run until the search's constants had been set.
"""

import math
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special

from benchmarks.harness import SIMSTUDY, STUDIES, Row, run_command
from simstudy.engine.planning.solve.bracketing import plan_pilot
from simstudy.engine.planning.solve.readings import Reading, Scale, Window
from simstudy.engine.planning.solve.search import search_root
from simstudy.store.solutions import Solution
from simstudy.study.solve_target import SolveTarget

N_SEARCHES, GRID_VALUES, GRID_TIMES = 2000, 10, 6


@dataclass(frozen=True)
class Problem:
    """A true curve. A rate's replications are 0 or 1, and an RMSE's errors are normal."""

    name: str
    curve: Callable[[float], float]
    target: SolveTarget

    @property
    def root(self) -> float:
        target = self.target
        root = optimize.brentq(
            lambda at: self.curve(at) - target.equals, target.lower, target.upper
        )
        return math.ceil(root) if target.is_whole else root


class Oracle:
    """Stands in for the engine and the store. It keeps the replications of each value."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._drawn: dict[float, np.ndarray] = {}

    def read(self, window: Window) -> Reading:
        at, start, stop = window
        drawn, truth = self._drawn.get(at, np.empty(0)), self._problem.curve(at)
        is_rate, n, n_new = self._problem.target.measure != "rmse", stop - start, stop - len(drawn)
        if n_new > 0:
            rng = self._rng
            new = rng.random(n_new) < truth if is_rate else rng.normal(0, truth, n_new) ** 2
            self._drawn[at] = drawn = np.concatenate([drawn, new])
        mean = float(drawn[start:stop].mean())
        if is_rate:
            return Reading(n, n, mean, math.sqrt(mean * (1 - mean) / n), is_rate=True)
        mcse = float(drawn[start:stop].std(ddof=1)) / math.sqrt(n)
        return Reading(n, n, math.sqrt(mean), mcse / (2 * math.sqrt(mean)))


def solve_once(problem: Problem, rng: np.random.Generator) -> Solution:
    oracle = Oracle(problem, rng)
    pilot = {window.at: oracle.read(window) for window in plan_pilot(problem.target)}
    search = search_root(problem.target, pilot, 0.95)
    try:
        windows = next(search)
        while True:
            windows = search.send([oracle.read(window) for window in windows])
    except StopIteration as end:
        return end.value


def find_grid_error(problem: Problem, n_fits: float, rng: np.random.Generator) -> float:
    """Return how far noise moves the root that is read off one grid."""
    scale, oracle = Scale(problem.target), Oracle(problem, rng)
    steps = (np.arange(GRID_VALUES) + rng.uniform(-0.5, 0.5)) / (GRID_VALUES - 1)
    values = [scale.to_value(scale.start + step * (scale.stop - scale.start)) for step in steps]
    positions = np.array([scale.to_position(at) for at in values])

    def interpolate(measures: list[float]) -> float:
        gaps = np.array(measures) - problem.target.equals
        i = int(np.argmax(gaps[:-1] * gaps[1:] <= 0))
        share = gaps[i] / (gaps[i] - gaps[i + 1])
        return scale.to_value(positions[i] + share * (positions[i + 1] - positions[i]))

    noisy = [oracle.read(Window(at, 0, round(n_fits / GRID_VALUES))).value for at in values]
    return interpolate(noisy) - interpolate([problem.curve(at) for at in values])


@cache
def find_t_power(n: float, effect: float = 0.2) -> float:
    """Return the power of the two-sided one-sample t test, less its far tail."""
    critical = special.stdtrit(n - 1, 0.975)
    return 1 - float(np.nan_to_num(special.nctdtr(n - 1, effect * math.sqrt(n), critical)))


_POWER = SolveTarget("dgp.n", 10.0, 2000.0, "rejection_rate", 0.8, 0.005)
PROBLEMS = (
    Problem("t test", find_t_power, _POWER),
    Problem("t test, mcse 0.01", find_t_power, replace(_POWER, mcse=0.01)),
    Problem("t test, whole n", find_t_power, replace(_POWER, lower=10, upper=2000)),
    Problem("power with a ceiling", lambda n: 0.05 + 0.85 * n / (n + 40), _POWER),
    Problem(
        "RMSE with a floor",
        lambda n: math.sqrt(1 / n + 0.05**2),
        replace(_POWER, measure="rmse", equals=0.1, mcse=0.001),
    ),
)
HELD_OUT = Problem(
    "coverage that falls with a bias (held out)",
    lambda bias: float(special.ndtr(1.96 - bias) - special.ndtr(-1.96 - bias)),
    SolveTarget("dgp.bias", 0.0, 3.0, "coverage", 0.9, 0.004),
)


def measure_problem(problem: Problem, n_searches: int = N_SEARCHES) -> Iterator[Row]:
    rng, root = np.random.default_rng(1), problem.root
    solutions = [solve_once(problem, rng) for _ in range(n_searches)]
    coverage = float(np.mean([one.lower <= root <= one.upper for one in solutions]))
    n_fits = float(np.mean([one.n_fits for one in solutions]))
    detail = (
        f"MCSE {100 * math.sqrt(coverage * (1 - coverage) / n_searches):.1f}; {n_fits:,.0f} fits; "
        f"{sum(bool(one.note) for one in solutions)} of {n_searches:,} have a note"
    )
    yield Row(f"{problem.name}: coverage", 100 * coverage, "%", 97, 93, detail)
    if problem.target.is_whole:
        return
    ours = np.mean([(one.value - root) ** 2 for one in solutions])
    errors = [find_grid_error(problem, GRID_TIMES * n_fits, rng) for _ in range(n_searches)]
    gain = float(GRID_TIMES * np.mean(np.square(errors)) / ours)
    yield Row(f"{problem.name}: fewer fits than a grid", gain, "times", at_least=4)


def compare_with_sim_solve() -> Iterator[Row]:
    """Solve the t test once with each, as whole commands on one core. The true answer is 199."""
    study = [STUDIES / "power.yaml", "out=.", "cluster=serial", "seed=1"]
    commands = {
        "simstudy": ([*SIMSTUDY, "run", *study], "solutions.csv"),
        "SimSolve": (["Rscript", STUDIES / "power.R"], "found.csv"),
    }
    for name, (command, file) in commands.items():
        with tempfile.TemporaryDirectory() as folder:
            seconds = run_command(command, folder).cpu
            found = pd.read_csv(Path(folder, file)).iloc[0]
        root = f"n = {found['value']:.1f} ({found['lower']:.1f} to {found['upper']:.1f})"
        yield Row(name, seconds, "s of CPU", detail=f"{found['n_fits']:,.0f} fits; {root}")


def run() -> Iterator[Row]:
    for problem in (*PROBLEMS, HELD_OUT):
        yield from measure_problem(problem)
    if shutil.which("Rscript"):
        yield from compare_with_sim_solve()
    else:
        print("  SimSolve is skipped: Rscript is not on the PATH.")
