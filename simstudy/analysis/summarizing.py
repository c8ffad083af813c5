"""The summary of a whole run, put together from batches of its rows."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from simstudy import measures
from simstudy.records import LABELS
from simstudy.store.selection import Selection, in_order

if TYPE_CHECKING:
    from simstudy.analysis.results import Results


def summary_of(
    results: "Results", batches: Iterable[pd.DataFrame], names: Sequence[str], details: bool
) -> pd.DataFrame:
    """Measures with draws pooled. `scenario` is the first of a cell's draws."""
    first, options = results.selection.request.first_of_cell, results.measure_options
    pieces = [
        measures.summarize(
            rows.assign(cell=first[rows["scenario"]]), ["cell"], names, details=details, **options
        )
        for rows in batches
    ]
    summary = concatenate(pieces).rename(columns={"cell": "scenario"})
    return _name_lost_quantities(summary, results.selection)


def concatenate(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack frames made from several batches, keeping their categorical columns so."""
    if len(frames) == 1:
        return frames[0]
    frames = [frame.copy(deep=False) for frame in frames]
    for name in frames[0].select_dtypes("category"):
        labels = list(dict.fromkeys(c for frame in frames for c in frame[name].cat.categories))
        for frame in frames:
            frame[name] = frame[name].cat.set_categories(
                in_order(labels) if name == "element" else labels
            )
    return pd.concat(frames, ignore_index=True)


def with_plain_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn categorical columns to text, which holds fewer surprises in users' own code."""
    return frame.assign(
        **{
            name: frame[name].cat.categories.astype(str).take(frame[name].cat.codes)
            for name in frame.select_dtypes("category")
        }
    )


def _name_lost_quantities(summary: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """Where every fit of a cell failed, count it against the quantities seen in other cells."""
    lost = summary["quantity"] == ""
    if not lost.any():
        return summary
    seen = summary.loc[~lost, list(LABELS)].drop_duplicates()
    fits = seen["estimator"].astype(str).map(selection.estimators)
    seen = pd.concat([seen.assign(failed=seen["estimator"].astype(str)), seen.assign(failed=fits)])
    failures = summary[lost].assign(failed=summary.loc[lost, "estimator"].astype(str))
    named = failures.drop(columns=list(LABELS)).merge(seen.drop_duplicates(), on="failed")
    unnamed = failures[~failures["failed"].isin(seen["failed"])]
    whole = pd.concat([summary[~lost], named[summary.columns], unnamed[summary.columns]])
    return whole.sort_values(["scenario", *LABELS, "measure"], ignore_index=True)
