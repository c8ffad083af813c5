"""Run a chunk of jobs in this process."""

import warnings
from collections.abc import Callable, Hashable
from functools import partial
from math import inf
from time import perf_counter
from typing import Any

from simstudy.engine.replication.binding import Binder, Bound
from simstudy.engine.replication.drawing import draw
from simstudy.engine.replication.fitting import Context, Fitter
from simstudy.engine.replication.steady import Halt, SteadyLoop
from simstudy.engine.replication.streams import Stream, global_random_state
from simstudy.engine.work import (
    IDLE,
    JOB,
    PHASE,
    REPLICATION,
    SET_UP,
    TASK,
    Cursor,
    Job,
    RefusedDesign,
)
from simstudy.errors import InputError
from simstudy.records import Batch

Emit = Callable[[Batch, Cursor | None, float], None]
"""Takes finished rows, the place that they reach, and the seconds that they took."""

_SLOW_SET_UP_SECONDS = 0.1
_MID_REPLICATION_SECONDS = 4.0


class Runner:
    """Runs chunks, keeping the set-up of the last scenario between them."""

    def __init__(self, binder: Binder, context: Context, emit_seconds: float) -> None:
        self._binder, self._context, self._emit_seconds = binder, context, emit_seconds
        self._data = Stream()
        self._scenario: int | None = None
        self._bound: dict[Hashable, Bound] = {}
        self._fitters: list[Fitter] = []
        self._watched: set[str] = set()

    def run(self, chunk: list[Job], start: Cursor, emit: Emit, budget: float = inf) -> None:
        """Run from `start` until the end, or until about `budget` seconds have passed.

        The last call of `emit` says where it stopped: None if it reached the end.
        """
        self._emit, self._since = emit, perf_counter()
        self._due, self._deadline = self._since + self._emit_seconds, self._since + budget
        self._random_state = global_random_state()
        cursor: Cursor | None = start
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for about_the_process in (ResourceWarning, ImportWarning):
                warnings.simplefilter("ignore", about_the_process)
            self._context.caught = self._binder.caught = caught
            try:
                for number in range(start.job, len(chunk)):
                    first = start if number == start.job else Cursor(number, chunk[number].start, 0)
                    if cursor := self._run_job(chunk[number], first):
                        break
            finally:
                self._context.marks[PHASE] = IDLE
                self._flush(cursor)

    def _flush(self, cursor: Cursor | None) -> None:
        for fitter in self._fitters:
            fitter.record.close()
        self._notice_global_random("")
        self._emit(self._context.recorder.take(), cursor, perf_counter() - self._since)
        self._context.caught.clear()
        self._context.met_lost_step = False
        self._since = perf_counter()
        self._due = self._since + self._emit_seconds

    def _notice_global_random(self, who: str) -> None:
        before, self._random_state = self._random_state, global_random_state()
        if before != self._random_state:
            self._context.recorder.batch.global_random.add(who)

    def _watch(self, who: str) -> None:
        """Look after each target's first call, to name the one at fault. Looking is slow."""
        if who not in self._watched:
            self._watched.add(who)
            self._notice_global_random(who)

    def _run_job(self, job: Job, first: Cursor) -> Cursor | None:
        context, stream = self._context, self._data
        context.marks[JOB] = first.job
        dgp, fitters = self._set_up(job)
        stream.use_key(job.scenario.data_key)
        steady = SteadyLoop(context, dgp, stream, fitters)
        replication = first.replication
        while replication < job.stop:
            if replication == first.replication:
                halt = Halt(replication, draw(context, dgp, stream, replication), first.task)
                self._watch(job.scenario.dgp.target)
            elif steady.applies:
                halt = steady.run(replication, job.stop, self._due)
            else:
                halt = Halt(replication, draw(context, dgp, stream, replication))
            if cursor := self._finish(job, first, halt):
                return cursor
            replication = halt.replication + 1
        return None

    def _finish(self, job: Job, first: Cursor, halt: Halt) -> Cursor | None:
        """Run the rest of a replication's fits. Return a cursor if the chunk must stop there."""
        context, replication = self._context, halt.replication
        sample, truth, failure, warning = halt.drawn
        is_first, since = replication == first.replication, halt.since or perf_counter()
        for number in range(halt.n_done, len(self._fitters)):
            if number > (first.task if is_first else 0) and self._is_due():
                # Stopping within a replication costs a second call of the DGP, so it is rare.
                is_slow = perf_counter() - since > _MID_REPLICATION_SECONDS
                cursor = Cursor(first.job, replication, number)
                if self._stops_at(cursor, may_stop=is_slow or context.met_lost_step):
                    return cursor
            context.marks[TASK] = number
            if failure:
                self._fitters[number].fail(replication, failure, warning)
            else:
                self._fitters[number].run(replication, sample, truth, warning)
            if is_first:
                self._watch(job.tasks[number].estimator.component.target)
        if not self._is_due():
            return None
        cursor = Cursor(first.job, replication + 1, 0)
        return cursor if self._stops_at(cursor, may_stop=True) else None

    def _is_due(self) -> bool:
        return perf_counter() >= self._due or self._context.met_lost_step

    def _stops_at(self, cursor: Cursor, may_stop: bool) -> bool:
        """Say whether the chunk's time is up. If it goes on, emit what is finished."""
        if may_stop and perf_counter() > self._deadline:
            return True
        self._flush(cursor)
        return False

    def _set_up(self, job: Job) -> tuple[Bound, list[Fitter]]:
        started, scenario, binder = perf_counter(), job.scenario, self._binder
        for fitter in self._fitters:
            fitter.record.close()
        if scenario.id != self._scenario:
            self._scenario, self._bound = scenario.id, {}
        # Each thing to build has a number of its own, in case it is what kills the process.
        steps = iter(range(2**31))

        def bind(name: Hashable, build: Callable[[], Bound]) -> Bound:
            step = next(steps)
            if name not in self._bound:
                self._bound[name] = self._built(build, step, job.position)
            return self._bound[name]

        dgp = bind("dgp", partial(binder.dgp, scenario))
        self._fitters = []
        for task in job.tasks:
            estimator, due = task.estimator, {p.name for p, _ in task.products if p.is_metric}
            build = partial(binder.estimator, scenario, estimator)
            fit = bind(("estimator", estimator.label), build) if task.stored is None else None
            metrics = {
                m.label: bind(("metric", m.label), partial(binder.metric, scenario, m))
                for m in estimator.metrics
                if m.label in due
            }
            self._fitters.append(Fitter(self._context, scenario.id, task, fit, metrics))
        if (seconds := perf_counter() - started) > _SLOW_SET_UP_SECONDS:
            self._since += seconds  # it will not recur, so it must not shrink the next chunks
        return dgp, self._fitters

    def _built(self, build: Callable[[], Bound], step: int, position: int) -> Bound:
        """Return what `build` does, or a function that raises its error in each replication."""
        context, marks = self._context, self._context.marks
        marks[REPLICATION], marks[TASK] = -1, step
        marks[PHASE] = SET_UP
        try:
            if context.lost:
                context.refuse_if_lost()
            return build()
        except context.fatal:
            raise
        except InputError as error:
            raise RefusedDesign(position, str(error)) from None
        except BaseException as error:
            return Bound(partial(_raise, error, error.__traceback__))
        finally:
            marks[PHASE] = IDLE
            context.caught.clear()


def _raise(error: BaseException, frames: Any, *_: Any) -> None:
    raise error.with_traceback(frames)
