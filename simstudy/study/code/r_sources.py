"""The R files behind a study's `FILE.R::function` targets: their snapshot and fingerprints."""

import os
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.adapters.r.conditions import RCrash, RError
from simstudy.adapters.r.function import RTarget
from simstudy.adapters.r.session import MissingPackage, RSession, RSnapshot
from simstudy.adapters.r.statements import split_into_names
from simstudy.errors import InputError, suggest
from simstudy.study.code.contents import hash_file
from simstudy.study.code.events import not_listening
from simstudy.study.code.locations import is_within, name_from
from simstudy.study.identity import digest

_R_TARGET = re.compile(r"(.+\.[Rr])::([^:]+)")
_START_UP_FILES = (".Rprofile", ".Renviron")


def is_r_target(target: Any) -> bool:
    return isinstance(target, str) and _R_TARGET.fullmatch(target) is not None


def is_r_package(name: str) -> bool:
    """Whether a name among recorded versions is R's or one of its packages'."""
    return name == "R" or name.startswith("R:")


@dataclass
class RCode:
    """What a worker is sent of a study's R code.

    Attributes
    ----------
    data_files
        Each R file's path -> the path and hash of each file that it reads while it is loaded.
    packages
        Each target -> the packages that it depends on, named as in the snapshot's versions.
    """

    snapshot: RSnapshot
    data_files: dict[str, dict[str, str]] = field(default_factory=dict)
    packages: dict[str, set[str]] = field(default_factory=dict)


