"""The loop in which a study spends nearly all of its time.

NumPy's calls push the interpreter out of the CPU's caches, so each line here costs several times
what it would alone. The loop therefore only tests that a call was ordinary. It leaves any failure,
warning or unusual result to `drawing` and `fitting`, which must store the same rows.
"""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any, NamedTuple

from numpy import ndarray

from simstudy.contract import Sample
from simstudy.engine.replication.binding import Bound
from simstudy.engine.replication.drawing import DrawnSample, fail_draw, finish_draw
from simstudy.engine.replication.fitting import ChunkContext, Fitter
from simstudy.engine.replication.guarded_function import choose_function
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import DGP, FITTING, IDLE, PHASE, REPLICATION, TASK


class PartialReplication(NamedTuple):
    """A replication whose data are drawn, and whose remaining fits are left to the caller.

    Attributes
    ----------
    n_fits_done
        How many of the job's tasks are recorded. It may be all of them.
    fits_started
        When the first fit began, by `perf_counter`, or None if it has not.
    """

    replication: int
    drawn: DrawnSample
    n_fits_done: int = 0
    fits_started: float | None = None


class SteadyLoop:
    """Runs a job's replications for as long as its DGP neither fails nor warns."""

    def __init__(
        self, context: ChunkContext, dgp: Bound, stream: Stream, fitters: Sequence[Fitter]
    ) -> None:
        self._context, self._dgp, self._stream = context, dgp, stream
        self._draw = self._as_function(dgp)
        self._fits = [
            (number, self._as_function(fitter.estimator), fitter.recorder.try_shortcut, fitter)
            for number, fitter in enumerate(fitters)
            if fitter.estimator
        ]
        self._scores_stored_fits = len(self._fits) < len(fitters)
        self._has_oracle = any(f.estimator and "truth" in f.estimator.asks for f in fitters)

    @property
    def applies(self) -> bool:
        """False for stored fits, oracles, crashed calls or a DGP whose set-up warned."""
        if self._has_oracle:
            return False
        return not (self._scores_stored_fits or self._context.crashed_calls or self._dgp.warning)

    def _as_function(self, bound: Bound) -> Callable[[Any], Any]:
        bound = bound._replace(function=choose_function(bound))
        if not bound.streams:
            return bound.function
        current_call = self._context.current_call
        return lambda argument: bound.call(current_call[REPLICATION], argument)

    def run(self, start: int, stop: int, emit_at: float) -> PartialReplication:
        """Run replications from `start`, and return the one in which the loop stopped.

        It stops when the DGP fails, warns or gives controls, when a fit raises or ends after the
        time `emit_at`, and at the end of replication `stop - 1`.
        """
        context, draw, fits = self._context, self._draw, self._fits
        stream_at = self._stream.choose_mover(stop - start)
        current_call, caught, copy_array = context.current_call, context.caught, ndarray.__copy__
        truth: Any
        for replication in range(start, stop):
            current_call[REPLICATION], current_call[TASK] = replication, -1
            current_call[PHASE] = DGP
            try:
                sample = draw(stream_at(replication))
            except BaseException as error:
                return PartialReplication(replication, fail_draw(context, self._dgp, error))
            if (
                caught
                or type(sample) is not Sample
                or sample.controls is not None
                or type(truth := sample.truth) is not dict
            ):
                drawn = finish_draw(context, self._dgp, sample)
                if drawn.failure or drawn.warning or sample.controls is not None:
                    return PartialReplication(replication, drawn)
                truth = drawn.truth
            current_call[PHASE] = IDLE
            data = sample.data
            is_array = type(data) is ndarray and not data.dtype.hasobject
            copy: Callable[[Any], Any] = copy_array if is_array else private_copy
            fits_started = started = perf_counter()
            for number, fit, try_shortcut, fitter in fits:
                current_call[TASK] = number
                try:
                    own_data = copy(data)
                    current_call[PHASE] = FITTING
                    output = fit(own_data)
                except BaseException as error:
                    fitter.record_error(replication, error, "", started)
                    return PartialReplication(
                        replication, DrawnSample(sample, truth), number + 1, fits_started
                    )
                current_call[PHASE] = IDLE
                now = perf_counter()
                if caught or not try_shortcut(replication, output, truth, now - started):
                    fitter.record_output(replication, sample, truth, output, "", now - started)
                    now = perf_counter()
                if now > emit_at:
                    return PartialReplication(
                        replication, DrawnSample(sample, truth), number + 1, fits_started
                    )
                started = now
        return PartialReplication(stop - 1, DrawnSample(sample, truth), len(fits))
