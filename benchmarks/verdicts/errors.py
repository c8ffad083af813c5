"""Whether MCSEs and intervals are right, over many studies of 500 replications."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.verdicts.estimators import KINDS, make_generator, name_kind
from benchmarks.verdicts.lines import Line, Parts, format_share, mark_miss
from simstudy.measures import summarize

TITLE = "MCSEs and intervals"
HEADER = [
    *("Estimator", "Measure", "MCSE / true SD", "Covers, %", "Warned, %"),
    *("The rest: MCSE / true SD", "The rest: covers, %"),
]
N_REPLICATIONS = 500
RATIO_RANGE, LEAST_COVERAGE, MOST_NORMAL_WARNED = (0.85, 1.15), 0.92, 0.05
_FEWEST_TO_REPORT = 50


def parts(is_quick: bool) -> Parts:
    names, n_studies = (["Normal"], 20) if is_quick else (KINDS, 2000)
    return {name: partial(measure_errors, name, n_studies) for name in names}


def find_true_measures(rows: pd.DataFrame, measures: Sequence[str]) -> dict[str, float]:
    """Take the measures on all studies as one. With 2,000 of them, that errs by 0.02 MCSEs."""
    replication = rows.groupby("estimator", observed=True).cumcount()
    summary = _summarize_tested(rows.assign(draw=0, replication=replication), [], measures)
    return dict(zip(summary["measure"], summary["value"], strict=True))


def _summarize_tested(
    rows: pd.DataFrame, by: Sequence[str], measures: Sequence[str], **options: Any
) -> pd.DataFrame:
    reference = "noisier" if "precision_gain" in measures else None
    summary = summarize(rows, by, measures, reference=reference, **options)
    return summary[summary["estimator"] == "tested"]


def _add_reference(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Add an estimator for `precision_gain`: the tested one, plus independent normal noise."""
    noise = rng.normal(0.0, 0.5 * rows["value"].std(), len(rows))
    both = pd.concat([rows, rows.assign(value=rows["value"] + noise)], ignore_index=True)
    codes = np.repeat([0, 1], len(rows))
    return both.assign(estimator=pd.Categorical.from_codes(codes, ["tested", "noisier"]))


def measure_errors(name: str, n_studies: int) -> list[Line]:
    kind, rng = KINDS[name], make_generator(name)
    rows = kind.draw_rows(rng, n_studies, N_REPLICATIONS)
    lines = _judge_measures(name, rows, kind.measures)
    return lines + _judge_measures(name, _add_reference(rows, rng), ["precision_gain"])


def _judge_measures(name: str, rows: pd.DataFrame, measures: Sequence[str]) -> list[Line]:
    options = {"pool_draws": KINDS[name].is_nested, "details": True}
    summary, lines = _summarize_tested(rows, ["study"], measures, **options), []
    for measure, truth in find_true_measures(rows, measures).items():
        found = summary[summary["measure"] == measure]
        is_warned = (found["note"] != "").to_numpy()
        warns_rarely = name != "Normal" or is_warned.mean() <= MOST_NORMAL_WARNED
        warned = mark_miss(format_share(is_warned.sum(), len(found)), warns_rarely)
        overall, rest = _judge(found, truth), _judge(found[~is_warned], truth)
        is_met = warns_rarely and (overall.is_met or rest.is_met)
        lines.append(Line([name_kind(name), measure, *overall.cells, warned, *rest.cells], is_met))
    return lines


def _judge(found: pd.DataFrame, truth: float) -> Line:
    """Compare the root-mean-square MCSE with the root-mean-square error, and count coverage."""
    if len(found) < _FEWEST_TO_REPORT:
        return Line(["too few", "too few"])
    stated, actual = found["mcse"].to_numpy() ** 2, (found["value"].to_numpy() - truth) ** 2
    ratio = np.sqrt(stated.mean() / actual.mean())
    error = (
        ratio * np.std(stated / stated.mean() - actual / actual.mean()) / (4 * len(found)) ** 0.5
    )
    n_covered = ((found["lower"] <= truth) & (truth <= found["upper"])).sum()
    is_near = bool(RATIO_RANGE[0] <= ratio <= RATIO_RANGE[1])
    covers = bool(n_covered >= LEAST_COVERAGE * len(found))
    cells = [
        mark_miss(f"{ratio:.2f} ± {error:.2f}", is_near),
        mark_miss(format_share(n_covered, len(found)), covers),
    ]
    return Line(cells, is_near and covers)
