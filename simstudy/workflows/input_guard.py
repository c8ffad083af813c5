"""Record what a run's code loads, and keep rows out of the store once an input is edited."""

import json
from time import monotonic

from simstudy.engine.execution.serial import Sink
from simstudy.engine.planning.generations import Generations
from simstudy.engine.planning.input_states import FOLDER
from simstudy.errors import IncompleteRun, examples
from simstudy.records import RowBatch
from simstudy.study.code.dependencies import Input
from simstudy.study.code.events import not_listening
from simstudy.study.code.sightings import (
    FILE,
    IMPORTED,
    LISTING,
    MODULE,
    NAMED_FILE,
    OUTPUTS,
    REWRITTEN,
    SIGHTING,
    Sighting,
)

_GRACE_SECONDS = 10.0
_MOST_SHARE_OF_TIME = 0.02
_SLOW_CHECK_SECONDS = 0.02
_COMPARED_AS = {FILE: FILE, NAMED_FILE: FILE, MODULE: MODULE, IMPORTED: MODULE, LISTING: LISTING}


class InputGuard:
    """Stands between an executor and its sink.

    A file may change because another worker's code writes it, and that worker's word may be late.
    So rows are first held back, and the run stops only if no worker owns up.
    """

    def __init__(self, sink: Sink, generations: Generations, cluster_kind: str) -> None:
        self._sink, self._generations, self._states = sink, generations, generations.states
        self._has_many_workers = cluster_kind != "serial"
        self._watched = {(kind, name) for kind, name in self._states.known if kind == FOLDER}
        # Other workers are sent the files that options name, and each watches the copy it uses.
        if cluster_kind in ("serial", "local"):
            paths = (path for part in generations.parts.values() for path in part.files)
            self._watched |= {(FILE, self._states.name(path)) for path in paths}
        self._differing: set[tuple[str, str, str]] = set()
        self._held_batches: list[RowBatch] = []
        self._held_inputs: list[Input] = []
        self._held_since = self._next_check = self._longest_batch = 0.0

    def add(self, batch: RowBatch) -> None:
        notices = {notice for notice in batch.notices if notice.kind == SIGHTING}
        if not (notices or self._watched or self._held_batches):
            return self._sink.add(batch)
        batch.notices -= notices
        if not self._held_batches:
            self._held_since = monotonic()
        self._held_batches.append(batch)
        self._longest_batch = max(self._longest_batch, sum(e.seconds for e in batch.entries))
        with not_listening():
            for notice in sorted(notices):
                self._take_sighting(Sighting.from_notice(notice))
            if monotonic() >= self._next_check:
                self._check_watched()
            patience = _GRACE_SECONDS + 2 * self._longest_batch
            may_wait = self._has_many_workers and monotonic() - self._held_since < patience
            return self._release(may_wait)

    def advance(self, n_fits: int) -> None:
        self._sink.advance(n_fits)

    def finish(self) -> None:
        """Settle what is held back, once the executor has delivered everything."""
        self._release(may_wait=False)
        for kind, name in self._watched:
            if kind == FOLDER and self._has_new_files(name):
                # No code has listed or read them, so they are output that was written unseen.
                written = Sighting(REWRITTEN, name)
                self._generations.add(self._generations.attribute(written))
        self._generations.save()

    def _has_new_files(self, folder: str) -> bool:
        before = json.loads(self._states.known[FOLDER, folder]) or {}
        return not set(json.loads(self._states.read(FOLDER, folder)) or {}) <= set(before)

    def _take_sighting(self, sighting: Sighting) -> None:
        inputs = list(self._generations.attribute(sighting))
        if sighting.kind in OUTPUTS:
            return self._generations.add(inputs)
        self._held_inputs += inputs
        seen = {(kind, name, state) for _, kind, name, state in inputs if kind in _COMPARED_AS}
        if sighting.kind == NAMED_FILE:
            seen.add((FILE, sighting.name, sighting.state))
        for kind, name, state in seen:
            if self._states.known.setdefault((kind, name), state) != state:
                self._differing.add((kind, name, state))
            # A worker on another machine may have a file that this one lacks.
            elif kind == FILE and self._states.read(kind, name) == state:
                self._watched.add((kind, name))
        return None

    def _check_watched(self) -> None:
        """Look for edits here too, since compiled code reads files unseen."""
        started = monotonic()
        for kind, name in list(self._watched):
            if name in self._states.outputs or (
                kind == FOLDER and self._states.is_written_to(name)
            ):
                self._watched.remove((kind, name))
                continue
            before, now = self._states.known[kind, name], self._states.read(kind, name)
            if kind == FOLDER and now != before:  # New files are no edit until they are read.
                hashes = json.loads(now) or {}
                now = json.dumps({file: hashes.get(file) for file in json.loads(before) or {}})
            if now != before:
                self._differing.add((kind, name, now))
        if (seconds := monotonic() - started) > _SLOW_CHECK_SECONDS:
            self._next_check = started + seconds / _MOST_SHARE_OF_TIME

    def _list_edited(self) -> list[str]:
        states, edited = self._states, set[str]()
        for kind, name, state in list(self._differing):
            changes = states.list_changes(kind, name, {states.known[kind, name]}, state)
            if changes := [file for file in changes if file not in states.outputs]:
                edited.update(changes)
            else:
                self._differing.remove((kind, name, state))
        return sorted(edited)

    def _release(self, may_wait: bool) -> None:
        if edited := self._list_edited():
            if may_wait:
                return
            raise IncompleteRun(
                f"{examples(edited)} changed during the run, which was stopped so that no row "
                "mixes the old content with the new. Repeat the command to compute with the "
                "present content. If another program writes there for your code, have it write "
                "outside the study's folder."
            )
        self._generations.add(self._held_inputs)
        self._generations.save()
        batches, self._held_batches, self._held_inputs = self._held_batches, [], []
        for batch in batches:
            self._sink.add(batch)
