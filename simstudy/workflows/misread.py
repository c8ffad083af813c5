"""Find the estimators whose rows of format 1 come from a result that is read otherwise today.

Format 1 does not say whether a result had labels, or was None rather than NaN. So a few of its fits
are made again, in this process, and looked at. Nothing of them is stored.
`untidied` does the same for libraries' fits, in any format.
"""

import io
import warnings
from collections.abc import Collection, Iterator
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.engine.execution.threads import one_thread
from simstudy.engine.replication.binding import Binder
from simstudy.engine.replication.drawing import checked_truth
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.matching import LabelMismatch
from simstudy.engine.replication.outputs import read_estimands, split_variants
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import Failure
from simstudy.records import FIT, LABELS, PARTLY_FAILED, StoredOutput
from simstudy.store import folder
from simstudy.store.notes import decode_notes, is_format_1
from simstudy.store.selection import Selection
from simstudy.study.identity import digest
from simstudy.study.model import Study
from simstudy.workflows.untidied import has_untidied_fits, may_hold_untidied_fits

_CLEARED = "format1.json"
_MOST_TRIALS, _TRIAL_SECONDS = 20, 2.0
_WITHOUT_PANDAS = {"numpy", "scipy", "numba", "simstudy"}
_DOUBTFUL_FAILURES = ("is not finite", "is not a number, an array", "with nothing empty")
"""Parts of the messages that format 1 has for None, for text and for an empty variant."""


class _StoredFit(NamedTuple):
    """A stored fit to make again. `arrays` are those that it returned, and none if it failed."""

    position: int
    replication: int
    arrays: tuple[str, ...] = ()


class MisreadRows:
    """Looks for misread rows in a selection. Creating it writes nothing.

    Parameters
    ----------
    packages
        The packages that the study imports.

    Attributes
    ----------
    reasons
        Label -> a sentence on why all of that estimator's rows have to be recomputed.
    """

    def __init__(self, study: Study, selection: Selection, packages: Collection[str]) -> None:
        self._study, self._selection = study, selection
        self._may_use_pandas = bool(set(packages) - _WITHOUT_PANDAS)
        self.reasons: dict[str, str] = {}
        self._newly_cleared: dict[str, int] = {}
        entries = selection.entries
        if len(entries) and may_hold_untidied_fits(study, packages):
            self._look_for_untidied_fits(entries)
        texts = [text for text in entries["returned"].cat.categories if is_format_1(text)]
        if not texts:
            return
        cleared = folder.read_counters(study.out, _CLEARED)
        old = entries[entries["returned"].isin(texts)]
        for label, own in old.groupby("estimator", observed=True):
            n_stored = int((own["stop"] - own["start"]).sum())
            key = digest(np.unique(own["key"]).tolist(), n_stored)[:16]
            if key in cleared:
                continue
            trials = [*self._choose_array_trials(own), *self._choose_failure_trials(label, own)]
            if cause := self._try_fits(label, trials, own):
                self.reasons[label] = f"An earlier simstudy misread estimator {label}: {cause}."
            elif trials:
                self._newly_cleared[key] = len(trials)

    def _look_for_untidied_fits(self, entries: pd.DataFrame) -> None:
        cleared = folder.read_counters(self._study.out, _CLEARED)
        for label, own in entries.groupby("estimator", observed=True):
            if (key := digest("tidy", np.unique(own["key"]).tolist())[:16]) in cleared:
                continue
            if has_untidied_fits(self._study, self._selection, label, own):
                cause = "it returns a library's fit, whose terms are estimands"
                self.reasons[label] = f"An earlier simstudy misread estimator {label}: {cause}."
            else:
                self._newly_cleared[key] = 1

    def save(self) -> None:
        """Note which rows were found sound, so that their fits are not made again."""
        if self._newly_cleared:
            cleared = folder.read_counters(self._study.out, _CLEARED)
            folder.write_counters(self._study.out, _CLEARED, cleared | self._newly_cleared)

    def _find_positions(self, entries: pd.DataFrame) -> np.ndarray:
        scenarios = self._selection.request.scenario_estimators["scenario"].to_numpy()
        return scenarios[entries["scenario_estimator"].to_numpy()]

    def _choose_array_trials(self, entries: pd.DataFrame) -> Iterator[_StoredFit]:
        fits = entries[entries["product"] == FIT.id]
        fits = fits.assign(position=self._find_positions(fits)).sort_values(["position", "start"])
        for text, own in fits.groupby("returned", observed=True):
            if arrays := tuple(r.name for r in decode_notes(text).returned if r.is_array):
                firsts = own.drop_duplicates("position")[["position", "start"]]
                for position, replication in _choose_evenly(firsts, fits):
                    yield _StoredFit(position, replication, arrays)

    def _choose_failure_trials(self, label: str, entries: pd.DataFrame) -> Iterator[_StoredFit]:
        fits = entries[entries["product"] == FIT.id]
        failed = fits[fits["status"].isin(["not_finite", "error", PARTLY_FAILED])]
        if failed.empty:
            return

        def keep_doubtful(rows: pd.DataFrame) -> pd.DataFrame:
            texts = rows["message"].cat.categories
            doubtful = [
                text
                for text in texts
                if any(part in text for part in _DOUBTFUL_FAILURES) and "return None" not in text
            ]
            chosen = (rows["fit"] == label) & (rows["quantity"] == "")
            chosen &= rows["message"].isin(doubtful)
            return rows.loc[chosen, ["scenario", "replication", "message", *LABELS]]

        n_scenarios = len(self._selection.request.scenarios)
        wanted = np.isin(np.arange(n_scenarios), self._find_positions(failed))
        batches = self._selection.batches(wanted, keep=keep_doubtful)
        rows = pd.concat([batch.astype({"message": str}) for batch in batches])
        for _, own in rows.sort_values(["scenario", "replication"]).groupby("message"):
            for position, replication in _choose_evenly(own[["scenario", "replication"]], fits):
                yield _StoredFit(position, replication)

    def _try_fits(self, label: str, trials: list[_StoredFit], entries: pd.DataFrame) -> str:
        """Return how the first of these fits that was misread is read today, or "" if none was."""
        if not trials:
            return ""
        stored = set(entries["product"].tolist())
        output_sets = self._selection.request.product_sets
        outputs = {output for own in output_sets for output in own if output.id in stored}
        has_failed_output = ((entries["product"] != FIT.id) & (entries["status"] == "error")).any()
        binder = Binder(self._study.sources, self._study.seed)
        with (
            self._study.sources.active(),
            one_thread(),
            warnings.catch_warnings(action="ignore"),
            redirect_stdout(io.StringIO()),
        ):
            for trial in trials:
                try:
                    scenario = self._study.scenarios[trial.position]
                    rng = Stream(scenario.data_key).at(trial.replication)
                    sample = binder.dgp(scenario).call(trial.replication, rng)
                    truth = checked_truth(sample)
                    is_doubtful = not trial.arrays or self._may_use_pandas or has_failed_output
                    if not (is_doubtful or _has_scalar_truth(trial.arrays, truth)):
                        continue
                    estimator = next(own for own in scenario.estimators if own.label == label)
                    bound = binder.estimator(scenario, estimator)
                    variants = split_variants(
                        bound.call(trial.replication, private_copy(sample.data))
                    )
                except (Exception, SystemExit):  # It fails now too, and not for its result.
                    continue
                for _, estimands in variants:
                    if cause := _describe_misreading(estimands, truth, outputs):
                        return cause
        return ""


