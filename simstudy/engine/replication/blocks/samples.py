"""A job's samples, one at a time or stacked, whether its DGP is plain or batched."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from numpy import ndarray

from simstudy.contract import Sample
from simstudy.engine.replication.binding import Bound, merge_warnings
from simstudy.engine.replication.blocks.stacking import (
    SCALARS,
    BadBlock,
    concat_blocks,
    list_leaves,
    read_block,
    stack_values,
    take_rows,
)
from simstudy.engine.replication.comparing import list_contents
from simstudy.engine.replication.drawing import (
    DrawnSample,
    checked_truth,
    draw_sample,
    fail_draw,
    finish_draw,
)
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.guarded_function import choose_function
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import DGP, IDLE, PHASE, REPLICATION, TASK, Failure


class Trouble(NamedTuple):
    """The DGP failed or warned in replications `start` to `stop - 1`."""

    start: int
    stop: int
    failure: Failure | None
    warning: str


class Samples(Protocol):
    """Replications are drawn when first asked for, and kept until they are forgotten."""

    def draw(self, start: int, stop: int) -> list[Trouble]:
        """Make sure that these replications are drawn, and return the troubles among them."""

    def take_one(self, replication: int) -> DrawnSample:
        """Return one replication's sample, as a plain DGP would give it."""

    def stack(self, field: str, replications: ndarray) -> Any:
        """Return the block of `data`, `truth` or `extra`, for ascending, drawn replications.

        Others may get the same block, so it must not be changed.
        """

    def stack_truth_to_record(self, replications: ndarray) -> Mapping[str, Any] | None:
        """Return the block of the truth, or None if stacking would lose something."""

    def forget_before(self, replication: int) -> None: ...


def make_samples(context: ChunkContext, dgp: Bound, stream: Stream, size: int) -> Samples:
    """Return the samples of a DGP with this block size, which is 0 for a plain one."""
    if size:
        return BatchedSamples(context, dgp, stream, size)
    return PlainSamples(context, dgp, stream)


class PlainSamples:
    """The samples of a plain DGP. They are copies, since it may fill one array again and again."""

    def __init__(self, context: ChunkContext, dgp: Bound, stream: Stream) -> None:
        self._context, self._dgp, self._stream = context, dgp, stream
        self._first = 0
        self._fields: dict[str, list[Any]] = {"data": [], "truth": [], "extra": []}
        self._troubles: dict[int, Trouble] = {}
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
            if context.crashed_steps or dgp.warning or dgp.streams:
                self._keep(draw_sample(context, dgp, self._stream, replication))
            elif unusual := self._draw_ordinary(replication, stop):
                self._keep(unusual)
        return [trouble for trouble in self._troubles.values() if start <= trouble.start < stop]

    def _draw_ordinary(self, start: int, stop: int) -> DrawnSample | None:
        """Draw until a sample needs `drawing`'s care, and return that one. Every line costs."""
        context, draw, stream_at = self._context, choose_function(self._dgp), self._stream.at
        current_step, caught = context.current_step, context.caught
        keep_data, keep_truth, keep_extra = (column.append for column in self._fields.values())
        last_truth: Any = None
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
                last_truth = truth if all(isinstance(v, SCALARS) for v in truth.values()) else None
            is_array = type(data) is ndarray and not data.dtype.hasobject
            keep_data(data.__copy__() if is_array else private_copy(data))
            keep_extra(None if extra is None else private_copy(extra))
        current_step[PHASE] = IDLE
        return None

    def _keep(self, drawn: DrawnSample) -> None:
        sample, truth, failure, warning = drawn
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
        if len(set(map(id, truths))) == 1 and len(truths) > 1:
            return truths[0]  # Only a truth of scalars is shared, and they stand for all.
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


def drop_labels(truth: Mapping[str, Any]) -> dict[str, Any]:
    """Return a truth whose pandas objects are arrays, as batched code gets it."""
    return {name: own.to_numpy() if hasattr(own, "iloc") else own for name, own in truth.items()}


