"""Call batched code on one block, and find the replications that make it raise."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from simstudy.adapters.tidying import tidy_output
from simstudy.engine.replication.binding import Bound, merge_warnings, take_warnings
from simstudy.engine.replication.blocks.leaks import Answer, refuse_leaks
from simstudy.engine.replication.blocks.samples import Samples, mark_as_of_block
from simstudy.engine.replication.blocks.stacking import (
    BadBlock,
    expand_scalars,
    read_block,
    take_rows,
)
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.recording import as_failure
from simstudy.engine.replication.step_inputs import mark_as_of_step
from simstudy.engine.work import FITTING, IDLE, METRIC, PHASE, REPLICATION, TASK, Failure
from simstudy.study.model import Estimator, Metric, SharedStep

_ENOUGH_TO_SHOW_A_LEAK = 16
_PART_SHIFT = 32
"""A call is numbered by its block in the low bits, and by its part of that block above them."""
_FIRST_TRIAL = 1 << 28
"""The part from which the calls that look for leaks are numbered, beyond those of any split."""


class BlockInputs(NamedTuple):
    """The arguments of a call, each a block with a row for each of some replications."""

    replications: NDArray
    arguments: tuple[Any, ...]
    named: Mapping[str, Any]


@dataclass(slots=True)
class BlockResult:
    """How some replications of a block ended: with `output`, a row for each, or with `error`.

    `seconds` is the time for each replication. `form` is as `read_block` gives it.
    """

    replications: NDArray
    output: Any
    error: BaseException | None
    warning: str
    seconds: float
    form: list[Any] | None = None


class BatchedPart(NamedTuple):
    """A batched step, estimator or metric, and where it stands in its job.

    Attributes
    ----------
    label
        Its label in `RowBatch.tracebacks`.
    name
        Words for it in a message, such as "the batched estimator ols".
    task, phase
        The slots of `current_call` during its calls.
    steps
        The steps that it names.
    as_step
        The step that it is, if any.
    """

    bound: Bound
    size: int
    label: str
    name: str
    task: int
    phase: int
    is_metric: bool
    steps: tuple[SharedStep, ...]
    as_step: SharedStep | None = None

    @classmethod
    def of_step(cls, step: SharedStep, bound: Bound, task: int) -> "BatchedPart":
        names = f"step {step.label}", f"the batched step {step.label}"
        return cls(bound, step.component.size, *names, task, FITTING, False, step.steps, step)

    @classmethod
    def of_estimator(cls, estimator: Estimator, bound: Bound, task: int = 0) -> "BatchedPart":
        names = estimator.label, f"the batched estimator {estimator.label}"
        return cls(bound, estimator.component.size, *names, task, FITTING, False, estimator.steps)

    @classmethod
    def of_metric(
        cls, metric: Metric, bound: Bound, estimator: str, task: int = 0, position: int = 0
    ) -> "BatchedPart":
        names = f"{metric.label} of {estimator}", f"the batched metric {metric.label}"
        size, phase = metric.component.size, METRIC + position
        return cls(bound, size, *names, task, phase, True, metric.steps)


CallBlock = Callable[[BlockInputs], list[BlockResult]]


class StepSupplier(Protocol):
    def call_with_steps(
        self, part: BatchedPart, inputs: BlockInputs, call: CallBlock
    ) -> list[BlockResult]:
        """Return the part's results, given its inputs without those from its steps."""


