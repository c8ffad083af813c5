"""Draw the replications of a plain DGP one by one, and stack them for batched code."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from numpy import empty, empty_like, frombuffer, ndarray

from simstudy.contract import Sample
from simstudy.engine.replication.binding import Bound
from simstudy.engine.replication.blocks.samples import (
    Trouble,
    drop_labels,
)
from simstudy.engine.replication.blocks.stacking import (
    SCALARS,
    BadBlock,
    stack_values,
)
from simstudy.engine.replication.drawing import (
    DrawnSample,
    draw_sample,
    fail_draw,
    finish_draw,
)
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.guarded_function import choose_function
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import DGP, IDLE, PHASE, REPLICATION, TASK

_NO_ARRAY = empty(0, [("unlike any data", bool)])


class _Unpacked(NamedTuple):
    """Data that are not an array like the first one, and so are not kept as bytes."""

    value: Any


class PlainSamples:
    """The samples of a plain DGP. They are copies, since it may fill one array again and again.

    Arrays like the first one are kept as bytes, which are the quickest to copy and to stack.
    The rest of a sample is kept apart from its data, and neighbours share it if it is the same.
    """

    def __init__(self, context: ChunkContext, dgp: Bound, stream: Stream) -> None:
        self._context, self._dgp, self._stream = context, dgp, stream
        self._first = 0
        self._data: list[Any] = []
        self._rests: list[Sample] = []
        self._like = _NO_ARRAY
        self._has_unpacked_data = self._has_controls = False
        self._troubles: dict[int, Trouble] = {}
        self._stacked: dict[tuple[str, bytes], Any] = {}

    @property
    def _stop(self) -> int:
        return self._first + len(self._data)

    def draw(self, start: int, stop: int) -> list[Trouble]:
        if not self._first <= start <= self._stop:
            self._drop(len(self._data))
            self._first = start
        while self._stop < stop:
            context, dgp, replication = self._context, self._dgp, self._stop
            try:
                if context.crashed_calls or dgp.warning or dgp.streams:
                    self._keep(draw_sample(context, dgp, self._stream, replication))
                elif unusual := self._draw_ordinary(replication, stop):
                    self._keep(unusual)
            except (TypeError, copy.Error) as error:  # The DGP's own errors are caught before.
                fault = BadBlock(f"the sample cannot be copied ({error}). Use arrays and numbers.")
                raise fault.blame("the DGP") from None
        return [trouble for trouble in self._troubles.values() if start <= trouble.start < stop]

    def _draw_ordinary(self, start: int, stop: int) -> DrawnSample | None:
        """Draw until a sample needs `drawing`'s care, and return that one. Every line costs."""
        context, draw = self._context, choose_function(self._dgp)
        current_call, caught = context.current_call, context.caught
        stream_at = self._stream.choose_mover(stop - start)
        keep_data, keep_rest = self._data.append, self._rests.append
        shape, strides, dtype = self._like.shape, self._like.strides, self._like.dtype
        rest = self._rests[-1] if self._rests else Sample(None)
        shared_truth = _find_shareable_truth(rest)
        current_call[TASK], current_call[PHASE] = -1, DGP
        for replication in range(start, stop):
            current_call[REPLICATION] = replication
            try:
                sample = draw(stream_at(replication))
            except BaseException as error:
                return fail_draw(context, self._dgp, error)
            if caught or type(sample) is not Sample or sample.controls is not None:
                return finish_draw(context, self._dgp, sample)
            if type(truth := sample.truth) is not dict and truth is not None:
                return finish_draw(context, self._dgp, sample)
            try:
                is_same = sample.extra is None and truth == shared_truth
            except ValueError:  # arrays
                is_same = False
            if not is_same:
                rest = _copy_rest(sample, truth or {})
                shared_truth = _find_shareable_truth(rest)
            data = sample.data
            if (
                type(data) is ndarray
                and data.dtype is dtype
                and data.shape == shape
                and data.strides == strides
            ):
                keep_data(data.tobytes())
            else:
                keep_data(self._pack(data))
                shape, strides, dtype = self._like.shape, self._like.strides, self._like.dtype
            keep_rest(rest)
        current_call[PHASE] = IDLE
        return None

    def _pack(self, data: Any) -> bytes | _Unpacked:
        if type(data) is ndarray and data.dtype.kind in "biufc" and data.flags.c_contiguous:
            if self._like is _NO_ARRAY and data.size:
                self._like = empty_like(data)
            if (data.dtype, data.shape) == (self._like.dtype, self._like.shape):
                return data.tobytes()
        self._has_unpacked_data = True
        return _Unpacked(private_copy(data))

    def _unpack(self, data: bytes | _Unpacked) -> Any:
        if isinstance(data, _Unpacked):
            return data.value
        return frombuffer(data, self._like.dtype).reshape(self._like.shape).copy()

    def _keep(self, drawn: DrawnSample) -> None:
        sample, truth, failure, warning = drawn
        if failure or warning:
            self._troubles[self._stop] = Trouble(self._stop, self._stop + 1, failure, warning)
        data = _Unpacked(None) if failure else self._pack(sample.data)
        self._rests.append(_copy_rest(Sample(None) if failure else sample, truth))
        self._data.append(data)
        self._has_controls |= self._rests[-1].controls is not None

    def take_one(self, replication: int) -> DrawnSample:
        if not self._first <= replication < self._stop:
            self.draw(replication, replication + 1)
        place, trouble = replication - self._first, self._troubles.get(replication)
        sample: Any = replace(self._rests[place], data=self._unpack(self._data[place]))
        return DrawnSample(sample, sample.truth, *(trouble[2:] if trouble else ()))

    def _list(self, column: list[Any], replications: ndarray) -> list[Any]:
        places = replications - self._first
        if places[-1] - places[0] == len(places) - 1:
            return column[places[0] : places[-1] + 1]
        return [column[place] for place in places.tolist()]

    def stack(self, field: str, replications: ndarray) -> Any:
        key = (field, replications.tobytes())
        if key not in self._stacked:
            self._stacked[key] = self._stack_anew(field, replications)
        return self._stacked[key]

    def _stack_anew(self, field: str, replications: ndarray) -> Any:
        if field != "data":
            values = [getattr(rest, field) for rest in self._list(self._rests, replications)]
            return stack_values(
                list(map(drop_labels, values)) if field == "truth" else values, field
            )
        data = self._list(self._data, replications)
        if self._has_unpacked_data:
            return stack_values(list(map(self._unpack, data)), field)
        block = frombuffer(bytearray().join(data), self._like.dtype)
        return block.reshape(len(data), *self._like.shape)

    def stack_truth_to_record(self, replications: ndarray) -> Mapping[str, Any] | None:
        rests = self._list(self._rests, replications)
        # Only neighbours share a truth, and only one of scalars, which stand for them all.
        if len(rests) > 1 and rests[0] is rests[-1]:
            return rests[0].truth
        with suppress(BadBlock):
            return stack_values([rest.truth for rest in rests], "truth")
        return None

    def list_controls(self, start: int, stop: int) -> list[tuple[int, Mapping[str, Any]]]:
        """Return each replication from `start` to `stop - 1` that has controls, with them."""
        if not self._has_controls:
            return []
        rests = enumerate(self._rests[start - self._first : stop - self._first], start)
        return [(number, rest.controls) for number, rest in rests if rest.controls is not None]

    def forget_before(self, replication: int) -> None:
        n_dropped = max(min(replication, self._stop) - self._first, 0)
        self._drop(n_dropped)
        self._first += n_dropped

    def _drop(self, count: int) -> None:
        del self._data[:count], self._rests[:count]
        stop = self._first + count
        self._troubles = {r: trouble for r, trouble in self._troubles.items() if r >= stop}
        self._stacked.clear()


def _copy_rest(sample: Sample, truth: Mapping[str, Any]) -> Sample:
    """Return a copy of a sample without its data."""
    return Sample(None, private_copy(truth), private_copy(sample.extra), sample.controls)


def _find_shareable_truth(rest: Sample) -> Any:
    """Return the truth if the rest is only scalars, and otherwise what equals no truth."""
    truth = rest.truth
    if truth is None or rest.extra is not None or rest.controls is not None:
        return object()
    return truth if all(isinstance(own, SCALARS) for own in truth.values()) else object()
