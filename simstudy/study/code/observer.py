"""See which files and modules the user's code loads while it runs.

Reading syntax cannot find a module that is imported by a computed name, or a file that a function
opens. An `Observer` reports each as a `Sighting`, which travels to the driver with the rows.
"""

import glob
import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Protocol

from simstudy.records import Notice
from simstudy.study.code import events
from simstudy.study.code.callers import Keeper, find_keepers
from simstudy.study.code.contents import (
    hash_file,
    hash_module_file,
    hash_syntax,
    list_matches,
)
from simstudy.study.code.locations import is_users_module, name_from
from simstudy.study.code.sightings import (
    CREATED,
    IMPORTED,
    LISTING,
    MODULE,
    NAMED_FILE,
    PACKAGE,
    REWRITTEN,
    SIGHTING,
    Sighting,
    classify_path,
)

_CLOCK_SLACK_SECONDS = 0.02
_MOST_TEMPORARY_FILES = 1_000


class _Running(Protocol):
    """What the observer needs of a Component."""

    @property
    def part_id(self) -> str: ...
    @property
    def files(self) -> Mapping[str, str]: ...
    @property
    def folders(self) -> tuple[str, ...]: ...


class Observer:
    """Collects what the code loads from the study's folder, and from folders named in options.

    Parameters
    ----------
    find_text
        Returns the text of a module that is imported from the snapshot, by name, or else None.

    Attributes
    ----------
    find_running
        Returns the component that is being called. The runner sets it.
    """

    def __init__(self, folder: Path, find_text: Callable[[str], bytes | None]) -> None:
        self._folder, self._find_text = os.path.abspath(folder), find_text
        self._real_folder = os.path.realpath(folder)
        self.find_running: Callable[[], _Running | None] = lambda: None
        self._being_built: list[_Running] = []
        self._new: list[Sighting] = []
        self._reported: set[tuple[str | int, ...]] = set()
        self._in_use: dict[tuple[str, str, str], Sighting] = {}  # since notices were last taken
        self._written: dict[str, str] = {}  # name -> CREATED or REWRITTEN
        self._maybe_written: dict[str, tuple[float, str]] = {}  # name -> since when, and by whom
        self._program_started: float | None = None
        self._seen_unchanged: set[str] = set()
        self._n_temporary = 0
        self._imports: list[tuple[Sighting, bytes]] = []  # with their texts, not yet hashed
        self._watched: list[Sighting] = []
        self._before_run: list[Sighting] = []

    def listening(self) -> AbstractContextManager[None]:
        return events.listening(self._hear)

    @contextmanager
    def building(self, component: _Running) -> Iterator[None]:
        """Meanwhile, whatever is loaded belongs to this component."""
        self._being_built.append(component)
        try:
            yield
        finally:
            self._being_built.pop()

    def _find_component(self) -> _Running | None:
        return self._being_built[-1] if self._being_built else self.find_running()

    def note_import(self, name: str, path: Path, text: bytes) -> None:
        """Report a module that the snapshot is about to execute."""
        if text:
            component, file = self._find_component(), name_from(self._folder, str(path))
            part = component.part_id if component else ""
            self._imports.append((Sighting(IMPORTED, file, part=part, module=name), text))

    def watch_file(self, path: str) -> None:
        """Report a change of a file that an option names, even if no code is seen to open it."""
        name = name_from(self._folder, path)
        self._watched.append(Sighting(NAMED_FILE, name, hash_file(path)))

    def _hear(self, action: str, subject: str | bytes | os.PathLike | int | None) -> None:
        component = self._find_component()
        part = component.part_id if component else ""
        if action == events.IMPORT:
            return self._hear_import(str(subject), part)
        if subject is None and action == events.MAY_WRITE:
            self._program_started = time.time()
        if subject is None or isinstance(subject, int):
            return None
        path = os.path.abspath(os.fsdecode(subject))
        if component and path in component.files:
            name, kind = name_from(self._folder, path), NAMED_FILE
        else:
            folders = component.folders if component else ()
            name, kind = classify_path(path, self._folder, self._real_folder, folders)
        if not name or self._written.get(name) == REWRITTEN:
            return None
        if action in (events.LIST, events.GLOB):
            pattern = name if action == events.GLOB else f"{glob.escape(name)}/*"
            self._hear_listing(pattern.removeprefix("./"), part, action == events.LIST)
        elif action in (events.READ, events.MAY_WRITE):
            if action == events.MAY_WRITE:
                self._maybe_written.setdefault(name, (time.time(), part))
            self._hear_read(kind, name, part)
        elif "__pycache__" not in path:
            exists = os.path.lexists(path)
            if not (exists and action == events.MAKE_FOLDER):
                is_new = not exists and action != events.APPEND and name not in self._written
                self._note_written(CREATED if is_new else REWRITTEN, name, part)
        return None

    def _hear_read(self, kind: str, name: str, part: str) -> None:
        if self._is_output_of_a_program(name):
            self._note_written(REWRITTEN, name, part)
        elif not os.path.isdir(self._locate(name)):
            self._note_loaded(Sighting(kind, name, self._find_state(kind, name), part))

    def _is_output_of_a_program(self, name: str) -> bool:
        """Whether a file that is read for the first time is newer than a program that was run."""
        if name in self._seen_unchanged:
            return False
        if self._program_started and self._has_changed_since(name, self._program_started):
            return True
        if os.path.exists(self._locate(name)):
            self._seen_unchanged.add(name)
        return False

    def _has_changed_since(self, name: str, moment: float) -> bool:
        try:
            return os.path.getmtime(self._locate(name)) >= moment - _CLOCK_SLACK_SECONDS
        except OSError:
            return False

    def _hear_listing(self, pattern: str, part: str, is_whole_folder: bool) -> None:
        if (LISTING, pattern, part) not in self._in_use:  # It is listed again with each batch.
            keepers = find_keepers(is_code=False, is_listing=is_whole_folder)
            if keepers is not None:
                state = self._find_state(LISTING, pattern)
                self._note_loaded(Sighting(LISTING, pattern, state, part), keepers)

    def _hear_import(self, name: str, part: str) -> None:
        if part and (events.IMPORT, name, part) in self._reported:
            return
        package = name.partition(".")[0]
        if package == "simstudy" or package in sys.stdlib_module_names:
            return
        if (keepers := find_keepers(is_code=True, is_listing=False)) is None:
            return
        self._reported.add((events.IMPORT, name, part))
        file = getattr(sys.modules.get(name), "__file__", None) or ""
        if name in sys.modules and not is_users_module(name):
            sighting = Sighting(PACKAGE, package)
        elif text := self._find_text(name):
            sighting = Sighting(MODULE, name_from(self._folder, file), hash_syntax(text))
        elif file.endswith(".py"):
            sighting = Sighting(MODULE, name_from(self._folder, file), hash_module_file(file))
        else:
            sighting = Sighting(MODULE, "")  # It is not loaded yet, and the driver looks it up.
        self._new.append(sighting._replace(part=part, keepers=tuple(keepers), module=name))

    def _note_loaded(self, sighting: Sighting, keepers: list[Keeper] | None = None) -> None:
        kind, name, state, part = sighting[:4]
        # During imports no part is running, and each statement that loads the file is news.
        if not part or (kind, name, part, hash(state)) not in self._reported:
            if keepers is None:
                is_code = kind == MODULE or name.endswith(tuple(EXTENSION_SUFFIXES))
                keepers = find_keepers(is_code, is_listing=False)
            if keepers is None or not (part or keepers):
                return
            self._reported.add((kind, name, part, hash(state)))
            self._new.append(sighting._replace(keepers=tuple(keepers)))
        self._in_use[kind, name, part] = sighting

    def _note_written(self, kind: str, name: str, part: str) -> None:
        if part or find_keepers(is_code=False, is_listing=False):
            self._written[name] = kind
            self._new.append(Sighting(kind, name, part=part))

    def _locate(self, name: str) -> str:
        return os.path.normpath(os.path.join(self._folder, name))

    def _find_state(self, kind: str, name: str) -> str:
        if kind == LISTING:
            return json.dumps(list_matches(self._folder, name))
        return (hash_module_file if kind == MODULE else hash_file)(self._locate(name))

    def list_sightings_before_run(self) -> list[Sighting]:
        """Return what was loaded while the study was read, as by a module's top-level code."""
        self._imports.clear()  # Those modules are in the snapshot, where syntax finds them.
        self._before_run += self._take_sightings()
        return self._before_run

    def _take_sightings(self) -> list[Sighting]:
        """Return what is new since the last call."""
        with events.not_listening():
            for name, (moment, part) in list(self._maybe_written.items()):
                if self._has_changed_since(name, moment):
                    self._written[name] = REWRITTEN
                    self._new.append(Sighting(REWRITTEN, name, part=part))
            imports, self._imports = self._imports, []
            self._new += [found._replace(state=hash_syntax(text)) for found, text in imports]
            in_use, self._in_use, self._maybe_written = self._in_use, {}, {}
            # A file may have been edited while it was open.
            for sighting in (*in_use.values(), *self._watched):
                if sighting.name not in self._written:
                    state = self._find_state(sighting.kind, sighting.name)
                    if state != sighting.state:
                        self._new.append(sighting._replace(state=state))
            new, self._new = self._new, []
            return [sighting for sighting in new if not self._is_temporary(sighting)]

    def _is_temporary(self, sighting: Sighting) -> bool:
        """Whether it concerns a file that the code made and deleted, past the first of those."""
        if sighting.name not in self._written or os.path.lexists(self._locate(sighting.name)):
            return False
        self._n_temporary += 1
        return self._n_temporary > _MOST_TEMPORARY_FILES

    def take_notices(self) -> set[Notice]:
        """Return the new sightings in the form in which they travel with a batch of rows."""
        if not (self._new or self._imports or self._in_use or self._maybe_written or self._watched):
            return set()
        return {Notice(SIGHTING, s.part, json.dumps(s)) for s in self._take_sightings()}
