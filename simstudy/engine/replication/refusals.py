"""Tell an estimator that refuses a design from one that refuses some of its samples."""

from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter

from simstudy.engine.replication.binding import Bound
from simstudy.engine.replication.drawing import DrawnSample
from simstudy.engine.replication.fitting import ChunkContext, Fitter
from simstudy.engine.replication.guarded_function import GuardedFunction
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.step_inputs import StepInputs
from simstudy.engine.replication.step_results import StepResults
from simstudy.engine.work import FITTING, IDLE, PHASE, TASK, Job, RefusedDesign
from simstudy.errors import InputError

FEWEST_TRIALS, _MOST_TRIALS = 20, 200
_TRIAL_SECONDS = 5.0


def stop_if_design_is_refused(
    context: ChunkContext,
    job: Job,
    draw: Callable[[int], DrawnSample],
    fitters: Sequence[Fitter],
    start_steps: Callable[[], StepResults],
) -> None:
    """Raise RefusedDesign if an estimator has raised an InputError, and does so in every trial.

    `draw` gives any replication's sample, and `start_steps` the steps for those samples. Batched
    estimators are left to their own loop.
    """
    for number, fitter in enumerate(fitters):
        guarded = fitter.estimator.function if fitter.estimator else None
        if (
            not isinstance(guarded, GuardedFunction)
            or guarded.accepts_design
            or not guarded.refusal
            or job.tasks[number].estimator.component.size
        ):
            continue
        assert fitter.estimator is not None
        cause = guarded.refusal
        gather = partial(start_steps().gather, job.tasks[number].estimator.steps)
        if n_refusals := _count_refusals(context, draw, gather, fitter.estimator, number):
            raise describe_refusal(job, number, cause, n_refusals)
        guarded.accepts_design = True


def describe_refusal(job: Job, task: int, cause: InputError, n_refusals: int) -> RefusedDesign:
    reason = str(cause) if str(cause).endswith((".", "?")) else f"{cause}."
    return RefusedDesign(
        job.position,
        f"the estimator {job.tasks[task].estimator.label} refuses this design, in each of the "
        f"{n_refusals} replications that were tried: {reason} Change the design, "
        "or leave the estimator out of it with `where`. An estimator that raises "
        "simstudy.NotApplicable does not stop the run.",
    )


def _count_refusals(
    context: ChunkContext,
    draw: Callable[[int], DrawnSample],
    gather_steps: Callable[..., StepInputs],
    estimator: Bound,
    task: int,
) -> int:
    """Try the first replications. Return how many, if each raised an InputError, or else 0."""
    deadline, n_refusals = perf_counter() + _TRIAL_SECONDS, 0
    for replication in range(_MOST_TRIALS):
        if n_refusals >= FEWEST_TRIALS and perf_counter() > deadline:
            break
        drawn = draw(replication)
        if drawn.failure:
            continue
        of_steps, failure, _ = gather_steps(replication, drawn.sample, drawn.truth)
        if failure:
            continue
        context.current_call[TASK], context.current_call[PHASE] = task, FITTING
        try:
            context.fail_if_call_crashed()
            named = {"truth": private_copy(drawn.truth)} if "truth" in estimator.asks else {}
            estimator.call(replication, private_copy(drawn.sample.data), **named, **of_steps)
            return 0
        except InputError:
            n_refusals += 1
        except context.fatal:
            raise
        except BaseException:
            return 0
        finally:
            context.current_call[PHASE] = IDLE
            context.caught.clear()
    return n_refusals if n_refusals >= FEWEST_TRIALS else 0
