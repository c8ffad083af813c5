"""Draw the replications of a plain DGP one by one, and stack them for batched code."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from numpy import ndarray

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


class PlainSamples:
    """The samples of a plain DGP. They are copies, since it may fill one array again and again."""

    def __init__(self, context: ChunkContext, dgp: Bound, stream: Stream) -> None:
        self._context, self._dgp, self._stream = context, dgp, stream
        self._first = 0
        self._fields: dict[str, list[Any]] = {"data": [], "truth": [], "extra": []}
        self._troubles: dict[int, Trouble] = {}
        self._last_truth: Any = None
        self._stacked: dict[tuple[str, bytes], Any] = {}

    @property
    def _stop(self) -> int:
        return self._first + len(self._fields["data"])

    def draw(self, start: int, stop: int) -> list[Trouble]:
        if not self._first <= start <= self._stop:
            self._drop(len(self._fields["data"]))
            self._first = start
        while self._stop < stop:
            context, dgp, replication = self._context, self._dgp, self._stop
            try:
                if context.crashed_steps or dgp.warning or dgp.streams:
                    self._keep(draw_sample(context, dgp, self._stream, replication))
                elif unusual := self._draw_ordinary(replication, stop):
                    self._keep(unusual)
            except (TypeError, copy.Error) as error:  # The DGP's own errors are caught before.
                fault = BadBlock(f"the sample cannot be copied ({error}). Use arrays and numbers.")
                raise fault.blame("the DGP") from None
        return [trouble for trouble in self._troubles.values() if start <= trouble.start < stop]

    def _draw_ordinary(self, start: int, stop: int) -> DrawnSample | None:
        """Draw until a sample needs `drawing`'s care, and return that one. Every line costs."""
        context, draw, stream_at = self._context, choose_function(self._dgp), self._stream.at
        current_step, caught = context.current_step, context.caught
        keep_data, keep_truth, keep_extra = (column.append for column in self._fields.values())
        last_truth = self._last_truth
        current_step[TASK], current_step[PHASE] = -1, DGP
        for replication in range(start, stop):
            current_step[REPLICATION] = replication
            try:
                sample = draw(stream_at(replication))
            except BaseException as error:
                return fail_draw(context, self._dgp, error)
            if caught or type(sample) is not Sample:
                return finish_draw(context, self._dgp, sample)
            truth, data, extra = sample.truth, sample.data, sample.extra
            if type(truth) is not dict and truth is not None:
                return finish_draw(context, self._dgp, sample)
            try:
                is_same_truth = last_truth is not None and truth == last_truth
            except ValueError:  # arrays
                is_same_truth = False
            if is_same_truth:
                keep_truth(last_truth)
            else:
                keep_truth(truth := private_copy(truth or {}))
                has_only_scalars = all(isinstance(own, SCALARS) for own in truth.values())
                last_truth = self._last_truth = truth if has_only_scalars else None
            is_array = type(data) is ndarray and not data.dtype.hasobject
            keep_data(data.__copy__() if is_array else private_copy(data))
            keep_extra(None if extra is None else private_copy(extra))
        current_step[PHASE] = IDLE
        return None

    def _keep(self, drawn: DrawnSample) -> None:
        sample, truth, failure, warning = drawn
        self._last_truth = None
        if failure or warning:
            self._troubles[self._stop] = Trouble(self._stop, self._stop + 1, failure, warning)
        values = (None, truth, None) if failure else (sample.data, truth, sample.extra)
        for column, value in zip(self._fields.values(), values, strict=True):
            column.append(private_copy(value))

    def take_one(self, replication: int) -> DrawnSample:
        if not self._first <= replication < self._stop:
            self.draw(replication, replication + 1)
        data, truth, extra = (own[replication - self._first] for own in self._fields.values())
        trouble = self._troubles.get(replication)
        return DrawnSample(Sample(data, truth, extra), truth, *(trouble[2:] if trouble else ()))

    def _list(self, field: str, replications: ndarray) -> list[Any]:
        column, places = self._fields[field], replications - self._first
        if places[-1] - places[0] == len(places) - 1:
            return column[places[0] : places[-1] + 1]
        return [column[place] for place in places.tolist()]

    def stack(self, field: str, replications: ndarray) -> Any:
        key = (field, replications.tobytes())
        if key not in self._stacked:
            values = self._list(field, replications)
            if field == "truth":
                values = list(map(drop_labels, values))
            self._stacked[key] = stack_values(values, field)
        return self._stacked[key]

    def stack_truth_to_record(self, replications: ndarray) -> Mapping[str, Any] | None:
        truths = self._list("truth", replications)
        # Only neighbours share a truth, and only one of scalars, which stand for them all.
        if len(truths) > 1 and truths[0] is truths[-1]:
            return truths[0]
        with suppress(BadBlock):
            return stack_values(truths, "truth")
        return None

    def forget_before(self, replication: int) -> None:
        n_dropped = max(min(replication, self._stop) - self._first, 0)
        self._drop(n_dropped)
        self._first += n_dropped

    def _drop(self, count: int) -> None:
        for column in self._fields.values():
            del column[:count]
        stop = self._first + count
        self._troubles = {r: trouble for r, trouble in self._troubles.items() if r >= stop}
        self._stacked.clear()
