"""Run chunks in a child process, so that a crash or a hang costs one row."""

import mmap
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any

from simstudy.engine.execution.payload import PACKAGE_PARENT
from simstudy.engine.execution.threads import ONE_THREAD
from simstudy.engine.work import (
    FITTING,
    IDLE,
    IMPORTING,
    N_SLOTS,
    PHASE,
    ChunkResult,
    Cursor,
    Failure,
    Job,
    Step,
)
from simstudy.errors import IncompleteRun
from simstudy.records import concat_batches

_POLL_SECONDS = 0.02
_MOST_UNEXPLAINED_DEATHS = 3
_CHILD_PROGRAM = (
    "import sys; sys.path.append({!r}); from simstudy.engine.execution.child import main; main()"
)


class Sandbox:
    """A persistent child process, restarted whenever it dies."""

    def __init__(self, payload: bytes, timeout: float | None) -> None:
        self._payload, self._timeout = payload, timeout
        self._child: _ChildProcess | None = None
        self._closed = False

    def run(self, chunk: list[Job], budget: float) -> ChunkResult:
        """Run a chunk for about `budget` seconds at most, recording steps that kill the child."""
        result = ChunkResult(cursor=Cursor(0, chunk[0].start, 0))
        deadline = time.monotonic() + budget
        crashed_steps: dict[Step, Failure] = {}
        n_unexplained_deaths = 0
        while result.cursor is not None:
            if self._closed:
                raise IncompleteRun("The run was stopped.")
            if self._child is None or self._child.process.poll() is not None:
                self._end_child()
                self._child = _ChildProcess()
                self._child.send(self._payload, self._timeout is not None)
            child = self._child
            child.send(chunk, result.cursor, crashed_steps, deadline - time.monotonic())
            death = self._collect_rows(child, result)
            if death is None:
                break
            step, failure = death
            if step[PHASE] != IDLE:
                crashed_steps[step] = failure
            elif (n_unexplained_deaths := n_unexplained_deaths + 1) >= _MOST_UNEXPLAINED_DEATHS:
                raise IncompleteRun(
                    f"A worker cannot start or keep its process: {failure}, outside any fit. "
                    "Check its memory, and that the study's modules import there."
                )
        result.batches = [concat_batches(result.batches)]
        return result

    def _collect_rows(
        self, child: "_ChildProcess", result: ChunkResult
    ) -> tuple[Step, Failure] | None:
        """Add the child's rows to `result`. If it dies first, return in which step and how."""
        step, seconds_in_step, last_checked = child.read_step(), 0.0, time.monotonic()
        timed_out: Step | None = None
        while True:
            try:
                kind, *content = child.replies.get(timeout=_POLL_SECONDS if self._timeout else 0.5)
            except queue.Empty:
                kind = "waiting"
                if child.process.poll() is not None:
                    child.kill()  # its own children may be holding the pipe open
            if kind == "rows":
                batch, result.cursor, seconds = content
                result.batches.append(batch)
                result.seconds += seconds
            elif kind == "done":
                return None
            elif kind == "raise":
                raise content[0]
            elif kind == "ended":
                child.kill()
                if timed_out:
                    return timed_out, Failure("timeout", f"no result within {self._timeout:g} s")
                return child.read_step(), Failure(
                    "crashed", _describe_exit(child.process.returncode)
                )
            if self._timeout and not timed_out:
                # Capped, so that time spent suspended or asleep is not held against a fit.
                interval, last_checked = min(time.monotonic() - last_checked, 0.5), time.monotonic()
                previous, step = step, child.read_step()
                if step != previous:
                    seconds_in_step = 0.0
                elif not child.current_step[IMPORTING]:
                    seconds_in_step += interval
                if step[PHASE] == FITTING and seconds_in_step > self._timeout:
                    timed_out = step
                    child.kill()

    def _end_child(self) -> None:
        child, self._child = self._child, None
        if child:
            child.kill()

    def close(self) -> None:
        self._closed = True
        self._end_child()


class _ChildProcess:
    """One process that runs `child.main`, with its pipes and its shared `current_step`."""

    def __init__(self) -> None:
        descriptor, self._step_file = tempfile.mkstemp(prefix="simstudy-")
        with os.fdopen(descriptor, "r+b") as file:
            file.write(bytes(8 * N_SLOTS))
            file.flush()
            self.current_step: Any = memoryview(mmap.mmap(descriptor, 0)).cast("q")
        program = _CHILD_PROGRAM.format(str(PACKAGE_PARENT))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", program, self._step_file, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            start_new_session=True,
        )
        self.replies: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self._killed = False
        threading.Thread(target=self._read_replies, daemon=True).start()

    def read_step(self) -> Step:
        return tuple(self.current_step[: PHASE + 1])

    def send(self, *content: Any) -> None:
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # it has died, which its replies will show
            pickle.dump(content, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def _read_replies(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe, suppress(Exception):
            while True:
                self.replies.put(pickle.load(pipe))
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)  # its pipes close just before its exit status is known
        self.replies.put(("ended",))

    def kill(self) -> None:
        """End the child and whatever it started."""
        if self._killed:
            return
        self._killed = True
        with suppress(OSError):
            if os.name == "posix":
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
        self.process.wait()
        with suppress(OSError):
            os.unlink(self._step_file)
        with suppress(OSError):
            self.process.stdin.close()  # type: ignore[union-attr]


def _describe_exit(status: int) -> str:
    if status >= 0:
        return f"the process exited with status {status}"
    name = signal.Signals(-status).name if -status in set(signal.Signals) else f"signal {-status}"
    if name == "SIGKILL":
        return "the process was killed by SIGKILL, perhaps for memory"
    return f"the process was killed by {name}"
