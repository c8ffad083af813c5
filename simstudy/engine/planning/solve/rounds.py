"""Run all of a study's searches side by side, as rounds of ordinary scenarios.

A search reads only the replications that it asked for. So its path does not depend on workers, on
interruptions, on other searches, or on what else the folder holds.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.engine.planning.plan import Shard
from simstudy.engine.planning.solve.bracketing import plan_pilot
from simstudy.engine.planning.solve.curve import Asking
from simstudy.engine.planning.solve.readings import Reading, Window
from simstudy.engine.planning.solve.search import search_root
from simstudy.errors import InputError, counted, suggest
from simstudy.measures.definitions import FAILURE_MEASURES
from simstudy.measures.inference import Inference
from simstudy.measures.summary import infer_measures
from simstudy.records import LABELS
from simstudy.store.selection import Selection
from simstudy.store.solutions import MEASURE_SETTINGS, Solution, StoredSolutions
from simstudy.study.model import Study
from simstudy.study.schema.vocabulary import names_of
from simstudy.study.trials import SolveTrial, list_cells, with_trials

_Labels = tuple[str, str, str]
"""An estimator or its variant, a quantity and an element."""
_Readings = dict[tuple[int, int, int], dict[_Labels, Reading]]
"""A scenario's position, and a window's start and stop -> the readings there."""


class _Subject(NamedTuple):
    """What one search is about. `fit` is the estimator that a variant belongs to."""

    cell: int
    fit: str
    labels: _Labels


class SolveRounds:
    """The scenarios that the searches need so far.

    Attributes
    ----------
    study
        The study, with a scenario for each value tried in each cell. Where estimators need
        different numbers of replications at a value, it has one for each number.
    n, settled
        For each of those scenarios: its replications, and how many of them earlier rounds had.
    """

    def __init__(self, loaded: Study, shard: Shard | None = None) -> None:
        assert loaded.solve is not None
        self._loaded, self._target, self._pilot = loaded, loaded.solve, plan_pilot(loaded.solve)
        self._counts: dict[tuple[int, float, str], int] = {}
        self._searches: dict[_Subject, Asking[Solution]] = {}
        self._waiting: dict[_Subject, list[Window]] = {}
        self._solutions: dict[_Subject, Solution] = {}
        self._fits = [
            (cell, fit.label)
            for i, cell in enumerate(list_cells(loaded))
            for fit in loaded.scenarios[cell].estimators
            if self._is_needed(fit.label) and (not shard or shard.bounds(i, 1, True)[1] > 0)
        ]
        self.number = 1
        self._plan_round([(*fit, window) for fit in self._fits for window in self._pilot])

    def _is_needed(self, fit: str) -> bool:
        """Whether an estimator may have a variant to solve for, or is the study's `reference`."""
        if self._target.estimators is None:
            return True
        names = [*self._target.estimators, self._loaded.config.get("reference", "")]
        return any(f"{name}.".startswith(f"{own}.") for name in names for own in names_of(fit, fit))

    def _is_named(self, label: str, fit: str) -> bool:
        named = self._target.estimators
        return named is None or bool(names_of(label, fit) & set(named))

    @property
    def is_over(self) -> bool:
        return not self._fits or (self.number > 1 and not self._waiting)

    def describe_round(self) -> str:
        if self.number == 1:
            return f"Round 1: a pilot of {counted(len(self._pilot), 'value')}."
        return f"Round {self.number}: {len(self._solutions):,} of {len(self._searches):,} solved."

    def _plan_round(self, wanted: list[tuple[int, str, Window]]) -> None:
        before, groups = dict(self._counts), defaultdict(list)
        for cell, fit, (at, _, stop) in wanted:
            self._counts[cell, at, fit] = max(self._counts.get((cell, at, fit), 0), stop)
        for (cell, at, fit), n in self._counts.items():
            groups[cell, at, n].append(fit)
        ordered = sorted(groups.items())
        trials = [SolveTrial(cell, at, tuple(fits)) for (cell, at, _), fits in ordered]
        self._positions = {
            (cell, at, fit): position
            for position, (cell, at, fits) in enumerate(trials)
            for fit in fits or ()
        }
        self.study = replace(with_trials(self._loaded, trials), replications=self._pilot[0].stop)
        self.n: NDArray = np.array([n for (_, _, n), _ in ordered], dtype=int)
        self.settled: NDArray = np.array(
            [min(before.get((cell, at, fit), 0) for fit in fits) for (cell, at, _), fits in ordered]
        )

    def advance(self, selection: Selection, options: dict[str, Any]) -> None:
        """Read the finished round, and plan the next. `options` go to `measures.summarize`."""
        # A scenario may lack the reference, and no measure that can be solved for needs it.
        options = options | {"reference": None}
        self._settings = {key: options[key] for key in MEASURE_SETTINGS}
        if self.number == 1:
            self._start_searches(selection, options)
        else:
            waiting, self._waiting = self._waiting, {}
            wanted = [(s.cell, s.fit, window) for s, own in waiting.items() for window in own]
            found = self._read(selection, wanted, options)
            for subject, windows in waiting.items():
                self._resume(subject, [self._look_up(found, subject, one) for one in windows])
        self.number += 1
        self._plan_round([(s.cell, s.fit, w) for s, own in self._waiting.items() for w in own])

    def _start_searches(self, selection: Selection, options: dict[str, Any]) -> None:
        wanted = [(*fit, window) for fit in self._fits for window in self._pilot]
        found = self._read(selection, wanted, options)
        if not any(found.values()) and any(selection.returned.values()):
            raise self._no_such_measure_error(selection)
        for cell, fit in self._fits:
            for labels in self._list_labels(selection, found, cell, fit):
                subject = _Subject(cell, fit, labels)
                pilot = {window.at: self._look_up(found, subject, window) for window in self._pilot}
                self._searches[subject] = search_root(self._target, pilot, options["level"])
                self._resume(subject, None)

    def _list_labels(
        self, selection: Selection, found: _Readings, cell: int, fit: str
    ) -> list[_Labels]:
        """Return what to solve for in one estimator's results. Without any, it still gets a row."""
        seen = {
            labels: None
            for at, start, stop in self._pilot
            for labels in found[self._positions[cell, at, fit], start, stop]
            if labels[1] and selection.estimators[labels[0]] == fit
        }
        order = {label: i for i, label in enumerate(selection.estimators)}
        if seen or not self._is_named(fit, fit):
            return sorted(seen, key=lambda labels: order[labels[0]])
        return [(fit, self._target.quantity or "", "")]

    def _resume(self, subject: _Subject, readings: Any) -> None:
        try:
            self._waiting[subject] = self._searches[subject].send(readings)
        except StopIteration as end:
            self._solutions[subject] = end.value

    def _look_up(self, found: _Readings, subject: _Subject, window: Window) -> Reading:
        at, start, stop = window
        readings = found[self._positions[subject.cell, at, subject.fit], start, stop]
        if subject.labels in readings:
            return readings[subject.labels]
        # Where every fit failed, there is only the failure rate of the whole fit.
        return readings.get((subject.fit, "", ""), Reading(stop - start))

    def _read(
        self, selection: Selection, wanted: list[tuple[int, str, Window]], options: dict[str, Any]
    ) -> _Readings:
        """Measure windows. One pass over the rows takes one window of each scenario."""
        found: _Readings = {
            (self._positions[cell, at, fit], start, stop): {}
            for cell, fit, (at, start, stop) in wanted
        }
        remaining = list(found)
        while remaining:
            chosen = {position: (position, start, stop) for position, start, stop in remaining}
            remaining = [key for key in remaining if chosen[key[0]] != key]
            starts, stops = np.zeros((2, len(self.n)), dtype=int)
            for position, start, stop in chosen.values():
                starts[position], stops[position] = start, stop
            for position, labels, reading in self._measure(selection, starts, stops, options):
                found[chosen[position]][labels] = reading
        return found

    def _measure(
        self, selection: Selection, starts: NDArray, stops: NDArray, options: dict[str, Any]
    ) -> Iterator[tuple[int, _Labels, Reading]]:
        target = self._target

        def keep_targeted(rows: pd.DataFrame) -> pd.DataFrame:
            if target.quantity is not None:
                rows = rows.loc[rows["quantity"].isin(["", target.quantity])]
            return rows.drop(columns=["message", "warning"])

        for rows in selection.batches(stops > 0, keep=keep_targeted, window=(starts, stops)):
            summary = infer_measures(rows, ["scenario"], [target.measure], **options)
            del rows  # before the next batch is read
            found = Inference.from_frame(summary)
            is_share = found.is_rate & (found.lowest == 0) & (found.highest == 1)
            summary = summary.assign(is_rate=is_share)
            if target.measure in FAILURE_MEASURES:  # A failed fit counts in this measure.
                summary["n_usable"] += summary["n_failed"]
            columns = ["scenario", *LABELS, "n_usable", "value", "mcse", "is_rate"]
            lines = zip(*(summary[name].tolist() for name in columns), strict=True)
            for position, label, quantity, element, *numbers in lines:
                if not quantity or self._is_named(label, selection.estimators[label]):
                    n = int(stops[position] - starts[position])
                    yield position, (label, quantity, element), Reading(n, *numbers)

    def _no_such_measure_error(self, selection: Selection) -> InputError:
        target, quantities = self._target, selection.quantities[1:]
        labels = selection.estimators
        if not any(self._is_named(label, fit) for label, fit in labels.items()):
            name = (target.estimators or ("",))[0]
            return InputError(f"solve.estimator: '{name}' is not known. {suggest(name, labels)}")
        fix = "Name a measure that applies to it, and keep it if it is an array."
        if target.quantity is not None and target.quantity not in quantities:
            fix = suggest(target.quantity, quantities)
        subject = "any quantity" if target.quantity is None else f"'{target.quantity}'"
        return InputError(f"solve: the first round gave no {target.measure} of {subject}. {fix}")

    def collect_solutions(self, identify_measure: Callable[[str], str]) -> StoredSolutions:
        """Return the solutions of searches that are over, in the study's order."""
        first_of_cell: dict[int, int] = {}
        for (cell, _, _), position in self._positions.items():
            first_of_cell.setdefault(cell, position)
        solutions = [
            replace(
                self._solutions[subject],
                scenario=first_of_cell[subject.cell],
                estimator=subject.labels[0],
                quantity=subject.labels[1],
                element=subject.labels[2],
            )
            for subject in self._searches
        ]
        return StoredSolutions(solutions, self._settings, identify_measure(self._target.measure))
