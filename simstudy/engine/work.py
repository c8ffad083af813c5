"""Units of work, as they travel from the driver to a worker and back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.records import Batch, StoredOutput
from simstudy.study.model import Estimator, Scenario, Study

StoredFit = list[tuple[str, str, Any, str]]
"""Variant, estimand, value and warning: what a metric needs from a fit that is not run again."""


class Task(NamedTuple):
    """What one estimator lacks: each product, with the number of this attempt at it.

    With `stored` (replication -> stored fit), only metrics are due and nothing is refitted.
    """

    estimator: Estimator
    fingerprint: int
    products: tuple[tuple[StoredOutput, int], ...]
    returned: str = ""
    stored: dict[int, StoredFit] | None = None


class Job(NamedTuple):
    """Replications `start` to `stop - 1` of the study's scenario number `position`."""

    position: int
    scenario: Scenario
    start: int
    stop: int
    tasks: tuple[Task, ...]

    @property
    def n_fits(self) -> int:
        return (self.stop - self.start) * len(self.tasks)

    def between(self, start: int, stop: int) -> "Job":
        tasks = tuple(
            task._replace(stored={r: task.stored.get(r, []) for r in range(start, stop)})
            if task.stored
            else task
            for task in self.tasks
        )
        return Job(self.position, self.scenario, start, stop, tasks)


class Cursor(NamedTuple):
    """The next fit to run in a chunk, which is a list of jobs."""

    job: int
    replication: int
    task: int


def rest_of(chunk: list[Job], cursor: Cursor | None) -> list[Job]:
    """The jobs that remain from `cursor` on. None marks the end."""
    if cursor is None:
        return []
    job, start = chunk[cursor.job], cursor.replication
    rest = []
    if cursor.task:
        rest.append(job._replace(tasks=job.tasks[cursor.task :]).between(start, start + 1))
        start += 1
    rest.append(job._replace(start=start))
    return [job for job in rest if job.n_fits] + chunk[cursor.job + 1 :]


# A worker's process shows what it is doing in these slots of shared memory, so that its parent
# knows whom to blame when it dies or hangs. A metric's phase is METRIC plus its number.
JOB, REPLICATION, TASK, PHASE, IMPORTING, N_SLOTS = range(6)
IDLE, SET_UP, DGP, FIT_PHASE, METRIC = range(5)
Step = tuple[int, ...]
"""The first four slots. The DGP's task, and set-up's replication, are -1."""


@dataclass
class ChunkResult:
    """What came of a chunk: its rows, where it stopped, and the seconds spent on replications."""

    batches: list[Batch] = field(default_factory=list)
    cursor: Cursor | None = None
    seconds: float = 0.0


class Failure(Exception):
    """A step failed with this status, and the message says all that there is to say."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message

    def __str__(self) -> str:
        return self.message


class RefusedDesign(Exception):
    """Set-up raised an InputError. The arguments are the scenario's position and the message."""

    def as_input_error(self, study: Study) -> InputError:
        """Only the driver has the study, and so can name the scenario."""
        position, message = self.args
        return InputError(f"{study.describe(position)}: {message}")
