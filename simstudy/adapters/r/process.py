"""Start an R process, exchange messages with it, and end it."""

import os
import shutil
import signal
import struct
import subprocess
import sys
import weakref
from contextlib import ExitStack, suppress
from pathlib import Path

from simstudy.adapters.r.channels import open_channel
from simstudy.adapters.r.conditions import RCrash
from simstudy.errors import InputError

_PROGRAM_FOLDER = Path(__file__).parent
_SIZE = struct.Struct("<q")
_EXIT_SECONDS = 5.0
_MOST_PRINTED_BYTES = 1_000_000
_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "R_DATATABLE", "RCPP_PARALLEL")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}


def find_rscript() -> str:
    """Return the path of Rscript, or raise an InputError that says how to get it."""
    home = os.environ.get("R_HOME")
    if found := shutil.which("Rscript") or (home and shutil.which("Rscript", path=f"{home}/bin")):
        return os.path.abspath(found)
    raise InputError(
        "R is not installed, or Rscript is not on the PATH. Install R 4.0 or later, as with "
        "`apt install r-base-core` or `conda install r-base`, or set R_HOME to its folder."
    )


class RProcess:
    """One R process. It ends at `stop`, or when this object or this Python process does.

    Parameters
    ----------
    folder
        R's working folder.
    scratch
        An empty folder for R's temporary files, which is removed when R ends.
    """

    def __init__(self, folder: str, scratch: Path) -> None:
        self._owner_id = os.getpid()
        resources = ExitStack()
        self.stop = weakref.finalize(self, _close_in_owner, resources, self._owner_id)
        try:
            resources.callback(shutil.rmtree, scratch, ignore_errors=True)
            self._printed = resources.enter_context((scratch / "printed").open("a+b", 0))
            self._n_printed_bytes = 0
            self._channel = open_channel(resources)
            self._process = subprocess.Popen(
                [find_rscript(), _PROGRAM_FOLDER / "server.R", _PROGRAM_FOLDER],
                stdin=subprocess.DEVNULL,
                stdout=self._printed,
                stderr=subprocess.STDOUT,
                pass_fds=self._channel.descriptors,
                cwd=folder,
                env=os.environ | _ONE_THREAD | self._channel.variables | {"TMPDIR": str(scratch)},
                start_new_session=True,
            )
            resources.callback(_kill, self._process, _start_watcher(self._process.pid))
            self._connect()
        except BaseException as error:
            self.stop()
            if isinstance(error, OSError):
                raise InputError(f"R cannot be started: {error}.") from None
            raise

    def _connect(self) -> None:
        try:
            self._channel.connect(self._is_alive)
        except ConnectionError:
            raise InputError(
                f"R cannot be started: {self._describe_exit()}. Check that `Rscript -e 1` works, "
                f"and that it is R 4.0 or later.\n{self.take_printed()}".rstrip()
            ) from None

    def _is_alive(self) -> bool:
        """A fork of R may keep the channel open after R has ended."""
        return self._process.poll() is None

    @property
    def is_usable(self) -> bool:
        """False once it is stopped, and in a fork of the process that started it."""
        return self.stop.alive and os.getpid() == self._owner_id

    def exchange(self, request: bytes, shows_prints: bool) -> bytes:
        """Send a request and return the reply. If R ends first, raise an RCrash."""
        try:
            self._send(request)
            reply = bytearray()
            while len(reply) < _SIZE.size or len(reply) < _SIZE.size + _SIZE.unpack_from(reply)[0]:
                reply += self._receive(shows_prints)
            self._pass_on_prints(shows_prints)
            return bytes(reply[_SIZE.size :])
        except ConnectionError:
            crash = RCrash(self._describe_exit())
            self._pass_on_prints(shows_prints)
            crash.status = self._process.returncode or 0
            self.stop()
            raise crash from None
        except BaseException:  # After Ctrl-C, R would answer this request in place of the next.
            self.stop()
            raise

    def _send(self, message: bytes) -> None:
        rest = memoryview(message)
        while rest:
            n_sent = self._channel.send(rest)
            if not n_sent and not self._is_alive():
                raise ConnectionError
            rest = rest[n_sent:]

    def _receive(self, shows_prints: bool) -> bytes:
        """Return the next bytes of a reply, or none if R is still at work."""
        if not (received := self._channel.receive()):
            if not self._is_alive():
                raise ConnectionError
            self._pass_on_prints(shows_prints)
        return received

    def _pass_on_prints(self, shows_prints: bool) -> None:
        if (printed := self.take_printed()) and shows_prints:
            sys.stdout.write(printed)

    def take_printed(self) -> str:
        """Return what R has printed since the last time."""
        size = os.fstat(self._printed.fileno()).st_size
        if size <= self._n_printed_bytes:
            return ""
        self._printed.seek(self._n_printed_bytes)
        content = self._printed.read(min(size - self._n_printed_bytes, _MOST_PRINTED_BYTES))
        self._n_printed_bytes = size
        if size > _MOST_PRINTED_BYTES:
            self._n_printed_bytes = self._printed.truncate(0)
        return content.decode(errors="replace")

    def _describe_exit(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        status = self._process.returncode
        if status is None:
            return "R closed its connection to Python"
        if status >= 0:
            return f"R exited with status {status}, as it does at quit()"
        name = (
            signal.Signals(-status).name if -status in set(signal.Signals) else f"signal {-status}"
        )
        return f"R was killed by {name}"


def _start_watcher(group_id: int) -> subprocess.Popen[bytes] | None:
    """Start a shell that kills R and its forks once Python is gone, even if Python was killed."""
    if sys.platform == "win32":
        return None
    return subprocess.Popen(
        ["/bin/sh", "-c", f"read line; kill -s KILL -- -{group_id}"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def _kill(process: subprocess.Popen[bytes], watcher: subprocess.Popen[bytes] | None) -> None:
    if watcher:
        watcher.communicate(b"\n")
    process.kill()
    process.wait()


def _close_in_owner(resources: ExitStack, owner_id: int) -> None:
    if os.getpid() == owner_id:
        resources.close()
