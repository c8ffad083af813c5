"""Run chunks in a child process, so that a crash or a hang costs one row.

A sandbox costs its process one descriptor, no thread, and one message each way for a chunk. The
watching is done by `supervisor.py`, in a process between this one and `child.py`.
"""

import os
import pickle
import signal
import subprocess
import threading
import time
from contextlib import suppress
from typing import Any

from simstudy.engine.execution.channel import start_process
from simstudy.engine.execution.descendants import QUIET_TRACKERS, kill_group
from simstudy.engine.execution.protocol import Death, Settings
from simstudy.engine.execution.threads import ONE_THREAD
from simstudy.engine.work import (
    CLOCK_RESTARTS,
    FITTING,
    IDLE,
    IMPORTING,
    N_SLOTS,
    PHASE,
    CallSlots,
    ChunkResult,
    Cursor,
    Failure,
    Job,
)
from simstudy.errors import IncompleteRun
from simstudy.hash_seed import FIXED_HASH_SEED
from simstudy.records import concat_batches

_MOST_UNEXPLAINED_DEATHS = 3
_STALLED_IMPORT_SECONDS = 10.0
"""An import that loads no further module for this long starts to count towards the timeout."""
_PATIENCE_SECONDS = 10.0
_ASKED_TO_STOP = (-signal.SIGINT, -signal.SIGTERM)
_FIRST_WINDOWS_FAULT = 0xC0000000
_WINDOWS_FAULTS = {0xC0000005: "an access violation", 0xC00000FD: "a stack overflow"}


class Sandbox:
    """A persistent child process, restarted whenever it dies. Any thread may close it."""

    def __init__(self, payload: bytes, timeout: float | None) -> None:
        self._payload, self._timeout = payload, timeout
        self._child: _SupervisedChild | None = None
        self._closed = False
        self._in_use = threading.RLock()

    def run(self, chunk: list[Job], budget: float) -> ChunkResult:
        """Run a chunk for about `budget` seconds at most, recording calls that kill the child."""
        with self._in_use:
            parts = self._run_to_reply(chunk, time.monotonic() + budget)
        if len(parts) == 1:
            return parts[0]
        batch = concat_batches([batch for part in parts for batch in part.batches])
        return ChunkResult([batch], parts[-1].cursor, sum(part.seconds for part in parts))

    def _run_to_reply(self, chunk: list[Job], deadline: float) -> list[ChunkResult]:
        """Return the checkpoints of each child that died, and then the last child's reply."""
        parts: list[ChunkResult] = []
        crashed_calls: dict[CallSlots, Failure] = {}
        stopped_calls: set[CallSlots] = set()
        n_unexplained_deaths = 0
        while True:
            cursor = parts[-1].cursor if parts else Cursor(0, chunk[0].start, 0)
            answer = self._ask((chunk, cursor, crashed_calls, deadline - time.monotonic()))
            if isinstance(answer, Exception):
                raise answer
            if not isinstance(answer, Death):
                return [*parts, answer]
            self._end_child()
            self._refuse_if_closed()
            parts += map(pickle.loads, answer.checkpoints)
            if answer.printed:
                last_words = concat_batches([])
                last_words.printed = answer.printed
                parts.append(ChunkResult([last_words], parts[-1].cursor if parts else cursor))
            call, failure = answer.call, self._describe(answer)
            if call[PHASE] == IDLE:
                n_unexplained_deaths += 1
            elif answer.exit_status in _ASKED_TO_STOP and call not in stopped_calls:
                # A scheduler signals every process of a job, which must not pass for a crash.
                stopped_calls.add(call)
            else:
                crashed_calls[call] = failure
            if n_unexplained_deaths >= _MOST_UNEXPLAINED_DEATHS:
                raise IncompleteRun(
                    f"A worker cannot start or keep its process: {failure}, outside any fit. "
                    "Check its memory, and that the study's modules import there."
                    f"\n{answer.printed}".rstrip()
                )

    def _ask(self, request: tuple[Any, ...]) -> Any:
        """Return the answer to a request, from a new child if there is none."""
        self._refuse_if_closed()
        try:
            if self._child is None:
                self._child = _SupervisedChild()
                self._refuse_if_closed()  # `close` may have come too early to see this child
                if (problem := self._child.load(self._payload, self._timeout)) is not None:
                    self._end_child()
                    return problem
            return self._child.ask(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))
        except BaseException:
            self._end_child()
            raise

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise IncompleteRun("The run was stopped.")

    def _describe(self, death: Death) -> Failure:
        if not death.timed_out:
            return Failure("crashed", _describe_exit(death.exit_status))
        cause = ", as an import did not finish" if death.was_importing else ""
        return Failure("timeout", f"no result within {self._timeout:g} s{cause}")

    def _end_child(self) -> None:
        child, self._child = self._child, None
        if child:
            child.stop()
            child.channel.close()

    def close(self) -> None:
        """End the child and whatever it started. A `run` in another thread raises."""
        self._closed = True
        if child := self._child:
            child.stop()
        with self._in_use:
            self._end_child()


class _SupervisedChild:
    """A supervisor's process, and the connection through which its child is reached."""

    def __init__(self) -> None:
        filters = ",".join(filter(None, [os.environ.get("PYTHONWARNINGS"), QUIET_TRACKERS]))
        environment = os.environ | ONE_THREAD | FIXED_HASH_SEED | {"PYTHONWARNINGS": filters}
        try:
            self._supervisor, self.channel = start_process(
                "simstudy.engine.execution.supervisor", environment
            )
        except OSError as error:
            raise IncompleteRun(
                f"A worker cannot start its process: {error}. Use fewer workers, or raise the "
                "limits on open files and processes."
            ) from None
        self._child_id: int | None = None

    def load(self, payload: bytes, timeout: float | None) -> Death | Exception | None:
        """Have the child load the study, and return what went wrong, if anything did."""
        settings = Settings(
            timeout, _STALLED_IMPORT_SECONDS, N_SLOTS, PHASE, IMPORTING, FITTING, CLOCK_RESTARTS
        )
        answer = self.ask(pickle.dumps(settings))
        if isinstance(answer, Death):
            return answer
        self._child_id = answer
        return self.ask(payload)

    def ask(self, request: bytes) -> Any:
        """Send a request, and sleep until its answer comes."""
        with suppress(OSError):  # the supervisor has gone, perhaps leaving an answer
            self.channel.send_bytes(request)
        try:
            answer = self.channel.recv_bytes()
        except (EOFError, OSError):
            self.stop()
            status = self._supervisor.returncode
            if status and self._child_id:  # it was killed before it could tidy up
                kill_group(self._child_id)
            return Death((IDLE,) * (PHASE + 1), status or -signal.SIGTERM)
        return pickle.loads(answer)

    def stop(self) -> None:
        """Have the supervisor end the child and its descendants, and wait for that."""
        self._supervisor.terminate()
        try:
            self._supervisor.wait(_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            self._supervisor.kill()
            self._supervisor.wait()


def _describe_exit(status: int) -> str:
    if status >= _FIRST_WINDOWS_FAULT:
        cause = _WINDOWS_FAULTS.get(status, "a fault")
        return f"the process was ended by {cause} (status 0x{status:X})"
    if status >= 0:
        return f"the process exited with status {status}"
    name = signal.Signals(-status).name if -status in set(signal.Signals) else f"signal {-status}"
    if name == "SIGKILL":
        return "the process was killed by SIGKILL, perhaps for memory"
    return f"the process was killed by {name}"
