"""Run a chunk of jobs in this process."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from math import inf
from time import perf_counter

from simstudy.adapters.libraries.convergence_warnings import watch_for_convergence
from simstudy.engine.replication.binding import Binder, Bound
from simstudy.engine.replication.blocks.fitter import ScenarioBlocks
from simstudy.engine.replication.blocks.loop import BlockLoop, start_blocks
from simstudy.engine.replication.drawing import draw_sample
from simstudy.engine.replication.fitting import ChunkContext, Fitter
from simstudy.engine.replication.guards import Guards
from simstudy.engine.replication.process_settings import ProcessSetting
from simstudy.engine.replication.refusals import stop_if_design_is_refused
from simstudy.engine.replication.running import find_running_component
from simstudy.engine.replication.scenario_recorder import ScenarioRecorder
from simstudy.engine.replication.set_up import ScenarioParts
from simstudy.engine.replication.steady import PartialReplication, SteadyLoop
from simstudy.engine.replication.step_results import StepResults
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import IDLE, JOB, PHASE, TASK, Cursor, Job
from simstudy.records import RowBatch

Emit = Callable[[RowBatch, Cursor | None, float], None]
"""Takes finished rows, the cursor of the next fit to run, and the seconds that the rows took."""

_SLOW_SET_UP_SECONDS = 0.1
_SLOW_REPLICATION_SECONDS = 4.0
_CHECKS_PER_BATCH, _LONGEST_BATCH_SECONDS = 50, 2.0
"""A batch lasts at least as long as this many of its checks, which are slow for a large state."""
_FORK_WARNING = r"This process .*is multi-threaded, use of fork"


class _SpoiltBatch(Exception):
    """A call has changed something that later calls may have seen, so the rows were dropped."""


class Runner:
    """Runs chunks, keeping the set-up of the last scenario between them.

    Parameters
    ----------
    settings
        Settings of the process to guard, beside those that `process_settings` knows.
    """

    def __init__(
        self,
        binder: Binder,
        context: ChunkContext,
        emit_seconds: float,
        settings: Mapping[str, ProcessSetting],
    ) -> None:
        self._binder, self._context, self._emit_seconds = binder, context, emit_seconds
        self._guards = Guards(context, settings)
        binder.run_generator = self._guards.build
        self._data_stream = Stream()
        self._parts: ScenarioParts | None = None
        self._blocks: ScenarioBlocks | None = None
        self._fitters: list[Fitter] = []
        self._steps: StepResults | None = None
        self._until_batch_ends = ExitStack()
        self._is_in_batch = False

    def run(self, chunk: list[Job], start: Cursor, emit: Emit, budget: float = inf) -> None:
        """Run from `start` until the end, or until about `budget` seconds have passed.

        The last call of `emit` says where it stopped: None if it reached the end.
        """
        self._emit, self._deadline = emit, perf_counter() + budget
        self._binder.observer.find_running = partial(
            find_running_component, self._context.current_call, chunk
        )
        self._guards.checks_every_call = False
        self._batch_cursor = start
        while True:
            try:
                return self._run_jobs(chunk, self._batch_cursor)
            except _SpoiltBatch:
                self._guards.release_parts()
                self._binder.forget_weights()
                self._parts = None

    def _run_jobs(self, chunk: list[Job], start: Cursor) -> None:
        cursor = None
        with self._until_batch_ends:
            self._start_batch(start)
            try:
                for number in range(start.job, len(chunk)):
                    first = start if number == start.job else Cursor(number, chunk[number].start, 0)
                    if cursor := self._run_job(chunk[number], first):
                        break
            except _SpoiltBatch:
                raise
            except BaseException:  # the run ends, and keeps the rows that are finished and sound
                if self._is_in_batch:
                    with suppress(_SpoiltBatch):
                        self._end_batch(self._batch_cursor)
                raise
            self._end_batch(cursor)

    def _start_batch(self, cursor: Cursor) -> None:
        caught = self._until_batch_ends.enter_context(warnings.catch_warnings(record=True))
        warnings.showwarning = watch_for_convergence(warnings.showwarning)
        warnings.simplefilter("always")
        # These are about the process, and not about the fit that happens to meet them.
        for category in (ResourceWarning, ImportWarning):
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", _FORK_WARNING, DeprecationWarning)
        self._context.caught = self._binder.caught = caught
        self._context.met_crashed_call = False
        self._guards.start_batch()
        self._is_in_batch, self._batch_cursor, self._batch_started = True, cursor, perf_counter()
        shortest = min(_CHECKS_PER_BATCH * self._guards.state_check_seconds, _LONGEST_BATCH_SECONDS)
        self._emit_at = self._batch_started + max(self._emit_seconds, shortest)

    def _end_batch(self, cursor: Cursor | None) -> None:
        """Emit the finished rows, or drop them and raise if they are spoilt."""
        self._is_in_batch = False
        self._context.current_call[PHASE] = IDLE
        for fitter in self._fitters:
            fitter.recorder.close()
        batch, ended = self._context.recorder.take_batch(), perf_counter()
        is_sound = self._guards.end_batch()
        self._until_batch_ends.close()
        if not is_sound:
            raise _SpoiltBatch
        batch.notices |= self._guards.take_notices() | self._binder.observer.take_notices()
        self._emit(batch, cursor, ended - self._batch_started)

    def _run_job(self, job: Job, first: Cursor) -> Cursor | None:
        """Run a job from `first`. Return a cursor if the chunk's time ran out before its end."""
        context, stream = self._context, self._data_stream
        context.current_call[JOB] = first.job
        parts, dgp = self._set_up(job)
        stream.use_key(job.scenario.data_key)
        if job.block_sizes:
            self._blocks = self._blocks or start_blocks(context, job, dgp)
            loop = BlockLoop(context, job, self._blocks, parts, dgp, self._fitters)
            return self._run_blocks(loop, first)
        self._steps = steady = None
        recorder = ScenarioRecorder(context.recorder, job)
        if parts.steps:
            self._steps = StepResults(context, parts.steps, recorder)
            for fitter in self._fitters:
                fitter.gather_steps = self._steps.gather
        replication = first.replication
        while replication < job.stop:
            is_first = replication == first.replication
            if steady and steady.applies:
                pending = steady.run(replication, job.stop, self._emit_at)
            else:
                drawn = draw_sample(context, dgp, stream, replication)
                pending = PartialReplication(replication, drawn, first.task if is_first else 0)
            if not (pending.drawn.failure or pending.n_fits_done) and pending.drawn.sample.controls:
                recorder.add_controls(pending.replication, pending.drawn.sample.controls)
            if not pending.drawn.failure and (is_first or pending.replication == job.stop - 1):
                context.recorder.batch.notices |= parts.sample_hasher.hash_sample(
                    pending.replication, pending.drawn.sample.data, (stream, *dgp.streams)
                )
            if cursor := self._finish_replication(job, first, pending, parts, dgp):
                return cursor
            replication = pending.replication + 1
            if self._steps:
                self._steps.forget_before(replication)
            elif not steady:  # The first replication has shown which calls need checks.
                steady = SteadyLoop(context, dgp, stream, self._fitters)
        return None

    def _run_blocks(self, loop: BlockLoop, first: Cursor) -> Cursor | None:
        replication = first.replication
        while replication < loop.stop:
            replication = loop.run(replication, self._emit_at)
            cursor = Cursor(first.job, replication, 0)
            if self._should_emit() and self._stop_or_emit(cursor, loop.may_stop_at(replication)):
                return cursor
        return None

    def _finish_replication(
        self, job: Job, first: Cursor, pending: PartialReplication, parts: ScenarioParts, dgp: Bound
    ) -> Cursor | None:
        """Run the rest of a replication's fits. Return a cursor if the chunk must stop there."""
        context, replication = self._context, pending.replication
        sample, truth, failure, warning = pending.drawn
        is_first = replication == first.replication
        fits_started = pending.fits_started or perf_counter()
        for number in range(pending.n_fits_done, len(self._fitters)):
            if number > (first.task if is_first else 0) and self._should_emit():
                # Stopping within a replication costs a second call of the DGP, so it is rare.
                # Shared steps must not run twice, so a job that has any never does it.
                is_slow = perf_counter() - fits_started > _SLOW_REPLICATION_SECONDS
                may_stop = (is_slow or context.met_crashed_call) and not self._steps
                cursor = Cursor(first.job, replication, number)
                if self._stop_or_emit(cursor, may_stop):
                    return cursor
            context.current_call[TASK] = number
            if failure:
                self._fitters[number].record_failure(replication, failure, warning)
            else:
                self._fitters[number].run(replication, sample, truth, warning)
        if is_first:
            draw = partial(draw_sample, context, dgp, self._data_stream)
            start_steps = partial(StepResults, context, parts.steps)
            stop_if_design_is_refused(context, job, draw, self._fitters, start_steps)
        if not self._should_emit():
            return None
        cursor = Cursor(first.job, replication + 1, 0)
        return cursor if self._stop_or_emit(cursor, may_stop=True) else None

    def _should_emit(self) -> bool:
        return perf_counter() >= self._emit_at or self._context.met_crashed_call

    def _stop_or_emit(self, cursor: Cursor, may_stop: bool) -> bool:
        """Return True if the chunk's time is up. Otherwise emit the finished rows."""
        if may_stop and perf_counter() > self._deadline:
            return True
        self._end_batch(cursor)
        self._start_batch(cursor)
        return False

    def _set_up(self, job: Job) -> tuple[ScenarioParts, Bound]:
        started = perf_counter()
        for fitter in self._fitters:
            fitter.recorder.close()
        if self._parts is None or self._parts.scenario != job.scenario.id:
            self._guards.release_parts()
            self._blocks = None
            self._parts = ScenarioParts(
                job.scenario, self._binder, self._context, self._guards, self._parts
            )
        dgp, self._fitters = self._parts.set_up(job)
        if (seconds := perf_counter() - started) > _SLOW_SET_UP_SECONDS:
            # Leave it out of the measured cost: it will not recur, and would shrink later chunks.
            self._batch_started += seconds
        return self._parts, dgp
