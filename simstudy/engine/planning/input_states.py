"""Find the present state of a study's inputs, and compare two states of one input."""

import json
import os
from typing import Any

from simstudy.study.code.contents import (
    MISSING,
    hash_file,
    hash_module_file,
    hash_syntax,
    list_files,
    list_matches,
)
from simstudy.study.code.locations import is_within, name_from
from simstudy.study.code.sightings import CREATED, FILE, LISTING, MODULE, REWRITTEN
from simstudy.study.model import Study

FOLDER = "folder"
"""The kind of input that an option names. Its state maps each of its files to a hash."""

_MOST_FILES, _MOST_BYTES = 2_000, 2**30
"""Of a larger folder, only the files that the code is seen to read count."""


class InputStates:
    """The state of each input, as this run first found it.

    Attributes
    ----------
    known
        (kind, name) -> state. Names are relative to the study's folder.
    outputs
        The name of each file that the study's code writes -> CREATED or REWRITTEN.
    """

    def __init__(self, study: Study) -> None:
        self._folder, self._out = str(study.folder), str(study.out)
        self._snapshot = {str(m.path): m.text for m in study.sources.modules.values() if m.text}
        self.known: dict[tuple[str, str], str] = {}
        self.outputs: dict[str, str] = {}

    def name(self, path: str) -> str:
        return name_from(self._folder, path)

    def locate(self, name: str) -> str:
        return os.path.normpath(os.path.join(self._folder, name))

    def note_output(self, kind: str, name: str) -> None:
        if self.outputs.get(name) != REWRITTEN:
            self.outputs[name] = kind

    def is_in_results(self, name: str) -> bool:
        return is_within(self.locate(name), self._out)

    def find(self, kind: str, name: str) -> str:
        if (kind, name) not in self.known:
            self.known[kind, name] = self.read(kind, name)
        return self.known[kind, name]

    def read(self, kind: str, name: str) -> str:
        """Return an input's state at this moment."""
        path = self.locate(name)
        if kind == FILE:
            return hash_file(path)
        if kind == MODULE:
            text = self._snapshot.get(path)
            return hash_syntax(text) if text else hash_module_file(path)
        if kind == LISTING:
            return json.dumps(list_matches(self._folder, name))
        files = list_files(path, _MOST_FILES, _MOST_BYTES)
        if files is None:
            return "null"
        hashes = {f: (hash_module_file if f.endswith(".py") else hash_file)(f) for f in files}
        return json.dumps({self.name(file): hashed for file, hashed in hashes.items()})

    def list_changes(self, kind: str, name: str, earlier: set[str], now: str) -> list[str]:
        """Return the files that differ between an input's earlier states and its state now."""
        if earlier == {now}:
            return []
        if kind in (LISTING, FOLDER):
            if kind == FOLDER and self.is_written_to(name):
                return []
            entries = self._read_entries(now)
            changed = set().union(*(self._read_entries(state) ^ entries for state in earlier))
            return sorted({file for file, _ in changed})
        if self.outputs.get(name) == CREATED:
            # A cache may come and go. Only other content than the code has read is an edit.
            contents = earlier - {MISSING}
            return [name] if contents and now != MISSING and now not in contents else []
        return [] if name in self.outputs or self.is_in_results(name) else [name]

    def is_written_to(self, folder: str) -> bool:
        return any(name == folder or name.startswith(f"{folder}/") for name in self.outputs)

    def _read_entries(self, state: str) -> set[tuple[str, Any]]:
        """Return the names and hashes in a listing or folder, less outputs and results."""
        entries = json.loads(state) or {}
        pairs = entries.items() if isinstance(entries, dict) else ((name, "") for name in entries)
        return {
            (name, hashed)
            for name, hashed in pairs
            if name not in self.outputs
            and name.partition("/")[0] != "runs"
            and not (self.is_in_results(name) or is_within(self._out, self.locate(name)))
        }
