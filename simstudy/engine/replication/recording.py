"""Collect the finished rows and the tracebacks of a batch."""

import traceback
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.adapters.r.conditions import RCrash
from simstudy.contract import NotApplicable
from simstudy.engine.work import Failure
from simstudy.records import NUMBERS, RowBatch, stack_numbers

ROW_WIDTH = 2 + len(NUMBERS)
FLOATS = frozenset({float, np.float64})
REAL = FLOATS | {int, np.int64}
REAL_OR_NONE = REAL | {type(None)}
_SHORTCUT_COLUMNS = [0, 1, *(2 + NUMBERS.index(name) for name in ("value", "se", "truth", "df"))]
_LONGEST_MESSAGE = 1000
_FRAMEWORK_FOLDERS = tuple(
    str(Path(__file__).parents[2] / name) for name in ("engine", "workflows", "cli", "adapters/r")
)


def as_failure(error: BaseException) -> Failure:
    """Return the status and message under which an exception is stored."""
    if isinstance(error, Failure):
        return error
    try:
        text = str(error)[:_LONGEST_MESSAGE].encode(errors="backslashreplace").decode()
    except Exception:
        text = "(its message cannot be shown)"
    if isinstance(error, RCrash):
        return Failure("crashed", text)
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
        self.batch = RowBatch([], np.empty((0, ROW_WIDTH)), [])

    def note_traceback(self, label: str, error: BaseException) -> None:
        """Keep the traceback, if it is the first under this label in the batch."""
        if label not in self.batch.tracebacks and not isinstance(error, NotApplicable):
            self.batch.tracebacks[label] = users_traceback(error)

    def take_batch(self) -> RowBatch:
        """Return the batch. Every TaskRecorder must be closed first."""
        batch = self.batch
        scalar_rows = np.frombuffer(bytes(self.scalar_rows)).reshape(-1, ROW_WIDTH)
        shortcut_rows = np.full((len(self.shortcut_rows) // len(_SHORTCUT_COLUMNS), ROW_WIDTH), nan)
        shortcut_rows[:, _SHORTCUT_COLUMNS] = np.fromiter(self.shortcut_rows, float).reshape(
            -1, len(_SHORTCUT_COLUMNS)
        )
        batch.numbers = stack_numbers([scalar_rows, shortcut_rows, *self.array_rows])
        self._reset()
        return batch
