"""Catch all that this process prints, from Python or from C, so that it can go to a log."""

import ctypes
import io
import os
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

MOST_PRINTED_BYTES = 1_000_000
_DESCRIPTORS = (1, 2)
_DEBUGGERS = frozenset({"pdb", "bdb", "cmd", "IPython.core.debugger", "_pytest.debugging"})


class PrintCapture:
    """Points standard output and standard error at one file, between `start` and `stop`.

    A debugger that prints ends the capture for good. What a thread that was running before prints
    from Python is not the study's, and is shown at `stop`.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._file = _open_for_appending(path)
        self._streams: list[Any] = []
        self._originals: dict[int, int] = {}
        self._other_threads = {t.ident for t in threading.enumerate()} - {threading.get_ident()}
        self._held_back: list[tuple[IO[str], str]] = []
        self._bytes_left = MOST_PRINTED_BYTES + 1  # one more shows the log that it is full
        self._has_met_debugger = False

    def start(self) -> None:
        if self._streams or self._has_met_debugger:
            return
        _flush_streams(sys.stdout, sys.stderr)
        for descriptor in _DESCRIPTORS:
            with suppress(OSError):  # it may be closed
                self._originals[descriptor] = os.dup(descriptor)
                os.dup2(self._file.fileno(), descriptor)
        self._streams = [sys.stdout, sys.stderr]
        sys.stdout, sys.stderr = (_CapturedStream(self, self._file, s) for s in self._streams)

    def stop(self) -> None:
        if not self._streams:
            return
        _flush_streams(sys.stdout, sys.stderr, *self._streams)
        (sys.stdout, sys.stderr), self._streams = self._streams, []
        while self._originals:
            descriptor, original = self._originals.popitem()
            os.dup2(original, descriptor)
            os.close(original)
        while self._held_back:
            stream, text = self._held_back.pop(0)
            stream.write(text)

    def close(self) -> None:
        self.stop()
        self._file.close()

    def take_text(self) -> str:
        """Return what was printed since the last time, until there has been enough for a log."""
        _flush_streams(sys.stdout, sys.stderr)
        if not os.fstat(self._file.fileno()).st_size:
            return ""
        self._file.seek(0)
        content = self._file.read(self._bytes_left)
        self._bytes_left -= len(content)
        self._file.seek(0)
        self._file.truncate()
        return content.decode(errors="replace")

    def write_text(self, text: str, original: IO[str], module: str) -> None:
        """Take text that `module` wrote to the stream that stands in for `original`."""
        if module in _DEBUGGERS:
            self._has_met_debugger = True
            self.stop()
        if not self._streams:
            original.write(text)
            original.flush()
        elif threading.get_ident() in self._other_threads:
            self._held_back.append((original, text))
        elif self._bytes_left:
            with suppress(OSError):  # a full disk must not fail a fit
                self._file.write(text.encode(errors="backslashreplace"))


class _CapturedStream(io.TextIOWrapper):
    """Stands in for `sys.stdout` or `sys.stderr`. Code that keeps it can use it after the run."""

    def __init__(self, capture: PrintCapture, file: IO[bytes], original: IO[str]) -> None:
        super().__init__(io.FileIO(file.fileno(), "a", closefd=False), "utf-8", write_through=True)
        self._capture, self._original = capture, original

    def write(self, text: str) -> int:
        self._capture.write_text(
            text, self._original, sys._getframe(1).f_globals.get("__name__", "")
        )
        return len(text)


def _open_for_appending(path: Path | None) -> IO[bytes]:
    with suppress(OSError):
        return path.open("a+b", 0) if path else tempfile.TemporaryFile("a+b", 0)
    return open(os.devnull, "a+b", 0)


def _flush_streams(*streams: Any) -> None:
    for stream in streams:
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    if c_library := _load_c_library():
        c_library.fflush(None)


@cache
def _load_c_library() -> Any:
    with suppress(OSError):
        return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    return None
