"""An R process that has a study's files loaded, and that is replaced whenever it dies."""

import os
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.adapters.r.conditions import RCrash, RError, RWarning
from simstudy.adapters.r.process import RProcess
from simstudy.adapters.r.serialization import (
    HEADER,
    RAW,
    RVector,
    read_message,
    write_list,
    write_named_list,
    write_names,
    write_numbers,
    write_texts,
)
from simstudy.adapters.r.statements import RFile, read_file_description, read_named_list
from simstudy.contract import NotApplicable
from simstudy.errors import InputError

_OPEN_FLAGS = {"r": os.O_RDONLY, "w": os.O_WRONLY, "a": os.O_APPEND}


@dataclass
class RSnapshot:
    """All that another process needs to run a study's R code as this one would.

    Attributes
    ----------
    texts
        The path of each file that is loaded or sourced -> its content.
    files
        The path of each file that a target names -> what is in it.
    versions
        "R", and each package as "R:survival" -> its version.
    packages
        The packages that the targets name.
    collation
        The locale by which R sorts text, and so orders the levels of a factor.
    """

    folder: str
    texts: dict[str, bytes] = field(default_factory=dict)
    files: dict[str, RFile] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    packages: set[str] = field(default_factory=set)
    collation: str = ""


class MissingPackage(RError):
    """R code asked for a package that is not installed."""

    def __init__(self, package: str) -> None:
        super().__init__(
            f'the R package {package} is not installed. In R, run install.packages("{package}").'
        )


class _Reply(NamedTuple):
    """`opened` has the path and the mode of each file that the code opened."""

    value: Any
    warnings: list[str]
    opened: list[tuple[str, str]]
    error: Exception | None


