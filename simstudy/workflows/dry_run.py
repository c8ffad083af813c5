"""Describe a study and estimate its cost, without writing anything."""

import time
from collections import Counter

import numpy as np

from simstudy.engine.execution.sandbox import Sandbox
from simstudy.engine.planning.chunks import count_fits
from simstudy.engine.progress import format_duration
from simstudy.engine.work import Job, RefusedDesign, remaining_jobs
from simstudy.errors import counted, examples
from simstudy.records import NOT_FAILURES
from simstudy.store.parts import batch_to_tables
from simstudy.workflows.capacity import MemoryGuard
from simstudy.workflows.run import Run

_MOST_LISTED = 60
_MOST_TIMED = 24
_TRIAL_SECONDS = 15.0
_MOST_REPEATS = 200
_SECONDS_PER_SCENARIO = 0.05


def dry_run(run: Run) -> str:
    """Return the text that `simstudy run --dry-run` prints."""
    study = run.study
    selection = run.select()
    guard, plan = run.check_memory(selection), run.plan(selection)
    run.explain(plan, selection)
    n, n_requested = len(study.scenarios), int(run.request.replications.sum())
    each = counted(study.replications, "replication")
    if study.precision or study.solve:
        each += " at first"
    lines = [
        f"{study.name}: {counted(n, 'scenario')} x {each}",
        *(f"  {i:>4}  {study.describe(i)}" for i in range(min(n, _MOST_LISTED))),
    ]
    if n > _MOST_LISTED:
        lines.append(f"        ... and {n - _MOST_LISTED:,} more")
    if study.step_labels:
        lines.append(f"Steps: {examples(study.step_labels, 30)}")
    lines.append(f"Estimators: {examples(study.estimator_labels, 30)}")
    if study.metric_labels:
        lines.append(f"Metrics: {examples(study.metric_labels, 30)}")
    lines.append(f"To compute: {plan.n_fits:,} of {counted(n_requested, 'fit')}, in {study.out}")
    if plan.n_fits:
        lines.append(_estimate_cost(run, list(plan.jobs()), plan.n_fits, guard))
    return "\n".join(lines)


def _estimate_cost(run: Run, jobs: list[Job], n_fits: int, guard: MemoryGuard) -> str:
    """Time a random sample of the jobs. Evenly spaced ones could fall in step with the grid."""
    timeout = min(run.study.timeout or _TRIAL_SECONDS, _TRIAL_SECONDS)
    sandbox, started = Sandbox(run.payload(), timeout), time.monotonic()
    costs, sizes, statuses = [], [], Counter[str]()
    try:
        for i in np.random.default_rng(0).permutation(len(jobs))[:_MOST_TIMED]:
            job = jobs[i]
            first = job.between(job.start, job.start + 1)
            result = sandbox.run([first], _TRIAL_SECONDS)
            statuses.update(entry.status for batch in result.batches for entry in batch.entries)
            for batch in result.batches:
                guard.watch(*batch_to_tables(batch))
            seconds, n_done = result.seconds, len(job.tasks)
            if time.monotonic() - started < _TRIAL_SECONDS:  # the first call may have compiled
                # The first trial did a whole block of any batched part.
                repeats = int(np.clip(_SECONDS_PER_SCENARIO / seconds, 1, _MOST_REPEATS))
                stop = min(job.start + repeats * max(job.block_sizes, default=1), job.stop)
                timed = sandbox.run([trial := job.between(job.start, stop)], _TRIAL_SECONDS)
                n_done = trial.n_fits - count_fits(remaining_jobs([trial], timed.cursor))
                seconds = timed.seconds
            costs.append(seconds / n_done)
            sizes.append(job.n_fits)
            if time.monotonic() - started > _TRIAL_SECONDS:
                break
    except RefusedDesign as refusal:
        raise refusal.as_input_error(run.study) from None
    finally:
        sandbox.close()
    failed = sorted(set(statuses) - set(NOT_FAILURES))
    return (
        f"Estimated cost: {'at least' if statuses['timeout'] else 'about'} "
        f"{format_duration(n_fits * float(np.average(costs, weights=sizes)))} on one core, "
        f"from trials of {counted(len(costs), 'scenario')}."
        + (f" Some trial fits ended as: {', '.join(failed)}." if failed else "")
    )
