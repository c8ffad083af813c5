"""Executors that need no Dask."""

from contextlib import closing
from typing import Protocol

from simstudy.engine.execution.print_capture import PrintCapture
from simstudy.engine.execution.sandbox import Sandbox
from simstudy.engine.execution.set_order import SetFinder
from simstudy.engine.execution.threads import THREAD_SETTINGS, one_thread
from simstudy.engine.execution.user_processes import guard_forks, share_snapshot
from simstudy.engine.planning.chunks import BUDGET_SECONDS, CHUNK_SECONDS, Chunks
from simstudy.engine.replication.binding import Binder
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.global_generators import fresh_global_generators
from simstudy.engine.replication.runner import Runner
from simstudy.engine.work import ChunkResult, Cursor, Job
from simstudy.records import RowBatch
from simstudy.study.model import Study


class Sink(Protocol):
    """Where an executor puts what is finished."""

    def add(self, batch: RowBatch) -> None: ...

    def advance(self, n_fits: int) -> None:
        """Count finished fits. This is also called with 0, about once a second, while waiting."""


class Executor(Protocol):
    """Runs chunks until none are left, and passes their rows to a sink."""

    def execute(self, chunks: Chunks, sink: Sink) -> None: ...


class InProcess:
    """Runs in the caller's process, where a debugger works but a segfault ends the run."""

    def __init__(self, study: Study) -> None:
        self._study, self._context = study, ChunkContext()
        self._set_finder = SetFinder(study.sources)
        binder = Binder(study.sources, study.seed)
        self._runner = Runner(binder, self._context, CHUNK_SECONDS, THREAD_SETTINGS)

    def execute(self, chunks: Chunks, sink: Sink) -> None:
        sources = self._study.sources
        with (
            sources.active(),
            one_thread(),
            share_snapshot(sources),
            guard_forks(self._context),
            fresh_global_generators(),
            closing(PrintCapture()) as capture,
        ):
            sources.r.prepare()
            while chunk := chunks.take():
                sink.advance(chunks.account_for(chunk, self._run(chunk, sink, capture)))

    def _run(self, chunk: list[Job], sink: Sink, capture: PrintCapture) -> ChunkResult:
        result = ChunkResult()

        def emit(batch: RowBatch, cursor: Cursor | None, seconds: float) -> None:
            result.cursor = cursor
            result.seconds += seconds
            capture.stop()
            batch.printed = capture.take_text()
            batch.notices |= self._set_finder.search_chunk(chunk)
            sink.add(batch)
            capture.start()

        capture.start()
        try:
            self._runner.run(chunk, Cursor(0, chunk[0].start, 0), emit, BUDGET_SECONDS)
        finally:
            capture.stop()
        return result


class InSandbox:
    """Runs in one child process, which a `timeout` needs."""

    def __init__(self, sandbox: Sandbox) -> None:
        self._sandbox = sandbox

    def execute(self, chunks: Chunks, sink: Sink) -> None:
        while chunk := chunks.take():
            result = self._sandbox.run(chunk, BUDGET_SECONDS)
            for batch in result.batches:
                sink.add(batch)
            sink.advance(chunks.account_for(chunk, result))
