"""Record one task's rows and their ledger entries, cheaply.

Most fits return the same scalars as the fit before, with no interval, p-value or warning. Those are
recorded by a shortcut, which appends their numbers to a list and reuses the last fit's headers.
"""

import math
import struct
from collections.abc import Hashable, Mapping
from math import isfinite, nan
from typing import Any

import numpy as np

from simstudy.contract import Estimate
from simstudy.engine.replication.outputs import EstimandResult
from simstudy.engine.replication.recording import REAL, REAL_OR_NONE, ROW_WIDTH, Recorder
from simstudy.engine.work import Failure, Task
from simstudy.records import FIT, NUMBERS, Entry, Header, Returned, StoredOutput
from simstudy.store.notes import ArrayLabels, Notes, encode_notes

_pack_row = struct.Struct(f"{ROW_WIDTH}d").pack

OutputEnding = tuple[StoredOutput, str, tuple[ArrayLabels, ...]]
"""A stored output, its status, and its labels if it is a kept array that has any."""

FitEnding = tuple[tuple[Any, ...], tuple[str, ...], tuple[OutputEnding, ...]]
"""A fit's `Notes.returned` (plain tuples will do), its `Notes.unestimated`, and its outputs."""


class TaskRecorder:
    """Records one task. Consecutive replications that end alike share a ledger entry."""

    def __init__(
        self, recorder: Recorder, scenario: int, task: Task, is_oracle: bool = False
    ) -> None:
        self._is_oracle = is_oracle
        self._recorder, self._append_row = recorder, recorder.scalar_rows.extend
        self._shortcut_rows = recorder.shortcut_rows
        self._fit_labels = (scenario, task.estimator.label, task.fingerprint)
        self._attempts = dict(task.stored_outputs)
        self._headers: dict[Hashable, int] = {}
        self._ending: FitEnding | None = None
        self._shortcut_headers: dict[str, int] = {}
        # Appending the time of a fit that took the shortcut marks that replication as complete.
        self._shortcut_seconds: list[float] = []
        self._start = self._stop = 0
        self._seconds = self._squared_seconds = 0.0

    def _add_header(self, stored_output: StoredOutput, *labels: Any) -> int:
        """Add a header to the batch, and return its position. `labels` start at `variant`."""
        headers = self._recorder.batch.headers
        headers.append(
            Header(*self._fit_labels, stored_output.id, self._attempts[stored_output], *labels)
        )
        return len(headers) - 1

    def add_scalar(
        self,
        stored_output: StoredOutput,
        replication: int,
        variant: str,
        item: EstimandResult,
        truth: float,
        warning: str,
    ) -> None:
        """Add the row of a number, of a category, or of an array's one element."""
        name, fields, (is_array, form, level, _), _ = item
        if is_array:
            fields = tuple(np.asarray(field).item() for field in fields)
        value, se, lower, upper, p_value, df = fields
        category = ""
        if form == "text":
            category, value = value, nan
        key = (stored_output.id, variant, name, warning, level, category)
        if (header := self._headers.get(key)) is None:
            header = self._headers[key] = self._add_header(
                stored_output, variant, name, "", "ok", "", warning, "", level, category
            )
        self._append_row(
            _pack_row(header, replication, value, se, truth, lower, upper, p_value, df)
        )

    def add_array(
        self,
        stored_output: StoredOutput,
        replication: int,
        variant: str,
        item: EstimandResult,
        truths: Mapping[str, Any],
        warning: str,
    ) -> ArrayLabels | None:
        """Add a row for each element of a kept array, and return the elements' labels, if any."""
        name, fields, traits, _ = item
        truth = truths.get(name, nan)
        value, se, *others = fields
        dtype, categories = value.dtype.name if isinstance(value, np.ndarray) else "", ()
        try:
            shapes = {field.shape for field in fields if type(field) is np.ndarray}
            shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
            if traits.form == "text":
                categories = tuple(np.broadcast_to(value, shape).ravel().tolist())
                value, truth, dtype = nan, nan, "str"
            block = np.empty((ROW_WIDTH, *shape))
            for row, column in zip(
                block[1:], (replication, value, se, truth, *others), strict=True
            ):
                row[...] = column
        except (TypeError, ValueError):
            raise Failure(
                "error",
                f"{name} cannot be kept: its value {np.shape(value)}, truth "
                f"{np.shape(truth)} and other fields must be numbers of one shape.",
            ) from None
        key = (stored_output.id, variant, shape, dtype, warning, traits.level, categories)
        if key not in self._headers:
            self._headers[key] = len(self._recorder.batch.headers)
            for number, index in enumerate(np.ndindex(shape)):
                labels = (variant, name, ",".join(map(str, index)), "ok", "", warning, dtype)
                category = categories[number] if categories else ""
                self._add_header(stored_output, *labels, traits.level, category)
        block = block.reshape(ROW_WIDTH, -1)
        block[0] = self._headers[key] + np.arange(block.shape[1])
        self._recorder.array_rows.append(block.T)
        return traits.labels.to_stored(variant, shape, truth) if traits.labels else None

    def add_failure(
        self,
        stored_output: StoredOutput,
        replication: int,
        variant: str,
        failure: Failure,
        warning: str,
    ) -> None:
        labels = (variant, stored_output.name, "", failure.status, failure.message, warning)
        if (key := (stored_output.id, labels)) not in self._headers:
            self._headers[key] = self._add_header(stored_output, *labels)
        self._append_row(_pack_row(self._headers[key], replication, *[nan] * len(NUMBERS)))

    def enable_shortcut(self, names: list[str]) -> None:
        """Let the shortcut record later fits that return these scalars, as the last one did."""
        self._shortcut_headers = {
            name: self._headers[FIT.id, "", name, "", None, ""] for name in names
        }

    def try_shortcut(
        self, replication: int, output: Any, truth: Mapping[str, Any], seconds: float
    ) -> bool:
        """Record and finish a fit that is like the last one. Return False if it is not."""
        headers = self._shortcut_headers
        if type(output) is not dict or not headers or len(output) != len(headers):
            return False
        rows: tuple[Any, ...] = ()
        for name in output:
            value, se, df = output[name], nan, nan
            if type(value) is Estimate:
                if not (
                    value.lower is value.upper is value.p_value is None
                    and value.converged is value.level is None
                ):
                    return False
                value, se, df = value.value, value.se, value.df
                if type(se) not in REAL_OR_NONE or type(df) not in REAL_OR_NONE:
                    return False
            true_value = truth[name] if name in truth else nan  # noqa: SIM401 (`get` is slower)
            if not (name in headers and type(value) in REAL and type(true_value) in REAL_OR_NONE):
                return False
            try:
                if not isfinite(value):
                    return False
            except OverflowError:
                return False
            rows += (headers[name], replication, value, se, true_value, df)
        self._shortcut_rows += rows
        self._shortcut_seconds.append(seconds)
        return True

    def finish_replications(self, start: int, stop: int, ending: FitEnding, seconds: float) -> None:
        """Mark replications `start` to `stop - 1` as done. Rows count only once this is called."""
        self._count_shortcut_fits()
        if start != self._stop or ending != self._ending:
            self._write_entries()
            self._start, self._ending = start, ending
        self._stop = stop
        self._seconds += seconds
        # Batched fits share one call, which says nothing of how their times vary.
        self._squared_seconds += seconds**2 if stop - start == 1 else math.nan

    @property
    def last_ending(self) -> FitEnding:
        assert self._ending is not None
        return self._ending

    def _count_shortcut_fits(self) -> None:
        self._stop += len(self._shortcut_seconds)
        self._seconds += sum(self._shortcut_seconds)
        self._squared_seconds += math.hypot(*self._shortcut_seconds) ** 2
        self._shortcut_seconds.clear()

    def close(self) -> None:
        """Add the pending ledger entries to the batch, so that it can be taken."""
        self._count_shortcut_fits()
        self._write_entries()
        self._headers.clear()

    def _write_entries(self) -> None:
        ending, self._ending, self._shortcut_headers = self._ending, None, {}
        if ending is None or self._stop == self._start:
            return
        returned, unestimated, outputs = ending
        for stored_output, status, labels in outputs:
            notes = Notes(labels=labels)
            if stored_output == FIT:
                items = tuple(Returned(*item) for item in returned)
                notes = Notes(items, unestimated, self._is_oracle)
            self._recorder.batch.entries.append(
                Entry(
                    *self._fit_labels,
                    stored_output.id,
                    stored_output.name,
                    self._attempts[stored_output],
                    self._start,
                    self._stop,
                    status,
                    encode_notes(notes),
                    0.0 if stored_output.id else self._seconds,
                    0.0 if stored_output.id else self._squared_seconds,
                )
            )
        self._seconds = self._squared_seconds = 0.0
