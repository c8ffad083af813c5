"""Tell an estimator that refuses a design from one that refuses some of its samples."""

from collections.abc import Sequence
from time import perf_counter

from simstudy.engine.replication.binding import Bound
from simstudy.engine.replication.drawing import draw_sample
from simstudy.engine.replication.fitting import ChunkContext, Fitter
from simstudy.engine.replication.guarded_function import GuardedFunction
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import FITTING, IDLE, PHASE, TASK, Job, RefusedDesign
from simstudy.errors import InputError

_FEWEST_TRIALS, _MOST_TRIALS = 20, 200
_TRIAL_SECONDS = 5.0


def stop_if_design_is_refused(
    context: ChunkContext, job: Job, dgp: Bound, fitters: Sequence[Fitter]
) -> None:
    """Raise RefusedDesign if an estimator has raised an InputError, and does so in every trial."""
    for number, fitter in enumerate(fitters):
        guarded = fitter.estimator.function if fitter.estimator else None
        if (
            not isinstance(guarded, GuardedFunction)
            or guarded.accepts_design
            or not guarded.refusal
        ):
            continue
        assert fitter.estimator is not None
        cause, stream = str(guarded.refusal).rstrip("."), Stream(job.scenario.data_key)
        if n_refusals := _count_refusals(context, dgp, stream, fitter.estimator, number):
            raise RefusedDesign(
                job.position,
                f"the estimator {job.tasks[number].estimator.label} refuses this design, in each "
                f"of the {n_refusals} replications that were tried: {cause}. Change the design, "
                "or leave the estimator out of it with `where`. An estimator that raises "
                "simstudy.NotApplicable does not stop the run.",
            )
        guarded.accepts_design = True


def _count_refusals(
    context: ChunkContext, dgp: Bound, stream: Stream, estimator: Bound, task: int
) -> int:
    """Try the first replications. Return how many, if each raised an InputError, or else 0."""
    deadline, n_refusals = perf_counter() + _TRIAL_SECONDS, 0
    for replication in range(_MOST_TRIALS):
        if n_refusals >= _FEWEST_TRIALS and perf_counter() > deadline:
            break
        drawn = draw_sample(context, dgp, stream, replication)
        if drawn.failure:
            continue
        context.current_step[TASK], context.current_step[PHASE] = task, FITTING
        try:
            context.fail_if_step_crashed()
            named = {"truth": private_copy(drawn.truth)} if "truth" in estimator.asks else {}
            estimator.call(replication, private_copy(drawn.sample.data), **named)
            return 0
        except InputError:
            n_refusals += 1
        except context.fatal:
            raise
        except BaseException:
            return 0
        finally:
            context.current_step[PHASE] = IDLE
            context.caught.clear()
    return n_refusals if n_refusals >= _FEWEST_TRIALS else 0
