"""Tell from the slots of `current_call` whose code is running."""

from collections.abc import Sequence

from simstudy.engine.work import DGP, FIRST_STEP_TASK, FITTING, JOB, METRIC, PHASE, TASK, Job
from simstudy.records import FIT
from simstudy.study.model import Component


def find_running_component(current_call: Sequence[int], chunk: list[Job]) -> Component | None:
    """Return the DGP, step, estimator or metric that is being called, or None between calls."""
    phase = current_call[PHASE]
    if phase < DGP:
        return None
    job = chunk[current_call[JOB]]
    if phase == DGP:
        return job.scenario.dgp
    if current_call[TASK] <= FIRST_STEP_TASK:
        return job.steps[FIRST_STEP_TASK - current_call[TASK]].component
    task = job.tasks[current_call[TASK]]
    if phase == FITTING:
        return task.estimator.component
    output = [output for output, _ in task.stored_outputs if output != FIT][phase - METRIC]
    return next(m.component for m in task.estimator.metrics if m.label == output.name)
