"""Work out what a results folder lacks."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.engine.planning.chunks import count_fits
from simstudy.engine.work import Job, StoredFit, Task
from simstudy.records import FIT, NOT_FAILURES, StoredOutput, decode_returned
from simstudy.store.ledger import USABLE
from simstudy.store.selection import Selection
from simstudy.store.status import count_by_unit, failures_in
from simstudy.study.model import Estimator, Study


class _Span(NamedTuple):
    start: int
    stop: int
    attempt: int
    status: str
    returned: str


History = dict[int, list[_Span]]
"""A unit's stored replications, by product."""


@dataclass(frozen=True)
class Shard:
    """Share `number` (from 1) of `count`."""

    number: int
    count: int

    def bounds(self, position: int, replications: int, whole_scenarios: bool) -> tuple[int, int]:
        """Each shard takes a slice of every scenario, so that costly ones are shared evenly."""
        piece = (self.number - 1 + position) % self.count
        if whole_scenarios:
            return 0, replications if piece == 0 else 0
        return replications * piece // self.count, replications * (piece + 1) // self.count


class Plan:
    """The jobs that complete a selection.

    Parameters
    ----------
    settled
        For each scenario, how many of its first replications to leave as they are.

    Attributes
    ----------
    refits
        What stored fits have to be run again for, as its input was not stored -> how many.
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
        counts = count_by_unit(selection)
        lacking = (counts["missing"] > 0) | (retry & (failures_in(counts) > 0))
        histories = _histories(selection.entries[lacking[selection.entries["scenario_estimator"]]])
        by_scenario = defaultdict(list)
        columns = ["scenario", "estimator", "fingerprint", "products"]
        for unit, position, *rest in request.scenario_estimators.loc[lacking, columns].itertuples():
            by_scenario[position].append((*rest, histories.get(unit)))
        self._first_tries = [
            tuple((product, 0) for product in (FIT, *products)) for products in request.product_sets
        ]
        self._jobs: list[Job] = []
        replications = request.scenarios["replications"].tolist()
        for position, units in by_scenario.items():
            bounds = (0, replications[position])
            if shard:
                bounds = shard.bounds(position, bounds[1], study.precision is not None)
            if settled is not None and bounds[1]:
                bounds = (int(settled[position]), bounds[1])
            self._jobs += self._scenario_jobs(position, units, *bounds)
        self.n_fits = count_fits(self._jobs)

    def _scenario_jobs(self, position: int, units: list[Any], first: int, last: int) -> list[Job]:
        scenario, jobs = self._study.scenarios[position], list[Job]()
        estimators = {estimator.label: estimator for estimator in scenario.estimators}
        spans = (s for *_, history in units if history for own in history.values() for s in own)
        edges = {first, last} | {e for span in spans for e in span[:2] if first < e < last}
        for start, stop in pairwise(sorted(edges)):
            due = (
                self._task(estimators[label], fingerprint, products, history, start, stop)
                for label, fingerprint, products, history in units
            )
            if not (tasks := tuple(filter(None, due))):
                continue
            if jobs and jobs[-1].stop == start and jobs[-1].tasks == tasks:
                jobs[-1] = jobs[-1]._replace(stop=stop)
            else:
                jobs.append(Job(position, scenario, start, stop, tasks))
        return jobs

    def _task(
        self,
        estimator: Estimator,
        fingerprint: int,
        product_set: int,
        history: History | None,
        start: int,
        stop: int,
    ) -> Task | None:
        if history is None:
            return Task(estimator, fingerprint, self._first_tries[product_set])
        products = self._selection.request.product_sets[product_set]
        found = {p: _covering(history.get(p.id, []), start) for p in (FIT, *products)}
        attempts = {p: span.attempt + 1 if span else 0 for p, span in found.items()}
        fit = found[FIT]
        if fit is None or self._is_due(fit):
            return Task(estimator, fingerprint, tuple(attempts.items()))
        returned = decode_returned(fit.returned) if fit.status in USABLE else ()
        due = [p for p in products if p.applies_to(returned) and self._is_due(found[p])]
        if not due:
            return None
        kept = {
            p.name for p, span in found.items() if not p.is_metric and span and span.status == "ok"
        }
        unstored = {item.name for item in returned if item.is_array} - kept
        whole = {metric.label for metric in estimator.metrics if metric.needs_fit}
        causes = [p for p in due if p.estimand in unstored or p.name in whole]
        for product in causes:
            self.refits[_named(product)] += stop - start
        wanted = tuple((product, attempts[product]) for product in due)
        return Task(estimator, fingerprint, wanted, fit.returned, None if causes else {})

    def _is_due(self, span: _Span | None) -> bool:
        return span is None or (self._retry and span.status not in NOT_FAILURES)

    def jobs(self) -> Iterator[Job]:
        """Yield the jobs, those that share a W together. Stored values are read as needed."""
        rescoring: dict[int, list[Job]] = defaultdict(list)
        by_weights: dict[str, list[Job]] = defaultdict(list)
        for job in self._jobs:
            if any(task.stored is not None for task in job.tasks):
                rescoring[job.position].append(job)
            else:
                by_weights[job.scenario.weights_key].append(job)
        for jobs in by_weights.values():
            yield from jobs
        if not rescoring:
            return
        wanted = np.isin(np.arange(len(self._study.scenarios)), list(rescoring))
        estimands = {
            p.estimand for products in self._selection.request.product_sets for p in products
        }
        for rows in self._selection.batches(wanted):
            stored = _stored_fits(rows[rows["quantity"].isin(estimands) & (rows["status"] == "ok")])
            for position in np.unique(rows["scenario"]).tolist():
                for job in rescoring.pop(position, []):
                    tasks = tuple(
                        t
                        if t.stored is None
                        else t._replace(stored=stored[position, t.estimator.label])
                        for t in job.tasks
                    )
                    yield job._replace(tasks=tasks)


def _named(product: StoredOutput) -> str:
    return f"the metric {product.name}" if product.is_metric else f"keep: {product.name}"


def _histories(entries: pd.DataFrame) -> dict[int, History]:
    histories: dict[int, History] = defaultdict(lambda: defaultdict(list))
    for unit, product, *span in entries[
        ["scenario_estimator", "product", *_Span._fields]
    ].itertuples(index=False):
        histories[unit][product].append(_Span(*span))
    return histories


def _covering(spans: list[_Span], replication: int) -> _Span | None:
    i = bisect_right(spans, replication, key=lambda span: span.start) - 1
    return spans[i] if i >= 0 and replication < spans[i].stop else None


def _stored_fits(rows: pd.DataFrame) -> dict[tuple[int, str], dict[int, StoredFit]]:
    """(scenario, estimator) -> replication -> its estimands, with arrays put together again."""
    keys = ["scenario", "fit", "replication", "variant", "quantity"]
    rows = rows.sort_values([*keys, "element"])
    starts = np.flatnonzero(~rows.duplicated(keys))
    stops, values = np.append(starts[1:], len(rows))[: len(starts)], rows["value"].to_numpy()
    ends = rows.iloc[stops - 1][[*keys, "element", "dtype", "warning"]].itertuples(index=False)
    stored: dict[tuple[int, str], dict[int, StoredFit]] = defaultdict(dict)
    for start, stop, end in zip(starts, stops, ends, strict=True):
        scenario, fit, replication, variant, name, last_element, dtype, warning = end
        value = values[start]
        if last_element and dtype:
            shape = [int(index) + 1 for index in last_element.split(",")]
            value = values[start:stop].reshape(shape).astype(dtype)
        stored[scenario, fit].setdefault(replication, []).append((variant, name, value, warning))
    return stored
