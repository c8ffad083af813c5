"""Cut jobs into chunks of a few seconds at most, going by measured cost."""

from collections import deque
from collections.abc import Iterable

from simstudy.engine.work import ChunkResult, Job, WorkLeft, remaining_jobs

CHUNK_SECONDS = 1.0
BUDGET_SECONDS = 3.0
"""A chunk that turns out slower stops after this long and hands back the rest."""
_MANY_WORKERS = 8
"""From here on, chunks grow to spare the driver, and idle workers cost more than set-ups."""
_LONGEST_CHUNK_SECONDS = 4.0
_LONGEST_BUDGET_SECONDS = 5.0
"""With the time to pass rows on and write them, a kill then loses under 10 s of work."""
_SHORTEST_CHUNK_SHARE = 1 / 8
_SLOW_REPLICATION_SECONDS = 0.5
_MOST_GROWTH = 16
"""A chunk has at most this many times the fits of the largest one that has finished."""
_MOST_JOBS = 5_000
_ROWS_FOR_ALL_WORKERS, _ROWS_FOR_ANY_WORKER = 2_000_000, 20_000
"""Finished chunks wait in memory, so the larger of these two shares limits a chunk's rows."""
_MOST_ROWS = 200_000
"""Rows are copied on their way to the driver. Under 16 MB, the copies reuse freed memory."""


