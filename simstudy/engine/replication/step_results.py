"""Run each shared step at most once in a replication, when some code first needs it."""

from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any, NamedTuple

from simstudy.contract import Sample
from simstudy.engine.replication.binding import Bound, merge_warnings, take_warnings
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.scenario_recorder import ScenarioRecorder
from simstudy.engine.replication.step_inputs import (
    StepFailure,
    StepInputs,
    copy_what_can_be_copied,
    mark_as_of_step,
)
from simstudy.engine.work import FIRST_STEP_TASK, FITTING, IDLE, PHASE, REPLICATION, TASK
from simstudy.study.model import SharedStep


class StepEnding(NamedTuple):
    """How a step ended in one replication. Its failure and warnings may be an earlier step's."""

    output: Any
    failure: StepFailure | None = None
    warning: str = ""


class StepResults:
    """Runs plain steps, and keeps their results until they are forgotten.

    Parameters
    ----------
    bound
        The steps by label, in the order of `Job.steps`.
    recorder
        Takes the time of each call. Trials have none.
    """

    def __init__(
        self,
        context: ChunkContext,
        bound: Mapping[str, Bound],
        recorder: ScenarioRecorder | None = None,
    ) -> None:
        self._context, self._bound, self._recorder = context, bound, recorder
        self._task_slots = {label: FIRST_STEP_TASK - i for i, label in enumerate(bound)}
        self._endings: dict[int, dict[str, StepEnding]] = {}

    def gather(
        self,
        steps: Sequence[SharedStep],
        replication: int,
        sample: Sample,
        truth: Mapping[str, Any],
    ) -> StepInputs:
        """Return the caller's own copies of these steps' results. `current_call` stays as it is."""
        current_call, outputs, warning = self._context.current_call, {}, ""
        caller = current_call[REPLICATION], current_call[TASK]
        current_call[PHASE] = IDLE
        for step in steps:
            ending = self.find_ending(step, replication, sample, truth)
            current_call[REPLICATION], current_call[TASK] = caller
            if ending.warning:
                warning = merge_warnings(warning, ending.warning)
            if ending.failure:
                return StepInputs({}, ending.failure, warning)
            outputs[step.name] = ending.output
        named = {name: copy_what_can_be_copied(output) for name, output in outputs.items()}
        self._context.caught.clear()  # Copying a library's object may warn.
        return StepInputs(named, None, warning)

    def find_ending(
        self, step: SharedStep, replication: int, sample: Sample, truth: Mapping[str, Any]
    ) -> StepEnding:
        """Return how a step ended, and run it if need be. Its output must not be changed."""
        endings = self._endings.setdefault(replication, {})
        if step.label not in endings:
            endings[step.label] = self._run(step, replication, sample, truth)
        return endings[step.label]

    def _run(
        self, step: SharedStep, replication: int, sample: Sample, truth: Mapping[str, Any]
    ) -> StepEnding:
        context, bound = self._context, self._bound[step.label]
        named, failure, warning = self.gather(step.steps, replication, sample, truth)
        if failure:
            return StepEnding(None, failure, warning)
        current_call, output, started = context.current_call, None, perf_counter()
        current_call[REPLICATION], current_call[TASK] = replication, self._task_slots[step.label]
        try:
            data = private_copy(sample.data)
            if "truth" in bound.asks:
                named = {**named, "truth": private_copy(truth)}
            current_call[PHASE] = FITTING
            if context.crashed_calls:
                context.fail_if_call_crashed()
            output = bound.call(replication, data, **named)
            current_call[PHASE], n_warnings = IDLE, len(context.caught)
            output = copy_what_can_be_copied(output)  # Its next call may fill the same array.
            del context.caught[n_warnings:]
        except context.fatal:
            raise
        except BaseException as error:
            current_call[PHASE], output, failure = IDLE, None, StepFailure(step, error)
        if self._recorder:
            seconds = perf_counter() - started
            self._recorder.add_step_time(step.label, replication, replication + 1, seconds)
        if context.caught or bound.warning:
            own = merge_warnings(bound.warning, take_warnings(context.caught))
            warning = merge_warnings(warning, mark_as_of_step(step, own))
        return StepEnding(output, failure, warning)

    def forget_before(self, replication: int) -> None:
        for earlier in [number for number in self._endings if number < replication]:
            del self._endings[earlier]
