"""Cut jobs into chunks that take about a second, going by measured cost."""

from collections import deque
from collections.abc import Iterable

from simstudy.engine.work import ChunkResult, Job, WorkLeft, remaining_jobs

CHUNK_SECONDS = 1.0
BUDGET_SECONDS = 3.0
"""A chunk that turns out slower stops after this long and hands back the rest."""
_MOST_GROWTH = 16
"""A chunk has at most this many times the fits of the largest one that has finished."""
_MOST_JOBS = 5_000


class Chunks:
    """The work that is not yet handed out. Sizes affect speed only, never results."""

    def __init__(self, jobs: Iterable[Job], n_fits: int) -> None:
        self._jobs, self._put_back = iter(jobs), deque[Job]()
        self._n_fits = n_fits
        self._seconds_per_fit = CHUNK_SECONDS
        self._seconds_per_fit_by_scenario: dict[int, float] = {}
        self._most_fits = 1
        self._fits_done, self._seconds_done = 0, 0.0

    def take(self, n_workers: int = 1) -> list[Job]:
        """Return the next chunk, which is empty if no work is left."""
        # Towards the end chunks shrink, so that the workers finish together.
        fits = min(
            self._most_fits, self._n_fits // (2 * n_workers) if n_workers > 1 else self._n_fits
        )
        seconds = min(max(CHUNK_SECONDS, n_workers / 100), BUDGET_SECONDS)
        chunk: list[Job] = []
        while len(chunk) < _MOST_JOBS and (job := self._next_job()):
            cost = self._seconds_per_fit_by_scenario.get(job.position, self._seconds_per_fit)
            n_replications = int(min(fits, seconds / cost) // len(job.tasks))
            if n_replications < 1 and chunk:
                self._put_back.appendleft(job)
                break
            if (stop := job.start + max(n_replications, 1)) < job.stop:
                self._put_back.appendleft(job._replace(start=stop))
            chunk.append(job.between(job.start, min(stop, job.stop)))
            fits, seconds = fits - chunk[-1].n_fits, seconds - cost * chunk[-1].n_fits
            self._n_fits -= chunk[-1].n_fits
        return chunk

    def _next_job(self) -> Job | None:
        return self._put_back.popleft() if self._put_back else next(self._jobs, None)

    def give_back(self, jobs: list[Job]) -> None:
        self._put_back.extendleft(reversed(jobs))
        self._n_fits += count_fits(jobs)

    def account_for(self, chunk: list[Job], result: ChunkResult) -> int:
        """Take back what a chunk left undone, note its cost, and return the fits that it did."""
        rest = remaining_jobs(chunk, result.cursor)
        self.give_back(rest)
        n_done = count_fits(chunk) - count_fits(rest)
        self._seconds_per_fit = max(result.seconds, 1e-6) / max(n_done, 1)
        ran_only_first_job = result.cursor.job == 0 if result.cursor else len(chunk) == 1
        if ran_only_first_job:
            self._seconds_per_fit_by_scenario[chunk[0].position] = self._seconds_per_fit
        else:
            self._seconds_per_fit_by_scenario.pop(chunk[0].position, None)
        self._most_fits = max(self._most_fits, _MOST_GROWTH * n_done)
        self._fits_done += n_done
        self._seconds_done += result.seconds
        return n_done

    def work_left(self, running: Iterable[list[Job]], n_workers: int) -> WorkLeft:
        n_fits = self._n_fits + sum(map(count_fits, running))
        seconds = n_fits * self._seconds_done / self._fits_done if self._fits_done else None
        return WorkLeft(n_fits, seconds, n_fits, n_workers)


def count_fits(jobs: Iterable[Job]) -> int:
    return sum(job.n_fits for job in jobs)
