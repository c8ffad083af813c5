"""Shared steps in a job with batched parts. Plain and batched steps serve both kinds of code."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Sample
from simstudy.engine.replication.binding import Bound, merge_warnings
from simstudy.engine.replication.blocks.calling import (
    BatchedPart,
    BlockCaller,
    BlockInputs,
    BlockResult,
    CallBlock,
)
from simstudy.engine.replication.blocks.columns import list_runs
from simstudy.engine.replication.blocks.samples import Samples
from simstudy.engine.replication.blocks.stacking import (
    BadBlock,
    concat_blocks,
    stack_values,
    take_rows,
)
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.scenario_recorder import ScenarioRecorder
from simstudy.engine.replication.step_inputs import StepFailure, note_traceback
from simstudy.engine.replication.step_results import StepEnding, StepResults
from simstudy.study.model import SharedStep

StepTroubles = Mapping[int, tuple[StepFailure | None, str]]
"""Each replication in which a step failed or warned -> the failure, and the warnings."""


@dataclass
class KeptSteps:
    """What the steps of a scenario have given. Later jobs within one block need it again.

    Attributes
    ----------
    endings
        Replication -> a plain step's label -> how it ended.
    blocks
        A batched step's label, and the start and stop of a block -> its results.
    """

    endings: dict[int, dict[str, StepEnding]] = field(default_factory=dict)
    blocks: dict[tuple[str, int, int], list[BlockResult]] = field(default_factory=dict)


def find_earliest_needed(replication: int, size: int, steps: Iterable[SharedStep]) -> int:
    """Return the first replication that code needs for this one, through its and its steps' blocks.

    `size` is that of its own block, or 0 if it is plain.
    """
    first = replication - replication % size if size else replication
    return min([first, *(find_earliest_needed(first, s.component.size, s.steps) for s in steps)])


class BlockStepResults(StepResults):
    """Also runs batched steps, and stacks any step's results for batched code.

    Parameters
    ----------
    free_of_leaks
        As `BlockCaller`'s `cleared`.

    Attributes
    ----------
    block_seconds
        The time spent on batched steps so far, with that of the steps which they name.
    """

    def __init__(
        self,
        context: ChunkContext,
        bound: Mapping[str, Bound],
        samples: Samples,
        free_of_leaks: set[str],
        kept: KeptSteps,
        recorder: ScenarioRecorder | None = None,
    ) -> None:
        super().__init__(context, bound, recorder)
        self._samples, self._free_of_leaks = samples, free_of_leaks
        self._endings, self._blocks = kept.endings, kept.blocks
        self.block_seconds = 0.0

    def find_ending(
        self, step: SharedStep, replication: int, sample: Sample, truth: Mapping[str, Any]
    ) -> StepEnding:
        if not step.component.size:
            return super().find_ending(step, replication, sample, truth)
        for result in self._run_block(step, replication // step.component.size):
            row = int(result.replications.searchsorted(replication))
            if row < len(result.replications) and result.replications[row] == replication:
                return StepEnding(
                    take_rows(result.output, row), _failure_of(result), result.warning
                )
        raise AssertionError("only a replication without a sample lacks a result")

    def call_with_steps(
        self, part: BatchedPart, inputs: BlockInputs, call: CallBlock
    ) -> list[BlockResult]:
        """Call a batched part wherever its steps succeed. Elsewhere it ends with their failure."""
        usable, troubles = self.add_step_inputs(part, inputs)
        results = call(usable) if usable else []
        if not troubles:
            return results
        results = [piece for result in results for piece in _split_by_warning(result, troubles)]
        failed: dict[tuple[StepFailure, str], list[int]] = {}
        for replication, (failure, warning) in sorted(troubles.items()):
            if failure:
                failed.setdefault((failure, warning), []).append(replication)
        for (failure, warning), replications in failed.items():
            note_traceback(self._context.recorder, part.label, failure)
            results.append(BlockResult(np.array(replications), None, failure, warning, 0.0))
        return results

    def add_step_inputs(
        self, part: BatchedPart, inputs: BlockInputs
    ) -> tuple[BlockInputs | None, StepTroubles]:
        """Return the inputs with the results of the part's steps, where none of those failed."""
        troubles = self._find_troubles(part.steps, inputs.replications)
        if failed := [replication for replication, (failure, _) in troubles.items() if failure]:
            if len(failed) == len(inputs.replications):
                return None, troubles
            inputs = take_rows(inputs, np.flatnonzero(~np.isin(inputs.replications, failed)))
        try:
            named = {step.name: self._stack(step, inputs.replications) for step in part.steps}
        except BadBlock as fault:
            raise fault.blame(f"the steps of {part.name}") from None
        return inputs._replace(named={**inputs.named, **named}), troubles

    def _find_troubles(self, steps: Sequence[SharedStep], replications: NDArray) -> StepTroubles:
        """Run the steps in these replications, each only where those before it succeeded."""
        troubles: dict[int, tuple[StepFailure | None, str]] = {}
        for step in steps:
            failed = []
            for replication, failure, warning in self._list_troubles(step, replications):
                earlier = troubles.get(replication, (None, ""))[1]
                troubles[replication] = failure, merge_warnings(earlier, warning)
                if failure:
                    failed.append(replication)
            if failed and not len(replications := np.setdiff1d(replications, failed)):
                break
        return troubles

    def _list_troubles(
        self, step: SharedStep, replications: NDArray
    ) -> list[tuple[int, StepFailure | None, str]]:
        if not step.component.size:
            endings = zip(replications.tolist(), self._run_each(step, replications), strict=True)
            return [
                (r, own.failure, own.warning) for r, own in endings if own.failure or own.warning
            ]
        return [
            (replication, _failure_of(result), result.warning)
            for result in self._run_blocks(step, replications)
            if result.error or result.warning
            for replication in np.intersect1d(result.replications, replications).tolist()
        ]

    def _stack(self, step: SharedStep, replications: NDArray) -> Any:
        """Return the block of a step's results, in replications in which it succeeded."""
        if not step.component.size:
            outputs = [ending.output for ending in self._run_each(step, replications)]
            return stack_values(outputs, step.name)
        pieces, numbers = [], []
        for result in self._run_blocks(step, replications):
            if np.array_equal(result.replications, replications):
                return result.output
            if len(rows := np.flatnonzero(np.isin(result.replications, replications))):
                pieces.append(take_rows(result.output, rows))
                numbers.append(result.replications[rows])
        block = concat_blocks(pieces, list(map(len, numbers)), step.name)
        return take_rows(block, np.argsort(np.concatenate(numbers)))

    def _run_each(self, step: SharedStep, replications: NDArray) -> list[StepEnding]:
        endings = []
        for replication in replications.tolist():
            if (ending := self._endings.get(replication, {}).get(step.label)) is None:
                sample, truth, _, _ = self._samples.take_one(replication)
                ending = self.find_ending(step, replication, sample, truth)
            endings.append(ending)
        return endings

    def _run_blocks(self, step: SharedStep, replications: NDArray) -> list[BlockResult]:
        first, last = (int(replications[end]) // step.component.size for end in (0, -1))
        return [own for number in range(first, last + 1) for own in self._run_block(step, number)]

    def _run_block(self, step: SharedStep, number: int) -> list[BlockResult]:
        """Return a batched step's results in one block, and call it unless that is done."""
        size, label = step.component.size, step.label
        key = (label, number * size, (number + 1) * size)
        if key not in self._blocks:
            part = BatchedPart.of_step(step, self._bound[label], self._task_slots[label])
            caller = BlockCaller(self._context, part, self._free_of_leaks, self)
            started, before = perf_counter(), self.block_seconds
            self._blocks[key] = caller.fit(self._samples, number * size)
            self.block_seconds = before + perf_counter() - started
            for result in self._blocks[key]:
                if isinstance(result.error, StepFailure):  # an earlier step's
                    continue
                if result.error:
                    result.error = StepFailure(step, result.error)
                if self._recorder:
                    for start, stop in list_runs(result.replications):
                        seconds = result.seconds * (stop - start)
                        self._recorder.add_step_time(label, start, stop, seconds)
        return self._blocks[key]

    def forget_before(self, replication: int) -> None:
        super().forget_before(replication)
        for key in [key for key in self._blocks if key[2] <= replication]:
            del self._blocks[key]


def _split_by_warning(result: BlockResult, troubles: StepTroubles) -> list[BlockResult]:
    """Return the result in pieces, each with the warnings of the steps in its replications."""
    rows: dict[str, list[int]] = {}
    for row, replication in enumerate(result.replications.tolist()):
        rows.setdefault(troubles.get(replication, (None, ""))[1], []).append(row)
    return [
        replace(
            result,
            replications=result.replications[own],
            output=take_rows(result.output, np.array(own)),
            warning=merge_warnings(warning, result.warning),
        )
        for warning, own in rows.items()
    ]


def _failure_of(result: BlockResult) -> StepFailure | None:
    return result.error if isinstance(result.error, StepFailure) else None
