"""The way by which bytes travel between Python and its R process, and no other program."""

import os
import secrets
import select
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Protocol

_POLL_SECONDS = 0.1
_MOST_BYTES = 65536
_MOST_CALLERS = 50


class Channel(Protocol):
    """`send` and `receive` wait briefly, and raise a ConnectionError once R's end is closed.

    Attributes
    ----------
    variables, descriptors
        The environment variables and the open files with which R must be started.
    """

    variables: dict[str, str]
    descriptors: tuple[int, ...]

    def connect(self, is_alive: Callable[[], bool]) -> None:
        """Take up the link to an R that has been started, or raise a ConnectionError."""

    def send(self, message: memoryview) -> int:
        """Return the number of bytes that were sent."""

    def receive(self) -> bytes:
        """Return the next bytes, or none if R is still at work."""


def open_channel(resources: ExitStack) -> Channel:
    """Return a channel that is closed with `resources`."""
    return Socket(resources) if sys.platform == "win32" else Pipes(resources)


class Pipes:
    """Two pipes that R inherits. They have no address, so nobody else can connect."""

    def __init__(self, resources: ExitStack) -> None:
        self._ends_of_r = resources.enter_context(ExitStack())
        r_reads, self._requests = os.pipe()
        self._ends_of_r.callback(os.close, r_reads)
        resources.callback(os.close, self._requests)
        self._replies, r_writes = os.pipe()
        self._ends_of_r.callback(os.close, r_writes)
        resources.callback(os.close, self._replies)
        self.descriptors: tuple[int, ...] = (r_reads, r_writes)
        self.variables = {"SIMSTUDY_R_PIPES": f"/dev/fd/{r_reads} /dev/fd/{r_writes}"}
        os.set_blocking(self._requests, False)
        self._writable, self._readable = select.poll(), select.poll()
        self._writable.register(self._requests, select.POLLOUT)
        self._readable.register(self._replies, select.POLLIN)

    def connect(self, is_alive: Callable[[], bool]) -> None:
        self._ends_of_r.close()
        while not self.receive():  # R's greeting is one byte.
            if not is_alive():
                raise ConnectionError

    def send(self, message: memoryview) -> int:
        try:
            return os.write(self._requests, message)
        except BlockingIOError:
            self._writable.poll(1000 * _POLL_SECONDS)
            return 0

    def receive(self) -> bytes:
        if not self._readable.poll(1000 * _POLL_SECONDS):
            return b""
        if received := os.read(self._replies, _MOST_BYTES):
            return received
        raise ConnectionError


class Socket:
    """For Windows, where R cannot open an inherited pipe.

    It listens on the loopback address alone, and only until R has shown a secret token.
    """

    descriptors: tuple[int, ...] = ()

    def __init__(self, resources: ExitStack) -> None:
        self._resources, self._token = resources, secrets.token_hex(16)
        self._listener = resources.enter_context(socket.create_server(("127.0.0.1", 0)))
        port = self._listener.getsockname()[1]
        self.variables = {"SIMSTUDY_R_PORT": str(port), "SIMSTUDY_R_TOKEN": self._token}

    def connect(self, is_alive: Callable[[], bool]) -> None:
        callers: list[socket.socket] = []
        try:
            while is_alive():
                ready = select.select([*callers, self._listener], [], [], _POLL_SECONDS)[0]
                for caller in filter(callers.__contains__, ready):
                    callers.remove(caller)
                    if self._keep_if_it_is_r(caller):
                        return
                if self._listener in ready:
                    with suppress(ConnectionError):
                        callers.append(self._listener.accept()[0])
                if len(callers) > _MOST_CALLERS:
                    callers.pop(0).close()
            raise ConnectionError
        finally:
            for other in (self._listener, *callers):
                other.close()

    def _keep_if_it_is_r(self, caller: socket.socket) -> bool:
        caller.settimeout(_POLL_SECONDS)
        with suppress(OSError):
            if secrets.compare_digest(caller.recv(len(self._token)), self._token.encode()):
                caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._socket = self._resources.enter_context(caller)
                return True
        caller.close()
        return False

    def send(self, message: memoryview) -> int:
        try:
            return self._socket.send(message)
        except TimeoutError:
            return 0

    def receive(self) -> bytes:
        try:
            if received := self._socket.recv(_MOST_BYTES):
                return received
        except TimeoutError:
            return b""
        raise ConnectionError