def _choose_evenly(candidates: pd.DataFrame, fits: pd.DataFrame) -> list[list[int]]:
    """Return as many evenly spaced rows as can be fitted in a few seconds, and at least two."""
    seconds = fits["seconds"].sum() / (fits["stop"] - fits["start"]).sum()
    n = int(np.clip(_TRIAL_SECONDS / max(seconds, 1e-9), 2, _MOST_TRIALS))
    chosen = np.unique(np.linspace(0, len(candidates) - 1, n).round().astype(int))
    return candidates.to_numpy()[chosen].tolist()


def _has_scalar_truth(names: tuple[str, ...], truth: Any) -> bool:
    return any(truth.get(name) is not None and np.ndim(truth[name]) == 0 for name in names)


def _describe_misreading(estimands: Any, truth: Any, outputs: set[StoredOutput]) -> str:
    """Say how format 1 read one variant's estimands otherwise, or return "" if it did not."""
    if not estimands:
        return "a variant that is left out is lost alone"
    try:
        items = {name: traits for name, _, traits, _ in read_estimands(estimands, truth)}
    except LabelMismatch:
        return "its labels do not match those of the truth"
    except (Failure, TypeError, ValueError):
        return ""
    kept = {output.estimand for output in outputs if not output.is_metric}
    scored = {output.estimand for output in outputs if output.is_metric}
    for name in estimands:
        if (traits := items.get(name)) is None:
            return f"{name} may be None, which loses only that estimand"
        if traits.form == "one_element":
            return f"{name} is an array of one element, which is also a scalar"
        if traits.form == "text" and (name in kept or not traits.is_array):
            return f"{name} is text, which is a category"
        labels = traits.labels
        if labels and (name in kept or (name in scored and labels.in_estimate and labels.in_truth)):
            return f"the elements of {name} have labels, and were read by position"
    return ""
