"""Whether stopping at a target MCSE biases the measure, over 4,000 simulated studies each."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Row
from simstudy.engine.planning.precision import cautious_mcse, next_round
from simstudy.study.schema.settings import FIRST_ROUND

STUDIES, NEED, CAP = 4000, 1000, 4000
# What a measure averages: how to draw it, its mean and its standard deviation.
CASES = {
    "bias": (lambda rng, size: rng.normal(size=size), 0.0, 1.0),
    "mse": (lambda rng, size: rng.normal(size=size) ** 2, 1.0, 2**0.5),
    "coverage": (lambda rng, size: rng.random(size) < 0.95, 0.95, (0.95 * 0.05) ** 0.5),
}


def run() -> Iterator[Row]:
    for measure, (draw, truth, sd) in CASES.items():
        draws, target = draw(np.random.default_rng(0), (STUDIES, CAP)), sd / NEED**0.5
        sums, squares = draws.cumsum(axis=1), (draws**2).cumsum(axis=1)
        n, studies = np.full(STUDIES, FIRST_ROUND), np.arange(STUDIES)
        while True:
            value = sums[studies, n - 1] / n
            mcse = np.sqrt((squares[studies, n - 1] / n - value**2) / (n - 1))
            summary = pd.DataFrame({"value": value, "mcse": mcse, "n_usable": n, "n_failed": 0})
            if ((more := next_round(n, cautious_mcse(summary, measure), target, CAP)) == n).all():
                break
            n = more
        bias, covered = abs(value.mean() - truth) / target, abs(value - truth) <= 1.96 * mcse
        error = value.std() / STUDIES**0.5 / target
        detail = f"± {error:.3f}; its 95% interval covers {covered.mean():.1%}"
        yield Row(f"{measure}: bias from stopping", bias, "MCSE", at_most=0.25, detail=detail)
        overshoot, detail = np.quantile(n, 0.99) / NEED, f"mean {n.mean() / NEED:.2f}"
        yield Row(
            f"{measure}: replications over the need, 99th percentile",
            overshoot,
            "x",
            at_most=1.5,
            detail=detail,
        )
