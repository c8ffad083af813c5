"""Record what belongs to a replication as a whole: its controls, and the time of its steps."""

import struct
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from functools import lru_cache
from math import nan
from typing import Any

import numpy as np

from simstudy.engine.replication.recording import ROW_WIDTH, Recorder
from simstudy.engine.work import Job
from simstudy.records import CONTROLS, NO_ESTIMATOR, Entry, Header, Returned, RowBatch
from simstudy.store.notes import Notes, encode_notes
from simstudy.study.identity import short_id

_pack_row = struct.Struct(f"{ROW_WIDTH}d").pack
_UNUSED_NUMBERS = (nan,) * (ROW_WIDTH - 3)


class ScenarioRecorder:
    """Records for one job, under the fingerprint of its data and with no estimator."""

    def __init__(self, recorder: Recorder, job: Job) -> None:
        self._recorder, self._stored = recorder, job.stored_controls
        self._labels = (job.scenario.id, NO_ESTIMATOR, job.data_fingerprint)
        self._batch: RowBatch | None = None
        self._last_entries: dict[int, int] = {}
        self._headers: dict[tuple[str, ...], tuple[int, str]] = {}

    def add_step_time(self, label: str, start: int, stop: int, seconds: float) -> None:
        """Note that a step took this long for replications `start` to `stop - 1`."""
        self._add_entry(_find_step_id(label), label, start, stop, encode_notes(Notes()), seconds)

    def add_controls(self, first: int, controls: Mapping[str, Any]) -> None:
        """Add what `flatten_controls` gave for one replication, or for several from `first`."""
        if not controls:
            return
        is_block = type(one := next(iter(controls.values()))) is np.ndarray
        for start, stop in self._list_unstored(first, first + (len(one) if is_block else 1)):
            first_header, notes = self._find_headers(tuple(controls))
            for header, values in enumerate(controls.values(), first_header):
                if is_block:
                    columns = np.full((ROW_WIDTH, stop - start), nan)
                    columns[0], columns[1] = header, np.arange(start, stop)
                    columns[2] = values[start - first : stop - first]
                    self._recorder.array_rows.append(columns.T)
                else:
                    self._recorder.scalar_rows += _pack_row(header, start, values, *_UNUSED_NUMBERS)
            self._add_entry(CONTROLS.id, CONTROLS.name, start, stop, notes, 0.0)

    def _list_unstored(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Yield the stretches of these replications whose controls no earlier run has stored."""
        position = bisect_right(self._stored, start, key=lambda span: span[1])
        while position < len(self._stored) and self._stored[position][0] < stop:
            if start < self._stored[position][0]:
                yield start, self._stored[position][0]
            start, position = self._stored[position][1], position + 1
        if start < stop:
            yield start, stop

    def _find_batch(self) -> RowBatch:
        if self._batch is not self._recorder.batch:
            self._batch, self._last_entries, self._headers = self._recorder.batch, {}, {}
        return self._recorder.batch

    def _find_headers(self, names: tuple[str, ...]) -> tuple[int, str]:
        """Return the position of the first of these controls' headers, and their entry's notes."""
        headers = self._find_batch().headers
        if names not in self._headers:
            notes = Notes(tuple(Returned("", name, False) for name in names))
            self._headers[names] = len(headers), encode_notes(notes)
            headers += [Header(*self._labels, CONTROLS.id, 0, quantity=name) for name in names]
        return self._headers[names]

    def _add_entry(
        self, output_id: int, name: str, start: int, stop: int, notes: str, seconds: float
    ) -> None:
        """Add a ledger entry, or lengthen the last one of this stored output."""
        entries, position = self._find_batch().entries, self._last_entries.get(output_id)
        if position is not None:
            last = entries[position]
            if last.stop == start and last.returned == notes:
                entries[position] = last._replace(stop=stop, seconds=last.seconds + seconds)
                return
        self._last_entries[output_id] = len(entries)
        entries.append(Entry(*self._labels, output_id, name, 0, start, stop, "ok", notes, seconds))


@lru_cache(maxsize=1024)
def _find_step_id(label: str) -> int:
    return short_id("step", label)
