"""Collect finished rows and their ledger entries, cheaply."""

import struct
import traceback
from collections.abc import Hashable, Mapping
from math import isfinite, nan
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.contract import Estimate, NotApplicable
from simstudy.engine.replication.outputs import Fields
from simstudy.engine.work import Failure, Task
from simstudy.records import NUMBERS, Batch, Entry, Header, Returned, StoredOutput, encode_returned

_WIDTH = 2 + len(NUMBERS)
_pack = struct.Struct(f"{_WIDTH}d").pack
FLOATS = frozenset({float, np.float64})
_REAL = FLOATS | {int, np.int64}
REAL_OR_NONE = _REAL | {type(None)}
_PLAIN_COLUMNS = [0, 1, *(2 + NUMBERS.index(name) for name in ("value", "se", "truth", "df"))]
_NOT_LONE = (object(), -1)
_LONGEST_MESSAGE = 1000
_OWN_FOLDERS = tuple(
    str(Path(__file__).parents[2] / name) for name in ("engine", "workflows", "cli")
)

Ending = tuple[tuple[Any, ...] | str, tuple[tuple[StoredOutput, str], ...]]
"""What a fit returned (or that, encoded), and the status of each product that it completes."""


def as_failure(error: BaseException) -> Failure:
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
    while frames and frames.tb_frame.f_code.co_filename.startswith(_OWN_FOLDERS):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


