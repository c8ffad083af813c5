"""Work out what a results folder lacks."""

import hashlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.engine.planning.chunks import count_fits
from simstudy.engine.work import Job, StoredFit, Task
from simstudy.records import FIT, NOT_FAILURES, PARTLY_FAILED
from simstudy.store.controls import list_stored_spans
from simstudy.store.ledger import USABLE
from simstudy.store.notes import decode_notes
from simstudy.store.parts import Share
from simstudy.store.request import RequestedRows
from simstudy.store.selection import Selection
from simstudy.store.status import (
    METRIC_FAILED,
    count_by_scenario_estimator,
    describe_output,
    sum_failure_counts,
)
from simstudy.study.model import Estimator, Study


class _Span(NamedTuple):
    """Stored replications `start` to `stop - 1` that ended alike."""

    start: int
    stop: int
    attempt: int
    status: str
    returned: str


History = dict[int, list[_Span]]
"""The stored replications of one estimator in one scenario, by the id of the stored output."""


@dataclass(frozen=True)
class Shard:
    """One of `count` shares of a study's work. `number` counts from 1."""

    number: int
    count: int

    def bounds(self, position: int, replications: int, whole_scenarios: bool) -> tuple[int, int]:
        """Return the start and stop of this shard's replications in the scenario at `position`.

        Each shard takes a slice of every scenario, so that costly ones are shared evenly. With
        `whole_scenarios`, it takes all of a scenario or none.
        """
        piece = (self.number - 1 + position) % self.count
        if whole_scenarios:
            return 0, replications if piece == 0 else 0
        return replications * piece // self.count, replications * (piece + 1) // self.count

    def name_share(self, study: Study, request: RequestedRows) -> Share:
        """Return the name of this share. Its `division` is a hash of all that `bounds` uses."""
        whole_scenarios = study.precision is not None
        columns = ["id"] if whole_scenarios else ["id", "replications"]
        division = hashlib.blake2b(f"{self.count} {whole_scenarios}".encode(), digest_size=6)
        division.update(request.scenarios[columns].to_numpy().astype("<i8").tobytes())
        return Share(division.hexdigest(), self.number)


class Plan:
    """The jobs that complete a selection.

    Parameters
    ----------
    retry
        Whether failed rows are due again.
    settled
        For each scenario, how many of its first replications to leave as they are.

    Attributes
    ----------
    refits
        Each metric or kept array whose input is not stored -> how many stored fits have to be
        run again for it.
    """

    def __init__(
        self,
        study: Study,
        selection: Selection,
        retry: bool = False,
        shard: Shard | None = None,
        settled: NDArray | None = None,
    ) -> None:
        self._study, self._selection, self._retry = study, selection, retry
        self.refits: dict[str, int] = defaultdict(int)
        request = selection.request
        counts = count_by_scenario_estimator(selection)
        has_failures = sum_failure_counts(counts) + counts[METRIC_FAILED] > 0
        lacking = (counts["missing"] > 0) | (retry & has_failures)
        self._window = _find_window(study, request, shard, settled)
        histories = self._find_histories(lacking)
        by_scenario = defaultdict(list)
        names = ("scenario", "estimator", "fingerprint", "products")
        incomplete = np.flatnonzero(lacking)
        columns = [request.scenario_estimators[name].values[incomplete].tolist() for name in names]
        for scenario_estimator, position, *rest in zip(incomplete.tolist(), *columns, strict=True):
            by_scenario[position].append((*rest, histories.get(scenario_estimator)))
        self._first_attempts = [
            tuple((output, 0) for output in (FIT, *outputs)) for outputs in request.product_sets
        ]
        self._data_fingerprints = request.data_fingerprints.tolist()
        self._stored_controls = list_stored_spans(selection) if by_scenario else {}
        self._jobs: list[Job] = []
        starts, stops = (edges.tolist() for edges in self._window)
        for position, incomplete_estimators in by_scenario.items():
            bounds = starts[position], stops[position]
            self._jobs += self._scenario_jobs(position, incomplete_estimators, *bounds)
        self.n_fits = count_fits(self._jobs)

    def _find_histories(self, lacking: NDArray) -> dict[int, History]:
        """Return what is stored for each pair of a scenario and an estimator that lacks rows."""
        selection = self._selection
        is_wanted = lacking[selection.entries["scenario_estimator"].to_numpy()]
        if not is_wanted.any():
            return {}
        entries = selection.entries[is_wanted]
        if self._retry:
            status = entries["status"].astype(str)
            entries = entries.assign(
                status=status.mask(
                    selection.left_out.mask(entries) & (status == "ok"), PARTLY_FAILED
                )
            )
        return _read_histories(selection.clip_to_window(entries, self._window))

    def _scenario_jobs(
        self, position: int, incomplete_estimators: list[Any], first: int, last: int
    ) -> list[Job]:
        """Cut replications `first` to `last - 1` into jobs, wherever what is due changes."""
        scenario, jobs = self._study.scenarios[position], list[Job]()
        estimators = {estimator.label: estimator for estimator in scenario.estimators}
        histories = [history for *_, history in incomplete_estimators if history]
        of_data = (key := self._data_fingerprints[position]), self._stored_controls.get(key, ())
        spans = (span for history in histories for own in history.values() for span in own)
        edges = {first, last} | {edge for span in spans for edge in span[:2] if first < edge < last}
        for start, stop in pairwise(sorted(edges)):
            due = (
                self._due_task(estimators[label], fingerprint, output_set, history, start, stop)
                for label, fingerprint, output_set, history in incomplete_estimators
            )
            if not (tasks := tuple(filter(None, due))):
                continue
            if jobs and jobs[-1].stop == start and jobs[-1].tasks == tasks:
                jobs[-1] = jobs[-1]._replace(stop=stop)
            else:
                jobs.append(Job(position, scenario, start, stop, tasks, *of_data))
        return jobs

    def _due_task(
        self,
        estimator: Estimator,
        fingerprint: int,
        output_set: int,
        history: History | None,
        start: int,
        stop: int,
    ) -> Task | None:
        """Return what an estimator lacks from `start` to `stop - 1`, or None if nothing."""
        if history is None:
            return Task(estimator, fingerprint, self._first_attempts[output_set])
        outputs = self._selection.request.product_sets[output_set]
        found = {
            output: _find_span(history.get(output.id, []), start) for output in (FIT, *outputs)
        }
        attempts = {output: span.attempt + 1 if span else 0 for output, span in found.items()}
        fit = found[FIT]
        if fit is None or self._is_due(fit):
            return Task(estimator, fingerprint, tuple(attempts.items()))
        returned = decode_notes(fit.returned).returned if fit.status in USABLE else ()
        due = [
            output
            for output in outputs
            if output.applies_to(returned) and self._is_due(found[output])
        ]
        if not due:
            return None
        kept = {
            output.name
            for output, span in found.items()
            if not output.is_metric and span and span.status == "ok"
        }
        unstored_arrays = {item.name for item in returned if item.is_array} - kept
        metrics_needing_fit = {metric.label for metric in estimator.metrics if metric.needs_fit}
        refit_causes = [
            output
            for output in due
            if output.estimand in unstored_arrays or output.name in metrics_needing_fit
        ]
        for output in refit_causes:
            self.refits[describe_output(output)] += stop - start
        wanted = tuple((output, attempts[output]) for output in due)
        return Task(estimator, fingerprint, wanted, fit.returned, None if refit_causes else {})

    def _is_due(self, span: _Span | None) -> bool:
        return span is None or (self._retry and span.status not in NOT_FAILURES)

    def jobs(self) -> Iterator[Job]:
        """Yield the jobs, those that share a W together. Stored values are read as needed."""
        rescoring: dict[int, list[Job]] = defaultdict(list)
        by_weights: dict[str, list[Job]] = defaultdict(list)
        for job in self._jobs:
            if any(task.stored_fits is not None for task in job.tasks):
                rescoring[job.position].append(job)
            else:
                by_weights[job.scenario.weights_key].append(job)
        for jobs in by_weights.values():
            yield from jobs
        if not rescoring:
            return
        wanted = np.isin(np.arange(len(self._study.scenarios)), list(rescoring))
        estimands = {
            output.estimand
            for outputs in self._selection.request.product_sets
            for output in outputs
        }
        for rows in self._selection.by_position().batches(wanted, window=self._window):
            stored = _read_stored_fits(
                rows[rows["quantity"].isin(estimands) & (rows["status"] == "ok")]
            )
            for position in np.unique(rows["scenario"]).tolist():
                for job in rescoring.pop(position, []):
                    tasks = tuple(
                        task
                        if task.stored_fits is None
                        else task._replace(stored_fits=stored[position, task.estimator.label])
                        for task in job.tasks
                    )
                    yield job._replace(tasks=tasks)


