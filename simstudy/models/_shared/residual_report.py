"""Report the tests of a fit's residuals, and warn where they contradict the errors of its study."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.fit_tools import FitOptions, FitReport, tabulate_diagnostics
from simstudy.models._shared.resampling import FEWEST_PERIODS_TO_DRAW
from simstudy.models._shared.residual_tests import ResidualTest, ResidualTests

_HIGHEST_LEVEL = 0.01
_LEVEL_OF_ALL_TESTS = 0.025

DEPENDENCE = ("pesaran_cd", "squared_correlations", "moran")
"""The tests of dependence between units."""
SERIAL = ("serial_correlation", "longer_lags")
"""The tests of dependence between periods."""


@dataclass(frozen=True)
class _Wording:
    """What a test looks for, and the name of its statistic."""

    subject: str
    statistic: str


_WORDING = {
    "pesaran_cd": _Wording("cross-sectional dependence", "Pesaran's CD"),
    "squared_correlations": _Wording("cross-sectional dependence", "scaled LM"),
    "moran": _Wording("spatial autocorrelation", "Moran's I"),
    "unequal_variances": _Wording("unequal variances", "statistic"),
    "serial_correlation": _Wording("serial correlation", "autocorrelation"),
    "longer_lags": _Wording("serial correlation", "autocorrelation"),
    "unit_effects": _Wording("unit effects", "F"),
}
_HOW_ERRORS_ARE_DRAWN = {
    "resampled": "draws the errors from the residuals",
    "blocks": "draws runs of consecutive periods from the residuals",
}


def report_residual_tests(
    report: FitReport,
    found: ResidualTests,
    options: FitOptions,
    remedies: Mapping[str, str] | None = None,
    *,
    kept_by_normal: Collection[str] = (),
    kept_by_resampling: Mapping[str, Collection[str]] | None = None,
) -> None:
    """Add the tests to the report, and warn of what the residuals have and the study's errors lack.

    `remedies` maps a test to a sentence on how else the model could be fitted. `kept_by_normal`
    names the tests whose findings the study keeps with its default errors. `kept_by_resampling`
    maps each other kind of ``--errors`` to those that it keeps. By default, whole periods are
    drawn if there are enough of them.
    """
    if kept_by_resampling is None:
        kept_by_resampling = _list_what_resampling_keeps(found.n_periods)
    kept = {"normal": kept_by_normal, **kept_by_resampling}
    n_tests = sum(not np.isnan(test.p_value) for test in found.tests.values())
    level = min(_HIGHEST_LEVEL, _LEVEL_OF_ALL_TESTS / max(n_tests, 1))
    rejected = [name for name, test in found.tests.items() if test.p_value < level]
    lacking = [name for name in rejected if name not in kept.get(options.errors, ())]
    _add_tables(report, found, rejected, lacking)
    report.residual_tests = [_describe_test(name, test) for name, test in found.tests.items()]
    if not lacking:
        return
    subjects = _join_words([_WORDING[name].subject for name in lacking])
    evidence = "; ".join(_give_evidence(name, found.tests[name]) for name in lacking)
    sentences = [
        f"The residuals show {subjects} ({evidence}), which the errors of study.yaml lack. So the "
        "bias and coverage that it reports may not hold for your data.",
        _recommend_errors(rejected, lacking, kept_by_resampling),
        *dict.fromkeys((remedies or {}).get(name, "") for name in lacking),
    ]
    report.study_warning = " ".join(filter(None, sentences))


def _list_what_resampling_keeps(n_periods: int) -> dict[str, Collection[str]]:
    if n_periods < FEWEST_PERIODS_TO_DRAW:  # Each unit's residuals only get a random sign.
        by_unit = ("unequal_variances", *SERIAL, "unit_effects")
        return {"resampled": by_unit, "blocks": by_unit}
    by_period = (*DEPENDENCE, "unequal_variances")
    return {"resampled": by_period, "blocks": (*by_period, *SERIAL)}


def _recommend_errors(
    rejected: list[str], lacking: list[str], kept: Mapping[str, Collection[str]]
) -> str:
    """Name the first kind of errors that keeps the most of what the tests found."""
    best = max(kept, key=lambda kind: sum(name in kept[kind] for name in rejected), default=None)
    mended = [name for name in lacking if best and name in kept[best]]
    if best is None or not mended:
        return "No kind of --errors mends that."
    subjects = _join_words([_WORDING[name].subject for name in mended])
    advice = (
        f"Fit again with --errors {best}, which {_HOW_ERRORS_ARE_DRAWN[best]} and so keeps the "
        f"{subjects}."
    )
    if best == "blocks" and set(mended) & set(kept["resampled"]):
        advice += " --errors resampled keeps all but the serial correlation."
    return advice


def _add_tables(
    report: FitReport, found: ResidualTests, rejected: list[str], lacking: list[str]
) -> None:
    rows, numbers = [], dict[str, float]()
    for name, test in found.tests.items():
        numbers |= {name: test.statistic, f"{name}_p_value": test.p_value}
        if name in lacking:
            verdict = "found, and not in the study"
        elif name in rejected:
            verdict = "found, and kept in the study"
        else:
            verdict = "not tested" if np.isnan(test.p_value) else "not found"
        rows.append((name, test.statistic, test.p_value, verdict, test.remark))
    columns = ["test", "statistic", "p_value", "verdict", "remark"]
    report.files["residual_tests"] = pd.DataFrame(rows, columns=columns)
    earlier = [report.files["diagnostics"]] if "diagnostics" in report.files else []
    table = pd.concat([*earlier, tabulate_diagnostics(numbers)])
    is_by_unit = table["unit"] != ""
    report.files["diagnostics"] = pd.concat(
        [table[~is_by_unit], table[is_by_unit]], ignore_index=True
    )


def _describe_test(name: str, test: ResidualTest) -> str:
    wording = _WORDING[name]
    if np.isnan(test.statistic):
        title = wording.subject if name not in DEPENDENCE else wording.statistic
        return f"{title[0].upper()}{title[1:]}: {test.remark or 'cannot be computed'}."
    return f"{wording.subject.capitalize()}: {_give_evidence(name, test)}."


def _give_evidence(name: str, test: ResidualTest) -> str:
    parts = [f"{_WORDING[name].statistic} {test.statistic:.3g}"]
    if name == "unequal_variances":
        parts = [f"{'F' if test.remark == 'between units' else 'LM'} {test.statistic:.3g}"]
    if test.remark and name == "pesaran_cd":
        parts.append(test.remark)
    elif test.remark:
        parts[0] += f" {test.remark}"
    if not np.isnan(test.p_value):
        parts.append("p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.2g}")
    return ", ".join(parts)


def _join_words(words: list[str]) -> str:
    *others, last = dict.fromkeys(words)
    return f"{', '.join(others)} and {last}" if others else last