class Recorder:
    """The rows finished since the last batch was taken."""

    def __init__(self) -> None:
        self.scalars = bytearray()
        self.plain: list[Any] = []
        self._start()

    def _start(self) -> None:
        self.scalars.clear()
        self.plain.clear()
        self.blocks: list[np.ndarray] = []
        self.batch = Batch([], np.empty((0, _WIDTH)), [])

    def note(self, label: str, error: BaseException) -> None:
        if label not in self.batch.tracebacks and not isinstance(error, NotApplicable):
            self.batch.tracebacks[label] = users_traceback(error)

    def take(self) -> Batch:
        """Return the batch. Every TaskRecorder must be closed first."""
        batch = self.batch
        scalars = np.frombuffer(bytes(self.scalars)).reshape(-1, _WIDTH)
        plain = np.full((len(self.plain) // len(_PLAIN_COLUMNS), _WIDTH), nan)
        plain[:, _PLAIN_COLUMNS] = np.fromiter(self.plain, float).reshape(-1, len(_PLAIN_COLUMNS))
        batch.numbers = np.concatenate([scalars, plain, *self.blocks])
        self._start()
        return batch


class TaskRecorder:
    """Records one task. Replications in a row that end alike share a ledger entry.

    Attributes
    ----------
    lone
        If the last fit returned just one plain scalar, its name and header.
    repeated
        The seconds of each fit since, whose rows are in `Recorder.plain`. Adding one finishes it.
    """

    def __init__(self, recorder: Recorder, scenario: int, task: Task) -> None:
        self._recorder, self._extend = recorder, recorder.scalars.extend
        self._plain = recorder.plain
        self._owner = (scenario, task.estimator.label, task.fingerprint)
        self._attempts = dict(task.products)
        self._headers: dict[Hashable, int] = {}
        self._ending: Ending | None = None
        self._usual: dict[str, int] = {}
        self.lone: tuple[Hashable, int] = _NOT_LONE
        self.repeated: list[float] = []
        self._start = self._stop = 0
        self._seconds = 0.0

    def _header(self, product: StoredOutput, *labels: str) -> int:
        headers = self._recorder.batch.headers
        headers.append(Header(*self._owner, product.id, self._attempts[product], *labels))
        return len(headers) - 1

    def scalar(
        self,
        product: StoredOutput,
        replication: int,
        variant: str,
        name: str,
        fields: Fields,
        truth: float,
        warning: str,
    ) -> None:
        key = (product.id, variant, name, warning)
        if (header := self._headers.get(key)) is None:
            header = self._headers[key] = self._header(
                product, variant, name, "", "ok", "", warning
            )
        value, se, lower, upper, p_value, df = fields
        self._extend(_pack(header, replication, value, se, truth, lower, upper, p_value, df))

    def array(
        self,
        product: StoredOutput,
        replication: int,
        variant: str,
        fields: Fields,
        truth: Any,
        warning: str,
    ) -> None:
        value, se, *others = fields
        try:
            shape = np.broadcast_shapes(*(np.shape(field) for field in fields))
            block = np.empty((_WIDTH, *shape))
            for row, column in zip(
                block[1:], (replication, value, se, truth, *others), strict=True
            ):
                row[...] = column
        except (TypeError, ValueError):
            raise Failure(
                "error",
                f"{product.name} cannot be kept: its value {np.shape(value)}, truth "
                f"{np.shape(truth)} and other fields must be numbers of one shape.",
            ) from None
        dtype = value.dtype.name if isinstance(value, np.ndarray) else ""
        key = (product.id, variant, shape, dtype, warning)
        if key not in self._headers:
            self._headers[key] = len(self._recorder.batch.headers)
            for index in np.ndindex(shape):
                element = ",".join(map(str, index))
                self._header(product, variant, product.name, element, "ok", "", warning, dtype)
        block = block.reshape(_WIDTH, -1)
        block[0] = self._headers[key] + np.arange(block.shape[1])
        self._recorder.blocks.append(block.T)

    def failure(
        self, product: StoredOutput, replication: int, variant: str, failure: Failure, warning: str
    ) -> None:
        labels = (variant, product.name, "", failure.status, failure.message, warning)
        if (key := (product.id, labels)) not in self._headers:
            self._headers[key] = self._header(product, *labels)
        self._extend(_pack(self._headers[key], replication, *[nan] * len(NUMBERS)))

    def expect(self, names: list[str]) -> None:
        """Let `repeat` take later fits that return these scalars, as the one just finished did."""
        self._usual = {name: self._headers[0, "", name, ""] for name in names}
        self.lone = next(iter(self._usual.items())) if len(names) == 1 else _NOT_LONE

    def repeat(
        self, replication: int, output: Any, truth: Mapping[str, Any], seconds: float
    ) -> bool:
        """A shortcut: record and finish a fit that is like the last, or return False."""
        usual = self._usual
        if type(output) is not dict or not usual or len(output) != len(usual):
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
            target = truth[name] if name in truth else nan  # noqa: SIM401 (`get` is slower)
            if not (name in usual and type(value) in _REAL and type(target) in REAL_OR_NONE):
                return False
            try:
                if not isfinite(value):
                    return False
            except OverflowError:
                return False
            rows += (usual[name], replication, value, se, target, df)
        self._plain += rows
        self.repeated.append(seconds)
        return True

    def finish(self, replication: int, ending: Ending, seconds: float) -> None:
        """Mark a replication as done. Rows count only once this is called."""
        self._count_repeats()
        if replication != self._stop or ending != self._ending:
            self._write_entries()
            self._start = self._stop = replication
            self._ending = ending
        self._stop += 1
        self._seconds += seconds

    def _count_repeats(self) -> None:
        self._stop += len(self.repeated)
        self._seconds += sum(self.repeated)
        self.repeated.clear()

    def close(self) -> None:
        self._count_repeats()
        self._write_entries()
        self._headers.clear()

    def _write_entries(self) -> None:
        ending, self._ending, self._usual = self._ending, None, {}
        self.lone = _NOT_LONE
        if ending is None or self._stop == self._start:
            return
        returned, statuses = ending
        if not isinstance(returned, str):
            returned = encode_returned(tuple(Returned(*item) for item in returned))
        for product, status in statuses:
            self._recorder.batch.entries.append(
                Entry(
                    *self._owner,
                    product.id,
                    product.name,
                    self._attempts[product],
                    self._start,
                    self._stop,
                    status,
                    "" if product.id else returned,
                    0.0 if product.id else self._seconds,
                )
            )
        self._seconds = 0.0