def _find_window(
    study: Study, request: RequestedRows, shard: Shard | None, settled: NDArray | None
) -> tuple[NDArray, NDArray]:
    """For each scenario, return the start and the stop of the replications to see to."""
    stops = request.scenarios["replications"].to_numpy()
    starts = np.zeros_like(stops)
    if shard:
        whole_scenarios = study.precision is not None
        bounds = [shard.bounds(i, n, whole_scenarios) for i, n in enumerate(stops.tolist())]
        starts, stops = np.array(bounds).reshape(-1, 2).T
    return starts if settled is None else np.minimum(settled, stops), stops


def _read_histories(entries: pd.DataFrame) -> dict[int, History]:
    histories: dict[int, History] = defaultdict(lambda: defaultdict(list))
    columns = [entries[name].tolist() for name in ("scenario_estimator", "product", *_Span._fields)]
    for scenario_estimator, output_id, *span in zip(*columns, strict=True):
        histories[scenario_estimator][output_id].append(_Span(*span))
    return histories


def _find_span(spans: list[_Span], replication: int) -> _Span | None:
    i = bisect_right(spans, replication, key=lambda span: span.start) - 1
    return spans[i] if i >= 0 and replication < spans[i].stop else None


def _read_stored_fits(rows: pd.DataFrame) -> dict[tuple[int, str], dict[int, StoredFit]]:
    """(scenario, estimator) -> replication -> its estimands, with arrays put together again."""
    keys = ["scenario", "fit", "replication", "variant", "quantity"]
    rows = rows.sort_values([*keys, "element"])
    starts = np.flatnonzero(~rows.duplicated(keys))
    stops, values = np.append(starts[1:], len(rows))[: len(starts)], rows["value"].to_numpy()
    ends = rows.iloc[stops - 1][[*keys, "element", "dtype", "warning"]].itertuples(index=False)
    categories = rows["category"].to_numpy(dtype=object) if "category" in rows else None
    stored: dict[tuple[int, str], dict[int, StoredFit]] = defaultdict(dict)
    for stop, end in zip(stops, ends, strict=True):
        scenario, fit, replication, variant, name, last_element, dtype, warning = end
        source = categories if categories is not None and categories[stop - 1] else values
        value = source[stop - 1]
        if last_element and dtype:
            shape = [int(index) + 1 for index in last_element.split(",")]
            # Counted from the end, as an array of one element also has a scalar's row before it.
            value = source[stop - prod(shape) : stop].reshape(shape).astype(dtype)
        stored[scenario, fit].setdefault(replication, []).append((variant, name, value, warning))
    return stored
