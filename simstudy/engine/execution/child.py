"""The process in which a worker runs users' code. `supervisor.py` is its parent."""

import builtins
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator, MutableSequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np

from simstudy.allocator import reuse_freed_memory
from simstudy.engine.execution.channel import Channel, connect_to_parent
from simstudy.engine.execution.descendants import die_with_parent
from simstudy.engine.execution.payload import unpack_payload
from simstudy.engine.execution.print_capture import PrintCapture
from simstudy.engine.execution.protocol import CHECKPOINT, PRINTED_FILE, REPLY, SCRATCH_FOLDER
from simstudy.engine.execution.threads import THREAD_SETTINGS
from simstudy.engine.execution.user_processes import (
    LIVE_CODE,
    guard_forks,
    make_scratch_folder,
    share_snapshot,
)
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.global_generators import fresh_global_generators
from simstudy.engine.replication.runner import Runner
from simstudy.engine.work import IMPORTING, ChunkResult, Cursor, Job, RefusedDesign
from simstudy.errors import InputError
from simstudy.records import Entry, Header, RowBatch, concat_batches
from simstudy.study.code.targets import load_target

_EMIT_SECONDS = 0.1
"""The most finished work that a crashing fit makes the next child repeat."""


def serve(channel: Channel, until_exit: ExitStack) -> None:
    """Load the study from the first request, then run the chunk of each later one."""
    shared_slots, has_timeout = channel.recv()
    current_call = shared_slots.open()
    packed = channel.recv_bytes()
    try:
        payload = pickle.loads(packed)
        sources, binder = unpack_payload(payload)
        if scratch := make_scratch_folder(sources):
            channel.send_bytes(SCRATCH_FOLDER + os.fsencode(scratch))
        capture = PrintCapture(scratch / PRINTED_FILE if scratch else None)
        capture.start()
        until_exit.enter_context(sources.r.in_use())
        with sources.active(), share_snapshot(sources, payload.live):
            LIVE_CODE.pickled = payload.live
            sources.live = LIVE_CODE.load()
            for target in payload.targets:
                load_target(sources, target)
            sources.r.prepare()
    except Exception as error:
        prefix = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return _send(channel, REPLY, InputError(f"A worker cannot load the study: {prefix}{error}"))
    _send(channel, REPLY, None)
    if has_timeout:
        _report_imports(current_call)
        sources.r.pause_clock = partial(_report_loading, current_call)
    context = ChunkContext(current_call, fatal=())
    runner = Runner(binder, context, _EMIT_SECONDS, THREAD_SETTINGS)
    with (
        sources.active(),
        share_snapshot(sources, payload.live),
        guard_forks(context),
        fresh_global_generators(),
    ):
        while True:
            chunk, cursor, context.crashed_calls, budget = channel.recv()
            try:
                _send(channel, REPLY, _run_chunk(runner, chunk, cursor, budget, channel, capture))
            except RefusedDesign as error:
                _send(channel, REPLY, error)


def _send(channel: Channel, kind: bytes, content: Any) -> None:
    channel.send_bytes(kind + pickle.dumps(content, pickle.HIGHEST_PROTOCOL))


def _run_chunk(
    runner: Runner,
    chunk: list[Job],
    start: Cursor,
    budget: float,
    channel: Channel,
    capture: PrintCapture,
) -> ChunkResult:
    """Return all of a chunk's rows as one batch, leaving checkpoints on the way."""
    result = ChunkResult()

    def emit(batch: RowBatch, cursor: Cursor | None, seconds: float) -> None:
        batch.printed = capture.take_text()
        result.batches.append(batch)
        result.cursor = cursor
        result.seconds += seconds
        if cursor is not None:
            _send(channel, CHECKPOINT, ChunkResult([batch], cursor, seconds))

    runner.run(chunk, start, emit, budget)
    if len(result.batches) > 1:
        result.batches = [merge_batches(result.batches)]
    return result


def merge_batches(batches: list[RowBatch]) -> RowBatch:
    """Return one batch, with each header once and with adjoining ledger entries joined."""
    batch = concat_batches(batches)
    positions: dict[Header, int] = {}
    moved_to = [positions.setdefault(header, len(positions)) for header in batch.headers]
    batch.headers = list(positions)
    batch.numbers[:, 0] = np.array(moved_to)[batch.numbers[:, 0].astype(int)]
    by_end: dict[Entry, Entry] = {}
    for entry in batch.entries:
        kind = entry._replace(start=0, seconds=0.0, squared_seconds=0.0)
        if earlier := by_end.pop(kind._replace(stop=entry.start), None):
            entry = entry._replace(
                start=earlier.start,
                seconds=earlier.seconds + entry.seconds,
                squared_seconds=earlier.squared_seconds + entry.squared_seconds,
            )
        by_end[kind] = entry
    batch.entries = list(by_end.values())
    return batch


def _report_imports(current_call: MutableSequence[int]) -> None:
    """While a fit imports something, show how many modules are loaded. Otherwise show 0."""
    plain_import, depth = builtins.__import__, 0
    fitting_thread: int | None = threading.get_ident()

    def reported_import(*arguments: Any, **named: Any) -> Any:
        nonlocal depth
        if threading.get_ident() != fitting_thread:
            return plain_import(*arguments, **named)
        depth += 1
        current_call[IMPORTING] = len(sys.modules)
        try:
            return plain_import(*arguments, **named)
        finally:
            depth -= 1
            if fitting_thread is not None:
                current_call[IMPORTING] = len(sys.modules) if depth else 0

    def stop_reporting() -> None:
        nonlocal fitting_thread
        fitting_thread = None

    builtins.__import__ = reported_import
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=stop_reporting)


@contextmanager
def _report_loading(current_call: MutableSequence[int]) -> Iterator[None]:
    """Meanwhile, show an import, as R is starting or loading a package."""
    before, current_call[IMPORTING] = current_call[IMPORTING], len(sys.modules)
    try:
        yield
    finally:
        current_call[IMPORTING] = before


def main() -> None:
    channel, _ = connect_to_parent()
    die_with_parent()
    # These end the process, and its forks. As exceptions they would be stored as a fit's error.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=channel.close)
    reuse_freed_memory(most_kept_bytes=2**26)
    try:
        with ExitStack() as until_exit:
            serve(channel, until_exit)
    except (EOFError, ConnectionError):
        os._exit(0)
