"""Start an R process, exchange messages with it, and end it.

It is reached through a socket on this machine, as in R's own package `parallel`.
"""

import os
import secrets
import shutil
import signal
import socket
import struct
import subprocess
import sys
import weakref
from contextlib import ExitStack, suppress
from pathlib import Path

from simstudy.adapters.r.conditions import RCrash
from simstudy.errors import InputError

_PROGRAM_FOLDER = Path(__file__).parent
_SIZE = struct.Struct("<q")
_POLL_SECONDS = 0.1
_TOKEN_SECONDS = 5.0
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
        self._owner_id, token = os.getpid(), secrets.token_hex(16)
        resources = ExitStack()
        self.stop = weakref.finalize(self, _close_in_owner, resources, self._owner_id)
        try:
            resources.callback(shutil.rmtree, scratch, ignore_errors=True)
            self._printed = resources.enter_context((scratch / "printed").open("a+b", 0))
            self._n_printed_bytes = 0
            own_variables = {"SIMSTUDY_R_TOKEN": token, "TMPDIR": str(scratch)}
            with socket.create_server(("127.0.0.1", 0)) as listener:
                program = [_PROGRAM_FOLDER / "server.R", _PROGRAM_FOLDER]
                self._process = subprocess.Popen(
                    [find_rscript(), *program, str(listener.getsockname()[1])],
                    stdin=subprocess.DEVNULL,
                    stdout=self._printed,
                    stderr=subprocess.STDOUT,
                    cwd=folder,
                    env=os.environ | _ONE_THREAD | own_variables,
                    start_new_session=True,
                )
                resources.callback(_kill, self._process, _start_watcher(self._process.pid))
                self._socket = resources.enter_context(self._accept(listener, token.encode()))
        except BaseException as error:
            self.stop()
            if isinstance(error, OSError):
                raise InputError(f"R cannot be started: {error}.") from None
            raise

    def _accept(self, listener: socket.socket, token: bytes) -> socket.socket:
        """Return R's connection. Any other program that connects lacks the token."""
        listener.settimeout(_POLL_SECONDS)
        while self._process.poll() is None:
            with suppress(TimeoutError, ConnectionError), ExitStack() as unless_it_is_r:
                connection = unless_it_is_r.enter_context(listener.accept()[0])
                connection.settimeout(_TOKEN_SECONDS)
                if secrets.compare_digest(connection.recv(len(token)), token):
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    connection.settimeout(_POLL_SECONDS)
                    unless_it_is_r.pop_all()
                    return connection
        raise InputError(
            f"R cannot be started: {self._describe_exit()}. Check that `Rscript -e 1` works, and "
            f"that it is R 4.0 or later.\n{self.take_printed()}".rstrip()
        )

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
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_TOKEN_SECONDS)
            self._pass_on_prints(shows_prints)
            crash = RCrash(self._describe_exit())
            crash.status = self._process.returncode or 0
            self.stop()
            raise crash from None
        except BaseException:  # After Ctrl-C, R would answer this request in place of the next.
            self.stop()
            raise

    def _send(self, message: bytes) -> None:
        rest = memoryview(message)
        while rest:
            with suppress(TimeoutError):
                rest = rest[self._socket.send(rest) :]

    def _receive(self, shows_prints: bool) -> bytes:
        """Return the next bytes of a reply, or none if R is still at work."""
        try:
            if received := self._socket.recv(65536):
                return received
        except TimeoutError:
            if self._process.poll() is None:  # A fork of R may keep the socket open.
                self._pass_on_prints(shows_prints)
                return b""
        raise ConnectionError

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
