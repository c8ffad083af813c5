"""Sentences on the numbers that need care, for notes under outputs, the terminal and the report."""

import numpy as np
import pandas as pd

from simstudy.analysis.query.size_adjustment import OTHER_DESIGN
from simstudy.analysis.run_data import RunData
from simstudy.errors import counted, examples
from simstudy.measures.controls import NOTE_START
from simstudy.measures.inference import (
    EXTREME_RATE,
    FEW_DIFFER,
    HEAVY_TAILS,
    NO_SPREAD,
    OWN_LEVEL,
    WHY_NO_MCSE,
    Inference,
    column_of,
)
from simstudy.study.solve_target import SOLUTION

DOUBTFUL_MCSE = (NO_SPREAD, FEW_DIFFER, HEAVY_TAILS)
NO_REFERENCE = "a difference is missing, since the scenario to subtract has no such number"
INFINITE = "an infinite value is not drawn"
_OTHER_LEVEL = column_of("other_level")
_MEASURES_OF_ERRORS = ("bias", "empirical_se", "mse", "rmse", "model_se_error")
# An MCSE of 0 is left to the tables' notes, since an exact estimator rightly has one.
_ADVICE = {
    FEW_DIFFER: "Run more replications.",
    HEAVY_TAILS: "Run more replications, or use the median and other quantiles.",
}
_MOST_ON_CONTROLS = 4
_SHARE_OF_SCENARIOS = 0.2
"""Where fewer scenarios than this have a doubtful MCSE, only their own tables say so."""


def is_unlike_others(notes: pd.Series) -> pd.Series:
    """Whether each note says that its number cannot be compared with the rest."""
    return notes.astype(str).str.startswith((OWN_LEVEL, OTHER_DESIGN, NO_REFERENCE))


def describe_notes(frame: pd.DataFrame) -> list[str]:
    """Return a sentence for each note of some numbers, with the numbers that it is about."""
    noted = frame[frame["note"].isin([*DOUBTFUL_MCSE, *WHY_NO_MCSE, INFINITE])]
    found = [*describe_unlike(frame), *describe_unused_controls(frame), *_describe_each_note(noted)]
    if n_noted := ((frame["measure"] == SOLUTION) & (frame["note"] != "")).sum():
        found.append(f"solutions.csv has a note on {n_noted:,} of these solutions.")
    extreme = frame[frame["note"] == EXTREME_RATE]
    if len(extreme):
        lower, upper = extreme["lower"], extreme["upper"]
        found.append(
            f"A rate of 0 or 1 has an MCSE of 0, but may be off by {(upper - lower).max():.2g}."
        )
    return found


def describe_unlike(frame: pd.DataFrame) -> list[str]:
    """Return the sentences on numbers that cannot be compared with the rest."""
    return _describe_each_note(frame[is_unlike_others(frame["note"])])


def describe_unused_controls(frame: pd.DataFrame) -> list[str]:
    """Return the sentences on control variates that were not used, and why."""
    noted = frame[frame["note"].astype(str).str.startswith(NOTE_START)]
    found = [
        f"Controls of {_name_numbers(own)}: {note.removeprefix(NOTE_START)}."
        for note, own in noted.groupby("note", sort=False, observed=True)
    ]
    if len(found) > _MOST_ON_CONTROLS:
        found[_MOST_ON_CONTROLS:] = ["The column `note` has more on the controls."]
    return found


def _describe_each_note(noted: pd.DataFrame) -> list[str]:
    return [
        f"For {_name_numbers(own)}, {note}."
        for note, own in noted.groupby("note", sort=False, observed=True)
    ]


def _name_numbers(frame: pd.DataFrame) -> str:
    measures, estimators = (frame[name].astype(str).unique() for name in ("measure", "estimator"))
    return f"{examples(measures, 5)} of {examples(estimators, 5)}"


def describe_summary_notes(run: RunData) -> list[str]:
    """Return a sentence for each kind of trouble in the summary, whatever the tables show."""
    summary = run.inferred_summary
    summary = summary[summary["measure"].isin(_MEASURES_OF_ERRORS) | summary[_OTHER_LEVEL].notna()]
    summary = summary.assign(note=Inference.from_frame(summary).notes)
    found = _describe_each_note(summary[summary[_OTHER_LEVEL].notna()])
    names = ["estimator", "quantity", "measure"]
    for note, advice in _ADVICE.items():
        has_note = summary["note"] == note
        share = has_note.groupby([summary[n] for n in names], observed=True).transform("mean")
        noted = summary[has_note & (share >= _SHARE_OF_SCENARIOS)]
        if len(noted):
            where = counted(len(np.unique(noted["scenario"])), "scenario")
            found.append(f"For {_name_numbers(noted)} in {where}, {note}. {advice}")
    return found
