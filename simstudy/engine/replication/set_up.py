"""Build the DGP, the estimators and the metrics of a job, and keep them for the next job."""

from collections.abc import Callable
from functools import partial
from typing import Any

from simstudy.engine.replication.binding import Binder, Bound
from simstudy.engine.replication.fitting import ChunkContext, Fitter
from simstudy.engine.replication.guarded_function import GuardedFunction
from simstudy.engine.replication.guards import Guards
from simstudy.engine.replication.sample_hashes import SampleHasher
from simstudy.engine.work import IDLE, PHASE, REPLICATION, SET_UP, TASK, Job, RefusedDesign
from simstudy.errors import InputError
from simstudy.study.model import Component, Metric, Scenario

_THE_DGP = "the DGP"


class ScenarioParts:
    """The parts of one scenario that are built so far.

    Parameters
    ----------
    previous
        The parts of the scenario before. Its metrics serve again if nothing in them can differ,
        which saves much where each scenario has few replications.
    """

    def __init__(
        self,
        scenario: Scenario,
        binder: Binder,
        context: ChunkContext,
        guards: Guards,
        previous: "ScenarioParts | None" = None,
    ) -> None:
        self.scenario, self._binder = scenario.id, binder
        self._context, self._guards = context, guards
        self._bound: dict[str, Bound] = {}
        self.steps: dict[str, Bound] = {}
        self.sample_hasher = SampleHasher(scenario.id)
        self._weights = (scenario.weights and scenario.weights.identity, scenario.weights_key)
        self._lasting_metrics: dict[str, tuple[str, Bound]] = {}
        if previous and previous._weights == self._weights:
            self._lasting_metrics = previous._lasting_metrics

    def set_up(self, job: Job) -> tuple[Bound, list[Fitter]]:
        """Return the job's DGP, and a fitter for each of its tasks. `steps` gets its steps."""
        scenario, binder, fitters = job.scenario, self._binder, []
        # Number each thing that is built, so that a crash in set-up is blamed on the right one.
        numbers = iter(range(2**31))

        def bind(role: str, component: Component, build: Callable[[], Bound]) -> Bound:
            number = next(numbers)
            if role not in self._bound:
                name = f"In {role}, {component.target}"
                guarded = partial(self._build_guarded, name, build, role == _THE_DGP)
                self._bound[role] = self._build_or_defer_error(guarded, number, job.position)
            return self._bound[role]

        def bind_metric(metric: Metric) -> Bound:
            role, component = f"the metric {metric.label}", metric.component
            identity, lasting = self._lasting_metrics.get(role, ("", None))
            if lasting and identity == component.identity:
                self._bound[role] = lasting
            bound = bind(role, component, partial(binder.metric, scenario, metric))
            if bound is not lasting and _is_stateless(bound):
                self._lasting_metrics[role] = component.identity, bound
            return bound

        dgp = bind(_THE_DGP, scenario.dgp, partial(binder.dgp, scenario))
        for task in job.tasks:
            estimator, fit = task.estimator, None
            metrics_due = {o.name for o, _ in task.stored_outputs if o.is_metric}
            if task.stored_fits is None:
                build = partial(binder.estimator, scenario, estimator)
                fit = bind(f"the estimator {estimator.label}", estimator.component, build)
            metrics = {m.label: bind_metric(m) for m in estimator.metrics if m.label in metrics_due}
            fitters.append(Fitter(self._context, scenario.id, task, fit, metrics))
        self.steps = {
            step.label: bind(
                f"the step {step.label}", step.component, partial(binder.step, scenario, step)
            )
            for step in job.steps
        }
        return dgp, fitters

    def _build_guarded(self, name: str, build: Callable[[], Bound], is_dgp: bool) -> Bound:
        bound = self._guards.build(name, build)
        return bound._replace(function=GuardedFunction(self._guards, name, bound, is_dgp))

    def _build_or_defer_error(
        self, build: Callable[[], Bound], number: int, position: int
    ) -> Bound:
        """Return what `build` does, or a function that raises its error in each replication."""
        context, current_call = self._context, self._context.current_call
        current_call[REPLICATION], current_call[TASK] = -1, number
        current_call[PHASE] = SET_UP
        try:
            if context.crashed_calls:
                context.fail_if_call_crashed()
            return build()
        except context.fatal:
            raise
        except InputError as error:
            raise RefusedDesign(position, str(error)) from None
        except BaseException as error:
            return Bound(partial(_raise, error, error.__traceback__))
        finally:
            current_call[PHASE] = IDLE
            context.caught.clear()


def _is_stateless(bound: Bound) -> bool:
    function = bound.function
    return isinstance(function, GuardedFunction) and not (function.has_state or bound.streams)


def _raise(error: BaseException, frames: Any, /, *_: Any, **__: Any) -> None:
    raise error.with_traceback(frames)
