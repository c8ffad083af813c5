"""Collect finished rows and their ledger entries, cheaply.

Most fits return the same scalars as the fit before, with no interval, p-value or warning. Those are
recorded by a shortcut, which appends their numbers to a list and reuses the last fit's headers.
"""

import struct
import traceback
from collections.abc import Hashable, Mapping
from math import isfinite, nan
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.contract import Estimate, NotApplicable
from simstudy.engine.replication.outputs import EstimateFields
from simstudy.engine.work import Failure, Task
from simstudy.records import (
    NUMBERS,
    Entry,
    Header,
    Returned,
    RowBatch,
    StoredOutput,
    encode_returned,
)

_ROW_WIDTH = 2 + len(NUMBERS)
_pack_row = struct.Struct(f"{_ROW_WIDTH}d").pack
FLOATS = frozenset({float, np.float64})
_REAL = FLOATS | {int, np.int64}
REAL_OR_NONE = _REAL | {type(None)}
_SHORTCUT_COLUMNS = [0, 1, *(2 + NUMBERS.index(name) for name in ("value", "se", "truth", "df"))]
_NO_SINGLE_SCALAR = (object(), -1)  # no estimand has this name
_LONGEST_MESSAGE = 1000
_FRAMEWORK_FOLDERS = tuple(
    str(Path(__file__).parents[2] / name) for name in ("engine", "workflows", "cli")
)

FitEnding = tuple[tuple[Any, ...] | str, tuple[tuple[StoredOutput, str], ...]]
"""The estimands that a fit returned ("" if none), and the status of each of its stored outputs."""


def as_failure(error: BaseException) -> Failure:
    """Return the status and message under which an exception is stored."""
    if isinstance(error, Failure):
        return error
    try:
        text = str(error)[:_LONGEST_MESSAGE].encode(errors="backslashreplace").decode()
    except Exception:
        text = "(its message cannot be shown)"
    if isinstance(error, NotApplicable):
        return Failure("not_applicable", text)
    return Failure("error", f"{type(error).__name__}: {text}".removesuffix(": "))


def users_traceback(error: BaseException) -> str:
    """Format an error without the engine's own frames."""
    if isinstance(error, Failure):
        return error.message
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith(_FRAMEWORK_FOLDERS):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


