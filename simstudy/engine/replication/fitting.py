"""Run one estimator, and its metrics, on one replication."""

from collections.abc import Callable, Mapping, MutableSequence
from dataclasses import dataclass, field
from math import isfinite, nan
from time import perf_counter
from typing import Any

import numpy as np

from simstudy.contract import Estimate, Sample
from simstudy.engine.replication.binding import Bound, describe_warnings, joined_warnings
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.outputs import Item, read_estimands, split_variants
from simstudy.engine.replication.recording import Recorder, TaskRecorder, as_failure
from simstudy.engine.work import FIT_PHASE, IDLE, METRIC, N_SLOTS, PHASE, Failure, Step, Task
from simstudy.records import FIT, PARTLY_FAILED, StoredOutput, decode_returned

Results = list[tuple[str, Item, str]]
"""Each estimand of each variant that succeeded: the variant, the item and the warning."""


@dataclass
class Context:
    """What the steps of a chunk share.

    Attributes
    ----------
    marks
        The slots that show which step is running.
    lost
        Steps that killed an earlier process. They are recorded as failed, not run again.
    fatal
        What ends the run instead of being recorded: Ctrl-C, in the user's own process.
    """

    marks: MutableSequence[int] = field(default_factory=lambda: [0] * N_SLOTS)
    lost: Mapping[Step, Failure] = field(default_factory=dict)
    fatal: tuple[type[BaseException], ...] = (KeyboardInterrupt,)
    recorder: Recorder = field(default_factory=Recorder)
    caught: list[Any] = field(default_factory=list)
    met_lost_step: bool = False

    def refuse_if_lost(self) -> None:
        if failure := self.lost.get(tuple(self.marks[: PHASE + 1])):
            self.met_lost_step = True
            raise Failure(failure.status, failure.message)


