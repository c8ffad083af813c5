"""Whether stopping at a target MCSE biases a measure, over studies that need 1,000 replications."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.verdicts.estimators import KINDS, make_generator
from benchmarks.verdicts.lines import Line, Parts, format_share, mark_miss
from simstudy.engine.planning.precision import judge_round, size_next_round
from simstudy.measures.inference import Inference
from simstudy.measures.summary import infer_measures
from simstudy.study.model import Precision
from simstudy.study.settings import FIRST_ROUND

TITLE = "Stopping at a target MCSE"
HEADER = [
    *("Estimator", "Measure", "Bias, in target MCSEs", "Covers, %", "± 1.96 MCSEs covers, %"),
    *("Replications / need", "Warned, %"),
]
NEED, CAP = 1000, 10_000
MOST_BIAS, LEAST_COVERAGE, MOST_COST = 0.25, 0.92, 1.5
_STUDIES_AT_ONCE = 500


class Target(NamedTuple):
    """A measure of a kind of estimator, with the mean and variance of what it averages."""

    kind: str
    measure: str
    truth: float
    variance: float
    is_tuning: bool = False


# These are closed forms, rounded. Those of the thresholds are moments of truncated normals.
TARGETS = [
    Target("Normal", "mse", 1, 2, is_tuning=True),
    Target("Exponential", "mse", 1, 8, is_tuning=True),
    Target("t(5)", "mse", 5 / 3, 200 / 9, is_tuning=True),
    Target("Normal", "bias", 0, 1),
    Target("Exponential", "bias", 0, 1),
    Target("Laplace", "mse", 2, 20),
    Target("Lognormal, σ = 0.5", "mse", 0.364696, 1.050517),
    Target("Contaminated: 1% at 10 SDs", "mse", 1.99, 299.0099),
    Target("Sparse: soft threshold, 1.2% not 0", "mse", 0.0023986, 0.0021403),
    Target("0/1 at 2%", "mean", 0.02, 0.0196),
]


def parts(is_quick: bool) -> Parts:
    targets, n_studies = (TARGETS[:1], 10) if is_quick else (TARGETS, 2000)
    return {f"{t.kind}, {t.measure}": partial(measure_stopping, t, n_studies) for t in targets}


def run_until_stopped(values: NDArray, truth: float, precision: Precision) -> pd.DataFrame:
    """Apply the stopping rule to each row of estimates, and return what it knew at the stop."""
    n, active, stopped = np.full(len(values), FIRST_ROUND), np.arange(len(values)), []
    while len(active):
        position, replication = np.nonzero(np.arange(n.max()) < n[:, None])
        study = active[position]
        rows = pd.DataFrame(
            {"study": study, "replication": replication, "value": values[study, replication]}
        )
        summary = infer_measures(rows.assign(truth=truth), ["study"], [precision.measure])
        judged = judge_round(Inference.from_frame(summary), n, precision)
        larger = size_next_round(n, judged.pop("need").to_numpy(), precision.max_replications)
        stopped.append(summary.assign(n=n, is_warned=judged.any(axis=1))[larger == n])
        active, n = active[larger > n], larger[larger > n]
    return pd.concat(stopped)


def measure_stopping(target: Target, n_studies: int) -> list[Line]:
    kind, rng = KINDS[target.kind], make_generator(f"{target.kind}, {target.measure}")
    precision = Precision(None, "", target.measure, (target.variance / NEED) ** 0.5, CAP)
    sizes = np.diff([*range(0, n_studies, _STUDIES_AT_ONCE), n_studies])
    stops = pd.concat(
        run_until_stopped(kind.draw_values(rng, (size, CAP)), kind.truth, precision)
        for size in sizes
    )
    errors, costs = stops["value"] - target.truth, stops["n"] / NEED
    bias = errors / precision.mcse
    lower, upper = Inference.from_frame(stops).interval(0.95)
    n_covered = ((lower <= target.truth) & (target.truth <= upper)).sum()
    n_within = (errors.abs() <= 1.96 * stops["mcse"]).sum()
    is_unbiased, is_cheap = abs(bias.mean()) <= MOST_BIAS, costs.mean() <= MOST_COST
    covers = n_covered >= LEAST_COVERAGE * n_studies
    cells = [
        f"{target.kind} †" if target.is_tuning else target.kind,
        target.measure,
        mark_miss(f"{bias.mean():.2f} ± {bias.sem():.2f}", is_unbiased),
        mark_miss(format_share(n_covered, n_studies), covers),
        format_share(n_within, n_studies),
        mark_miss(f"{costs.mean():.2f} ± {max(costs.sem(), 0.01):.2f}", is_cheap),
        format_share(stops["is_warned"].sum(), n_studies),
    ]
    return [Line(cells, bool(is_unbiased and covers and is_cheap))]