class BatchedSamples:
    """The samples of a batched DGP. A block's number is its place in the stream."""

    def __init__(self, context: ChunkContext, dgp: Bound, stream: Stream, size: int) -> None:
        self._context, self._stream, self._size = context, stream, size
        self._dgp = dgp._replace(function=lambda rng: dgp.function(rng, size))
        self._blocks: dict[int, DrawnSample] = {}

    def _block(self, number: int) -> DrawnSample:
        if number not in self._blocks:
            self._blocks[number] = self._draw_block(number)
            if self._stream.is_unused and not self._dgp.streams:
                self._refuse_if_blocks_repeat(number)
        return self._blocks[number]

    def _draw_block(self, number: int) -> DrawnSample:
        size = self._size
        sample, truth, failure, warning = draw_sample(
            self._context, self._dgp, self._stream, number
        )
        if failure:
            return DrawnSample(None, truth, failure, warning)
        try:
            sample = read_sample(sample, size)
        except BadBlock as fault:
            raise fault.blame("the batched DGP") from None
        return DrawnSample(sample, checked_truth(sample), None, mark_as_of_block(warning))

    def _refuse_if_blocks_repeat(self, number: int) -> None:
        """Replications that vary within a block look sound, even if every block is the same."""
        sample, _, failure, _ = self._blocks[number]
        leaves = [] if failure else [leaf for _, leaf in list_leaves(sample.data, "")]
        if not any(isinstance(leaf, ndarray) and (leaf != leaf[0]).any() for leaf in leaves):
            return
        other = self._draw_block(number + 1)
        if not other.failure and list_contents(other.sample.data) == list_contents(sample.data):
            raise BadBlock(
                f"every block of {self._size} replications has the same data. Draw from the "
                "parameter `rng`, and not from a generator with a fixed seed."
            ).blame("the batched DGP")

    def _overlapping(self, start: int, stop: int) -> Iterator[tuple[int, int, DrawnSample]]:
        for number in range(start // self._size, (stop - 1) // self._size + 1):
            yield number * self._size, (number + 1) * self._size, self._block(number)

    def draw(self, start: int, stop: int) -> list[Trouble]:
        return [
            Trouble(max(first, start), min(last, stop), block.failure, block.warning)
            for first, last, block in self._overlapping(start, stop)
            if block.failure or block.warning
        ]

    def take_one(self, replication: int) -> DrawnSample:
        number, row = divmod(replication, self._size)
        if (block := self._block(number)).failure:
            return block
        whole = block.sample
        truth = take_rows(whole.truth, row)
        sample = Sample(take_rows(whole.data, row), truth, take_rows(whole.extra, row))
        return DrawnSample(sample, truth, None, block.warning)

    def stack(self, field: str, replications: ndarray) -> Any:
        pieces, sizes = [], []
        for first, last, block in self._overlapping(int(replications[0]), replications[-1] + 1):
            rows = replications[slice(*replications.searchsorted((first, last)))] - first
            if len(rows):
                whole = getattr(block.sample, field)
                whole = drop_labels(whole) if field == "truth" else whole
                pieces.append(whole if len(rows) == self._size else take_rows(whole, rows))
                sizes.append(len(rows))
        return concat_blocks(pieces, sizes, field)

    def stack_truth_to_record(self, replications: ndarray) -> Mapping[str, Any] | None:
        with suppress(BadBlock):
            return self.stack("truth", replications)
        return None

    def forget_before(self, replication: int) -> None:
        first = replication // self._size
        self._blocks = {number: own for number, own in self._blocks.items() if number >= first}


def read_sample(sample: Sample, size: int) -> Sample:
    """Return a checked copy of what a batched DGP returned."""
    return Sample(
        read_block(sample.data, size, "data"),
        read_block(checked_truth(sample), size, "truth", allows_tables=True),
        read_block(sample.extra, size, "extra"),
    )


def mark_as_of_block(warning: str) -> str:
    """A batched call's warnings go with all of its replications, whichever caused them."""
    lines = (f"{line} (somewhere in its block)" for line in warning.splitlines())
    return merge_warnings(*lines) if warning else ""
