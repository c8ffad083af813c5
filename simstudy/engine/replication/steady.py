"""The loop in which a study spends nearly all of its time.

Between NumPy calls the interpreter runs out of cold caches, and each line costs several times what
it does alone. So this loop only tests that a step was ordinary, and hands on any that was not.
"""

from collections.abc import Callable, Sequence
from math import isfinite
from time import perf_counter
from typing import Any, NamedTuple

from numpy import ndarray

from simstudy.contract import Estimate, Sample
from simstudy.engine.replication.binding import Bound
from simstudy.engine.replication.drawing import Drawn, failed_draw, finished_draw
from simstudy.engine.replication.fitting import Context, Fitter
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.recording import FLOATS, REAL_OR_NONE
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import DGP, FIT_PHASE, IDLE, PHASE, REPLICATION, TASK


class Halt(NamedTuple):
    """A replication that is under way: its draw, how many fits are done, and when they began."""

    replication: int
    drawn: Drawn
    n_done: int = 0
    since: float | None = None


class SteadyLoop:
    """Runs a job's replications for as long as its DGP neither fails nor warns."""

    def __init__(
        self, context: Context, dgp: Bound, stream: Stream, fitters: Sequence[Fitter]
    ) -> None:
        self._context, self._dgp, self._stream = context, dgp, stream
        self._draw = self._as_function(dgp)
        self._lanes = [
            (number, self._as_function(fitter.estimator), fitter.record, fitter)
            for number, fitter in enumerate(fitters)
            if fitter.estimator
        ]
        self._rescores = len(self._lanes) < len(fitters)

    @property
    def applies(self) -> bool:
        return not (self._rescores or self._context.lost or self._dgp.warning)

    def _as_function(self, bound: Bound) -> Callable[[Any], Any]:
        if not bound.streams:
            return bound.function
        marks = self._context.marks
        return lambda argument: bound.call(marks[REPLICATION], argument)

    def run(self, start: int, stop: int, due: float) -> Halt:
        """Halt at a troubled draw, after a fit that raises or ends past `due`, or at the end."""
        context, draw, stream_at, lanes = self._context, self._draw, self._stream.at, self._lanes
        marks, caught, copy_array = context.marks, context.caught, ndarray.__copy__
        rows = context.recorder.plain
        truth: Any
        value: Any
        for replication in range(start, stop):
            marks[REPLICATION], marks[TASK] = replication, -1
            marks[PHASE] = DGP
            try:
                sample = draw(stream_at(replication))
            except BaseException as error:
                return Halt(replication, failed_draw(context, self._dgp, error))
            if caught or type(sample) is not Sample or type(truth := sample.truth) is not dict:
                drawn = finished_draw(context, self._dgp, sample)
                if drawn.failure or drawn.warning:
                    return Halt(replication, drawn)
                truth = drawn.truth
            marks[PHASE] = IDLE
            data = sample.data
            is_array = type(data) is ndarray and not data.dtype.hasobject
            copy: Callable[[Any], Any] = copy_array if is_array else private_copy
            since = started = perf_counter()
            for number, fit, record, fitter in lanes:
                marks[TASK] = number
                try:
                    own = copy(data)
                    marks[PHASE] = FIT_PHASE
                    output = fit(own)
                except BaseException as error:
                    fitter.raised(replication, error, "", started)
                    return Halt(replication, Drawn(sample, truth), number + 1, since)
                marks[PHASE] = IDLE
                now, (name, header) = perf_counter(), record.lone
                # The cheapest fits return one float, with at most an SE and its df.
                value = se = df = None
                if type(output) is dict and len(output) == 1 and name in output:
                    value = output[name]
                if type(value) is Estimate and (
                    value.lower is value.upper is value.p_value is value.converged is None
                ):
                    se, df, value = value.se, value.df, value.value
                if (
                    type(value) in FLOATS
                    and isfinite(value)
                    and (se is None or type(se) in FLOATS)
                    and (df is None or type(df) in REAL_OR_NONE)
                    and type(target := truth.get(name)) in REAL_OR_NONE
                    and not caught
                ):
                    rows += (header, replication, value, se, target, df)
                    record.repeated.append(now - started)
                else:
                    fitter.returned(replication, sample, truth, output, "", now - started)
                    now = perf_counter()
                if now > due:
                    return Halt(replication, Drawn(sample, truth), number + 1, since)
                started = now
        return Halt(stop - 1, Drawn(sample, truth), len(lanes))
