"""How work is shared out, with simulated workers and a simulated scheduler."""

import asyncio
import heapq
from collections import deque
from itertools import count
from types import SimpleNamespace

import pytest

from simstudy.engine.execution import relay, worker
from simstudy.engine.planning.chunks import Chunks
from simstudy.engine.work import ChunkResult, Cursor, Job, Task

N_WORKERS = 128
UNBATCHED = SimpleNamespace(size=0)
SCENARIO = SimpleNamespace(dgp=UNBATCHED)
TASK = Task(SimpleNamespace(component=UNBATCHED, metrics=(), steps=()), 0, ())


def work_on(chunk, budget, costs, done):
    seconds = 0.0
    for number, job in enumerate(chunk):
        for replication in range(job.start, job.stop):
            done.append((job.position, replication))
            seconds += costs[job.position]
            if seconds > budget:
                return ChunkResult([], Cursor(number, replication + 1, 0), seconds)
    return ChunkResult([], None, seconds)


def simulate(costs, n_replications):
    """Return when the last chunk ends, and the length of every chunk."""
    jobs = [Job(position, SCENARIO, 0, n_replications, (TASK,)) for position in range(len(costs))]
    chunks = Chunks(jobs, len(costs) * n_replications)
    now, stock, running, lengths, done, numbers = 0.0, deque(), [], [], [], count()
    while True:
        while len(stock) + len(running) < 2 * N_WORKERS and (chunk := chunks.take(N_WORKERS)):
            stock.append((chunk, chunks.choose_budget(chunk, N_WORKERS)))
        while stock and len(running) < N_WORKERS:
            chunk, budget = stock.popleft()
            result = work_on(chunk, budget, costs, done)
            heapq.heappush(running, (now + result.seconds, next(numbers), chunk, result))
        if not running:
            assert sorted(done) == [(j.position, r) for j in jobs for r in range(n_replications)]
            return now, lengths
        now, _, chunk, result = heapq.heappop(running)
        lengths.append(result.seconds)
        chunks.account_for(chunk, result)


@pytest.mark.parametrize(
    "costs",
    [
        [0.1] * 20,
        [2.0] + [0.05] * 19,
        [0.05] * 19 + [2.0],
        [0.05] * 300 + [2.0],
        [0.01 * 1.3**i for i in range(20)],
    ],
    ids=["even", "slow first", "slow last", "slow last of many", "growing"],
)
def test_many_workers_stay_busy_with_few_chunks_that_a_kill_can_afford(costs):
    n_replications = round(N_WORKERS * 60 / sum(costs))
    end, lengths = simulate(costs, n_replications)
    assert sum(lengths) / (N_WORKERS * end) > 0.93
    assert len(lengths) < 0.6 * sum(lengths)
    assert max(lengths) <= 7


def test_the_work_left_includes_what_is_handed_out():
    chunks = Chunks([Job(0, SCENARIO, 0, 10, (TASK,) * 3)], 30)
    first, second = chunks.take(), chunks.take()
    assert chunks.work_left([first, second], 0) == (30, None, 10, 0)
    chunks.account_for(first, ChunkResult([], None, 6.0))
    assert chunks.work_left([second], 1) == (27, 54.0, 9, 1)


def test_heartbeats_are_skipped_only_on_a_large_cluster_and_during_the_run(monkeypatch):
    beats = []

    async def beat():
        beats.append(1)

    def count_beats():
        beats.clear()
        for _ in range(3):
            asyncio.run(timer.callback())
        return len(beats)

    monkeypatch.setattr(worker, "time", SimpleNamespace(monotonic=lambda: 100.0))
    timer = SimpleNamespace(callback=beat, callback_time=2000)
    dask_worker = SimpleNamespace(periodic_callbacks={"heartbeat": timer}, handlers={"run": None})
    worker._space_out_heartbeats(dask_worker, "run")
    assert count_beats() == 1
    timer.callback_time = 500
    assert count_beats() == 3
    timer.callback_time, dask_worker.handlers = 2000, {}
    assert count_beats() == 3 and timer.callback is beat


class Scheduler:
    """Has two workers, "a" and "b", each with a shift of the same name."""

    def __init__(self):
        running = SimpleNamespace(name="running")
        self.workers = {w: SimpleNamespace(nthreads=1, status=running, last_seen=0) for w in "ab"}
        self.tasks = {w: SimpleNamespace(state="processing") for w in "ab"}
        self.clients, self.handlers, self.told_to_end = {"driver"}, {}, []
        self.worker_ttl, self.periodic_callbacks = 100, {"worker-ttl": self}

    def stop(self):
        del self.periodic_callbacks["worker-ttl"]

    async def remove_worker(self, address, stimulus_id):
        del self.workers[address]

    async def broadcast(self, msg, workers, on_error):
        self.told_to_end += workers


def test_a_silent_worker_loses_its_chunk_and_a_late_reply_counts_once(monkeypatch):
    scheduler, sleep = Scheduler(), asyncio.sleep

    async def pass_a_second(_):
        scheduler.workers["b"].last_seen += 1
        await sleep(0)

    async def pass_seconds(n):
        until = scheduler.workers["b"].last_seen + n
        while scheduler.workers["b"].last_seen < until:
            await sleep(0)

    async def play():
        relay.install("run", "driver", True, scheduler)
        call = scheduler.handlers["run"]
        assert not scheduler.periodic_callbacks  # it goes by the clock, so suspensions fool it
        assert (await call("exchange", (1, [(7, b"chunk")])))["workers"] == {"a": 1, "b": 1}
        assert await call("trade", ("a", "a", None, True)) == (7, b"chunk")
        await call("decline", ("a",))
        assert await call("trade", ("a", "a", None, True)) == (7, b"chunk")
        await pass_seconds(40)
        news = await call("exchange", (2, []))
        assert (news["workers"], news["most_losses"]) == ({"a": 0, "b": 1}, 1)
        assert await call("trade", ("b", "b", None, True)) == (7, b"chunk")
        await call("trade", ("a", "a", (7, b"late"), False))
        await call("trade", ("b", "b", (7, b"again"), False))
        for _ in ("the answer is lost", "so the driver asks again"):
            assert (await call("exchange", (3, [])))["replies"] == [(7, b"late")]
        await pass_seconds(110)
        assert list(scheduler.workers) == ["b"]
        scheduler.clients.clear()  # the driver is killed
        for _ in range(5):
            await sleep(0)
        assert not scheduler.handlers and scheduler.told_to_end == ["b"]

    monkeypatch.setattr(asyncio, "sleep", pass_a_second)
    asyncio.run(play())
