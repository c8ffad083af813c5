"""Single replications of a scenario whose parts may be batched, for replay and contract tests."""

from typing import Any

from simstudy.contract import Sample
from simstudy.engine.replication.binding import Binder
from simstudy.engine.replication.blocks.batched_samples import make_samples
from simstudy.engine.replication.blocks.calling import BatchedPart, BlockCaller, BlockResult
from simstudy.engine.replication.blocks.metric_inputs import (
    Unscored,
    gather_metric_inputs,
    read_scores,
)
from simstudy.engine.replication.blocks.stacking import take_rows
from simstudy.engine.replication.drawing import checked_truth
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.metric_calls import apply_metric, check_score
from simstudy.engine.replication.outputs import EstimandResult
from simstudy.engine.replication.streams import Stream
from simstudy.study.model import Estimator, Metric, Scenario


class SingleReplications:
    """Gives each replication what a run gives it, but raises the errors that a run would store."""

    def __init__(self, binder: Binder, scenario: Scenario) -> None:
        self._binder, self._scenario, self._context = binder, scenario, ChunkContext()
        self._dgp, self._stream = binder.dgp(scenario), Stream(scenario.data_key)
        self.samples = make_samples(self._context, self._dgp, self._stream, scenario.dgp.size)

    def draw(self, replication: int) -> Sample:
        if not (size := self._scenario.dgp.size):
            return self._dgp.call(replication, self._stream.at(replication))
        drawn = self.samples.take_one(replication)
        if drawn.failure:  # Draw again, for the error itself.
            number = replication // size
            checked_truth(self._dgp.call(number, self._stream.at(number), size))
            raise drawn.failure
        return drawn.sample

    def fit(self, estimator: Estimator, replication: int, sample: Sample) -> Any:
        """Return the estimator's output for this replication. A batched one fits its block."""
        bound = self._binder.estimator(self._scenario, estimator)
        truth = checked_truth(sample)
        if not (size := estimator.component.size):
            named = {"truth": private_copy(truth)} if "truth" in bound.asks else {}
            return bound.call(replication, private_copy(sample.data), **named)
        caller = BlockCaller(self._context, BatchedPart.of_estimator(estimator, bound), set())
        results = caller.fit(self.samples, replication - replication % size)
        result = _find_success(results, replication)
        return take_rows(result.output, int(result.replications.searchsorted(replication)))

    def score(
        self, metric: Metric, replication: int, item: EstimandResult, sample: Sample
    ) -> float:
        bound, (name, fields, _, given) = self._binder.metric(self._scenario, metric), item
        if not metric.component.size:
            truth = checked_truth(sample).get(name)
            return apply_metric(bound, replication, fields[0], given, truth, sample)
        part = BatchedPart.of_metric(metric, bound, "")
        self.samples.draw(replication, replication + 1)
        pieces = [Unscored.of_one(replication, item)]
        inputs = gather_metric_inputs(part, name, pieces, self.samples)
        result = _find_success(BlockCaller(self._context, part, set()).call(inputs), replication)
        return check_score(read_scores(part, result)[0])


def _find_success(results: list[BlockResult], replication: int) -> BlockResult:
    result = next(result for result in results if replication in result.replications)
    if result.error:
        raise result.error
    return result
