"""Draw the blocks of a batched DGP, and cut them to what other code needs."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from numpy import ndarray

from simstudy.contract import Sample
from simstudy.engine.replication.binding import Bound
from simstudy.engine.replication.blocks.plain_samples import PlainSamples
from simstudy.engine.replication.blocks.samples import (
    Samples,
    Trouble,
    drop_labels,
    mark_as_of_block,
)
from simstudy.engine.replication.blocks.stacking import (
    BadBlock,
    concat_blocks,
    list_leaves,
    read_block,
    take_rows,
)
from simstudy.engine.replication.comparing import list_contents
from simstudy.engine.replication.controls import flatten_controls
from simstudy.engine.replication.drawing import (
    DrawnSample,
    checked_truth,
    draw_sample,
)
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import Failure


def make_samples(context: ChunkContext, dgp: Bound, stream: Stream, size: int) -> Samples:
    """Return the samples of a DGP with this block size, which is 0 for a plain one."""
    if size:
        return BatchedSamples(context, dgp, stream, size)
    return PlainSamples(context, dgp, stream)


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
            self._context, self._dgp, self._stream, number, is_block=True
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

    def draw(self, start: int, stop: int) -> list[Trouble]:
        troubles, size = [], self._size
        for number in range(start // size, (stop - 1) // size + 1):
            _, _, failure, warning = self._block(number)
            if failure or warning:
                first, last = max(number * size, start), min((number + 1) * size, stop)
                troubles.append(Trouble(first, last, failure, warning))
        return troubles

    def take_one(self, replication: int) -> DrawnSample:
        number, row = divmod(replication, self._size)
        if (block := self._block(number)).failure:
            return block
        whole = block.sample
        truth = take_rows(whole.truth, row)
        data, extra, controls = (
            take_rows(own, row) for own in (whole.data, whole.extra, whole.controls)
        )
        sample = Sample(data, truth, extra, controls)
        return DrawnSample(sample, truth, None, block.warning)

    def stack(self, field: str, replications: ndarray) -> Any:
        pieces, sizes, size = [], [], self._size
        first, last = int(replications[0]), int(replications[-1])
        is_whole_blocks = last + 1 - first == len(replications) and not (
            first % size or (last + 1) % size
        )
        for number in range(first // size, last // size + 1):
            rows = None
            if not is_whole_blocks:
                edges = replications.searchsorted((number * size, (number + 1) * size))
                rows = replications[slice(*edges)] - number * size
                if not len(rows):
                    continue
            whole = getattr(self._block(number).sample, field)
            whole = drop_labels(whole) if field == "truth" else whole
            pieces.append(whole if rows is None else take_rows(whole, rows))
            sizes.append(size if rows is None else len(rows))
        return concat_blocks(pieces, sizes, field)

    def stack_truth_to_record(self, replications: ndarray) -> Mapping[str, Any] | None:
        with suppress(BadBlock):
            return self.stack("truth", replications)
        return None

    def list_controls(self, start: int, stop: int) -> list[tuple[int, Mapping[str, Any]]]:
        found, size = list[tuple[int, Mapping[str, Any]]](), self._size
        for number in range(start // size, (stop - 1) // size + 1):
            sample, offset = self._block(number).sample, number * size
            if sample is not None and sample.controls is not None:
                rows = slice(max(start - offset, 0), stop - offset)
                controls = take_rows(flatten_controls(sample.controls, size), rows)
                found.append((offset + rows.start, controls))
        return found

    def forget_before(self, replication: int) -> None:
        first = replication // self._size
        self._blocks = {number: own for number, own in self._blocks.items() if number >= first}


def read_sample(sample: Sample, size: int) -> Sample:
    """Return a checked copy of what a batched DGP returned."""
    return Sample(
        read_block(sample.data, size, "data"),
        read_block(checked_truth(sample), size, "truth", allows_tables=True),
        read_block(sample.extra, size, "extra"),
        None if sample.controls is None else _read_controls(sample.controls, size),
    )


def _read_controls(controls: Any, size: int) -> Mapping[str, Any]:
    if hasattr(controls, "columns"):  # a column for each control
        controls = dict(controls)
    try:
        if isinstance(controls, Mapping):
            controls = read_block(controls, size, "controls", allows_tables=True)
        flatten_controls(controls, size)
    except Failure as failure:
        raise BadBlock(failure.message) from None
    return controls