class Fitter:
    """One task, bound to its scenario."""

    def __init__(
        self,
        context: Context,
        scenario: int,
        task: Task,
        estimator: Bound | None,
        metrics: Mapping[str, Bound],
    ) -> None:
        self._context, self._task, self._metrics = context, task, metrics
        self.estimator = estimator
        self._label = task.estimator.label
        self._products = [product for product, _ in task.products if product.id]
        self._stores_fit = len(self._products) < len(task.products)
        self._all_well = ((FIT, "ok"),) if self._stores_fit else ()
        self.record = TaskRecorder(context.recorder, scenario, task)
        self.run: Callable[[int, Sample, Mapping[str, Any], str], None] = (
            self._fit if estimator else self._rescore
        )

    def _fit(
        self, replication: int, sample: Sample, truth: Mapping[str, Any], warning: str
    ) -> None:
        context, started = self._context, perf_counter()
        assert self.estimator is not None
        try:
            data = private_copy(sample.data)
            context.marks[PHASE] = FIT_PHASE
            if context.lost:
                context.refuse_if_lost()
            output = self.estimator.call(replication, data)
        except BaseException as error:
            return self.raised(replication, error, warning, started)
        context.marks[PHASE] = IDLE
        self.returned(replication, sample, truth, output, warning, perf_counter() - started)

    def _with_own(self, warning: str) -> str:
        """Add the warnings of the estimator's set-up, and of its last call."""
        caught, of_set_up = self._context.caught, self.estimator and self.estimator.warning
        if not (caught or of_set_up):
            return warning
        return joined_warnings(warning, of_set_up or "", describe_warnings(caught))

    def raised(self, replication: int, error: BaseException, warning: str, started: float) -> None:
        """Record a call of the estimator that raised, unless the error must end the run."""
        context = self._context
        if isinstance(error, context.fatal):
            raise error
        context.recorder.note(self._label, error)
        failure = as_failure(error)
        context.marks[PHASE] = IDLE
        self.fail(replication, failure, self._with_own(warning), perf_counter() - started)

    def returned(
        self,
        replication: int,
        sample: Sample,
        truth: Mapping[str, Any],
        output: Any,
        warning: str,
        seconds: float,
    ) -> None:
        """Record what the estimator returned, with its kept arrays and metrics."""
        record, warning = self.record, self._with_own(warning)
        if not warning and record.repeat(replication, output, truth, seconds):
            return None
        try:
            variants = split_variants(output)
        except Exception as error:
            return self.fail(replication, as_failure(error), warning, seconds)
        returned, results, failures = [], [], []
        for variant, estimands in variants:
            try:
                items = read_estimands(estimands, truth)
                targets = [_scalar_truth(item, truth) for item in items]
            except Exception as error:
                failures.append((variant, as_failure(error)))
                returned.append((variant, "", False))
                continue
            for item, target in zip(items, targets, strict=False):
                name, fields, is_array, _ = item
                returned.append((variant, name, is_array))
                results.append((variant, item, warning))
                if self._stores_fit and not is_array:
                    record.scalar(FIT, replication, variant, name, fields, target, warning)
        statuses: tuple[tuple[StoredOutput, str], ...] = self._all_well
        if failures:
            if not results and not (self._stores_fit and failures[0][0]):
                return self.fail(replication, failures[0][1], warning, seconds)
            if self._stores_fit:
                for variant, failure in failures:
                    record.failure(FIT, replication, variant, failure, warning)
                statuses = ((FIT, PARTLY_FAILED if results else failures[0][1].status),)
        if self._products:
            statuses += self._make_products(replication, sample, truth, results)
        record.finish(replication, (tuple(returned), statuses), seconds)
        is_plain = not (warning or failures or any(v or is_array for v, _, is_array in returned))
        if is_plain and statuses == ((FIT, "ok"),):
            record.expect([name for _, name, _ in returned])

    def _rescore(self, replication: int, sample: Sample, truth: Mapping[str, Any], _: str) -> None:
        stored = (self._task.stored or {}).get(replication, [])
        results: Results = [
            (variant, (name, (value, *[nan] * 5), np.ndim(value) > 0, value), warning)
            for variant, name, value, warning in stored
        ]
        statuses = self._make_products(replication, sample, truth, results)
        self.record.finish(replication, ("", statuses), 0.0)

    def fail(self, replication: int, failure: Failure, warning: str, seconds: float = 0.0) -> None:
        """Record a failed fit. If it was stored before, only what was to be added has failed."""
        products = [FIT] if self._stores_fit else self._products
        for product in products:
            earlier = decode_returned(self._task.returned)
            for variant in [r.variant for r in earlier if r.name == product.estimand] or [""]:
                self.record.failure(product, replication, variant, failure, warning)
        statuses = tuple((product, failure.status) for product in products)
        self.record.finish(replication, ("", statuses), seconds)

    def _make_products(
        self, replication: int, sample: Sample, truth: Mapping[str, Any], results: Results
    ) -> tuple[tuple[StoredOutput, str], ...]:
        context, record, statuses = self._context, self.record, dict[StoredOutput, str]()
        for number, product in enumerate(self._products):
            for variant, (name, fields, is_array, given), warning in results:
                if name != product.estimand or not (product.is_metric or is_array):
                    continue
                statuses.setdefault(product, "ok")
                try:
                    if not product.is_metric:
                        record.array(
                            product, replication, variant, fields, truth.get(name, nan), warning
                        )
                        continue
                    if any(item[0] == product.name for _, item, _ in results):
                        raise Failure("error", "an estimand has this metric's name. Relabel one.")
                    metric = self._metrics[product.name]
                    context.marks[PHASE] = METRIC + number
                    if context.lost:
                        context.refuse_if_lost()
                    score = apply_metric(
                        metric, replication, fields[0], given, truth.get(name), sample
                    )
                    if context.caught or metric.warning:
                        own = describe_warnings(context.caught)
                        warning = joined_warnings(warning, metric.warning, own)
                    scored = (score, nan, nan, nan, nan, nan)
                    record.scalar(product, replication, variant, product.name, scored, nan, warning)
                except context.fatal:
                    raise
                except BaseException as error:
                    context.recorder.note(f"{product.name} of {self._label}", error)
                    failure = as_failure(error)
                    warning = joined_warnings(warning, describe_warnings(context.caught))
                    record.failure(product, replication, variant, failure, warning)
                    statuses[product] = failure.status
        context.marks[PHASE] = IDLE
        return tuple(statuses.items())


def apply_metric(
    metric: Bound, replication: int, value: Any, given: Any, truth: Any, sample: Sample
) -> float:
    """Score one estimate. The metric gets copies, as other metrics and estimators follow it."""
    named = {}
    if metric.asks:
        result = given if isinstance(given, Estimate) else Estimate(given)
        offered = {"result": result, "data": sample.data, "extra": sample.extra}
        named = {name: private_copy(offered[name]) for name in metric.asks}
    estimate = value.copy() if isinstance(value, np.ndarray) else np.float64(value)
    score = metric.call(replication, estimate, private_copy(truth), **named)
    if not isinstance(score, float):
        if score is None or np.ndim(score):
            raise Failure("error", f"the metric returned a {type(score).__name__}, not one number.")
        score = float(score)
    if not isfinite(score):
        raise Failure("not_finite", "the metric is not finite")
    return score


def _scalar_truth(item: Item, truth: Mapping[str, Any]) -> float:
    target = truth.get(item[0])
    if isinstance(target, float):
        return target
    if target is None or item[2]:
        return nan
    try:
        return float(np.asarray(target, dtype=float).item())
    except (TypeError, ValueError):
        raise Failure("error", f"{item[0]} is one number, but its truth is not.") from None
