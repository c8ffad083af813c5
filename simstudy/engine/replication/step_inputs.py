"""What shared steps hand to the code that names them."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from types import ModuleType
from typing import Any, NamedTuple

from simstudy.contract import NotApplicable, Sample
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.recording import Recorder, as_failure, users_traceback
from simstudy.engine.work import Failure
from simstudy.study.model import SharedStep


class StepFailure(Failure):
    """A step raised `error`. The code that names the step is stored with this failure."""

    def __init__(self, step: SharedStep, error: BaseException) -> None:
        own = as_failure(error)
        super().__init__(own.status, f"step {step.label}: {own.message}")
        self.step, self.error = step, error


def note_traceback(recorder: Recorder, label: str, error: BaseException) -> None:
    """Keep the first traceback of the code with this label, which may be that of its step."""
    if not isinstance(error, StepFailure):
        recorder.note_traceback(label, error)
    elif label not in recorder.batch.tracebacks and not isinstance(error.error, NotApplicable):
        text = f"In its step {error.step.label}:\n{users_traceback(error.error)}"
        recorder.batch.tracebacks[label] = text


class StepInputs(NamedTuple):
    """The steps' results by name, or else the first one's failure; and their warnings."""

    named: Mapping[str, Any]
    failure: StepFailure | None = None
    warning: str = ""


GatherSteps = Callable[[Sequence[SharedStep], int, Sample, Mapping[str, Any]], StepInputs]
"""Takes the steps that some code names, and a replication with its sample and truth."""


def mark_as_of_step(step: SharedStep, warning: str) -> str:
    return "\n".join(f"step {step.label}: {line}" for line in warning.splitlines())


def copy_what_can_be_copied(value: Any) -> Any:
    """Return a deep copy. A part that cannot be copied, such as a lock, is shared."""
    return _copy_parts(value, {})


def _copy_parts(value: Any, copies: dict[int, Any]) -> Any:
    if id(value) in copies:
        return copies[id(value)]
    with suppress(Exception):
        return private_copy(value)
    if isinstance(value, Iterator):
        raise Failure(
            "error",
            f"it returned a {type(value).__name__}, which only the first to read it could use. "
            "Return a list.",
        )
    copies[id(value)] = value
    if isinstance(value, tuple | list):
        items = [_copy_parts(item, copies) for item in value]
        return getattr(value, "_make", list if isinstance(value, list) else tuple)(items)
    if isinstance(value, dict):
        own = copies[id(value)] = copy.copy(value)
        own.update({key: _copy_parts(item, copies) for key, item in value.items()})
        return own
    if isinstance(value, ModuleType) or not hasattr(value, "__dict__"):
        return value
    try:
        own = copies[id(value)] = object.__new__(type(value))
    except TypeError:  # It has state in compiled code.
        return value
    for name, item in vars(value).items():
        own.__dict__[name] = _copy_parts(item, copies)
    return own
