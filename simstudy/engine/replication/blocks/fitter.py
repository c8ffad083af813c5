"""Run one task over stretches of replications, where any of its parts may be batched."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Estimate
from simstudy.engine.replication.binding import merge_warnings
from simstudy.engine.replication.blocks.calling import (
    BatchedPart,
    BlockCaller,
    BlockResult,
)
from simstudy.engine.replication.blocks.columns import (
    capture_rows,
    find_kinds,
    find_result,
    list_runs,
    repeat_rows,
)
from simstudy.engine.replication.blocks.metric_inputs import Unscored
from simstudy.engine.replication.blocks.samples import Samples, Trouble
from simstudy.engine.replication.blocks.scoring import BlockScorer
from simstudy.engine.replication.blocks.stacking import concat_blocks, take_rows
from simstudy.engine.replication.blocks.step_results import (
    BlockStepResults,
    KeptSteps,
    find_earliest_needed,
)
from simstudy.engine.replication.drawing import DrawnSample
from simstudy.engine.replication.fitting import ChunkContext, Fitter
from simstudy.engine.replication.recording import as_failure
from simstudy.engine.replication.streams import Stream
from simstudy.engine.replication.task_recorder import TaskRecorder
from simstudy.engine.work import REPLICATION, TASK, Failure, Job
from simstudy.errors import InputError
from simstudy.records import FIT


@dataclass
class ScenarioBlocks:
    """What the jobs of one scenario share. Retrying failures makes many jobs within one block.

    Attributes
    ----------
    free_of_leaks
        The labels of the batched parts that were tested for mixing replications, and do not.
    last_fitted
        A batched estimator's label -> the number of its last block, and that block's results.
    """

    samples: Samples
    stream: Stream
    free_of_leaks: set[str] = field(default_factory=set)
    last_fitted: dict[str, tuple[int, list[BlockResult]]] = field(default_factory=dict)
    kept_steps: KeptSteps = field(default_factory=KeptSteps)


class BlockFitter:
    """Drives a task's `Fitter`, and runs the parts that it cannot: the batched ones.

    Attributes
    ----------
    size
        The estimator's block size. It is 0 if that is plain, or if its fits are stored.
    refusals
        The InputErrors of the batched estimator. None once it has done anything else.
    """

    def __init__(
        self,
        context: ChunkContext,
        job: Job,
        number: int,
        fitter: Fitter,
        shared: ScenarioBlocks,
        steps: BlockStepResults,
    ) -> None:
        fitter.gather_steps = steps.gather
        self._context, self._number, self._fitter = context, number, fitter
        self._samples, self._last_fitted = shared.samples, shared.last_fitted
        task, cleared = job.tasks[number], shared.free_of_leaks
        label = task.estimator.label
        self.size = task.estimator.component.size if fitter.estimator else 0
        if fitter.estimator and self.size:
            part = BatchedPart.of_estimator(task.estimator, fitter.estimator, number)
            self._caller = BlockCaller(context, part, cleared, steps)
        self._steps = task.estimator.steps if fitter.estimator else ()
        self._metric_steps = [step for metric in task.due_metrics for step in metric.steps]
        self._block, self._results = -1, list[BlockResult]()
        self.refusals: list[InputError] | None = []
        self.scorers: dict[str, BlockScorer] = {}
        metrics = {metric.label: metric for metric in task.estimator.metrics}
        outputs = [output for output, _ in task.stored_outputs if output != FIT]
        self._has_plain_metric = any(
            o.is_metric and not metrics[o.name].component.size for o in outputs
        )
        for position, output in enumerate(outputs):
            if output.is_metric and metrics[output.name].component.size:
                metric, bound = metrics[output.name], fitter.metrics[output.name]
                part = BatchedPart.of_metric(metric, bound, label, number, position)
                recorder = TaskRecorder(context.recorder, job.scenario.id, task)
                caller = BlockCaller(context, part, cleared, steps)
                self.scorers[output.name] = BlockScorer(
                    context, caller, output, recorder, self._samples
                )

    def find_earliest_needed(self, replication: int) -> int:
        """Batched code sees its whole block, which may have begun before this replication."""
        return min(
            find_earliest_needed(replication, self.size, self._steps),
            find_earliest_needed(replication, 0, self._metric_steps),
        )

    def fit_one(self, replication: int, drawn: DrawnSample) -> None:
        """Run a task whose estimator is not batched in one replication."""
        sample, truth, failure, warning = drawn
        self._context.current_call[REPLICATION] = replication
        self._context.current_call[TASK] = self._number
        if failure:
            return self._fitter.record_failure(replication, failure, warning)
        self._fitter.run(replication, sample, truth, warning)
        if self.scorers:
            self._pass_on_estimates(replication)

    def fit_block(self, replication: int) -> None:
        """Call a batched estimator on this replication's block, unless that is done."""
        if (block := replication // self.size) == self._block:
            return
        label = self._caller.part.label
        if label not in self._last_fitted or self._last_fitted[label][0] != block:
            self._last_fitted[label] = block, self._caller.fit(self._samples, block * self.size)
        self._block, results = self._last_fitted[label]
        self._results += results
        if self.refusals is not None:
            errors = [r.error for r in results if isinstance(r.error, InputError)]
            self.refusals = self.refusals + errors if len(errors) == len(results) else None

    def record(self, start: int, stop: int) -> None:
        """Record these replications of a batched estimator, whose blocks are fitted."""
        results = _join_results(self._results)
        self._results = [result for result in self._results if result.replications[-1] >= stop]
        troubles = self._samples.draw(start, stop)
        for result in results:
            first, last = result.replications.searchsorted((start, stop))
            if last - first == len(result.replications):
                self._record(result, troubles)
            elif first < last:
                rows = slice(first, last)
                output = take_rows(result.output, rows)
                part = replace(result, replications=result.replications[rows], output=output)
                self._record(part, troubles)
        for trouble in troubles:
            if trouble.failure:
                replications = np.arange(trouble.start, trouble.stop)
                self._record_failures(replications, trouble.failure, trouble.warning, 0.0)

    def score(self, start: int, stop: int) -> None:
        """Apply the batched metrics to what was fitted since the last call."""
        for scorer in self.scorers.values():
            scorer.score(start, stop)

    def close(self) -> None:
        for scorer in self.scorers.values():
            scorer.recorder.close()

    def _record(self, result: BlockResult, troubles: list[Trouble]) -> None:
        replications, marks = result.replications, []
        warnings = {"": 0}
        if troubles:
            marks.append(np.zeros(len(replications), dtype=int))
            for start, stop, _, warning in troubles:
                rows = slice(*replications.searchsorted((start, stop)))
                marks[0][rows] = warnings.setdefault(warning, len(warnings))
        truth = None if result.error else self._samples.stack_truth_to_record(replications)
        if not result.error and (truth is None or self._has_plain_metric):
            kinds = list(np.arange(len(replications))[:, None])
        else:
            kinds = find_kinds(len(replications), (result.output, truth), [*marks])
        for rows in kinds:
            warning = result.warning
            if troubles:
                warning = merge_warnings(list(warnings)[marks[0][rows[0]]], warning)
            if result.error:
                failure = as_failure(result.error)
                self._record_failures(replications[rows], failure, warning, result.seconds)
            elif len(kinds) == 1:
                self._record_kind(replications, result.output, truth, warning, result.seconds)
            else:
                output, own_truth = take_rows((result.output, truth), rows)
                self._record_kind(replications[rows], output, own_truth, warning, result.seconds)

    def _record_kind(
        self,
        replications: NDArray,
        output: Any,
        truth: Mapping[str, Any] | None,
        warning: str,
        seconds: float,
    ) -> None:
        first, context = int(replications[0]), self._context
        sample, own_truth, _, _ = self._samples.take_one(first)
        context.current_call[REPLICATION], context.current_call[TASK] = first, self._number
        given = (first, sample, own_truth, take_rows(output, 0), warning, seconds)
        patterns = capture_rows(context.recorder, partial(self._fitter.record_output, *given))
        if len(replications) == 1:
            return self._pass_on_estimates(first)
        self._pass_on_estimates(replications, output)
        repeat_rows(
            context.recorder,
            patterns,
            replications[1:],
            take_rows(output, slice(1, None)),
            take_rows(truth, slice(1, None)),
        )
        self._finish_alike(replications[1:], seconds)

    def _record_failures(
        self, replications: NDArray, failure: Failure, warning: str, seconds: float
    ) -> None:
        record = partial(
            self._fitter.record_failure, int(replications[0]), failure, warning, seconds
        )
        patterns = capture_rows(self._context.recorder, record)
        if len(replications) > 1:
            repeat_rows(self._context.recorder, patterns, replications[1:])
            self._finish_alike(replications[1:], seconds)

    def _finish_alike(self, replications: NDArray, seconds: float) -> None:
        """Mark these replications as done, with the ending of the one that was just recorded."""
        recorder = self._fitter.recorder
        ending = recorder.last_ending
        for start, stop in list_runs(replications):
            recorder.finish_replications(start, stop, ending, seconds * (stop - start))

    def _pass_on_estimates(self, replications: NDArray | int, output: Any = None) -> None:
        """Give the scorers what the `Fitter` has left for them, or its like in a block's output."""
        for metric, variant, item, warning in self._fitter.take_unscored():
            if isinstance(replications, int):
                unscored = Unscored.of_one(replications, item, warning)
            else:
                found = find_result(output, variant, item[0])
                estimate = found if isinstance(found, Estimate) else Estimate(found)
                unscored = Unscored(replications, estimate, warning)
            self.scorers[metric].add(variant, unscored)


def _join_results(results: list[BlockResult]) -> list[BlockResult]:
    """Join neighbours of one form, as the cost of recording a result hardly grows with its rows."""
    joined = []
    for _, group in groupby(results, lambda result: (result.error, result.warning, result.form)):
        alike = list(group)
        if len(alike) == 1 or alike[0].error:
            joined += alike
            continue
        sizes = [len(result.replications) for result in alike]
        joined.append(
            replace(
                alike[0],
                replications=np.concatenate([result.replications for result in alike]),
                output=concat_blocks([result.output for result in alike], sizes, "result"),
                seconds=float(np.average([result.seconds for result in alike], weights=sizes)),
            )
        )
    return joined
