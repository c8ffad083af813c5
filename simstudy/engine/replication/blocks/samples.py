"""A job's samples, one at a time or stacked, whether its DGP is plain or batched."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from numpy import ndarray

from simstudy.engine.replication.binding import merge_warnings
from simstudy.engine.replication.drawing import (
    DrawnSample,
)
from simstudy.engine.work import Failure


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

    def list_controls(self, start: int, stop: int) -> list[tuple[int, Mapping[str, Any]]]:
        """Return drawn replications' controls, as `ScenarioRecorder.add_controls` takes them."""

    def forget_before(self, replication: int) -> None: ...


def drop_labels(truth: Mapping[str, Any]) -> dict[str, Any]:
    """Return a truth whose pandas objects are arrays, as batched code gets it."""
    return {name: own.to_numpy() if hasattr(own, "iloc") else own for name, own in truth.items()}


def mark_as_of_block(warning: str) -> str:
    """A batched call's warnings go with all of its replications, whichever caused them."""
    lines = (f"{line} (somewhere in its block)" for line in warning.splitlines())
    return merge_warnings(*lines) if warning else ""