class Chunks:
    """The work that is not yet handed out. Sizes and order affect speed only, never results."""

    def __init__(self, jobs: Iterable[Job], n_fits: int) -> None:
        self._jobs, self._put_back = iter(jobs), deque[Job]()
        self._n_fits = n_fits
        self._seconds_per_fit = CHUNK_SECONDS
        self._seconds_per_fit_by_scenario: dict[int, float] = {}
        self._seconds_left: float | None = None  # None until it is next needed
        self._most_fits, self._rows_per_fit, self._n_trials = 1, 1.0, 0
        self._fits_done, self._seconds_done = 0, 0.0
        self._may_split_blocks: set[int] = set()

    def take(self, n_workers: int = 1) -> list[Job]:
        """Return the next chunk, which is empty if no work is left."""
        if n_workers >= _MANY_WORKERS and (trial := self._take_trial(n_workers)):
            return [trial]
        seconds = self._choose_seconds(n_workers)
        rows = min(max(_ROWS_FOR_ALL_WORKERS / n_workers, _ROWS_FOR_ANY_WORKER), _MOST_ROWS)
        fits = min(self._most_fits, rows / self._rows_per_fit)
        even_share = self._n_fits / n_workers
        chunk: list[Job] = []
        while len(chunk) < _MOST_JOBS and (job := self._next_job()):
            if not chunk and job.position not in self._seconds_per_fit_by_scenario:
                fits = min(fits, even_share)  # it may be far slower than we guess
            cost = self._guess_seconds_per_fit(job)
            n_replications = int(min(fits, seconds / cost) // len(job.tasks))
            if n_replications < 1 and chunk:
                self._put_back.appendleft(job)
                break
            if (stop := self._round_to_block(job, job.start + max(n_replications, 1))) < job.stop:
                self._put_back.appendleft(job._replace(start=stop))
            chunk.append(job.between(job.start, min(stop, job.stop)))
            fits, seconds = fits - chunk[-1].n_fits, seconds - cost * chunk[-1].n_fits
        self._n_fits -= count_fits(chunk)
        if self._seconds_left is not None:
            self._seconds_left -= self._estimate_seconds(chunk)
        return chunk

    def _take_trial(self, n_workers: int) -> Job | None:
        """Begin with one replication of many jobs, so that a slow scenario shows early."""
        if self._n_trials >= n_workers or not (job := next(self._jobs, None)):
            return None
        self._n_trials += 1
        if (stop := self._round_to_block(job, job.start + 1)) < job.stop:
            self._put_back.append(job._replace(start=stop))
        trial = job.between(job.start, min(stop, job.stop))
        self._n_fits -= trial.n_fits
        return trial

    def _round_to_block(self, job: Job, stop: int) -> int:
        """Move a cut to the end of its block, as each side would compute that block whole."""
        if job.position in self._may_split_blocks or not (sizes := job.block_sizes):
            return stop
        return stop + -stop % max(sizes)

    def _choose_seconds(self, n_workers: int) -> float:
        """Return the length of the next chunk. It shrinks, so that workers finish together."""
        longest = min(CHUNK_SECONDS * max(1, n_workers / _MANY_WORKERS), _LONGEST_CHUNK_SECONDS)
        if n_workers == 1:
            return longest
        if self._seconds_left is None:
            self._seconds_left = self._estimate_seconds_left()
            if n_workers >= _MANY_WORKERS:
                self._put_back = deque(sorted(self._put_back, key=self._rank_slowest_first))
        share = self._seconds_left / n_workers / 1.5
        return min(max(share, longest * _SHORTEST_CHUNK_SHARE), longest)

    def _rank_slowest_first(self, job: Job) -> float:
        """A slow replication that began last would keep all other workers waiting."""
        seconds = self._seconds_per_fit_by_scenario.get(job.position, 0) * len(job.tasks)
        return -seconds if seconds > _SLOW_REPLICATION_SECONDS else 0

    def choose_budget(self, chunk: list[Job], n_workers: int) -> float:
        """Return the seconds after which a chunk stops, and hands back the rest for sharing."""
        if n_workers < _MANY_WORKERS:
            return BUDGET_SECONDS
        return min(max(2 * self._estimate_seconds(chunk), CHUNK_SECONDS), _LONGEST_BUDGET_SECONDS)

    def _guess_seconds_per_fit(self, job: Job) -> float:
        return self._seconds_per_fit_by_scenario.get(job.position, self._seconds_per_fit)

    def _estimate_seconds(self, jobs: Iterable[Job]) -> float:
        return sum(job.n_fits * self._guess_seconds_per_fit(job) for job in jobs)

    def _estimate_seconds_left(self) -> float:
        n_unseen = self._n_fits - count_fits(self._put_back)
        mean = self._seconds_done / self._fits_done if self._fits_done else self._seconds_per_fit
        return self._estimate_seconds(self._put_back) + n_unseen * mean

    def _next_job(self) -> Job | None:
        return self._put_back.popleft() if self._put_back else next(self._jobs, None)

    def account_for(self, chunk: list[Job], result: ChunkResult) -> int:
        """Take back what a chunk left undone, note its cost, and return the fits that it did."""
        rest = remaining_jobs(chunk, result.cursor)
        self._put_back.extendleft(reversed(rest))
        self._n_fits += count_fits(rest)
        if result.cursor:
            job, replication = chunk[result.cursor.job], result.cursor.replication
            # A worker stops within a block only if plain fits take most of the time.
            if replication < job.stop and replication % max(job.block_sizes, default=1):
                self._may_split_blocks.add(job.position)
        n_done = count_fits(chunk) - count_fits(rest)
        self._note_cost(chunk, result, n_done)
        n_rows = sum(len(batch.numbers) for batch in result.batches)
        self._rows_per_fit = max(n_rows / max(n_done, 1), 1.0)
        self._most_fits = max(self._most_fits, _MOST_GROWTH * n_done)
        self._fits_done += n_done
        self._seconds_done += result.seconds
        self._seconds_left = None
        return n_done

    def _note_cost(self, chunk: list[Job], result: ChunkResult, n_done: int) -> None:
        self._seconds_per_fit = max(result.seconds, 1e-6) / max(n_done, 1)
        ran_only_first_job = result.cursor.job == 0 if result.cursor else len(chunk) == 1
        if ran_only_first_job:
            self._seconds_per_fit_by_scenario[chunk[0].position] = self._seconds_per_fit
        else:
            self._seconds_per_fit_by_scenario.pop(chunk[0].position, None)

    def work_left(self, handed_out: Iterable[list[Job]], n_workers: int) -> WorkLeft:
        """Return what remains here, and in the chunks that have not come back."""
        jobs = [job for chunk in handed_out for job in chunk]
        n_fits = self._n_fits + count_fits(jobs)
        seconds = self._estimate_seconds_left() + self._estimate_seconds(jobs)
        # A chunk has at least one replication. Of the jobs not yet seen, each fit may be one.
        seen = [*jobs, *self._put_back]
        most_chunks = n_fits - count_fits(seen) + sum(job.stop - job.start for job in seen)
        return WorkLeft(n_fits, seconds if self._fits_done else None, most_chunks, n_workers)


def count_fits(jobs: Iterable[Job]) -> int:
    return sum(job.n_fits for job in jobs)
