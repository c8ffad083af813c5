"""The small process between a sandbox and the child that runs users' code.

It times the fits and holds the child's checkpoints, so the sandbox sleeps until a chunk is done.
It runs no user code and outlives a killed driver, so it can always end what the child started.
It lives as long as one child, and does not import NumPy.
"""

import os
import shutil
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from simstudy.engine.execution import descendants
from simstudy.engine.execution.channel import Channel, connect_to_parent, start_process
from simstudy.engine.execution.protocol import (
    CHECKPOINT,
    PRINTED_FILE,
    SCRATCH_FOLDER,
    Death,
    Settings,
    SharedSlots,
)

_LONGEST_WAIT_SECONDS = 1.0
_SHORTEST_WAIT_SECONDS = 0.01
_MOST_IMPORT_SECONDS = 120.0
_LAST_WORDS_BYTES = 10_000
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class FitClock:
    """Times the current fit by looking at the child's slots, about ten times in each `timeout`.

    The clock stands still in an import for as long as new modules keep being loaded.
    """

    def __init__(self, settings: Settings, slots: Sequence[int]) -> None:
        self._settings, self._slots = settings, slots
        tenth = (settings.timeout or float("inf")) / 10
        self.wait_seconds = min(max(tenth, _SHORTEST_WAIT_SECONDS), _LONGEST_WAIT_SECONDS)
        self.restart()

    def read_call(self) -> tuple[int, ...]:
        return tuple(self._slots[: self._settings.phase_slot + 1])

    def restart(self) -> None:
        self.call, self.is_importing, self._looked_at = self.read_call(), False, time.monotonic()
        self._fit_seconds = self._import_seconds = self._stalled_seconds = 0.0
        self._n_modules, self._n_restarts = 0, self._slots[self._settings.restarts_slot]

    def has_run_out(self) -> bool:
        """Look at the slots, and return whether the fit in `call` has passed the timeout."""
        settings, now = self._settings, time.monotonic()
        is_restarted = self._slots[settings.restarts_slot] != self._n_restarts
        if not settings.timeout or self.read_call() != self.call or is_restarted:
            self.restart()
            return False
        # Capped, so that time spent suspended or asleep is not held against a fit.
        interval, self._looked_at = min(now - self._looked_at, self.wait_seconds), now
        n_modules = self._slots[settings.importing_slot]
        self.is_importing = n_modules > 0
        if n_modules > self._n_modules:
            self._n_modules, self._stalled_seconds = n_modules, 0.0
        if (
            self.is_importing
            and self._stalled_seconds < settings.stalled_import_seconds
            and self._import_seconds < _MOST_IMPORT_SECONDS
        ):
            self._import_seconds += interval
            self._stalled_seconds += interval
        else:
            self._fit_seconds += interval
        is_fitting = self.call[settings.phase_slot] == settings.fitting_phase
        return is_fitting and self._fit_seconds > settings.timeout


class Supervisor:
    """Starts one child, and passes messages between it and the sandbox."""

    def __init__(self, sandbox: Channel, parent_id: int) -> None:
        self._sandbox, self._parent_id = sandbox, parent_id
        settings: Settings = sandbox.recv()
        shared = SharedSlots.create(settings.n_slots)
        self._clock = FitClock(settings, shared.open())
        self._checkpoints: list[bytes] = []
        self._scratch_folder = ""
        self._process, self._child = start_process(
            "simstudy.engine.execution.child", os.environ, shared.descriptors
        )
        sandbox.send(self._process.pid)
        with suppress(OSError):
            self._child.send((shared, settings.timeout is not None))

    def relay(self) -> Death:
        """Relay until the child dies or times out. Raise EOFError if the sandbox has gone."""
        clock = self._clock
        while True:
            ready = wait([self._sandbox, self._child], clock.wait_seconds)
            if os.getppid() != self._parent_id:  # a fork of the parent may hold its end open
                raise EOFError
            if self._sandbox in ready:
                request = self._sandbox.recv_bytes()
                with suppress(OSError):  # the child has died, which the next turn will show
                    self._child.send_bytes(request)
                del request  # a payload can be large
                clock.restart()
            if self._child in ready:
                if not self._take_message():
                    with suppress(subprocess.TimeoutExpired):
                        self._process.wait(1)  # its end closes just before its status is known
                    return self._end_child(timed_out=False)
            elif self._process.poll() is not None:
                return self._end_child(timed_out=False)
            if clock.has_run_out():
                return self._end_child(timed_out=True)
            descendants.reap_orphans(self._process)

    def _take_message(self, may_reply: bool = True) -> bool:
        """Keep a checkpoint or pass on a reply. Return False if the child's end has closed."""
        try:
            message = self._child.recv_bytes()
        except (EOFError, OSError):
            return False
        if message.startswith(CHECKPOINT):
            self._checkpoints.append(message[1:])
        elif message.startswith(SCRATCH_FOLDER):
            self._scratch_folder = os.fsdecode(message[1:])
        elif may_reply:
            self._checkpoints.clear()
            self._sandbox.send_bytes(message, 1)
        return True

    def _end_child(self, timed_out: bool) -> Death:
        clock, printed = self._clock, self._read_last_words()
        self.tidy_up()
        with suppress(OSError):
            while self._child.poll() and self._take_message(may_reply=False):
                pass
        call = clock.call if timed_out else clock.read_call()
        status = self._process.returncode
        return Death(call, status, timed_out, clock.is_importing, tuple(self._checkpoints), printed)

    def _read_last_words(self) -> str:
        """Return the end of what the child has printed, which may say why it died."""
        if self._scratch_folder:
            path = os.path.join(self._scratch_folder, PRINTED_FILE)
            with suppress(OSError), open(path, "rb") as file:
                file.seek(max(0, os.path.getsize(path) - _LAST_WORDS_BYTES))
                return file.read(_LAST_WORDS_BYTES).decode(errors="replace")
        return ""

    def tidy_up(self) -> None:
        """End the child and its descendants, and remove its copies of the user's files."""
        descendants.end_all(self._process)
        if self._scratch_folder:
            shutil.rmtree(self._scratch_folder, ignore_errors=True)


def _ignore_stop_signals() -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)


def _stop(*_: Any) -> None:
    _ignore_stop_signals()
    raise SystemExit


def main() -> None:
    sandbox, parent_id = connect_to_parent()
    descendants.adopt_all()
    for number in _STOP_SIGNALS:
        signal.signal(number, _stop)
    supervisor = None
    try:
        with suppress(EOFError, ConnectionError, SystemExit):
            supervisor = Supervisor(sandbox, parent_id)
            death = supervisor.relay()
            sandbox.send(death)
        _ignore_stop_signals()
    finally:
        if supervisor:
            supervisor.tidy_up()
    os._exit(0)