class RSources:
    """Loads R targets. R runs only if there are any, and only until the last `in_use` ends.

    Parameters
    ----------
    code
        A finished snapshot, as a worker receives it.

    Attributes
    ----------
    pause_clock
        Returns a context whose time does not count towards a fit's timeout.
    """

    def __init__(
        self, folder: Path, find_scratch_folder: Callable[[], Path], code: RCode | None = None
    ) -> None:
        self.code = code or RCode(RSnapshot(folder.resolve().as_posix()))
        self.pause_clock: Callable[[], AbstractContextManager[Any]] = nullcontext
        self._snapshot = self.code.snapshot
        self._session = RSession(self._snapshot, find_scratch_folder, self._setting_up)
        self._faults: dict[str, str] = {}
        self._n_users = 0

    @contextmanager
    def _setting_up(self) -> Iterator[None]:
        with not_listening(), self.pause_clock():
            yield

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Meanwhile, R stays alive once it has started."""
        self._n_users += 1
        try:
            yield
        finally:
            self._n_users -= 1
            if not self._n_users:
                with not_listening():
                    self._session.stop()

    def prepare(self) -> None:
        """Start R ahead of the first call, or raise an InputError if it differs from the run's."""
        if not self.code.packages:
            return
        self._session.prepare()
        with not_listening():
            for hashes in self.code.data_files.values():
                if changed := [
                    path for path, hashed in hashes.items() if hash_file(path) != hashed
                ]:
                    raise InputError(f"{changed[0]} has changed since the run began. Run again.")

    def _split_target(self, target: str) -> tuple[str, str]:
        file, _, name = target.rpartition("::")
        path = os.path.normpath(os.path.join(self._snapshot.folder, os.path.expanduser(file)))
        return Path(path).as_posix(), name.strip("`")

    def _name_file(self, path: str) -> str:
        return name_from(self._snapshot.folder, path)

    def load(self, target: str) -> RTarget:
        """Return the function that a target names. Whatever is wrong raises an InputError."""
        path, name = self._split_target(target)
        if target not in self.code.packages:
            if path not in self._snapshot.files and path not in self._faults:
                try:
                    self._inspect(path)
                except InputError as error:
                    self._faults[path] = str(error)
            if path in self._faults:
                raise InputError(self._faults[path])
            self._check_function(path, name)
            self.code.packages[target] = self._find_packages(path, name)
        return RTarget(self._session, path, name)

    def _inspect(self, path: str) -> None:
        file = Path(path)
        if not file.is_file():
            near = [other.name for other in file.parent.glob("*.[Rr]")]
            hint = suggest(file.name, near) if near else "Give its path from the study's folder."
            raise InputError(f"there is no {file.name} in {file.parent}. {hint}")
        started = time.time()
        try:
            opened = self._session.inspect(path)
        except MissingPackage as error:
            raise InputError(str(error)) from None
        except (RError, RCrash) as error:
            raise InputError(f"{self._name_file(path)} cannot be loaded: {error}") from None
        written = {other for other, mode in opened if mode.startswith(("w", "a"))}
        written |= {other for other, mode in opened if not mode and _is_newer(other, started)}
        with not_listening():
            start_up_files = [f"{self._snapshot.folder}/{name}" for name in _START_UP_FILES]
            opened += [(other, "r") for other in start_up_files if os.path.isfile(other)]
            self.code.data_files[path] = {
                other: hash_file(other)
                for other, _ in opened
                if other not in written and is_within(other, self._snapshot.folder)
            }

    def _check_function(self, path: str, name: str) -> None:
        file, file_name = self._snapshot.files[path], self._name_file(path)
        if name in file.formals:
            return
        if name in file.variables:
            raise InputError(f"'{name}' in {file_name} is not a function.")
        raise InputError(f"{file_name} has no function '{name}'. {suggest(name, file.formals)}")

    def _find_packages(self, path: str, name: str) -> set[str]:
        """Check that what a function needs is there, and note the versions in the snapshot."""
        file = self._snapshot.files[path]
        named, optional = set(file.packages), set[str]()
        for statement in file.find_reached(name):
            named.update(statement.packages)
            optional.update(statement.optional_packages)
        if any(formal.name == "weights" and formal.is_required for formal in file.formals[name]):
            named.add("Matrix")
        versions = self._session.find_versions(sorted(named | optional))
        for statement in file.find_called(name):
            if statement.missing_files:
                raise InputError(
                    f"{self._name_file(statement.file)} sources {statement.missing_files[0]}, "
                    "and there is no such file. Give its path from the study's folder."
                )
            if missing := sorted(set(statement.packages) - optional - set(versions)):
                raise InputError(str(MissingPackage(missing[0])))
            self._snapshot.packages.update(set(statement.packages) & set(versions))
        own = {f"R:{package}": version for package, version in versions.items() if version}
        self._snapshot.versions |= own
        return {"R", *own}

    def list_named_functions(self, target: Any, options: Any) -> list[str]:
        """Return, as targets, the functions of an R target's file that its options name."""
        if not is_r_target(target):
            return []
        file = self._snapshot.files[self._split_target(target)[0]]
        names = sorted(split_into_names(_list_texts(options)) & set(file.formals))
        targets = [f"{target.rpartition('::')[0]}::{name}" for name in names]
        for named in targets:  # now, while R is running
            self.load(named)
        return targets

    def hash_definitions(self, target: str) -> dict[str, str]:
        """Return ``FILE.R::name -> hash`` for all that a target reaches."""
        loaded = self.load(target)
        by_name: dict[str, list[Any]] = {}
        n_actions: Counter[str] = Counter()
        for statement in self._snapshot.files[loaded.path].find_reached(loaded.name):
            name = f"{self._name_file(statement.file)}::{statement.defines or '(top level)'}"
            # It matters whether a definition comes before or after a source(), or a use of it.
            by_name.setdefault(name, []).append([n_actions[statement.file], statement.hashed])
            if not statement.defines:
                n_actions[statement.file] += 1
        hashes = {name: digest(own)[:16] for name, own in by_name.items()}
        data_files = self.code.data_files[loaded.path]
        return hashes | {self._name_file(path): hashed for path, hashed in data_files.items()}


def _is_newer(path: str, moment: float) -> bool:
    return os.path.isfile(path) and moment < os.path.getmtime(path) <= time.time()


def _list_texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _list_texts(item)
