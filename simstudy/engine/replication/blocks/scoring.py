"""Apply a batched metric to the estimates that plain or batched fits have left for it."""

from collections import defaultdict
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.replication.binding import merge_warnings
from simstudy.engine.replication.blocks.calling import (
    BlockCaller,
    BlockInputs,
    BlockResult,
)
from simstudy.engine.replication.blocks.columns import capture_rows, list_runs, repeat_rows
from simstudy.engine.replication.blocks.metric_inputs import (
    Unscored,
    gather_metric_inputs,
    read_scores,
)
from simstudy.engine.replication.blocks.samples import Samples
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.metric_calls import METRIC_NOT_FINITE
from simstudy.engine.replication.outputs import NUMBER
from simstudy.engine.replication.recording import as_failure
from simstudy.engine.replication.task_recorder import TaskRecorder
from simstudy.engine.work import Failure
from simstudy.records import StoredOutput


class BlockScorer:
    """Runs one batched metric of one task. It has ledger entries of its own."""

    def __init__(
        self,
        context: ChunkContext,
        caller: BlockCaller,
        output: StoredOutput,
        recorder: TaskRecorder,
        samples: Samples,
    ) -> None:
        self._context, self._caller, self._output = context, caller, output
        self.recorder, self._samples = recorder, samples
        self._unscored: dict[str, list[Unscored]] = defaultdict(list)

    def add(self, variant: str, unscored: Unscored) -> None:
        self._unscored[variant].append(unscored)

    def score(self, start: int, stop: int) -> None:
        """Score and record all that was added, which is within one of the metric's blocks."""
        statuses = np.full(stop - start, "", dtype=object)
        for variant, pieces in self._unscored.items():
            inputs, warnings = self._gather(pieces, start, stop)
            for result in self._caller.call(inputs):
                self._record(variant, result, warnings, start, statuses)
        self._unscored.clear()
        for status in set(statuses.tolist()) - {""}:
            ending = ((), (), ((self._output, status, ()),))
            for run in list_runs(start + np.flatnonzero(statuses == status)):
                self.recorder.finish_replications(*run, ending, 0.0)

    def _gather(self, pieces: list[Unscored], start: int, stop: int) -> tuple[BlockInputs, NDArray]:
        """Return the metric's inputs, and the fit's warning in each replication from `start`."""
        warnings = np.full(stop - start, "", dtype=object)
        for piece in pieces:
            if piece.warning:
                warnings[piece.replications - start] = piece.warning
        part, estimand = self._caller.part, self._output.estimand
        return gather_metric_inputs(part, estimand, pieces, self._samples), warnings

    def _record(
        self, variant: str, result: BlockResult, warnings: NDArray, start: int, statuses: NDArray
    ) -> None:
        places = result.replications - start
        scores = (
            np.full(len(places), nan) if result.error else read_scores(self._caller.part, result)
        )
        failure = as_failure(result.error) if result.error else Failure(*METRIC_NOT_FINITE)
        is_finite, own_warnings = np.isfinite(scores), warnings[places]
        for warning in dict.fromkeys(own_warnings.tolist()):
            has_warning = own_warnings == warning
            warning = merge_warnings(warning, result.warning)
            if (chosen := has_warning & is_finite).any():
                self._add_rows(variant, result.replications[chosen], scores[chosen], warning)
                statuses[places[chosen & (statuses[places] == "")]] = "ok"
            if (chosen := has_warning & ~is_finite).any():
                self._add_rows(variant, result.replications[chosen], failure, warning)
                statuses[places[chosen]] = failure.status

    def _add_rows(
        self, variant: str, replications: NDArray, scores: NDArray | Failure, warning: str
    ) -> None:
        output, first, recorder = self._output, int(replications[0]), self.recorder

        def add_first() -> None:
            if isinstance(scores, Failure):
                return recorder.add_failure(output, first, variant, scores, warning)
            item = (output.name, (scores[0], *[nan] * 5), NUMBER, None)
            recorder.add_scalar(output, first, variant, item, nan, warning)

        patterns = capture_rows(self._context.recorder, add_first)
        rest: Any = {output.name: None if isinstance(scores, Failure) else scores[1:]}
        repeat_rows(
            self._context.recorder, patterns, replications[1:], {variant: rest} if variant else rest
        )