class RSession:
    """Runs the code of a snapshot. R starts when it is first needed.

    Parameters
    ----------
    find_scratch_folder
        Returns a folder for temporary files.
    setting_up
        Returns the context in which R is started, and in which files and packages are loaded.
    """

    def __init__(
        self,
        snapshot: RSnapshot,
        find_scratch_folder: Callable[[], Path],
        setting_up: Callable[[], AbstractContextManager[Any]],
    ) -> None:
        self.snapshot = snapshot
        self._find_scratch_folder, self._setting_up = find_scratch_folder, setting_up
        self._process: RProcess | None = None
        self._files_with_matrix: set[str] = set()
        self._has_loaded_packages = False
        self._lock = threading.RLock()

    def stop(self) -> None:
        if self._process:
            self._process.stop()

    def inspect(self, path: str) -> list[tuple[str, str]]:
        """Add a file to the snapshot. Return the path and mode of each other file that it opens."""
        with self._started():
            reply = self._ask("inspect", write_texts([path]), shows_prints=True)
        for text in reply.warnings:
            warnings.warn_explicit(text, RWarning, path, 0)
        parts = read_named_list(reply.value)
        texts = read_named_list(parts["texts"])
        self.snapshot.texts |= {name: text.items.tobytes() for name, text in texts.items()}
        self.snapshot.files[path] = read_file_description(parts)
        return reply.opened

    def find_versions(self, packages: Sequence[str]) -> dict[str, str]:
        """Return the versions of these packages and of what they need. R's own have ""."""
        with self._started():
            return self._ask_versions(packages)

    def _ask_versions(self, packages: Sequence[str]) -> dict[str, str]:
        return read_named_list(self._ask("find_versions", write_texts(packages)).value)

    def prepare(self) -> None:
        """Start R if need be, and load the packages that calls will need."""
        with self._started():
            if not self._has_loaded_packages:
                self._ask("load_packages", write_texts(sorted(self.snapshot.packages)))
                self._has_loaded_packages = True

    def call(
        self, path: str, request: bytes, has_originals: bool, needs_matrix: bool
    ) -> RVector | None:
        """Make a call, give its warnings, and return its value or raise its error."""
        name = "call_with_originals" if has_originals else "call"
        with self._lock:
            try:
                reply = self._try_call(path, name, request, needs_matrix)
            except RCrash as crash:
                if crash.status != -signal.SIGTERM:
                    raise
                # A scheduler signals every process of a job, which must not pass for a crash.
                reply = self._try_call(path, name, request, needs_matrix)
        for opened, mode in reply.opened:  # as Python's `open` tells whoever watches for inputs
            flags = os.O_RDWR if "+" in mode else _OPEN_FLAGS.get(mode[:1], os.O_RDWR)
            sys.audit("open", opened, mode, flags)
        for text in reply.warnings:
            warnings.warn(text, RWarning, stacklevel=2)
        if reply.error:
            raise reply.error
        return reply.value

    def _try_call(self, path: str, name: str, request: bytes, needs_matrix: bool) -> _Reply:
        if not (self._process and self._process.is_usable and self._has_loaded_packages):
            self.prepare()
        if needs_matrix and path not in self._files_with_matrix:
            with self._setting_up():
                self._ask("attach_matrix", write_texts([path]))
            self._files_with_matrix.add(path)
        try:
            return self._exchange(name, request, shows_prints=True)
        except RCrash:
            with suppress(InputError):  # now, so that the time is not counted for the next call
                self.prepare()
            raise

    @contextmanager
    def _started(self) -> Iterator[None]:
        with self._lock, self._setting_up():
            if not (self._process and self._process.is_usable):
                try:
                    self._start()
                except BaseException as error:
                    self.stop()
                    if isinstance(error, RError | RCrash):
                        raise InputError(f"R cannot load the study: {error}") from None
                    raise
            yield

    def _start(self) -> None:
        snapshot = self.snapshot
        scratch = Path(tempfile.mkdtemp(prefix="r-", dir=self._find_scratch_folder())).resolve()
        mirror = (scratch / "mirror").as_posix()
        is_here = os.path.isdir(snapshot.folder) and all(map(os.path.isfile, snapshot.texts))
        self._process = RProcess(snapshot.folder if is_here else self._mirror(mirror), scratch)
        self._files_with_matrix, self._has_loaded_packages = set(), False
        texts = {
            path: write_numbers(RAW, np.frombuffer(text, np.uint8))
            for path, text in snapshot.texts.items()
        }
        settings = {"folder": snapshot.folder, "mirror": mirror, "collation": snapshot.collation}
        written = {name: write_texts([text]) for name, text in settings.items()}
        reply = self._ask("start", write_named_list(written | {"texts": write_named_list(texts)}))
        self._check_same_r(*reply.value.items)
        for path in snapshot.files:
            self._ask("load", write_texts([path]))

    def _mirror(self, mirror: str) -> str:
        """Copy the files under `mirror`, for code that lists them. Return the study's folder."""
        os.makedirs(folder := mirror + os.path.splitdrive(self.snapshot.folder)[1])
        for path, text in self.snapshot.texts.items():
            copy = Path(mirror + os.path.splitdrive(path)[1])
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(text)
        return folder

    def _check_same_r(self, version: str, collation: str) -> None:
        """Note the first process's R in the snapshot, and refuse any later one that differs."""
        snapshot = self.snapshot
        snapshot.versions.setdefault("R", version)
        snapshot.collation = snapshot.collation or collation
        found = {"R": version}
        if packages := [name.removeprefix("R:") for name in snapshot.versions if name != "R"]:
            found |= {f"R:{name}": own for name, own in self._ask_versions(packages).items()}
        differences = [
            f"it has {f'{name} {found[name]}' if name in found else f'no {name}'}, and the run "
            f"has {name} {wanted}"
            for name, wanted in snapshot.versions.items()
            if found.get(name) != wanted
        ]
        if differences:
            raise InputError(f"{'; '.join(differences)}. Install the same versions everywhere.")
        if collation != snapshot.collation:
            raise InputError(
                f"its R lacks the locale {snapshot.collation}, so it could order a factor's levels "
                "in another way. Install that locale, or start the run with LC_ALL=C.UTF-8."
            )

    def _ask(self, name: str, argument: bytes, shows_prints: bool = False) -> _Reply:
        """Make a request that sets R up, and raise its error if it has one."""
        reply = self._exchange(name, argument, shows_prints)
        if reply.error:
            raise reply.error
        return reply

    def _exchange(self, name: str, argument: bytes, shows_prints: bool) -> _Reply:
        assert self._process is not None
        request = HEADER + write_list([write_names(name), argument])
        reply = read_message(self._process.exchange(request, shows_prints))
        value, warned, opened, error = reply.items
        return _Reply(
            value,
            warned.items if warned else [],
            list(zip(opened.items, opened.read_attribute("names"), strict=True)) if opened else [],
            _make_error(*(part.items for part in error.items)) if error else None,
        )


def _make_error(classes: list[str], texts: list[str], calls: list[str]) -> Exception:
    if "not_applicable" in classes:
        return NotApplicable(texts[0])
    error = MissingPackage(texts[0]) if "packageNotFoundError" in classes else RError(texts[0])
    if calls:
        error.add_note("\n  ".join(["Calls in R (most recent last):", *calls]))
    return error
