"""Warn of estimates that miss their truth because the two have different names.

A library names its own terms, as `const` or `x1`. Such an estimate has no bias or coverage, so it
would drop out of the tables without a word.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy.adapters.libraries.terms import TEST
from simstudy.engine.progress import Progress
from simstudy.errors import examples
from simstudy.store.notes import decode_notes
from simstudy.store.row_tables import variant_label
from simstudy.store.selection import Selection

_INTERCEPTS = {"intercept", "(intercept)", "const", "constant"}


def warn_of_unmatched_truths(selection: Selection, progress: Progress) -> None:
    """Give one warning for each estimator, about the first of its variants that needs one."""
    for label in selection.notes:
        if doubt := next(_list_doubts(selection, label), None):
            progress.warn(doubt)


def _list_doubts(selection: Selection, label: str) -> Iterator[str]:
    notes, returned = selection.notes[label], selection.returned[label]
    unestimated = dict.fromkeys(name for own in notes for name in own.unestimated)
    rows = None
    for variant in dict.fromkeys(item.variant for item in returned if item.name):
        own = [item for item in returned if item.variant == variant and item.name]
        names = [item.name for item in own]
        unused = [name for name in unestimated if name not in names]
        if not unused or any(item.is_array for item in own):
            continue
        shown = variant_label(label, variant)
        if variant in unused:
            yield (
                f"{shown} is a variant, with the estimands {examples(names)}, so the truth "
                f"'{variant}' is not used. To make a term that estimand, return "
                f'simstudy.tidy(fit, rename={{"{names[-1]}": "{variant}"}}).'
            )
            continue
        rows = _read_first_fit(selection, label) if rows is None else rows
        estimates = rows[(rows["estimator"] == shown) & rows["quantity"].isin(set(names) - {TEST})]
        if unmatched := _find_unmatched(estimates, unused):
            yield (
                f"{shown} returns {examples(unmatched)} with no truth, and nothing for the truth "
                f"of {examples(unused)}. Estimands meet their truths by name. If these are the "
                "same, rename either: simstudy.tidy(fit, rename=...) does so for a library's fit."
            )


def _read_first_fit(selection: Selection, label: str) -> pd.DataFrame:
    """Return the rows of one replication in which the estimator left a truth without estimate."""
    fits, request = selection.fits, selection.request
    fits = fits[fits["estimator"] == label]
    texts = [text for text in fits["returned"].unique() if decode_notes(text).unestimated]
    fit = fits[fits["returned"].isin(texts)].sort_values(["scenario_estimator", "start"]).iloc[0]
    scenario = request.scenario_estimators["scenario"].iloc[fit["scenario_estimator"]]
    starts, stops = np.zeros((2, len(request.cells)), dtype=int)
    starts[scenario], stops[scenario] = fit["start"], fit["start"] + 1
    return pd.concat(selection.batches(stops > 0, window=(starts, stops)))


def _find_unmatched(estimates: pd.DataFrame, unused: list[str]) -> list[str]:
    """Return the estimands that seem meant for unused truths, and are no mere diagnostics."""
    lacking = estimates[estimates["truth"].isna()]
    names = lacking["quantity"].tolist()
    has_intercept = any(name.lower() in _INTERCEPTS for name in names)
    if len(lacking) == len(estimates) and (has_intercept or lacking["se"].notna().any()):
        return names
    meant = {name.lower() for name in unused}
    if meant & _INTERCEPTS:
        meant |= _INTERCEPTS
    return [name for name in names if name.lower() in meant]