class BlockCaller:
    """Calls one batched part.

    Parameters
    ----------
    cleared
        The labels of the parts that this scenario's blocks have shown not to leak. It is added to.
    steps
        Needed if the part names any.
    """

    def __init__(
        self,
        context: ChunkContext,
        part: BatchedPart,
        cleared: set[str],
        steps: StepSupplier | None = None,
    ) -> None:
        self._context, self.part, self._cleared, self._steps = context, part, cleared, steps

    def fit(self, samples: Samples, start: int) -> list[BlockResult]:
        """Return the results of an estimator or step in the block from `start`, given data."""
        inputs = gather_estimator_inputs(self.part, samples, start)
        return self.call(inputs) if inputs else []

    def call(self, inputs: BlockInputs) -> list[BlockResult]:
        """Return the results of replications that are all in one block."""
        if not self.part.steps:
            return self._call_block(inputs)
        assert self._steps is not None
        return self._steps.call_with_steps(self.part, inputs, self._call_block)

    def _call_block(self, inputs: BlockInputs) -> list[BlockResult]:
        started, members = perf_counter(), np.arange(len(inputs.replications))
        try:
            results = self._call_and_split(inputs, members, 1)
        except BadBlock as fault:
            raise fault.blame(self.part.name) from None
        if len(results) > 1:
            for result in results:
                result.seconds = (perf_counter() - started) / len(members)
        if step := self.part.as_step:
            for result in results:
                result.warning = mark_as_of_step(step, result.warning)
        return results

    def _call_and_split(
        self, inputs: BlockInputs, members: NDArray, node: int
    ) -> list[BlockResult]:
        """Call with these rows. `node` is 1 for the block, and 2n and 2n + 1 for n's halves."""
        part, replications = self.part, inputs.replications[members]
        sources, places = members, None
        # A metric gets only the replications at hand, which depend on the chunk. Last bits can
        # depend on an array's length, so even the parts of its block are padded to a whole one.
        if len(members) < part.size and (node == 1 or part.is_metric):
            places = replications % part.size
            sources = np.full(part.size, members[0])
            sources[places] = members
        started = perf_counter()
        answer, error, warning = self._call_once(inputs, sources, node, node)
        seconds = (perf_counter() - started) / len(sources)
        if error is None:
            if part.label not in self._cleared:
                self._look_for_leaks(inputs, answer, sources, node)
            output = answer.output if places is None else take_rows(answer.output, places)
            return [BlockResult(replications, output, None, warning, seconds, answer.form)]
        # After a crash or a timeout, each further try would cost a new process.
        if isinstance(error, Failure) and len(members) > 1:
            error = Failure(error.status, f"{error}, in one call for {len(members)} replications")
        if len(members) == 1 or isinstance(error, Failure):
            self._context.recorder.note_traceback(part.label, error)
            return [BlockResult(replications, None, error, warning, seconds)]
        middle = len(members) // 2
        halves = [
            *self._call_and_split(inputs, members[:middle], 2 * node),
            *self._call_and_split(inputs, members[middle:], 2 * node + 1),
        ]
        if len(halves) == 2 and halves[0].error is halves[1].error is None:
            # It lacked memory, say, or failed by chance and has had a second draw.
            note = f"Its block was run in parts, after {as_failure(error).message[:300]}"
            for half in halves:
                half.warning = merge_warnings(half.warning, " ".join(note.split()))
        return halves

    def _call_once(
        self, inputs: BlockInputs, sources: NDArray, node: int, number: int
    ) -> tuple[Answer, BaseException | None, str]:
        """Call with the random numbers of `node`. `number` tells it apart if it crashes."""
        context, part, current_call = self._context, self.part, self._context.current_call
        block = int(inputs.replications[0]) // part.size
        if number == 1 and len(inputs.replications) == part.size:
            arguments = [*map(private_copy, inputs.arguments)]
            named = inputs.named and private_copy(inputs.named)
        else:
            arguments, named = take_rows((inputs.arguments, inputs.named), sources)
        output, error, form = None, None, list[Any]()
        current_call[REPLICATION] = block + ((number - 1) << _PART_SHIFT)
        current_call[TASK], current_call[PHASE] = part.task, part.phase
        try:
            if context.crashed_calls:
                context.fail_if_call_crashed()
            output = part.bound.call(block + ((node - 1) << _PART_SHIFT), *arguments, **named)
            # Reading counts as part of the call, as JAX computes only when asked for the result.
            if not (part.is_metric or part.as_step):
                output = tidy_output(output)
            output = _read_output(output, len(sources), part.is_metric, form)
        except BaseException as raised:
            if isinstance(raised, (*context.fatal, BadBlock)):
                raise
            error = raised
        finally:
            current_call[PHASE] = IDLE
        warning = part.bound.warning
        if context.caught:
            own = take_warnings(context.caught)
            warning = merge_warnings(warning, mark_as_of_block(own) if len(sources) > 1 else own)
        positions = tuple([stream.position for stream in part.bound.streams])
        return Answer(output, form, positions), error, warning

    def _look_for_leaks(
        self, inputs: BlockInputs, answer: Answer, sources: NDArray, node: int
    ) -> None:
        numbers = iter(range(_FIRST_TRIAL + 8 * node, _FIRST_TRIAL + 8 * (node + 1)))

        def call_again(others: NDArray) -> Answer | None:
            again, error, _ = self._call_once(inputs, others, node, next(numbers))
            return None if error else again

        if refuse_leaks(answer, sources, call_again) >= min(_ENOUGH_TO_SHOW_A_LEAK, self.part.size):
            self._cleared.add(self.part.label)


def gather_estimator_inputs(part: BatchedPart, samples: Samples, start: int) -> BlockInputs | None:
    """Return the inputs of the block from `start`, or None if the DGP failed in all of it."""
    replications = np.arange(start, start + part.size)
    if failed := [t for t in samples.draw(start, start + part.size) if t.failure]:
        lost = np.concatenate([np.arange(trouble.start, trouble.stop) for trouble in failed])
        if not len(replications := np.delete(replications, lost - start)):
            return None
    try:
        data, named = samples.stack("data", replications), {}
        if "truth" in part.bound.asks:
            named["truth"] = expand_scalars(samples.stack("truth", replications), len(replications))
    except BadBlock as fault:
        raise fault.blame(f"the input of {part.name}") from None
    return BlockInputs(replications, (data,), named)


def _read_output(output: Any, size: int, is_metric: bool, form: list[Any]) -> Any:
    if not is_metric and hasattr(output, "columns"):  # a column for each estimand
        output = dict(output)
    return read_block(output, size, "result", not is_metric, form)
