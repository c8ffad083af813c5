"""Run one estimator, and its metrics, on one replication."""

from collections.abc import Callable, Mapping, MutableSequence
from dataclasses import dataclass, field
from math import nan
from time import perf_counter
from typing import Any

import numpy as np

from simstudy.contract import Sample
from simstudy.engine.replication.binding import Bound, merge_warnings, take_warnings
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.metric_calls import apply_metric
from simstudy.engine.replication.outputs import (
    NUMBER,
    EstimandResult,
    Traits,
    read_estimands,
    read_scalar_truth,
    split_variants,
)
from simstudy.engine.replication.recording import Recorder, as_failure
from simstudy.engine.replication.step_inputs import GatherSteps, note_traceback
from simstudy.engine.replication.task_recorder import OutputEnding, TaskRecorder
from simstudy.engine.work import FITTING, IDLE, METRIC, N_SLOTS, PHASE, CallSlots, Failure, Task
from simstudy.records import FIT, PARTLY_FAILED, StoredOutput
from simstudy.store.notes import ArrayLabels, decode_notes
from simstudy.study.model import list_reached_steps

_NOTHING: Mapping[str, Any] = {}
GoodEstimands = list[tuple[str, EstimandResult, str]]
"""Each estimand of each variant that succeeded: the variant, the estimand and the warning."""


@dataclass
class ChunkContext:
    """What the calls of a chunk share.

    Attributes
    ----------
    current_call
        The slots that show which call is running. `engine.work` lists them.
    crashed_calls
        Calls in which an earlier process died or timed out. They are recorded as failed, and are
        not run again.
    fatal
        What ends the run instead of being recorded: Ctrl-C, in the user's own process.
    caught
        The warnings raised since they were last taken.
    met_crashed_call
        Whether the rows not yet sent include one of `crashed_calls`.
    """

    current_call: MutableSequence[int] = field(default_factory=lambda: [0] * N_SLOTS)
    crashed_calls: Mapping[CallSlots, Failure] = field(default_factory=dict)
    fatal: tuple[type[BaseException], ...] = (KeyboardInterrupt,)
    recorder: Recorder = field(default_factory=Recorder)
    caught: list[Any] = field(default_factory=list)
    met_crashed_call: bool = False

    def fail_if_call_crashed(self) -> None:
        """Raise the Failure of the current call, if an earlier process died in it."""
        if failure := self.crashed_calls.get(tuple(self.current_call[: PHASE + 1])):
            self.met_crashed_call = True
            raise Failure(failure.status, failure.message)


