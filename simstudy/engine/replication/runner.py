"""Run a chunk of jobs in this process."""

import warnings
from collections.abc import Callable, Hashable
from functools import partial
from math import inf
from time import perf_counter
from typing import Any

from simstudy.engine.replication.binding import Binder, Bound
from simstudy.engine.replication.drawing import draw_sample
from simstudy.engine.replication.fitting import ChunkContext, Fitter
from simstudy.engine.replication.running import find_running_component
from simstudy.engine.replication.steady import PartialReplication, SteadyLoop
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
from simstudy.records import GLOBAL_RANDOM, Notice, RowBatch

Emit = Callable[[RowBatch, Cursor | None, float], None]
"""Takes finished rows, the cursor of the next fit to run, and the seconds that the rows took."""

_SLOW_SET_UP_SECONDS = 0.1
_SLOW_REPLICATION_SECONDS = 4.0
_FORK_WARNING = r"This process .*is multi-threaded, use of fork"


class Runner:
    """Runs chunks, keeping the set-up of the last scenario between them."""

    def __init__(self, binder: Binder, context: ChunkContext, emit_seconds: float) -> None:
        self._binder, self._context, self._emit_seconds = binder, context, emit_seconds
        self._data_stream = Stream()
        self._scenario_id: int | None = None
        self._bound: dict[Hashable, Bound] = {}
        self._fitters: list[Fitter] = []
        self._checked_targets: set[str] = set()

    def run(self, chunk: list[Job], start: Cursor, emit: Emit, budget: float = inf) -> None:
        """Run from `start` until the end, or until about `budget` seconds have passed.

        The last call of `emit` says where it stopped: None if it reached the end.
        """
        self._emit, self._batch_started = emit, perf_counter()
        self._emit_at = self._batch_started + self._emit_seconds
        self._deadline = self._batch_started + budget
        self._random_state = global_random_state()
        self._binder.observer.find_running = partial(
            find_running_component, self._context.current_step, chunk
        )
        cursor: Cursor | None = start
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # These are about the process, and not about the fit that happens to meet them.
            for category in (ResourceWarning, ImportWarning):
                warnings.simplefilter("ignore", category)
            warnings.filterwarnings("ignore", _FORK_WARNING, DeprecationWarning)
            self._context.caught = self._binder.caught = caught
            try:
                for number in range(start.job, len(chunk)):
                    first = start if number == start.job else Cursor(number, chunk[number].start, 0)
                    if cursor := self._run_job(chunk[number], first):
                        break
            finally:
                self._context.current_step[PHASE] = IDLE
                self._emit_batch(cursor)

    def _emit_batch(self, cursor: Cursor | None) -> None:
        for fitter in self._fitters:
            fitter.recorder.close()
        self._notice_global_random("")
        batch = self._context.recorder.take_batch()
        batch.notices |= self._binder.observer.take_notices()
        self._emit(batch, cursor, perf_counter() - self._batch_started)
        self._context.caught.clear()
        self._context.met_crashed_step = False
        self._batch_started = perf_counter()
        self._emit_at = self._batch_started + self._emit_seconds

    def _notice_global_random(self, target: str) -> None:
        """Note that `target` ("" if unknown) drew from a global generator, if any has moved."""
        before, self._random_state = self._random_state, global_random_state()
        if before != self._random_state:
            self._context.recorder.batch.notices.add(Notice(GLOBAL_RANDOM, target))

    def _check_first_call(self, target: str) -> None:
        """Check the global generators after a target's first call only, as the check is slow."""
        if target not in self._checked_targets:
            self._checked_targets.add(target)
            self._notice_global_random(target)

    def _run_job(self, job: Job, first: Cursor) -> Cursor | None:
        """Run a job from `first`. Return a cursor if the chunk's time ran out before its end."""
        context, stream = self._context, self._data_stream
        context.current_step[JOB] = first.job
        dgp, fitters = self._set_up(job)
        stream.use_key(job.scenario.data_key)
        steady = SteadyLoop(context, dgp, stream, fitters)
        replication = first.replication
        while replication < job.stop:
            if replication == first.replication:
                drawn = draw_sample(context, dgp, stream, replication)
                pending = PartialReplication(replication, drawn, first.task)
                self._check_first_call(job.scenario.dgp.target)
            elif steady.applies:
                pending = steady.run(replication, job.stop, self._emit_at)
            else:
                drawn = draw_sample(context, dgp, stream, replication)
                pending = PartialReplication(replication, drawn)
            if cursor := self._finish_replication(job, first, pending):
                return cursor
            replication = pending.replication + 1
        return None

    def _finish_replication(
        self, job: Job, first: Cursor, pending: PartialReplication
    ) -> Cursor | None:
        """Run the rest of a replication's fits. Return a cursor if the chunk must stop there."""
        context, replication = self._context, pending.replication
        sample, truth, failure, warning = pending.drawn
        is_first = replication == first.replication
        fits_started = pending.fits_started or perf_counter()
        for number in range(pending.n_fits_done, len(self._fitters)):
            if number > (first.task if is_first else 0) and self._should_emit():
                # Stopping within a replication costs a second call of the DGP, so it is rare.
                is_slow = perf_counter() - fits_started > _SLOW_REPLICATION_SECONDS
                cursor = Cursor(first.job, replication, number)
                if self._stop_or_emit(cursor, may_stop=is_slow or context.met_crashed_step):
                    return cursor
            context.current_step[TASK] = number
            if failure:
                self._fitters[number].record_failure(replication, failure, warning)
            else:
                self._fitters[number].run(replication, sample, truth, warning)
            if is_first:
                self._check_first_call(job.tasks[number].estimator.component.target)
        if not self._should_emit():
            return None
        cursor = Cursor(first.job, replication + 1, 0)
        return cursor if self._stop_or_emit(cursor, may_stop=True) else None

    def _should_emit(self) -> bool:
        return perf_counter() >= self._emit_at or self._context.met_crashed_step

    def _stop_or_emit(self, cursor: Cursor, may_stop: bool) -> bool:
        """Return True if the chunk's time is up. Otherwise emit the finished rows."""
        if may_stop and perf_counter() > self._deadline:
            return True
        self._emit_batch(cursor)
        return False

    def _set_up(self, job: Job) -> tuple[Bound, list[Fitter]]:
        started, scenario, binder = perf_counter(), job.scenario, self._binder
        for fitter in self._fitters:
            fitter.recorder.close()
        if scenario.id != self._scenario_id:
            self._scenario_id, self._bound = scenario.id, {}
        # Number each thing that is built, so that a crash in set-up is blamed on the right one.
        step_numbers = iter(range(2**31))

        def bind(name: Hashable, build: Callable[[], Bound]) -> Bound:
            step = next(step_numbers)
            if name not in self._bound:
                self._bound[name] = self._build_or_defer_error(build, step, job.position)
            return self._bound[name]

        dgp = bind("dgp", partial(binder.dgp, scenario))
        self._fitters = []
        for task in job.tasks:
            estimator = task.estimator
            metrics_due = {o.name for o, _ in task.stored_outputs if o.is_metric}
            build = partial(binder.estimator, scenario, estimator)
            fit = bind(("estimator", estimator.label), build) if task.stored_fits is None else None
            metrics = {
                m.label: bind(("metric", m.label), partial(binder.metric, scenario, m))
                for m in estimator.metrics
                if m.label in metrics_due
            }
            self._fitters.append(Fitter(self._context, scenario.id, task, fit, metrics))
        if (seconds := perf_counter() - started) > _SLOW_SET_UP_SECONDS:
            # Leave it out of the measured cost: it will not recur, and would shrink later chunks.
            self._batch_started += seconds
        return dgp, self._fitters

    def _build_or_defer_error(self, build: Callable[[], Bound], step: int, position: int) -> Bound:
        """Return what `build` does, or a function that raises its error in each replication."""
        context, current_step = self._context, self._context.current_step
        current_step[REPLICATION], current_step[TASK] = -1, step
        current_step[PHASE] = SET_UP
        try:
            if context.crashed_steps:
                context.fail_if_step_crashed()
            return build()
        except context.fatal:
            raise
        except InputError as error:
            raise RefusedDesign(position, str(error)) from None
        except BaseException as error:
            return Bound(partial(_raise, error, error.__traceback__))
        finally:
            current_step[PHASE] = IDLE
            context.caught.clear()


def _raise(error: BaseException, frames: Any, *_: Any) -> None:
    raise error.with_traceback(frames)
