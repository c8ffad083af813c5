"""What control variates gain for logistic ML at n = 200, and whether their MCSEs are right.

Each replication draws x ~ N(0, 1), and y with the log odds -0.5 + x. The estimand is the slope.
With s the score at the truth and I the information given x, the five controls are the elements
of u = inv(I) s and of u u' - inv(I).
"""

from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from benchmarks.verdicts.errors import judge_errors
from benchmarks.verdicts.estimators import make_generator
from benchmarks.verdicts.lines import Line, Parts, format_share, mark_miss
from simstudy.measures.controls import ControlVariates
from simstudy.measures.paired import infer_differences
from simstudy.measures.summary import infer_measures, present_inference

TITLE = "Control variates"
HEADER = [
    "Study",
    "Measure",
    "Gain",
    "Stated gain",
    "MCSE / true SD",
    "Covers, %",
    "A control is refuted, %",
]
N, INTERCEPT, SLOPE = 200, -0.5, 1.0
LEAST_GAINS, LEAST_COVERAGE = {"bias": 100, "mse": 10}, 0.93
MEASURES = (
    *("bias", "mse", "rmse", "empirical_se", "mae", "median_bias", "standardized_bias"),
    *("model_se_error", "coverage"),
)
_NAMES = ["u0", "u1", "u0 u0", "u0 u1", "u1 u1"]
_BLOCK = 500


def parts(is_quick: bool) -> Parts:
    if is_quick:
        return {"quick": partial(_judge, "100 replications", 1000, 100, MEASURES)}
    n_fits, main = 1_000_000, MEASURES[:2]
    return {
        "1000": partial(_judge, "1,000 replications", n_fits, 1000, MEASURES),
        "200": partial(_judge, "200 replications", n_fits, 200, main),
        "paired": partial(_judge, "Less a shrunk slope", n_fits, 1000, main, is_paired=True),
        "nested": partial(_judge, "20 draws of 50", n_fits, 1000, main, n_draws=20),
        "off": partial(_judge, "u1 is off by 0.2 SD", n_fits, 1000, main[:1], offset=0.2),
        "slightly": partial(_judge, "u1 is off by 0.005 SD", n_fits, 1000, main[:1], offset=0.005),
    }


def _take_step(x: NDArray, y: NDArray, beta: NDArray) -> tuple[NDArray, NDArray]:
    """Return Newton's step from `beta`, and the inverse information's three elements."""
    p = expit(beta[0][:, None] + beta[1][:, None] * x)
    weight, residual = p * (1 - p), y - p
    a, b, c = weight.sum(1), np.einsum("ij,ij->i", weight, x), np.einsum("ij,ij->i", weight, x * x)
    inverse = np.array([c, -b, a]) / (a * c - b * b)
    score = np.array([residual.sum(1), np.einsum("ij,ij->i", residual, x)])
    return inverse[:2] * score[0] + inverse[1:] * score[1], inverse


@cache
def _simulate(n_fits: int) -> NDArray:
    """Return a row for each replication: the slope, its SE, and the controls."""
    rng, blocks = make_generator("logistic"), []
    for _ in range(n_fits // _BLOCK):
        x = rng.standard_normal((_BLOCK, N))
        y = rng.random(x.shape) < expit(INTERCEPT + SLOPE * x)
        beta = np.repeat([[INTERCEPT], [SLOPE]], _BLOCK, axis=1)
        step, inverse = _take_step(x, y, beta)
        controls = [*step, *(step[[0, 0, 1]] * step[[0, 1, 1]] - inverse)]
        while np.abs(step).max() > 1e-6:
            beta = beta + step
            step, inverse = _take_step(x, y, beta)
        blocks.append(np.column_stack([beta[1] + step[1], np.sqrt(inverse[2]), *controls]))
    return np.concatenate(blocks)


def _measure(
    fits: NDArray, size: int, names: tuple[str, ...], is_paired: bool, n_draws: int, adjusts: bool
) -> pd.DataFrame:
    """Split the fits into studies of `size` replications, and measure each."""
    position, per_draw = np.arange(len(fits)), size // n_draws
    scenario, replication = np.divmod(position, per_draw)
    rows = pd.DataFrame(
        {"study": position // size, "scenario": scenario, "draw": scenario % n_draws}
    )
    rows = rows.assign(replication=replication, value=fits[:, 0], se=fits[:, 1], truth=SLOPE)
    by_scenario = fits[:, 2:].reshape(-1, per_draw, len(_NAMES))
    controls = ControlVariates(
        lambda own: {i: SimpleNamespace(names=_NAMES, values=by_scenario[i]) for i in own},
        np.arange(len(by_scenario)) // n_draws,
    )
    options = {"controls": controls if adjusts else None, "pool_draws": n_draws > 1}
    if is_paired:
        shrunk = rows.assign(estimator="shrunk", value=0.9 * rows["value"])
        rows = pd.concat([rows.assign(estimator="ml"), shrunk], ignore_index=True)
        return infer_differences(rows, "shrunk", ["study"], names, **options)
    return infer_measures(rows, ["study"], names, **options)


def _judge(
    study: str,
    n_fits: int,
    size: int,
    names: tuple[str, ...],
    is_paired: bool = False,
    n_draws: int = 1,
    offset: float = 0.0,
) -> list[Line]:
    """The truth is the adjusted measure of all fits as one study: the plain one is too noisy."""
    fits = _simulate(n_fits).copy()
    if n_draws > 1:  # Each draw has a bias of its own, which no control explains.
        biases = make_generator(study).normal(0.0, 0.01, n_fits * n_draws // size)
        fits[:, 0] += np.repeat(biases, size // n_draws)
    truths = _measure(fits, n_fits, names, is_paired, 1, True).set_index("measure")["value"]
    fits[:, 3] += offset * fits[:, 3].std()
    plain, adjusted = (_measure(fits, size, names, is_paired, n_draws, on) for on in (False, True))
    is_refuted = adjusted["note"].str.contains("refutes")
    adjusted, lines = present_inference(adjusted, 0.95, True), []
    for name, truth in truths.items():
        own = adjusted[adjusted["measure"] == name]
        before = (plain.loc[plain["measure"] == name, "value"].to_numpy() - truth) ** 2
        after = (own["value"].to_numpy() - truth) ** 2
        gain = before.mean() / after.mean()
        error = gain * np.std(before / before.mean() - after / after.mean()) / len(own) ** 0.5
        stated = np.median(plain.loc[own.index, "mcse"] / own["mcse"]) ** 2
        digits = 1 if gain < 100 else 0
        has_target = not (is_paired or n_draws > 1 or offset)
        gains = gain >= LEAST_GAINS.get(name, 0) or not has_target
        ratio, covers = judge_errors(own, truth, LEAST_COVERAGE)
        cells = [
            mark_miss(f"{gain:,.{digits}f} ± {error:,.{digits}f}", gains),
            f"{stated:,.{digits}f}",
            *(mark_miss(figure.text, figure.is_met) for figure in (ratio, covers)),
            format_share(is_refuted[own.index].sum(), len(own)),
        ]
        lines.append(Line([study, name, *cells], gains and ratio.is_met and covers.is_met))
    return lines
