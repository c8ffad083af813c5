"""What runs on the Dask scheduler: it passes chunks to workers, and their replies to the driver.

A Dask task for each chunk would cost ten times as much. Instead each worker thread runs one long
task, a shift, which trades a reply for the next chunk in a single call.

This file is sent as text, since the scheduler may have no simstudy, and another Python. So it
imports only the standard library, and sees chunks and replies as bytes.
"""

import asyncio
from collections import Counter, deque
from contextlib import suppress
from typing import Any

_DRIVER_WAIT_SECONDS = 0.5
_SHIFT_WAIT_SECONDS = 5.0
_SILENT_SECONDS = 30
"""After this long without a heartbeat, a worker's chunks are also given to others."""
_MOST_BYTES_IN_ANSWER = 64_000_000


def install(name: str, client: str, owns_scheduler: bool, dask_scheduler: Any) -> None:
    """Make the scheduler answer calls of `name`, for as long as `client` is connected."""
    dask_scheduler.handlers[name] = Relay(dask_scheduler, name, client, owns_scheduler).answer


class Relay:
    """One run's chunks and replies. A chunk is kept until it has a reply, so none is ever lost."""

    def __init__(self, scheduler: Any, name: str, client: str, owns_scheduler: bool) -> None:
        self._scheduler, self._name, self._client = scheduler, name, client
        self._payload: list[bytes] = []
        self._unanswered: dict[int, bytes] = {}
        self._stock: asyncio.PriorityQueue[int] = asyncio.PriorityQueue()
        self._held: dict[str, tuple[int, str]] = {}  # a shift -> its chunk, and its worker
        self._losses: Counter[int] = Counter()
        self._replies: deque[tuple[int, bytes]] = deque()
        self._needs_driver = asyncio.Event()
        self._last_exchange: tuple[int, Any] = (-1, None)
        self._silences: dict[str, tuple[float, int]] = {}  # a worker -> last seen, seconds since
        self._reported_workers: dict[str, int] = {}
        self._joined: set[str] = set()
        self._n_waiting, self._is_closed = 0, False
        self._time_to_live = scheduler.worker_ttl if owns_scheduler else None
        if self._time_to_live:  # Dask's own check would drop every worker after a suspension
            scheduler.periodic_callbacks["worker-ttl"].stop()
        self._watcher = asyncio.ensure_future(self._watch())

    async def answer(self, action: str, arguments: Any) -> Any:
        """Call one of the methods below. Once the run is over, Dask answers None instead."""
        return await getattr(self, action)(*arguments)

    async def store_payload(self, position: int, piece: bytes) -> bool:
        self._payload[position:] = [piece]
        return True

    async def fetch_payload(self, worker: str, position: int) -> bytes:
        """Return a piece of the payload, or nothing after the last."""
        self._joined.add(worker)
        return self._payload[position] if position < len(self._payload) else b""

    async def trade(self, shift: str, worker: str, reply: Any, wants_more: bool) -> Any:
        """Take a shift's numbered reply. Return a numbered chunk, or () to end the shift."""
        if worker not in self._joined:
            self._joined.add(worker)
            self._needs_driver.set()
        self._silences.pop(worker, None)
        if reply and self._unanswered.pop(reply[0], None) is not None:
            self._replies.append(reply)
        self._take_back(shift)
        if self._replies and self._stock.qsize() <= len(self._held) // 2 + 1:
            self._needs_driver.set()
        while wants_more and (number := await self._wait_for_stock()) is not None:
            if self._is_closed:
                return None
            if not self._is_alive(shift, worker):
                self._stock.put_nowait(number)
                break
            if number in self._unanswered:
                self._held[shift] = (number, worker)
                return number, self._unanswered[number]
        return ()

    async def decline(self, shift: str) -> bool:
        """Take back a chunk that its worker cannot run, which says nothing against the chunk."""
        if shift in self._held:
            self._stock.put_nowait(self._held.pop(shift)[0])
        return True

    async def _wait_for_stock(self) -> int | None:
        if not self._stock.empty():
            return self._stock.get_nowait()
        self._n_waiting += 1
        try:
            return await asyncio.wait_for(self._stock.get(), _SHIFT_WAIT_SECONDS)
        except asyncio.TimeoutError:  # noqa: UP041 (not TimeoutError before Python 3.11)
            return None
        finally:
            self._n_waiting -= 1

    async def exchange(self, count: int, chunks: Any) -> Any:
        """Take the driver's numbered chunks, and return the news. A repeated call is harmless."""
        if count != self._last_exchange[0]:
            for number, chunk in chunks:
                self._unanswered[number] = chunk
                self._stock.put_nowait(number)
            self._last_exchange = (count, asyncio.ensure_future(self._gather_news()))
        return await asyncio.shield(self._last_exchange[1])

    async def _gather_news(self) -> dict[str, Any]:
        if self._count_threads() == self._reported_workers:
            with suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self._needs_driver.wait(), _DRIVER_WAIT_SECONDS)
        replies, n_bytes = [], 0
        while self._replies and n_bytes < _MOST_BYTES_IN_ANSWER:
            replies.append(self._replies.popleft())
            n_bytes += len(replies[-1][1])
            self._losses.pop(replies[-1][0], None)
        if not self._replies:
            self._needs_driver.clear()
        before, self._reported_workers = self._reported_workers, self._count_threads()
        return {
            "replies": replies,
            "workers": None if before == self._reported_workers else self._reported_workers,
            "most_losses": max(self._losses.values(), default=0),
            "has_stock": not self._stock.empty(),
            "has_shifts": bool(self._held or self._n_waiting),
        }

    def _count_threads(self) -> dict[str, int]:
        """Return each worker's threads, or 0 while it is paused, closing or silent."""
        return {
            address: worker.nthreads
            if worker.status.name == "running" and not self._is_silent(address)
            else 0
            for address, worker in self._scheduler.workers.items()
        }

    def _is_silent(self, worker: str, seconds: float = _SILENT_SECONDS) -> bool:
        # Dask spaces heartbeats out as workers are added.
        limit = max(seconds, len(self._scheduler.workers) / 20)
        return worker in self._silences and self._silences[worker][1] > limit

    def _is_alive(self, shift: str, worker: str) -> bool:
        task = self._scheduler.tasks.get(shift)
        return task is not None and task.state == "processing" and not self._is_silent(worker)

    def _take_back(self, shift: str) -> None:
        number, _ = self._held.pop(shift, (-1, ""))
        if number in self._unanswered:
            self._losses[number] += 1
            self._stock.put_nowait(number)

    async def _watch(self) -> None:
        """Look for lost workers. It counts its own turns, so a suspension is not a silence."""
        while self._client in self._scheduler.clients and not self._is_closed:
            before, self._silences = self._silences, {}
            for address, worker in self._scheduler.workers.items():
                last_seen, seconds = before.get(address, (None, 0))
                is_unheard = last_seen == worker.last_seen
                self._silences[address] = (worker.last_seen, seconds + 1 if is_unheard else 0)
            for address in list(self._silences) if self._time_to_live else ():
                if self._is_silent(address, self._time_to_live or 0):
                    await self._scheduler.remove_worker(address, stimulus_id=self._name)
            for shift, (_, address) in list(self._held.items()):
                if not self._is_alive(shift, address):
                    self._take_back(shift)
            await asyncio.sleep(1)
        await self.close()

    async def close(self) -> bool:
        """Forget the run, and have the workers end its processes."""
        if not self._is_closed:
            self._is_closed = True
            del self._scheduler.handlers[self._name]
            for _ in range(self._n_waiting):
                self._stock.put_nowait(-1)
            if workers := [w for w in self._joined if w in self._scheduler.workers]:
                message = {"op": self._name}
                await self._scheduler.broadcast(msg=message, workers=workers, on_error="ignore")
        return True
