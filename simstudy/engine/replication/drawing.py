"""Call the DGP for one replication, and check what it returned."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from simstudy.contract import Sample
from simstudy.engine.replication.binding import Bound, merge_warnings, take_warnings
from simstudy.engine.replication.controls import flatten_controls
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.recording import as_failure
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import DGP, IDLE, PHASE, REPLICATION, TASK, Failure

_NO_TRUTH: Mapping[str, Any] = {}


class DrawnSample(NamedTuple):
    """A replication's sample and its truth, or else the failure that all of its fits share."""

    sample: Any
    truth: Mapping[str, Any]
    failure: Failure | None = None
    warning: str = ""


def draw_sample(
    context: ChunkContext, dgp: Bound, stream: Stream, replication: int, is_block: bool = False
) -> DrawnSample:
    current_call = context.current_call
    current_call[REPLICATION], current_call[TASK] = replication, -1
    current_call[PHASE] = DGP
    try:
        if context.crashed_calls:
            context.fail_if_call_crashed()
        sample = dgp.call(replication, stream.at(replication))
    except BaseException as error:
        return fail_draw(context, dgp, error)
    return finish_draw(context, dgp, sample, is_block)


def finish_draw(
    context: ChunkContext, dgp: Bound, sample: Any, is_block: bool = False
) -> DrawnSample:
    """Check what the DGP returned, and end its call. One replication's controls are flattened."""
    try:
        truth = checked_truth(sample)
        if sample.controls is not None and not is_block:
            sample = Sample(sample.data, truth, sample.extra, flatten_controls(sample.controls))
    except BaseException as error:
        return fail_draw(context, dgp, error)
    return DrawnSample(sample, truth, None, _end_dgp_call(context, dgp))


def fail_draw(context: ChunkContext, dgp: Bound, error: BaseException) -> DrawnSample:
    """End the call of a DGP that raised. An error that must end the run is raised again."""
    if isinstance(error, context.fatal):
        raise error
    context.recorder.note_traceback("", error)
    failure = Failure("dgp_error", as_failure(error).message)
    return DrawnSample(None, _NO_TRUTH, failure, _end_dgp_call(context, dgp))


def _end_dgp_call(context: ChunkContext, dgp: Bound) -> str:
    """End the DGP's call, and return its warnings."""
    context.current_call[PHASE] = IDLE
    if not (context.caught or dgp.warning):
        return ""
    return merge_warnings(dgp.warning, take_warnings(context.caught, "DGP: "))


def checked_truth(sample: Any) -> Mapping[str, Any]:
    """Return the truth as a dict, or raise a Failure if the DGP broke the contract."""
    if not isinstance(sample, Sample):
        raise Failure(
            "dgp_error",
            f"the DGP returned a {type(sample).__name__}. Return simstudy.Sample(data, truth).",
        )
    if sample.truth is None:
        return _NO_TRUTH
    if not isinstance(sample.truth, Mapping) and not hasattr(sample.truth, "to_dict"):
        raise Failure("dgp_error", 'the truth must map estimands to values, as {"mu": 1.0}.')
    return dict(sample.truth)
