"""Pieces of work, as they travel from the driver to a worker and back.

A task is what one estimator lacks. A job is some replications of one scenario, with the same tasks
in each. A chunk is a list of jobs, and is what a worker is given at a time.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.records import RowBatch, StoredOutput
from simstudy.study.model import Estimator, Metric, Scenario, SharedStep, Study, list_reached_steps

StoredFit = list[tuple[str, str, Any, str]]
"""Variant, estimand, value and warning: what a metric needs from a fit that is not run again."""


class Task(NamedTuple):
    """What one estimator lacks in each replication of a job.

    Attributes
    ----------
    stored_outputs
        Each output to compute, with the number of this attempt at it.
    returned
        If the fit is stored already, its ledger notes, from `encode_notes`.
    stored_fits
        Replication -> stored fit. Unless it is None, only metrics are due and nothing is refitted.
    """

    estimator: Estimator
    fingerprint: int
    stored_outputs: tuple[tuple[StoredOutput, int], ...]
    returned: str = ""
    stored_fits: dict[int, StoredFit] | None = None

    @property
    def due_metrics(self) -> list[Metric]:
        if not self.estimator.metrics:
            return []
        due = {output.name for output, _ in self.stored_outputs if output.is_metric}
        return [metric for metric in self.estimator.metrics if metric.label in due]


class Job(NamedTuple):
    """Replications `start` to `stop - 1` of the study's scenario number `position`.

    Attributes
    ----------
    data_fingerprint
        That of the scenario's data, which keys what is stored for a replication as a whole.
    stored_controls
        The ascending starts and stops of the replications whose controls are stored already.
    """

    position: int
    scenario: Scenario
    start: int
    stop: int
    tasks: tuple[Task, ...]
    data_fingerprint: int = 0
    stored_controls: tuple[tuple[int, int], ...] = ()

    @property
    def n_fits(self) -> int:
        return (self.stop - self.start) * len(self.tasks)

    @property
    def steps(self) -> list[SharedStep]:
        """The shared steps that its fits and metrics reach, and no others."""
        named: list[SharedStep] = []
        for task in self.tasks:
            if task.stored_fits is None:
                named += task.estimator.steps
            for metric in task.due_metrics:
                named += metric.steps
        return list_reached_steps(named) if named else []

    @property
    def block_sizes(self) -> list[int]:
        """The block size of each batched part that the job calls."""
        sizes = [self.scenario.dgp.size, *(step.component.size for step in self.steps)]
        for task in self.tasks:
            sizes += [metric.component.size for metric in task.due_metrics]
            if task.stored_fits is None:
                sizes.append(task.estimator.component.size)
        return [size for size in sizes if size]

    def between(self, start: int, stop: int) -> "Job":
        """Return the same job, narrowed to replications `start` to `stop - 1`."""
        tasks = tuple(
            task._replace(stored_fits={r: task.stored_fits.get(r, []) for r in range(start, stop)})
            if task.stored_fits
            else task
            for task in self.tasks
        )
        return self._replace(start=start, stop=stop, tasks=tasks)


class Cursor(NamedTuple):
    """The next fit to run in a chunk. `job` and `task` are positions."""

    job: int
    replication: int
    task: int


def remaining_jobs(chunk: list[Job], cursor: Cursor | None) -> list[Job]:
    """Return the jobs that remain from `cursor` on. A cursor of None means that none do."""
    if cursor is None:
        return []
    job, start = chunk[cursor.job], cursor.replication
    rest = []
    if cursor.task:
        rest.append(job._replace(tasks=job.tasks[cursor.task :]).between(start, start + 1))
        start += 1
    rest.append(job._replace(start=start))
    return [job for job in rest if job.n_fits] + chunk[cursor.job + 1 :]


# The slots of `current_call`, which a child process keeps in shared memory. When the child dies or
# hangs, its parent reads there which of the study's code was running.
# A change of CLOCK_RESTARTS starts the timeout afresh, so that a check of a fit is not held
# against it.
JOB, REPLICATION, TASK, PHASE, IMPORTING, CLOCK_RESTARTS, N_SLOTS = range(7)
# The values of the slot PHASE. A metric's is METRIC plus its position in its task.
IDLE, SET_UP, DGP, FITTING, METRIC = range(5)
FIRST_STEP_TASK = -2
"""A shared step runs in the phase FITTING. Its TASK is this, less its position in `Job.steps`."""
CallSlots = tuple[int, ...]
"""The slots JOB to PHASE. TASK is -1 during the DGP, and REPLICATION is -1 during set-up."""


@dataclass
class ChunkResult:
    """A chunk's rows, where it stopped (None at its end), and the seconds of its replications."""

    batches: list[RowBatch] = field(default_factory=list)
    cursor: Cursor | None = None
    seconds: float = 0.0


class WorkLeft(NamedTuple):
    """What remains of a run, or of its present round. It includes the chunks that are running.

    Attributes
    ----------
    seconds
        An estimate of the time that one worker would need. None until a chunk has finished.
    most_chunks
        The most chunks that it can be cut into, and so the most workers that it can keep busy.
    n_workers
        The workers that are connected and can be used.
    """

    n_fits: int
    seconds: float | None
    most_chunks: int
    n_workers: int


class Failure(Exception):
    """A call failed. It is stored with this status and message, and needs no traceback."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message

    def __str__(self) -> str:
        return self.message


class RefusedDesign(Exception):
    """Set-up raised an InputError, or an estimator did in every replication.

    The arguments are the scenario's position and the message.
    """

    def as_input_error(self, study: Study) -> InputError:
        """Return the error for the user. Only the driver has the study, to name the scenario."""
        position, message = self.args
        return InputError(f"{study.describe(position)}: {message}")
