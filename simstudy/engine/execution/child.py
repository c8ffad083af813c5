"""The process in which a worker runs users' code. `sandbox.py` is its parent."""

import builtins
import ctypes
import mmap
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import MutableSequence
from typing import IO, Any

from simstudy.engine.execution.payload import unpack_payload
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.runner import Runner
from simstudy.engine.work import IMPORTING, RefusedDesign
from simstudy.errors import InputError
from simstudy.study.code.targets import load_target

_PR_SET_PDEATHSIG = 1
_EMIT_SECONDS = 0.1
"""The most finished work that a crashing fit makes the next child repeat."""


def serve(current_step: MutableSequence[int], requests: IO[bytes], replies: IO[bytes]) -> None:
    """Load the study from the first request, then run the chunk of each later one."""

    def send(kind: str, *content: Any) -> None:
        pickle.dump((kind, *content), replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    packed, has_timeout = pickle.load(requests)
    try:
        payload = pickle.loads(packed)
        sources, binder = unpack_payload(payload)
        with sources.active():
            sources.live = pickle.loads(payload.live)
            for target in payload.targets:
                load_target(sources, target)
    except Exception as error:
        prefix = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return send("raise", InputError(f"A worker cannot load the study: {prefix}{error}"))
    if has_timeout:
        _report_imports(current_step)
    context = ChunkContext(current_step, fatal=())
    runner = Runner(binder, context, _EMIT_SECONDS)
    with sources.active():
        while True:
            chunk, cursor, context.crashed_steps, budget = pickle.load(requests)
            try:
                runner.run(chunk, cursor, lambda *content: send("rows", *content), budget)
                send("done")
            except RefusedDesign as error:
                send("raise", error)


def _report_imports(current_step: MutableSequence[int]) -> None:
    """Let the parent stop the clock while a fit imports something."""
    plain_import = builtins.__import__

    def counted_import(*arguments: Any, **named: Any) -> Any:
        current_step[IMPORTING] += 1
        try:
            return plain_import(*arguments, **named)
        finally:
            current_step[IMPORTING] -= 1

    builtins.__import__ = counted_import


def _die_with_parent(parent: int) -> None:
    # A scheduler's SIGTERM reaches parent and child at once, and must not pass for a crash.
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, lambda *_: None)
    if sys.platform == "linux":  # this works even while C code holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def exit_when_orphaned() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=exit_when_orphaned, daemon=True).start()


def main() -> None:
    _die_with_parent(int(sys.argv[2]))
    # Take the pipes for ourselves. What users' code prints goes to standard error.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    with open(sys.argv[1], "r+b") as file:
        current_step: Any = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
    if os.name == "posix":
        os.unlink(sys.argv[1])  # so that even kill -9 leaves nothing behind
    try:
        serve(current_step, requests, replies)
    except (EOFError, BrokenPipeError):
        os._exit(0)


if __name__ == "__main__":
    main()
