"""Join the summaries of a run's batches into one."""

from collections.abc import Sequence

import pandas as pd

from simstudy.records import LABELS
from simstudy.store.selection import Selection


def join_summaries(pieces: Sequence[pd.DataFrame], selection: Selection) -> pd.DataFrame:
    """Return one summary, in which `scenario` takes the place of the pieces' `cell`."""
    summary = _concat_batches(pieces, selection).rename(columns={"cell": "scenario"})
    return _name_lost_quantities(summary, selection)


def _concat_batches(frames: Sequence[pd.DataFrame], selection: Selection) -> pd.DataFrame:
    """Stack frames made from several batches. Categorical columns stay categorical."""
    if len(frames) == 1:
        return frames[0]
    frames = [frame.copy(deep=False) for frame in frames]
    for name in frames[0].select_dtypes("category"):
        labels = list(dict.fromkeys(c for frame in frames for c in frame[name].cat.categories))
        for frame in frames:
            frame[name] = frame[name].cat.set_categories(
                selection.elements.in_order(labels) if name == "element" else labels
            )
    return pd.concat(frames, ignore_index=True)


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
