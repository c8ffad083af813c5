"""Contract tests: what the engine relies on in a DGP, an estimator and a metric."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from simstudy.adapters.tidying import tidy_output
from simstudy.contract import Estimate, NotApplicable, Sample
from simstudy.engine.execution.threads import one_thread
from simstudy.engine.replication.binding import Binder, Bound
from simstudy.engine.replication.blocks.batched_samples import read_sample
from simstudy.engine.replication.blocks.calling import (
    BatchedPart,
    BlockCaller,
    BlockInputs,
    gather_estimator_inputs,
)
from simstudy.engine.replication.blocks.metric_inputs import (
    Unscored,
    gather_metric_inputs,
    read_scores,
)
from simstudy.engine.replication.blocks.single import SingleReplications
from simstudy.engine.replication.blocks.stacking import BadBlock, take_rows
from simstudy.engine.replication.drawing import checked_truth
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.global_generators import GlobalRandomState
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.outputs import EstimandResult, read_estimands, split_variants
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import Failure
from simstudy.study.code.live_pickling import pickle_with_code
from simstudy.study.model import Estimator, Metric, Scenario, Study, list_reached_steps
from simstudy.testing.equality import first_difference

REPLICATIONS = range(3)
_USE_RNG = "Draw only from a parameter named `rng`, and keep nothing from one call to the next."
_INPUTS = ("data", "truth", "estimate", "result", "extra")  # Code may change a step's result.

Inputs = tuple[tuple[Any, ...], dict[str, Any]]
EstimandInSample = tuple[int, Sample, EstimandResult]
"""A replication, its sample, and one estimand that was fitted to it."""


def check_contract(study: Study) -> None:
    """Raise an AssertionError at a breach, in the first or the last scenario of any estimator."""
    __tracebackhide__ = True
    places: dict[tuple[str, ...], list[int]] = {}
    for position, scenario in enumerate(study.scenarios):
        for fit in scenario.estimators:
            generator = scenario.weights.target if scenario.weights else ""
            places.setdefault((scenario.dgp.target, generator, fit.label), []).append(position)
    fitted = set()
    with study.sources.active(), one_thread():
        for position in sorted({own[end] for own in places.values() for end in (0, -1)}):
            fitted |= _ContractTrial(study, position).run()
    if idle := [key[2] for key in places if key[2] not in fitted]:
        raise AssertionError(
            f"estimator {idle[0]} gave no result in {len(REPLICATIONS)} replications, so nothing "
            "was tested. Give it data that it applies to, and converges on."
        )


class _ContractTrial:
    """One scenario, set up twice over."""

    def __init__(self, study: Study, position: int) -> None:
        self._scenario: Scenario = study.scenarios[position]
        self._binders = [Binder(study.sources, study.seed) for _ in range(2)]
        self._place = f" (at {study.describe(position)})" if study.axes else ""
        self._who, self._random_state = "", GlobalRandomState()

    def _breach(self, message: str) -> AssertionError:
        return AssertionError(f"{self._who}{self._place} {message}")

    @contextmanager
    def _testing(self, who: str) -> Iterator[None]:
        self._who, self._random_state = who, GlobalRandomState()
        try:
            yield
        except (Failure, BadBlock) as fault:
            raise self._breach(f"breaks the contract: {fault}") from None

    def run(self) -> set[str]:
        """Return the labels of the estimators that gave a result."""
        scenario, fitted = self._scenario, set()
        for fit in scenario.estimators:
            with self._testing(f"the W of {fit.label}" if fit.weights else "W"):
                first, second = (b.fitting_weights(scenario, fit)[0] for b in self._binders)
                self._expect_repeat(first, second, "weights")
                self._expect_same(
                    first, self._pickle_and_restore(first), "weights", "changes when pickled."
                )
        with self._testing("the DGP"):
            samples = self._test_dgp()
            if not any(first_difference(samples[0].data, s.data, "data") for s in samples[1:]):
                raise self._breach("gives the same data in every replication. Draw from `rng`.")
        for fit in scenario.estimators:
            if self._test_estimator(fit, samples):
                fitted.add(fit.label)
        return fitted

    def _test_dgp(self) -> list[Sample]:
        """Return the first samples. Here and below, batched code is called on whole blocks."""
        scenario, size = self._scenario, self._scenario.dgp.size
        sizes = (size,) if size else ()
        for sample in self._call_repeatedly(
            lambda binder: binder.dgp(scenario),
            lambda number: ((Stream(scenario.data_key).at(number), *sizes), {}),
        ):
            checked_truth(sample)
        if size:  # An axis of observations passes for one of replications, if it is as long.
            rng = Stream(scenario.data_key).at(0)
            read_sample(self._binders[0].dgp(scenario).call(0, rng, size + 1), size + 1)
        self._single = SingleReplications(self._binders[0], scenario)
        return [self._single.draw(replication) for replication in REPLICATIONS]

    def _test_estimator(self, fit: Estimator, samples: list[Sample]) -> bool:
        def bind(binder: Binder) -> Bound:
            return binder.estimator(self._scenario, fit)

        def inputs(bound: Bound, number: int) -> Inputs:
            if size := fit.component.size:
                part = BatchedPart.of_estimator(fit, bound)
                block = gather_estimator_inputs(part, self._single.samples, number * size)
                if block is None:
                    raise self._breach("gets no data, as the DGP fails in a whole block.")
                return _fill_block(self._add_step_inputs(part, block), size)
            named = {"truth": checked_truth(samples[number])} if "truth" in bound.asks else {}
            named |= self._start_afresh().gather_steps(fit.steps, number, samples[number])
            return private_copy(((samples[number].data,), named))

        with self._testing(f"estimator {fit.label}{_mention_steps(fit)}"):
            weights = self._binders[0].fitting_weights(self._scenario, fit)[0]
            before = self._pickle_and_restore(weights)
            outputs = self._call_repeatedly(
                bind, partial(inputs, bind(self._binders[0])), ("data",)
            )
            self._expect_same(before, weights, "weights", "changes its W. Work on a copy.")
            if fit.component.size:
                outputs = [self._fit_in_block(fit, r, samples[r]) for r in REPLICATIONS]
            results = [
                (replication, samples[replication], item)
                for replication in REPLICATIONS
                for item in _read_all_estimands(outputs[replication], samples[replication])
            ]
        for metric in fit.metrics:
            if own := [result for result in results if result[2][0] == metric.estimand]:
                with self._testing(f"metric {metric.label}{_mention_steps(metric)}"):
                    test = self._test_batched_metric if metric.component.size else self._test_metric
                    test(metric, own)
        return bool(results)

    def _fit_in_block(self, fit: Estimator, replication: int, sample: Sample) -> Any:
        with suppress(NotApplicable):
            return self._single.fit(fit, replication, sample)

    def _test_metric(self, metric: Metric, results: list[EstimandInSample]) -> None:
        def bind(binder: Binder) -> Bound:
            return binder.metric(self._scenario, metric)

        def inputs(asks: tuple[str, ...], number: int) -> Inputs:
            replication, sample, (name, fields, _, given) = results[number % len(results)]
            result = given if isinstance(given, Estimate) else Estimate(given)
            offered = {"result": result, "data": sample.data, "extra": sample.extra}
            named = {key: offered[key] for key in asks if key in offered}
            named |= self._start_afresh().gather_steps(metric.steps, replication, sample)
            return private_copy(((fields[0], checked_truth(sample).get(name)), named))

        asks = bind(self._binders[0]).asks
        self._call_repeatedly(bind, partial(inputs, asks), ("estimate", "truth"))

    def _test_batched_metric(self, metric: Metric, results: list[EstimandInSample]) -> None:
        def bind(binder: Binder) -> Bound:
            return binder.metric(self._scenario, metric)

        part, samples = (
            BatchedPart.of_metric(metric, bind(self._binders[0]), ""),
            self._single.samples,
        )
        block = results[0][0] // part.size
        pieces = {r: Unscored.of_one(r, item) for r, _, item in results if r // part.size == block}
        samples.draw(min(pieces), max(pieces) + 1)
        inputs = gather_metric_inputs(part, metric.estimand, list(pieces.values()), samples)
        inputs = self._add_step_inputs(part, inputs)
        self._call_repeatedly(bind, lambda _: _fill_block(inputs, part.size), ("estimate", "truth"))
        for result in BlockCaller(ChunkContext(), part._replace(steps=()), set()).call(inputs):
            if not result.error:
                read_scores(part, result)

    def _start_afresh(self) -> SingleReplications:
        """Keep no step's result, so that a step that does not repeat shows in what names it."""
        return SingleReplications(self._binders[0], self._scenario)

    def _add_step_inputs(self, part: BatchedPart, block: BlockInputs) -> BlockInputs:
        if not part.steps:
            return block
        single = self._start_afresh()
        single.samples.draw(int(block.replications[0]), int(block.replications[-1]) + 1)
        if (with_steps := single.add_step_inputs(part, block)) is None:
            raise self._breach("is never called, as one of its steps fails in a whole block.")
        return with_steps

    def _call_repeatedly(
        self,
        bind: Callable[[Binder], Bound],
        inputs: Callable[[int], Inputs],
        names: tuple[str, ...] = (),
    ) -> list[Any]:
        """Call one part in each replication: in order, afresh in reverse order, and unpickled."""

        def call(bound: Bound, replication: int) -> Any:
            try:
                arguments, named = inputs(replication)
                copies, named_copies = inputs(replication)
                output = bound.call(replication, *arguments, **named)
            except NotApplicable:
                return None
            before = dict(zip(names, copies, strict=False)) | named_copies
            after = dict(zip(names, arguments, strict=False)) | named
            for name in (name for name in before if name in _INPUTS):
                self._expect_same(before[name], after[name], name, f"changes its {name}. Copy it.")
            if output is None:
                raise self._breach("returns None.")
            if "data" in names:  # A library's fit may hold the time of day, but its terms do not.
                output = tidy_output(output)
            return self._pickle_and_restore(output, "returns something that")

        first, second = map(bind, self._binders)
        outputs = [call(first, replication) for replication in REPLICATIONS]
        for replication in reversed(REPLICATIONS):
            again = call(second, replication)
            self._expect_repeat(outputs[replication], again, "result")
        again = call(self._pickle_and_restore(first), 0)
        self._expect_same(outputs[0], again, "result", "gives another result once it is pickled.")
        return outputs

    def _pickle_and_restore(self, value: Any, what: str = "") -> Any:
        try:
            return pickle.loads(pickle_with_code(value))
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise self._breach(f"{what} does not survive pickling: {cause}.".lstrip()) from error

    def _expect_repeat(self, first: Any, second: Any, name: str) -> None:
        """Use of a global generator is no breach by itself, as results need not depend on it."""
        cause = "does not repeat under one seed"
        if GlobalRandomState() != self._random_state:
            cause += ", and uses numpy's or Python's global random generator"
        self._expect_same(first, second, name, f"{cause}. {_USE_RNG}")

    def _expect_same(self, before: Any, after: Any, name: str, message: str) -> None:
        if place := first_difference(before, after, name):
            raise self._breach(f"{message} The difference is in {place}.")


def _mention_steps(code: Estimator | Metric) -> str:
    names = [step.name for step in list_reached_steps(code.steps)]
    return f", with its step {' and '.join(names)}," if names else ""


def _fill_block(inputs: BlockInputs, size: int) -> Inputs:
    """Return a copy of the inputs, repeated as often as a whole block needs."""
    return take_rows((inputs.arguments, inputs.named), np.arange(size) % len(inputs.replications))


def _read_all_estimands(output: Any, sample: Sample) -> Iterator[Any]:
    """A fit that reports its own failure keeps the contract."""
    if output is None:
        return
    for _, estimands in split_variants(output):
        try:
            yield from read_estimands(estimands, checked_truth(sample))
        except Failure as failure:
            if failure.status == "error":
                raise
