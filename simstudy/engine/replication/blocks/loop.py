"""The loop of a job that has a batched DGP, step, estimator or metric."""

from collections.abc import Sequence
from functools import partial
from time import perf_counter

from simstudy.engine.replication.binding import Bound
from simstudy.engine.replication.blocks.batched_samples import make_samples
from simstudy.engine.replication.blocks.fitter import BlockFitter, ScenarioBlocks
from simstudy.engine.replication.blocks.stacking import BadBlock
from simstudy.engine.replication.blocks.step_results import BlockStepResults, KeptSteps
from simstudy.engine.replication.fitting import ChunkContext, Fitter
from simstudy.engine.replication.refusals import (
    FEWEST_TRIALS,
    describe_refusal,
    stop_if_design_is_refused,
)
from simstudy.engine.replication.scenario_recorder import ScenarioRecorder
from simstudy.engine.replication.set_up import ScenarioParts
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import Job, RefusedDesign

_SECONDS_BETWEEN_RECORDS = 0.03
"""The samples of this long are held in memory at once."""


def start_blocks(context: ChunkContext, job: Job, dgp: Bound) -> ScenarioBlocks:
    """Return the blocks of a job's scenario, of which none is drawn yet."""
    stream = Stream(job.scenario.data_key)
    return ScenarioBlocks(make_samples(context, dgp, stream, job.scenario.dgp.size), stream)


class BlockLoop:
    """Runs a job in stretches, each of which lies within one block of every batched part."""

    def __init__(
        self,
        context: ChunkContext,
        job: Job,
        shared: ScenarioBlocks,
        parts: ScenarioParts,
        dgp: Bound,
        fitters: Sequence[Fitter],
    ) -> None:
        self._context, self._job, self._parts, self._dgp = context, job, parts, dgp
        self.stop, self._sizes, self._fitters = job.stop, set(job.block_sizes), fitters
        self._samples, self._stream = shared.samples, shared.stream
        self._recorder = ScenarioRecorder(context.recorder, job)
        self._steps = BlockStepResults(
            context,
            parts.steps,
            shared.samples,
            shared.free_of_leaks,
            shared.kept_steps,
            self._recorder,
        )
        self._tasks = [
            BlockFitter(context, job, number, fitter, shared, self._steps)
            for number, fitter in enumerate(fitters)
        ]
        self._controls_stop = 0
        self._plain = [task for task in self._tasks if not task.size]
        self._batched = [task for task in self._tasks if task.size]
        self._joins_stretches = not any(task.scorers for task in self._tasks)
        self._started, self._plain_seconds, self._is_first = perf_counter(), 0.0, True

    def run(self, start: int, emit_at: float) -> int:
        """Run from `start` until the end or the time `emit_at`. Return the next replication."""
        try:
            while True:
                start = self._run_and_record(start, emit_at)
                if start == self.stop or self._is_time_up(emit_at):
                    return start
        except BadBlock as fault:
            raise RefusedDesign(self._job.position, str(fault)) from None
        finally:
            for task in self._tasks:
                task.close()

    def may_stop_at(self, replication: int) -> bool:
        """Whoever goes on within a block computes it again, which only slow plain fits excuse."""
        if replication == self.stop or not replication % max(self._sizes):
            return True
        return self._plain_seconds > (perf_counter() - self._started) / 2

    def _is_time_up(self, emit_at: float) -> bool:
        return perf_counter() >= emit_at or self._context.met_crashed_call

    def _run_and_record(self, start: int, emit_at: float) -> int:
        """Run one stretch, or several quick ones, and then record them together."""
        earliest = min(task.find_earliest_needed(start) for task in self._tasks)
        self._samples.forget_before(earliest)
        self._steps.forget_before(earliest)
        if earliest < start:
            self._samples.draw(earliest, start)
        record_at = min(perf_counter() + _SECONDS_BETWEEN_RECORDS, emit_at)
        stop = self._run_stretch(start, emit_at)
        while self._joins_stretches and stop < self.stop and not self._is_time_up(record_at):
            stop = self._run_stretch(stop, emit_at)
        self._record_controls(start, stop)
        for task in self._batched:
            task.record(start, stop)
        for task in self._tasks:
            task.score(start, stop)
        if self._is_first or stop == self.stop:
            self._hash_samples(start, stop - 1)
        self._stop_if_design_is_refused()
        self._is_first = False
        return stop

    def _run_stretch(self, start: int, emit_at: float) -> int:
        stop = min(self.stop, *[start - start % size + size for size in self._sizes])
        if self._plain:  # These may be slow, so they go first and decide where the stretch ends.
            if self._batched or self._job.scenario.dgp.size:
                self._samples.draw(start, stop)  # so that this does not count as their time
            stop = self._run_plain_tasks(start, stop, emit_at)
        for task in self._batched:
            task.fit_block(start)
        return stop

    def _run_plain_tasks(self, start: int, stop: int, emit_at: float) -> int:
        started, of_blocks = perf_counter(), self._steps.block_seconds
        for replication in range(start, stop):
            drawn = self._samples.take_one(replication)
            if not drawn.failure and drawn.sample.controls is not None:
                is_drawn = self._job.scenario.dgp.size > 0
                self._record_controls(replication, stop if is_drawn else replication + 1)
            for task in self._plain:
                task.fit_one(replication, drawn)
            if self._is_time_up(emit_at):
                break
        self._plain_seconds += perf_counter() - started - (self._steps.block_seconds - of_blocks)
        return replication + 1

    def _record_controls(self, start: int, stop: int) -> None:
        """They go before their fits: a run that is interrupted returns only to missing fits."""
        if (start := max(start, self._controls_stop)) < stop:
            for first, controls in self._samples.list_controls(start, stop):
                self._recorder.add_controls(first, controls)
            self._controls_stop = stop

    def _hash_samples(self, *replications: int) -> None:
        for replication in replications:
            if not (drawn := self._samples.take_one(replication)).failure:
                self._context.recorder.batch.notices |= self._parts.sample_hasher.hash_sample(
                    replication, drawn.sample.data, (self._stream, *self._dgp.streams)
                )

    def _stop_if_design_is_refused(self) -> None:
        job = self._job
        if self._is_first and self._plain:
            context, trials = self._context, start_blocks(self._context, job, self._dgp).samples
            start_steps = partial(
                BlockStepResults, context, self._parts.steps, trials, set(), KeptSteps()
            )
            stop_if_design_is_refused(context, job, trials.take_one, self._fitters, start_steps)
        for number, task in enumerate(self._tasks):
            if task.refusals and len(task.refusals) >= FEWEST_TRIALS:
                raise describe_refusal(job, number, task.refusals[0], len(task.refusals))
