"""Whether the MCSEs of the further built-in measures, and of a study's own, are right."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.verdicts.errors import N_REPLICATIONS, find_true_measures, judge_errors
from benchmarks.verdicts.estimators import KINDS, make_generator
from benchmarks.verdicts.lines import Line, Parts, mark_miss
from simstudy.measures import summarize
from simstudy.measures.bootstrap import measure_by_bootstrap, run_bootstrap
from simstudy.measures.inference import INFLUENCE
from simstudy.measures.influence import combine_influences
from simstudy.measures.paired import infer_differences
from simstudy.measures.summary import infer_measures, present_inference

TITLE = "Further and own measures"
HEADER = ["Estimator or design", "Measure", "MCSE / true SD", "Covers, %"]
BUILT_IN = ("mae", "median_absolute_error", "median_bias", "standardized_bias")
_KINDS = (
    *("Normal", "t(5)", "Exponential", "Failing: 20% of fits"),
    *("Nested: 20 normal draws", "Nested: 5 normal draws"),
)


def trim_mean(estimate: NDArray) -> float:
    estimate.sort()
    cut = len(estimate) // 10
    return estimate[cut : len(estimate) - cut].sum() / (len(estimate) - 2 * cut)


def take_median(estimate: NDArray) -> float:
    estimate.sort()
    return (estimate[len(estimate) // 2] + estimate[(len(estimate) - 1) // 2]) / 2


def take_root_mean_square(estimate: NDArray) -> float:
    return (estimate @ estimate / len(estimate)) ** 0.5


OWN = {"own trimmed mean": trim_mean, "own median": take_median, "own RMSE": take_root_mean_square}
_DEFINITIONS = {
    name: partial(measure_by_bootstrap, inputs=["estimate"], find=partial(run_bootstrap, function))
    for name, function in OWN.items()
}


def parts(is_quick: bool) -> Parts:
    if is_quick:
        return {"own": partial(_judge_own, "Normal", 3), "paired": partial(_judge_paired, 3)}
    return {
        **{f"built in: {name}": partial(_judge_built_in, name, 2000) for name in _KINDS},
        **{f"own: {name}": partial(_judge_own, name, 500) for name in _KINDS},
        "paired": partial(_judge_paired, 500),
        "common random": partial(_judge_steps, 500),
        "pooled": partial(_judge_pooled, False, 500),
        "pooled, common random": partial(_judge_pooled, True, 500),
        "large": partial(_judge_large, 200),
    }


def _make_lines(design: str, found: pd.DataFrame, truths: dict[str, float]) -> list[Line]:
    """Measures that meet both targets share one line, of their worst figures."""
    judged = {n: judge_errors(found[found["measure"] == n], t) for n, t in truths.items()}
    sound = {name: both for name, both in judged.items() if all(one.is_met for one in both)}
    lines = [
        Line([design, n, *(mark_miss(f.text, f.is_met) for f in both)], n in sound, n in sound)
        for n, both in judged.items()
    ]
    if sound:
        worst = [
            max(own, key=lambda f: f.badness).text for own in zip(*sound.values(), strict=True)
        ]
        kind = "own" if set(sound) <= set(OWN) else "built in"
        lines.insert(0, Line([design, f"worst of {len(sound)} {kind}", *worst]))
    return lines


def _judge_built_in(name: str, n_studies: int) -> list[Line]:
    kind = KINDS[name]
    rows = kind.draw_rows(make_generator(f"further {name}"), n_studies, N_REPLICATIONS)
    found = summarize(rows, ["study"], BUILT_IN, pool_draws=kind.is_nested, details=True)
    return _make_lines(name, found, find_true_measures(rows, BUILT_IN))


def _measure_own(rows: pd.DataFrame, by: list[str], **options: Any) -> pd.DataFrame:
    return infer_measures(rows, by, list(OWN), definitions=_DEFINITIONS, **options)


def _find_truths(values: Any) -> dict[str, float]:
    """Take each function of all studies as one."""
    values = np.asarray(values).ravel()
    return {name: function(values[np.isfinite(values)]) for name, function in OWN.items()}


def _judge_rows(design: str, rows: pd.DataFrame, is_nested: bool = False) -> list[Line]:
    found = present_inference(_measure_own(rows, ["study"], pool_draws=is_nested), 0.95, True)
    return _make_lines(design, found, _find_truths(rows["value"]))


def _judge_own(name: str, n_studies: int) -> list[Line]:
    rows = KINDS[name].draw_rows(make_generator(f"own {name}"), n_studies, N_REPLICATIONS)
    return _judge_rows(name, rows, KINDS[name].is_nested)


def _judge_large(n_studies: int) -> list[Line]:
    rows = KINDS["Exponential"].draw_rows(make_generator("own large"), n_studies, 25_000)
    return _judge_rows("Exponential, 25,000 replications", rows)


def _stack_pair(values: NDArray, **second: Callable[[NDArray], NDArray]) -> pd.DataFrame:
    """Make rows of an array of 2 x studies x replications. `second` makes columns of its side."""
    side, study, replication = np.indices(values.shape).reshape(3, -1)
    status = pd.Categorical.from_codes(np.isnan(values).ravel().astype(int), ["ok", "error"])
    columns = {"study": study, "replication": replication, "value": values.ravel()}
    return pd.DataFrame(columns | {"status": status} | {n: f(side) for n, f in second.items()})


def _draw_alike(name: str, n_studies: int, n_replications: int, lost: float) -> NDArray:
    """Draw two sides with a correlation of 0.96. The second loses some of its replications."""
    rng = make_generator(name)
    first, noise = rng.standard_normal((2, n_studies, n_replications))
    second = np.where(rng.random(first.shape) < lost, np.nan, 1 + first + 0.3 * noise)
    return np.array([first, second])


def _subtract_truths(values: NDArray) -> dict[str, float]:
    first, second = map(_find_truths, values)
    return {name: second[name] - first[name] for name in OWN}


def _judge_paired(n_studies: int) -> list[Line]:
    values = _draw_alike("own paired", n_studies, 100, 0.05)
    rows = _stack_pair(values, estimator=np.array(["a", "b"]).take)
    found = infer_differences(rows, "a", ["study"], list(OWN), definitions=_DEFINITIONS)
    found = present_inference(found, 0.95, True)
    return _make_lines("Two estimators, 100 replications", found, _subtract_truths(values))


def _judge_steps(n_studies: int) -> list[Line]:
    values = _draw_alike("own steps", n_studies, N_REPLICATIONS, 0.05)
    rows = _stack_pair(values, scenario=lambda side: side, stream=np.zeros_like)
    found, steps = _measure_own(rows, ["study", "scenario"], with_influence=True), []
    for (_, name), pair in found.groupby(["study", "measure"], observed=True)[INFLUENCE]:
        step = combine_influences(list(zip((-1, 1), pair, strict=True))).infer()
        steps.append((name, step.value, step.mcse, *step.interval(0.95)))
    frame = pd.DataFrame(steps, columns=["measure", "value", "mcse", "lower", "upper"])
    return _make_lines("Two scenarios, common random numbers", frame, _subtract_truths(values))


def _judge_pooled(shares_data: bool, n_studies: int) -> list[Line]:
    values = _draw_alike(f"own pooled {shares_data}", n_studies, N_REPLICATIONS // 2, 0.2)
    if shares_data:
        rows = _stack_pair(values, scenario=lambda side: side, stream=np.zeros_like)
        return _judge_rows("Pooled, common random numbers", rows)
    values[1] = 2 + values[1, ::-1]
    return _judge_rows("Pooled, independent", _stack_pair(values, scenario=lambda side: side))
