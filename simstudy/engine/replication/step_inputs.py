"""What shared steps hand to the code that names them."""

import copy
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from types import CellType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from simstudy.contract import NotApplicable, Sample
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.recording import Recorder, as_failure, users_traceback
from simstudy.engine.work import Failure
from simstudy.study.model import SharedStep

_DEEPEST_SEARCH = 3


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
    if _is_inner_function(value):
        return _copy_function(value, copies)
    if not _holds_inner_function(value):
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


def _is_inner_function(value: Any) -> bool:
    return type(value) is FunctionType and "<locals>" in value.__qualname__


def _holds_inner_function(value: Any, depth: int = 0) -> bool:
    """Look in plain containers only, as a library's fit may be large."""
    if isinstance(value, SimpleNamespace) or dataclasses.is_dataclass(type(value)):
        value = getattr(value, "__dict__", {})
    if not isinstance(value, dict | tuple | list) or depth == _DEEPEST_SEARCH:
        return _is_inner_function(value)
    items = value.values() if isinstance(value, dict) else value
    return any(_holds_inner_function(item, depth + 1) for item in items)


def _copy_function(function: FunctionType, copies: dict[int, Any]) -> FunctionType:
    """Copy what it keeps of the step's variables, such as `rng`. A deep copy would share those."""
    cells = function.__closure__ or ()
    new_cells = [cell for cell in cells if id(cell) not in copies]
    copies.update({id(cell): CellType() for cell in new_cells})
    closure = tuple(copies[id(cell)] for cell in cells)
    own = FunctionType(function.__code__, function.__globals__, function.__name__, None, closure)
    copies[id(function)] = own
    for cell in new_cells:
        with suppress(ValueError):  # The variable has no value.
            copies[id(cell)].cell_contents = _copy_parts(cell.cell_contents, copies)
    for name in ("__defaults__", "__kwdefaults__", "__dict__"):
        setattr(own, name, _copy_parts(getattr(function, name), copies))
    return own
