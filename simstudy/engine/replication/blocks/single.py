"""Single replications of a scenario whose parts may be batched, for replay and contract tests."""

from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.contract import Sample
from simstudy.engine.replication.binding import Binder
from simstudy.engine.replication.blocks.batched_samples import make_samples
from simstudy.engine.replication.blocks.calling import (
    BatchedPart,
    BlockCaller,
    BlockInputs,
    BlockResult,
)
from simstudy.engine.replication.blocks.metric_inputs import (
    Unscored,
    gather_metric_inputs,
    read_scores,
)
from simstudy.engine.replication.blocks.stacking import take_rows
from simstudy.engine.replication.blocks.step_results import (
    BlockStepResults,
    KeptSteps,
    find_earliest_needed,
)
from simstudy.engine.replication.drawing import checked_truth
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.metric_calls import apply_metric, check_score
from simstudy.engine.replication.outputs import EstimandResult
from simstudy.engine.replication.step_inputs import StepFailure
from simstudy.engine.replication.streams import Stream
from simstudy.study.model import Estimator, Metric, Scenario, SharedStep, list_reached_steps


class SingleReplications:
    """Gives each replication what a run gives it, but raises the errors that a run would store."""

    def __init__(self, binder: Binder, scenario: Scenario) -> None:
        self._binder, self._scenario, self._context = binder, scenario, ChunkContext()
        self._dgp, self._stream = binder.dgp(scenario), Stream(scenario.data_key)
        self.samples = make_samples(self._context, self._dgp, self._stream, scenario.dgp.size)
        self._kept_steps, self._free_of_leaks = KeptSteps(), set[str]()

    def draw(self, replication: int) -> Sample:
        if not (size := self._scenario.dgp.size):
            return self._dgp.call(replication, self._stream.at(replication))
        drawn = self.samples.take_one(replication)
        if drawn.failure:  # Draw again, for the error itself.
            number = replication // size
            checked_truth(self._dgp.call(number, self._stream.at(number), size))
            raise drawn.failure
        return drawn.sample

    def _prepare_steps(
        self, steps: Sequence[SharedStep], replication: int, size: int = 0
    ) -> BlockStepResults:
        """Return what runs these steps for one replication of code with this block size."""
        reached = list_reached_steps(steps)
        if any(step.component.size for step in reached):  # Samples are drawn from first to last.
            self.samples.draw(find_earliest_needed(replication, size, steps), replication + 1)
        bound = {step.label: self._binder.step(self._scenario, step) for step in reached}
        return BlockStepResults(
            self._context, bound, self.samples, self._free_of_leaks, self._kept_steps
        )

    def gather_steps(
        self, steps: Sequence[SharedStep], replication: int, sample: Sample
    ) -> Mapping[str, Any]:
        """Return name -> a copy of that step's result in this replication."""
        results = self._prepare_steps(steps, replication)
        named, failure, _ = results.gather(steps, replication, sample, checked_truth(sample))
        if failure:
            raise _find_cause(failure)
        return named

    def add_step_inputs(self, part: BatchedPart, inputs: BlockInputs) -> BlockInputs | None:
        """Return a block's inputs with its steps' results, or None if those fail in all of it."""
        steps = self._prepare_steps(part.steps, int(inputs.replications[0]), part.size)
        return steps.add_step_inputs(part, inputs)[0]

    def fit(self, estimator: Estimator, replication: int, sample: Sample) -> Any:
        """Return the estimator's output for this replication. A batched one fits its block."""
        bound = self._binder.estimator(self._scenario, estimator)
        truth = checked_truth(sample)
        if not (size := estimator.component.size):
            named = {"truth": private_copy(truth)} if "truth" in bound.asks else {}
            named |= self.gather_steps(estimator.steps, replication, sample)
            return bound.call(replication, private_copy(sample.data), **named)
        steps = self._prepare_steps(estimator.steps, replication, size)
        caller = BlockCaller(
            self._context, BatchedPart.of_estimator(estimator, bound), set(), steps
        )
        results = caller.fit(self.samples, replication - replication % size)
        result = _find_success(results, replication)
        return take_rows(result.output, int(result.replications.searchsorted(replication)))

    def score(
        self, metric: Metric, replication: int, item: EstimandResult, sample: Sample
    ) -> float:
        bound, (name, fields, _, given) = self._binder.metric(self._scenario, metric), item
        if not metric.component.size:
            truth = checked_truth(sample).get(name)
            named = self.gather_steps(metric.steps, replication, sample)
            return apply_metric(bound, replication, fields[0], given, truth, sample, named)
        part = BatchedPart.of_metric(metric, bound, "")
        caller = BlockCaller(
            self._context, part, set(), self._prepare_steps(part.steps, replication)
        )
        self.samples.draw(replication, replication + 1)
        pieces = [Unscored.of_one(replication, item)]
        inputs = gather_metric_inputs(part, name, pieces, self.samples)
        result = _find_success(caller.call(inputs), replication)
        return check_score(read_scores(part, result)[0])


def _find_success(results: list[BlockResult], replication: int) -> BlockResult:
    result = next(result for result in results if replication in result.replications)
    if result.error:
        raise _find_cause(result.error)
    return result


def _find_cause(error: BaseException) -> BaseException:
    """Return a step's own error for the failure that stands for it."""
    if not isinstance(error, StepFailure):
        return error
    note = f"It was raised in the step {error.step.label}."
    if note not in getattr(error.error, "__notes__", ()):
        error.error.add_note(note)
    return error.error
