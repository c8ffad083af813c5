"""Whether the MCSEs and intervals of differences from a scenario are right."""

from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

import simstudy
from benchmarks.verdicts.answers import run_repeats, take_column
from benchmarks.verdicts.errors import LEAST_COVERAGE, RATIO_RANGE
from benchmarks.verdicts.lines import Line, Parts, format_share, mark_miss

TITLE = "Differences from a scenario"
HEADER = ["Design", "Measure", "True SD", "MCSE / true SD", "Covers, %"]
EFFECT = 0.3
_COMMON: dict[str, Any] = {"common_random": ["dgp.effect"]}
DESIGNS: dict[str, dict[str, Any]] = {
    "Independent": {},
    "Common random numbers": _COMMON,
    "The same, and a third fail": _COMMON | {"dgp": {"fails": 1 / 3}},
    "The same, in 10 draws of 20": _COMMON
    | {"dgp": {"spread": 0.6}, "fixed_across": ["dgp.effect"], "draws": 10, "replications": 20},
}


@simstudy.batched(size=100)
class ShiftedEstimates:
    """Estimates that are N(1 + effect, (1 + effect)²) over all draws. The truth is 1."""

    def __init__(
        self, rng: np.random.Generator, repeat: int, effect: float, spread: float, fails: float
    ) -> None:
        self._centre, self._sd = spread * rng.normal(), np.sqrt(1 - spread**2)
        self._effect, self._fails = effect, fails

    def __call__(self, rng: np.random.Generator, size: int) -> simstudy.Sample:
        values = (1 + self._effect) * (1 + rng.normal(self._centre, self._sd, (size, 1)))
        # The two scenarios fail in different replications.
        values[(rng.random(size) + self._effect) % 1 < self._fails] = np.nan
        return simstudy.Sample(values, truth={"mu": 1.0})


def find_true_measures(effect: float) -> dict[str, float]:
    law, z = NormalDist(1 + effect, 1 + effect), NormalDist().inv_cdf(0.975)
    return {
        "bias": effect,
        "rmse": float(np.hypot(effect, law.stdev)),
        "median": law.mean,
        "rejection_rate": 1 - law.cdf(z) + law.cdf(-z),
    }


def parts(is_quick: bool) -> Parts:
    names, n_repeats = (list(DESIGNS)[1:2], 10) if is_quick else (DESIGNS, 1000)
    return {name: partial(judge_differences, name, n_repeats) for name in names}


def judge_differences(name: str, n_repeats: int) -> list[Line]:
    design, before, after = DESIGNS[name], find_true_measures(0), find_true_measures(EFFECT)
    study = {
        "replications": 200,
        **design,
        "dgp": {"_target_": ShiftedEstimates, "spread": 0.0, "fails": 0.0, **design.get("dgp", {})},
        "estimators": {"only": {"_target_": take_column, "column": 0}},
    }
    with run_repeats(study, n_repeats, effect=[0, EFFECT]) as results:
        frame = results.measure(measures=list(before), versus={"dgp.effect": 0})
    lines = []
    for measure, found in frame.groupby("measure", sort=False):
        truth = after[measure] - before[measure]
        sd = np.sqrt(((found["value"] - truth) ** 2).mean())
        ratio = np.sqrt((found["mcse"] ** 2).mean()) / sd
        n_covered = int(((found["lower"] <= truth) & (truth <= found["upper"])).sum())
        is_near = RATIO_RANGE[0] <= ratio <= RATIO_RANGE[1]
        covers = n_covered >= LEAST_COVERAGE * n_repeats
        figures = (
            mark_miss(f"{ratio:.2f}", is_near),
            mark_miss(format_share(n_covered, n_repeats), covers),
        )
        lines.append(Line([name, measure, f"{sd:.3f}", *figures], is_near and covers))
    return lines
