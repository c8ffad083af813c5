"""Cut jobs into chunks that take about a second, going by measured cost."""

from collections import deque
from collections.abc import Iterable

from simstudy.engine.work import ChunkResult, Job, rest_of

CHUNK_SECONDS = 1.0
BUDGET_SECONDS = 3.0
"""A chunk that turns out slower stops after this long and hands back the rest."""
_GROWTH = 16
_MOST_JOBS = 5_000


class Chunks:
    """The work that is not yet handed out. Sizes affect speed only, never results."""

    def __init__(self, jobs: Iterable[Job], n_fits: int) -> None:
        self._jobs, self._next = iter(jobs), deque[Job]()
        self._n_fits = n_fits
        self._seconds_per_fit = CHUNK_SECONDS
        self._by_scenario: dict[int, float] = {}
        self._most_fits = 1

    def take(self, n_workers: int = 1) -> list[Job]:
        """Return the next chunk, which is empty if no work is left."""
        # Towards the end chunks shrink, so that the workers finish together.
        fits = min(
            self._most_fits, self._n_fits // (2 * n_workers) if n_workers > 1 else self._n_fits
        )
        seconds = min(max(CHUNK_SECONDS, n_workers / 100), BUDGET_SECONDS)
        chunk: list[Job] = []
        while len(chunk) < _MOST_JOBS and (job := self._pop()):
            cost = self._by_scenario.get(job.position, self._seconds_per_fit)
            room = int(min(fits, seconds / cost) // len(job.tasks))
            if room < 1 and chunk:
                self._next.appendleft(job)
                break
            if (stop := job.start + max(room, 1)) < job.stop:
                self._next.appendleft(job._replace(start=stop))
            chunk.append(job.between(job.start, min(stop, job.stop)))
            fits, seconds = fits - chunk[-1].n_fits, seconds - cost * chunk[-1].n_fits
            self._n_fits -= chunk[-1].n_fits
        return chunk

    def _pop(self) -> Job | None:
        return self._next.popleft() if self._next else next(self._jobs, None)

    def give_back(self, jobs: list[Job]) -> None:
        self._next.extendleft(reversed(jobs))
        self._n_fits += count_fits(jobs)

    def learn(self, chunk: list[Job], outcome: ChunkResult) -> int:
        """Take back what a chunk left undone, note its cost, and return the fits that it did."""
        rest = rest_of(chunk, outcome.cursor)
        self.give_back(rest)
        done = count_fits(chunk) - count_fits(rest)
        self._seconds_per_fit = max(outcome.seconds, 1e-6) / max(done, 1)
        if outcome.cursor.job == 0 if outcome.cursor else len(chunk) == 1:
            self._by_scenario[chunk[0].position] = self._seconds_per_fit
        else:
            self._by_scenario.pop(chunk[0].position, None)
        self._most_fits = max(self._most_fits, _GROWTH * done)
        return done


def count_fits(jobs: Iterable[Job]) -> int:
    return sum(job.n_fits for job in jobs)
