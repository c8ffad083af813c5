"""Whether MCSEs and intervals are right, over many studies of 500 replications."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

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


class Figure(NamedTuple):
    """A cell of the table. Of several, the worst is the one with the highest `badness`."""

    text: str
    badness: float
    is_met: bool


def measure_errors(name: str, n_studies: int) -> list[Line]:
    """Give each measure a line. Those that meet every target share one, of their worst figures."""
    kind, rng = KINDS[name], make_generator(name)
    rows = kind.draw_rows(rng, n_studies, N_REPLICATIONS)
    judged = _judge_measures(name, rows, kind.measures)
    judged |= _judge_measures(name, _add_reference(rows, rng), ["precision_gain"])
    lines, sound = [], []
    for measure, figures in judged.items():
        ratio, covers, warned, rest_ratio, rest_covers = (figure.is_met for figure in figures)
        is_sound = ratio and covers and warned
        is_met = is_sound or (warned and rest_ratio and rest_covers)
        lines.append(Line([name_kind(name), measure, *_format(figures)], is_met, is_sound))
        if is_sound:
            sound.append(figures)
    if sound:
        worst = [max(column, key=lambda own: own.badness) for column in zip(*sound, strict=True)]
        lines.insert(0, Line([name_kind(name), f"worst of {len(sound)}", *_format(worst)]))
    return lines


def _format(figures: Sequence[Figure]) -> list[str]:
    return [mark_miss(figure.text, figure.is_met) for figure in figures]


def _judge_measures(
    name: str, rows: pd.DataFrame, measures: Sequence[str]
) -> dict[str, list[Figure]]:
    options = {"pool_draws": KINDS[name].is_nested, "details": True}
    summary, judged = _summarize_tested(rows, ["study"], measures, **options), {}
    for measure, truth in find_true_measures(rows, measures).items():
        found = summary[summary["measure"] == measure]
        is_warned = (found["note"] != "").to_numpy()
        share = float(is_warned.mean())
        is_rare_enough = name != "Normal" or share <= MOST_NORMAL_WARNED
        warned = Figure(format_share(is_warned.sum(), len(found)), share, is_rare_enough)
        judged[measure] = [
            *judge_errors(found, truth),
            warned,
            *judge_errors(found[~is_warned], truth),
        ]
    return judged


def judge_errors(
    found: pd.DataFrame, truth: float, least_coverage: float = LEAST_COVERAGE
) -> list[Figure]:
    """Compare the root-mean-square MCSE with the root-mean-square error, and count coverage."""
    n = len(found)
    if n < _FEWEST_TO_REPORT:
        return [Figure("too few", -np.inf, True)] * 2
    stated, actual = found["mcse"].to_numpy() ** 2, (found["value"].to_numpy() - truth) ** 2
    ratio = float(np.sqrt(stated.mean() / actual.mean()))
    error = ratio * np.std(stated / stated.mean() - actual / actual.mean()) / (4 * n) ** 0.5
    n_covered = int(((found["lower"] <= truth) & (truth <= found["upper"])).sum())
    is_near = RATIO_RANGE[0] <= ratio <= RATIO_RANGE[1]
    return [
        Figure(f"{ratio:.2f} ± {max(error, 0.01):.2f}", abs(ratio - 1), is_near),
        Figure(format_share(n_covered, n), -n_covered / n, n_covered >= least_coverage * n),
    ]