class Recorder:
    """The rows finished since the last batch was taken.

    Attributes
    ----------
    scalar_rows
        Rows of scalars and of failures, as packed doubles.
    shortcut_rows
        Rows of the shortcut, one after another: header, replication, value, se, truth and df.
    array_rows
        A block of rows for each kept array.
    """

    def __init__(self) -> None:
        self.scalar_rows = bytearray()
        self.shortcut_rows: list[Any] = []
        self._reset()

    def _reset(self) -> None:
        self.scalar_rows.clear()
        self.shortcut_rows.clear()
        self.array_rows: list[np.ndarray] = []
        self.batch = RowBatch([], np.empty((0, _ROW_WIDTH)), [])

    def note_traceback(self, label: str, error: BaseException) -> None:
        """Keep the traceback, if it is the first under this label in the batch."""
        if label not in self.batch.tracebacks and not isinstance(error, NotApplicable):
            self.batch.tracebacks[label] = users_traceback(error)

    def take_batch(self) -> RowBatch:
        """Return the batch. Every TaskRecorder must be closed first."""
        batch = self.batch
        scalar_rows = np.frombuffer(bytes(self.scalar_rows)).reshape(-1, _ROW_WIDTH)
        shortcut_rows = np.full(
            (len(self.shortcut_rows) // len(_SHORTCUT_COLUMNS), _ROW_WIDTH), nan
        )
        shortcut_rows[:, _SHORTCUT_COLUMNS] = np.fromiter(self.shortcut_rows, float).reshape(
            -1, len(_SHORTCUT_COLUMNS)
        )
        batch.numbers = np.concatenate([scalar_rows, shortcut_rows, *self.array_rows])
        self._reset()
        return batch


class TaskRecorder:
    """Records one task. Consecutive replications that end alike share a ledger entry.

    Attributes
    ----------
    single_scalar_header
        If the shortcut expects just one scalar, that estimand's name and its header's position.
    shortcut_seconds
        Run times of the fits recorded by the shortcut. Appending a time marks that replication
        as complete.
    """

    def __init__(self, recorder: Recorder, scenario: int, task: Task) -> None:
        self._recorder, self._append_row = recorder, recorder.scalar_rows.extend
        self._shortcut_rows = recorder.shortcut_rows
        self._fit_labels = (scenario, task.estimator.label, task.fingerprint)
        self._attempts = dict(task.stored_outputs)
        self._headers: dict[Hashable, int] = {}
        self._ending: FitEnding | None = None
        self._shortcut_headers: dict[str, int] = {}
        self.single_scalar_header: tuple[Hashable, int] = _NO_SINGLE_SCALAR
        self.shortcut_seconds: list[float] = []
        self._start = self._stop = 0
        self._seconds = 0.0

    def _add_header(self, stored_output: StoredOutput, *labels: str) -> int:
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
        name: str,
        fields: EstimateFields,
        truth: float,
        warning: str,
    ) -> None:
        key = (stored_output.id, variant, name, warning)
        if (header := self._headers.get(key)) is None:
            header = self._headers[key] = self._add_header(
                stored_output, variant, name, "", "ok", "", warning
            )
        value, se, lower, upper, p_value, df = fields
        self._append_row(
            _pack_row(header, replication, value, se, truth, lower, upper, p_value, df)
        )

    def add_array(
        self,
        stored_output: StoredOutput,
        replication: int,
        variant: str,
        fields: EstimateFields,
        truth: Any,
        warning: str,
    ) -> None:
        value, se, *others = fields
        try:
            shape = np.broadcast_shapes(*(np.shape(field) for field in fields))
            block = np.empty((_ROW_WIDTH, *shape))
            for row, column in zip(
                block[1:], (replication, value, se, truth, *others), strict=True
            ):
                row[...] = column
        except (TypeError, ValueError):
            raise Failure(
                "error",
                f"{stored_output.name} cannot be kept: its value {np.shape(value)}, truth "
                f"{np.shape(truth)} and other fields must be numbers of one shape.",
            ) from None
        dtype = value.dtype.name if isinstance(value, np.ndarray) else ""
        key = (stored_output.id, variant, shape, dtype, warning)
        if key not in self._headers:
            self._headers[key] = len(self._recorder.batch.headers)
            for index in np.ndindex(shape):
                element = ",".join(map(str, index))
                self._add_header(
                    stored_output, variant, stored_output.name, element, "ok", "", warning, dtype
                )
        block = block.reshape(_ROW_WIDTH, -1)
        block[0] = self._headers[key] + np.arange(block.shape[1])
        self._recorder.array_rows.append(block.T)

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
        self._shortcut_headers = {name: self._headers[0, "", name, ""] for name in names}
        self.single_scalar_header = (
            next(iter(self._shortcut_headers.items())) if len(names) == 1 else _NO_SINGLE_SCALAR
        )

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
                if not value.lower is value.upper is value.p_value is value.converged is None:
                    return False
                value, se, df = value.value, value.se, value.df
                if type(se) not in REAL_OR_NONE or type(df) not in REAL_OR_NONE:
                    return False
            true_value = truth[name] if name in truth else nan  # noqa: SIM401 (`get` is slower)
            if not (name in headers and type(value) in _REAL and type(true_value) in REAL_OR_NONE):
                return False
            try:
                if not isfinite(value):
                    return False
            except OverflowError:
                return False
            rows += (headers[name], replication, value, se, true_value, df)
        self._shortcut_rows += rows
        self.shortcut_seconds.append(seconds)
        return True

    def finish_replication(self, replication: int, ending: FitEnding, seconds: float) -> None:
        """Mark a replication as done. Rows count only once this is called."""
        self._count_shortcut_fits()
        if replication != self._stop or ending != self._ending:
            self._write_entries()
            self._start = self._stop = replication
            self._ending = ending
        self._stop += 1
        self._seconds += seconds

    def _count_shortcut_fits(self) -> None:
        self._stop += len(self.shortcut_seconds)
        self._seconds += sum(self.shortcut_seconds)
        self.shortcut_seconds.clear()

    def close(self) -> None:
        """Add the pending ledger entries to the batch, so that it can be taken."""
        self._count_shortcut_fits()
        self._write_entries()
        self._headers.clear()

    def _write_entries(self) -> None:
        ending, self._ending, self._shortcut_headers = self._ending, None, {}
        self.single_scalar_header = _NO_SINGLE_SCALAR
        if ending is None or self._stop == self._start:
            return
        returned, statuses = ending
        if not isinstance(returned, str):
            returned = encode_returned(tuple(Returned(*item) for item in returned))
        for stored_output, status in statuses:
            self._recorder.batch.entries.append(
                Entry(
                    *self._fit_labels,
                    stored_output.id,
                    stored_output.name,
                    self._attempts[stored_output],
                    self._start,
                    self._stop,
                    status,
                    "" if stored_output.id else returned,
                    0.0 if stored_output.id else self._seconds,
                )
            )
        self._seconds = 0.0
