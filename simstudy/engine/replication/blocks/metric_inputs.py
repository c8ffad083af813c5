"""Stack estimates for a batched metric, and read what it returns."""

from dataclasses import replace
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Estimate
from simstudy.engine.replication.blocks.calling import BatchedPart, BlockInputs, BlockResult
from simstudy.engine.replication.blocks.samples import Samples
from simstudy.engine.replication.blocks.stacking import (
    BadBlock,
    concat_blocks,
    expand_scalars,
    stack_values,
    take_rows,
)
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.outputs import EstimandResult


class Unscored(NamedTuple):
    """Estimates that await a metric: a block of them, or one replication's as it is."""

    replications: NDArray | int
    estimate: Estimate
    warning: str

    @classmethod
    def of_one(cls, replication: int, item: EstimandResult, warning: str = "") -> "Unscored":
        """Copy one estimate. Its labels have been matched already, so they are dropped."""
        _, fields, _, given = item
        estimate = replace(given if isinstance(given, Estimate) else Estimate(), value=fields[0])
        for name in Estimate.__slots__:
            field = getattr(estimate, name)
            setattr(estimate, name, field.to_numpy() if hasattr(field, "iloc") else field)
        return cls(replication, private_copy(estimate), warning)


def gather_metric_inputs(
    part: BatchedPart, estimand: str, pieces: list[Unscored], samples: Samples
) -> BlockInputs:
    """Return a metric's inputs for these estimates, whose replications are in one block."""
    if "result" not in part.bound.asks:
        pieces = [piece._replace(estimate=Estimate(piece.estimate.value)) for piece in pieces]
    try:
        replications, result = _stack_estimates(pieces)
        truth = samples.stack("truth", replications).get(estimand)
        named = {
            name: result if name == "result" else samples.stack(name, replications)
            for name in part.bound.asks
        }
    except BadBlock as fault:
        raise fault.blame(f"the input of {part.name}") from None
    estimate = np.full(len(replications), nan) if result.value is None else result.value
    if estimate.ndim == 1 and estimate.dtype.kind in "biuf":
        estimate = estimate.astype(float)  # as a plain metric gets a number
    return BlockInputs(replications, (estimate, expand_scalars(truth, len(replications))), named)


def _stack_estimates(pieces: list[Unscored]) -> tuple[NDArray, Estimate]:
    for name in Estimate.__slots__:  # A field that only some estimates have is NaN in the others.
        is_absent = [getattr(piece.estimate, name) is None for piece in pieces]
        if any(is_absent) and not all(is_absent):
            pieces = [
                piece._replace(estimate=replace(piece.estimate, **{name: nan})) if absent else piece
                for piece, absent in zip(pieces, is_absent, strict=True)
            ]
    blocks = [piece for piece in pieces if not isinstance(piece.replications, int)]
    if singles := [piece for piece in pieces if isinstance(piece.replications, int)]:
        stacked = stack_values([piece.estimate for piece in singles], "estimate")
        blocks.append(Unscored(np.array([piece.replications for piece in singles]), stacked, ""))
    numbers = [np.asarray(block.replications) for block in blocks]
    replications = np.concatenate(numbers)
    result = concat_blocks([b.estimate for b in blocks], list(map(len, numbers)), "estimate")
    if len(blocks) > 1:
        order = np.argsort(replications)
        replications, result = replications[order], take_rows(result, order)
    return replications, expand_scalars(result, len(replications))


def read_scores(part: BatchedPart, result: BlockResult) -> NDArray:
    """Return the metric's number for each replication of a result."""
    scores = np.asarray(result.output)
    if scores.ndim > 1 or scores.dtype.kind not in "biuf":
        found = f"has the shape {scores.shape}" if scores.ndim > 1 else "is not made of numbers"
        raise BadBlock(
            f"the result must be one number for each replication, but it {found}. Reduce along "
            "all later axes, as `np.abs(estimate - truth).mean(axis=1)` does."
        ).blame(part.name)
    return np.broadcast_to(scores.astype(float), len(result.replications))