class Fitter:
    """Runs one task in one scenario.

    Attributes
    ----------
    estimator
        None if the fits are stored, and only metrics are due.
    run
        Takes a replication, its sample, its truth and the DGP's warning, and records the task.
    gather_steps
        Gives the results of shared steps. It must be set if the task names any.
    """

    gather_steps: GatherSteps

    def __init__(
        self,
        context: ChunkContext,
        scenario: int,
        task: Task,
        estimator: Bound | None,
        metrics: Mapping[str, Bound],
    ) -> None:
        self._context, self._task, self.metrics = context, task, metrics
        self.estimator = estimator
        self._batched_metrics = {m.label for m in task.estimator.metrics if m.component.size}
        self._metric_steps = {m.label: m.steps for m in task.estimator.metrics if m.steps}
        self._unscored: list[tuple[str, str, EstimandResult, str]] = []
        self._label = task.estimator.label
        self._arrays_and_metrics = [output for output, _ in task.stored_outputs if output != FIT]
        self._stores_fit = len(self._arrays_and_metrics) < len(task.stored_outputs)
        self._endings_on_success = ((FIT, "ok", ()),) if self._stores_fit else ()
        self._is_oracle = estimator is not None and "truth" in estimator.asks
        self._steps, sees_truth = task.estimator.steps, self._is_oracle
        if self._steps:
            sees_truth |= any(step.gets_truth for step in list_reached_steps(self._steps))
        self.recorder = TaskRecorder(context.recorder, scenario, task, sees_truth)
        self.run: Callable[[int, Sample, Mapping[str, Any], str], None] = (
            self._fit if estimator else self._score_stored_fit
        )

    def _fit(
        self, replication: int, sample: Sample, truth: Mapping[str, Any], warning: str
    ) -> None:
        assert self.estimator is not None
        context, named = self._context, _NOTHING
        if self._steps:
            named, failure, of_steps = self.gather_steps(self._steps, replication, sample, truth)
            warning = merge_warnings(warning, of_steps) if of_steps else warning
            if failure:
                note_traceback(context.recorder, self._label, failure)
                return self.record_failure(replication, failure, warning)
        started = perf_counter()
        try:
            data = private_copy(sample.data)
            if self._is_oracle:
                named = {**named, "truth": private_copy(truth)}
            context.current_call[PHASE] = FITTING
            if context.crashed_calls:
                context.fail_if_call_crashed()
            output = self.estimator.call(replication, data, **named)
        except BaseException as error:
            return self.record_error(replication, error, warning, started)
        context.current_call[PHASE] = IDLE
        seconds, warning = perf_counter() - started, self._add_own_warnings(warning)
        if warning or not self.recorder.try_shortcut(replication, output, truth, seconds):
            self.record_output(replication, sample, truth, output, warning, seconds)

    def _add_own_warnings(self, warning: str) -> str:
        """Return `warning`, with those of the estimator's set-up and of its last call."""
        caught, set_up_warning = self._context.caught, self.estimator and self.estimator.warning
        if not (caught or set_up_warning):
            return warning
        return merge_warnings(warning, set_up_warning or "", take_warnings(caught))

    def record_error(
        self, replication: int, error: BaseException, warning: str, started: float
    ) -> None:
        """Record a call of the estimator that raised, unless the error must end the run."""
        context = self._context
        if isinstance(error, context.fatal):
            raise error
        context.recorder.note_traceback(self._label, error)
        failure = as_failure(error)
        context.current_call[PHASE] = IDLE
        self.record_failure(
            replication, failure, self._add_own_warnings(warning), perf_counter() - started
        )

    def record_output(
        self,
        replication: int,
        sample: Sample,
        truth: Mapping[str, Any],
        output: Any,
        warning: str,
        seconds: float,
    ) -> None:
        """Record what the estimator returned, with its kept arrays and metrics."""
        try:
            variants = split_variants(output)  # Reading a library's fit may warn.
        except Exception as error:
            warning = self._add_own_warnings(warning)
            return self.record_failure(replication, as_failure(error), warning, seconds)
        recorder, warning = self.recorder, self._add_own_warnings(warning)
        returned, results, failures = [], [], []
        suits_shortcut = not warning
        for variant, estimands in variants:
            try:
                items = read_estimands(estimands, truth)
                true_values = [read_scalar_truth(item, truth) for item in items]
            except Exception as error:
                failures.append((variant, as_failure(error)))
                returned.append((variant, "", False, ""))
                continue
            for item, true_value in zip(items, true_values, strict=False):
                name, _, traits, _ = item
                returned.append((variant, name, traits.is_array, traits.form))
                results.append((variant, item, warning))
                suits_shortcut = suits_shortcut and traits is NUMBER and not variant
                if self._stores_fit and (not traits.is_array or traits.form == "one_element"):
                    recorder.add_scalar(FIT, replication, variant, item, true_value, warning)
            if len(items) < len(estimands):
                names, suits_shortcut = [item[0] for item in items], False
                returned += [(variant, n, False, "none") for n in estimands if n not in names]
        endings: tuple[OutputEnding, ...] = self._endings_on_success
        if failures:
            has_success = len(failures) < len(variants)
            if not has_success and not (self._stores_fit and failures[0][0]):
                return self.record_failure(replication, failures[0][1], warning, seconds)
            if self._stores_fit:
                for variant, failure in failures:
                    recorder.add_failure(FIT, replication, variant, failure, warning)
                endings = ((FIT, PARTLY_FAILED if has_success else failures[0][1].status, ()),)
        if self._arrays_and_metrics:
            endings += self._record_arrays_and_metrics(replication, sample, truth, results)
        ending = (tuple(returned), _find_unestimated(truth, variants), endings)
        recorder.finish_replications(replication, replication + 1, ending, seconds)
        if suits_shortcut and endings == ((FIT, "ok", ()),) and not self._unscored:
            recorder.enable_shortcut([item[1] for item in returned])

    def _score_stored_fit(
        self, replication: int, sample: Sample, truth: Mapping[str, Any], _: str
    ) -> None:
        stored = (self._task.stored_fits or {}).get(replication, [])
        results: GoodEstimands = [
            (variant, (name, (value, *[nan] * 5), Traits(np.ndim(value) > 0), value), warning)
            for variant, name, value, warning in stored
        ]
        endings = self._record_arrays_and_metrics(replication, sample, truth, results)
        self.recorder.finish_replications(replication, replication + 1, ((), (), endings), 0.0)

    def record_failure(
        self, replication: int, failure: Failure, warning: str, seconds: float = 0.0
    ) -> None:
        """Record a failed fit. If it was stored before, only what was to be added has failed."""
        failed_outputs = [FIT] if self._stores_fit else self._arrays_and_metrics
        for stored_output in failed_outputs:
            earlier = [r for r in decode_notes(self._task.returned).returned if r.form != "none"]
            for variant in [r.variant for r in earlier if r.name == stored_output.estimand] or [""]:
                self.recorder.add_failure(stored_output, replication, variant, failure, warning)
        endings = tuple((stored_output, failure.status, ()) for stored_output in failed_outputs)
        self.recorder.finish_replications(replication, replication + 1, ((), (), endings), seconds)

    def take_unscored(self) -> list[tuple[str, str, EstimandResult, str]]:
        """Return what awaits a batched metric: its label, a variant, an estimand, a warning."""
        unscored, self._unscored = self._unscored, []
        return unscored

    def _record_arrays_and_metrics(
        self, replication: int, sample: Sample, truth: Mapping[str, Any], results: GoodEstimands
    ) -> tuple[OutputEnding, ...]:
        """Keep the arrays and apply the metrics that are due, and return how each ended."""
        labels: dict[StoredOutput, tuple[ArrayLabels, ...]] = {}
        context, recorder, statuses = self._context, self.recorder, dict[StoredOutput, str]()
        for number, output in enumerate(self._arrays_and_metrics):
            for variant, item, warning in results:
                name, fields, traits, given = item
                if name != output.estimand or not (output.is_metric or traits.is_array):
                    continue
                try:
                    if not output.is_metric:
                        statuses.setdefault(output, "ok")
                        own = recorder.add_array(output, replication, variant, item, truth, warning)
                        if own:
                            labels[output] = (*labels.get(output, ()), own)
                        continue
                    if any(other[0] == output.name for _, other, _ in results):
                        raise Failure("error", "an estimand has this metric's name. Relabel one.")
                    if output.name in self._batched_metrics:
                        self._unscored.append((output.name, variant, item, warning))
                        continue
                    statuses.setdefault(output, "ok")
                    metric, named = self.metrics[output.name], _NOTHING
                    if steps := self._metric_steps.get(output.name):
                        inputs = self.gather_steps(steps, replication, sample, truth)
                        named, warning = inputs.named, merge_warnings(warning, inputs.warning)
                        if inputs.failure:
                            raise inputs.failure.with_traceback(None)
                    context.current_call[PHASE] = METRIC + number
                    if context.crashed_calls:
                        context.fail_if_call_crashed()
                    score = apply_metric(
                        metric, replication, fields[0], given, truth.get(name), sample, named
                    )
                    if context.caught or metric.warning:
                        metric_warning = take_warnings(context.caught)
                        warning = merge_warnings(warning, metric.warning, metric_warning)
                    scored = (output.name, (score, nan, nan, nan, nan, nan), NUMBER, score)
                    recorder.add_scalar(output, replication, variant, scored, nan, warning)
                except context.fatal:
                    raise
                except BaseException as error:
                    note_traceback(context.recorder, f"{output.name} of {self._label}", error)
                    failure = as_failure(error)
                    warning = merge_warnings(warning, take_warnings(context.caught))
                    recorder.add_failure(output, replication, variant, failure, warning)
                    statuses[output] = failure.status
        context.current_call[PHASE] = IDLE
        return tuple((output, own, labels.get(output, ())) for output, own in statuses.items())


def _find_unestimated(truth: Mapping[str, Any], variants: list[tuple[str, Any]]) -> tuple[str, ...]:
    """Return the estimands with a truth that some variant did not return."""
    names: dict[str, None] = {}
    for _, estimands in variants:
        for name in truth:
            if estimands and name not in estimands and type(name) is str:
                names[name] = None
    return tuple(names)
