"""Find the estimators whose stored rows come from a library's fit that was not read by `tidy`.

An earlier simstudy stored such a fit as an error, and took a test result or a table for an array.
The rows do not say what was returned, so one fit of each doubtful kind is made again.
"""

import io
import warnings
from collections.abc import Collection
from contextlib import redirect_stdout, suppress
from typing import Any

import numpy as np
import pandas as pd

from simstudy.adapters.tidying import tidy_output
from simstudy.engine.execution.threads import one_thread
from simstudy.engine.execution.versions import hash_engine_source
from simstudy.engine.replication.binding import Binder
from simstudy.engine.replication.blocks.single import SingleReplications
from simstudy.engine.replication.drawing import checked_truth
from simstudy.engine.replication.outputs import read_estimands, split_variants
from simstudy.engine.work import Failure
from simstudy.records import FIT
from simstudy.store import folder
from simstudy.store.notes import decode_notes
from simstudy.store.selection import Selection
from simstudy.study.identity import digest
from simstudy.study.model import Study

_LIBRARIES = {"statsmodels", "linearmodels", "lifelines", "spreg", "sklearn", "scipy", "pandas"}
_UNREAD_RESULTS = ("Return a mapping of estimands", "is not a number, an", "with nothing empty")
"""Parts of the messages that an unknown kind of result was stored with."""


def may_hold_untidied_fits(study: Study, packages: Collection[str]) -> bool:
    """Whether the study uses a library that `tidy` knows, and another simstudy stored its rows."""
    if _LIBRARIES.isdisjoint(packages):
        return False
    records = (folder.previous_manifest(study.out) or {}).get("computed_with", [])
    return {own.get("simstudy source") for own in records} != {digest(hash_engine_source())[:12]}


def has_untidied_fits(
    study: Study, selection: Selection, label: str, entries: pd.DataFrame
) -> bool:
    """Whether this estimator returns a fit that its stored rows have otherwise than `tidy`."""
    fits = entries[entries["product"] == FIT.id].sort_values(["scenario_estimator", "start"])
    scenarios = selection.request.scenario_estimators["scenario"].to_numpy()
    has_success = (fits["status"] == "ok").any()
    for entry in fits.drop_duplicates(["returned", "status"]).itertuples():
        position = int(scenarios[entry.scenario_estimator])
        arrays = {r.name for r in decode_notes(entry.returned).returned if r.is_array}
        if entry.status == "error" and not has_success:
            replication = _find_unread_result(selection, label, position)
        else:
            replication = entry.start if arrays else None
        if replication is not None and _is_read_otherwise(
            study, label, position, replication, arrays
        ):
            return True
    return False


def _find_unread_result(selection: Selection, label: str, position: int) -> int | None:
    """Return a replication of this scenario in which the estimator's result could not be read."""
    wanted = np.arange(len(selection.request.scenarios)) == position
    for rows in selection.batches(wanted):
        messages = rows["message"].cat.categories
        unread = [text for text in messages if any(part in text for part in _UNREAD_RESULTS)]
        if len(found := rows[(rows["fit"] == label) & rows["message"].isin(unread)]):
            return int(found["replication"].min())
    return None


def _is_read_otherwise(
    study: Study, label: str, position: int, replication: int, arrays: set[str]
) -> bool:
    """Make a stored fit again. `arrays` are those that it returned, and none if it failed."""
    scenario = study.scenarios[position]
    with (
        study.sources.active(),
        one_thread(),
        warnings.catch_warnings(action="ignore"),
        redirect_stdout(io.StringIO()),
    ):
        try:
            single = SingleReplications(Binder(study.sources, study.seed), scenario)
            sample = single.draw(replication)
            truth = checked_truth(sample)
            if arrays and all(np.ndim(truth.get(name, 0)) for name in arrays):
                return False  # These are estimands with a true array, and no tests or tables.
            estimator = next(own for own in scenario.estimators if own.label == label)
            output = single.fit(estimator, replication, sample)
            arrays_today = _list_arrays(output, truth)
            has_fit = _list_members(tidy_output(output)) != _list_members(output)
            return has_fit and not (arrays and arrays <= arrays_today)
        except (Exception, SystemExit):  # It fails now too.
            return False


def _list_members(output: Any) -> Any:
    """Return the identities of all that an output holds, which tidying changes only for a fit."""
    return [_list_members(item) for item in output.values()] if type(output) is dict else id(output)


def _list_arrays(output: Any, truth: Any) -> set[str]:
    names: set[str] = set()
    for _, estimands in split_variants(output):
        with suppress(Failure):  # as for a fit that did not converge
            names.update(item[0] for item in read_estimands(estimands, truth) if item[2].is_array)
    return names
