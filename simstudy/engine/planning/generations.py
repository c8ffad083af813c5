"""Decide which stored rows were computed from the inputs as they are now.

What a part loads is known only once it has run, which is too late for its fingerprint. So the
fingerprint holds a number, the part's generation, and the results folder records the inputs of
each generation. A run takes the first generation whose records all still hold. An edit thus leads
to a new one, undoing it leads back to the old one, and shards agree without talking to each other.
"""

import os
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from simstudy.engine.planning.input_states import FOLDER, InputStates
from simstudy.errors import examples
from simstudy.store.inputs import RecordedInput, add_inputs
from simstudy.study.code.dependencies import CODE, Dependencies, Input, Part
from simstudy.study.code.locations import is_within
from simstudy.study.code.packages import find_version
from simstudy.study.code.sightings import (
    FILE,
    LISTING,
    MODULE,
    OUTPUTS,
    PACKAGE,
    REWRITTEN,
    Sighting,
)
from simstudy.study.model import Study

_Recorded = dict[tuple[str, str], set[str]]
"""(kind, name) -> the states in which it was recorded."""


class Generations:
    """Sets the generation of each part, and records the inputs that a run adds to it.

    Attributes
    ----------
    package_versions
        Each package that was seen to be imported by name -> its version at that time.
    """

    def __init__(
        self, study: Study, parts: dict[str, Part], records: Iterable[RecordedInput]
    ) -> None:
        self._study, self.parts = study, parts
        self.states, self._dependencies = InputStates(study), Dependencies(study.sources, parts)
        self._recorded: dict[tuple[str, int], _Recorded] = defaultdict(lambda: defaultdict(set))
        self._unsaved: list[RecordedInput] = []
        self.package_versions: dict[str, str] = {}
        by_key = {part.key: part for part in parts.values()}
        for key, generation, kind, name, state in records:
            if part := by_key.get(key):
                self._recorded[key, generation][kind, name].add(state)
                self._note(part, kind, name, state)
        self._code: dict[Part, dict[str, str]] = defaultdict(dict)
        inputs = list(self._list_inputs_known_at_start())
        for part, kind, name, state in inputs:
            self._note(part, kind, name, state)
            if kind == CODE:
                self._code[part][name] = state
            elif kind in (FILE, MODULE, LISTING):
                self.states.known.setdefault((kind, name), state)
        for part in parts.values():
            while any(self._list_changes(part, part.generation)):
                part.generation += 1
        self.add(inputs)

    def _note(self, part: Part, kind: str, name: str, state: str) -> None:
        if kind in OUTPUTS:
            self.states.note_output(kind, name)
        elif kind == PACKAGE:
            part.packages.add(name)
            if state:
                self.package_versions[name] = state

    def _list_inputs_known_at_start(self) -> Iterator[Input]:
        yield from self._dependencies.list_inputs_of_code()
        for sighting in self._study.sources.observer.list_sightings_before_run():
            yield from self.attribute(sighting)
        for part in self.parts.values():
            for path, hashed in part.files.items():
                self.states.known[FILE, self.states.name(path)] = hashed
            for path in filter(self._counts_as_a_whole, part.folders):
                name = self.states.name(path)
                yield part, FOLDER, name, self.states.find(FOLDER, name)

    def _counts_as_a_whole(self, folder: str) -> bool:
        """A folder that holds the study or other programs' files is too wide for that."""
        others = (self._study.folder, self._study.out, Path.home(), tempfile.gettempdir())
        if any(is_within(os.fspath(other), folder) for other in others):
            return False
        return is_within(folder, str(self._study.folder.parent))

    def _list_changes(self, part: Part, generation: int) -> Iterator[tuple[str, str]]:
        """Yield the kind and name of each input that is not as this generation recorded it."""
        for (kind, name), earlier in self._recorded.get((part.key, generation), {}).items():
            if kind == CODE:
                if name in self._code[part] and earlier != {self._code[part][name]}:
                    yield kind, name
            elif kind not in (*OUTPUTS, PACKAGE) and not self._is_rewritten(name):
                now = self.states.find(kind, name)
                for changed in self.states.list_changes(kind, name, earlier, now):
                    yield kind, changed

    def _is_rewritten(self, name: str) -> bool:
        return self.states.outputs.get(name) == REWRITTEN

    def describe(self) -> dict[str, int]:
        """For the manifest: key -> generation, for the parts that are past their first."""
        return {part.key: part.generation for part in self.parts.values() if part.generation}

    def describe_changes(self, previous: Mapping[str, int]) -> Iterator[str]:
        """Yield a sentence for each role whose inputs differ from the `previous` generation's."""
        changes: dict[tuple[str, bool], dict[str, None]] = defaultdict(dict)
        for part in self.parts.values():
            for kind, name in self._list_changes(part, previous.get(part.key, 0)):
                for role in part.roles:
                    changes[role, kind in (CODE, MODULE)][name] = None
        for (role, is_code), names in changes.items():
            subject = f"The code of {role} has" if is_code else f"The input files of {role} have"
            yield f"{subject} changed: {examples(names)}."

    def attribute(self, sighting: Sighting) -> Iterator[Input]:
        """Yield the inputs that follow from a sighting."""
        is_path = sighting.name and sighting.kind != PACKAGE
        if not (is_path and self.states.is_in_results(sighting.name)):
            yield from self._dependencies.attribute(sighting)

    def add(self, inputs: Iterable[Input]) -> None:
        """Add inputs to the generations in force. `save` stores them."""
        for part, kind, name, state in inputs:
            self._note(part, kind, name, state)
            recorded = self._recorded[part.key, part.generation]
            earlier = recorded.get((kind, name), set())
            # Of a file that the code creates, each content counts. Anything else has but one.
            is_cache = kind == FILE and name in self.states.outputs
            if state in earlier or (earlier and not is_cache):
                continue
            if kind not in OUTPUTS and self._is_rewritten(name):
                continue
            if kind == PACKAGE:
                state = find_version(name)
            recorded[kind, name].add(state)
            self._unsaved.append(RecordedInput(part.key, part.generation, kind, name, state))

    def save(self) -> None:
        """Store the new records. This must come before the rows that depend on them."""
        add_inputs(self._study.out, self._unsaved)
        self._unsaved = []
