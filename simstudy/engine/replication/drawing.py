"""Call the DGP for one replication, and read what came of it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from simstudy.contract import Sample
from simstudy.engine.replication.binding import Bound, describe_warnings, joined_warnings
from simstudy.engine.replication.fitting import Context
from simstudy.engine.replication.recording import as_failure
from simstudy.engine.replication.streams import Stream
from simstudy.engine.work import DGP, IDLE, PHASE, REPLICATION, TASK, Failure

_NO_TRUTH: Mapping[str, Any] = {}


class Drawn(NamedTuple):
    """A replication's sample and its truth, or else the failure that all of its fits share."""

    sample: Any
    truth: Mapping[str, Any]
    failure: Failure | None = None
    warning: str = ""


def draw(context: Context, dgp: Bound, stream: Stream, replication: int) -> Drawn:
    marks = context.marks
    marks[REPLICATION], marks[TASK] = replication, -1
    marks[PHASE] = DGP
    try:
        if context.lost:
            context.refuse_if_lost()
        sample = dgp.call(replication, stream.at(replication))
    except BaseException as error:
        return failed_draw(context, dgp, error)
    return finished_draw(context, dgp, sample)


def finished_draw(context: Context, dgp: Bound, sample: Any) -> Drawn:
    try:
        truth = checked_truth(sample)
    except BaseException as error:
        return failed_draw(context, dgp, error)
    return Drawn(sample, truth, None, _close(context, dgp))


def failed_draw(context: Context, dgp: Bound, error: BaseException) -> Drawn:
    if isinstance(error, context.fatal):
        raise error
    context.recorder.note("", error)
    failure = Failure("dgp_error", as_failure(error).message)
    return Drawn(None, _NO_TRUTH, failure, _close(context, dgp))


def _close(context: Context, dgp: Bound) -> str:
    """End the DGP's step, and return its warnings."""
    context.marks[PHASE] = IDLE
    if not (context.caught or dgp.warning):
        return ""
    return joined_warnings(dgp.warning, describe_warnings(context.caught, "DGP: "))


def checked_truth(sample: Any) -> Mapping[str, Any]:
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
