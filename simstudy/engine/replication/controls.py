"""Check the control variates that a DGP returned, and give each of their numbers a name."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from simstudy.engine.replication.recording import FLOATS
from simstudy.engine.work import Failure


def flatten_controls(controls: Any, size: int = 0) -> dict[str, Any]:
    """Return "score" or "score[0]" -> its number, or raise a Failure that says what is wrong.

    With the `size` of a block, each name has an array, with a number for each replication.
    """
    if not isinstance(controls, Mapping) and (size or not hasattr(controls, "to_dict")):
        raise _refuse('the controls must map names to numbers or vectors, as {"score": s}.')
    flat = {}
    for name, value in dict(controls).items():
        if not isinstance(name, str) or not name:
            raise _refuse(f"a control is called {name!r}. Name it with text.")
        if type(value) in FLOATS and not size:
            flat[name] = value
        elif value is not None:
            flat |= _flatten_control(name, value, size)
    return flat


def _flatten_control(name: str, value: Any, size: int) -> dict[str, Any]:
    try:
        array = None if np.ma.isMaskedArray(value) else np.asarray(value)
    except ValueError:  # Its items differ in shape.
        array = None
    if array is None or array.dtype.kind not in "biuf":
        raise _refuse(
            f"the control {name} is a {type(value).__name__} that is not made of real numbers "
            "alone. Give a number or a vector."
        )
    shape = array.shape[1:] if size else array.shape
    if len(shape) > 1:
        raise _refuse(
            f"the control {name} has the shape {shape} in a replication. Give a number or a "
            "vector: flatten it, and take each element of a symmetric matrix once."
        )
    array = array.astype(float)
    if not shape:
        return {name: np.broadcast_to(array, size) if size else float(array)}
    columns = array.T if size else array.tolist()
    return dict(zip(_name_elements(name, shape[0]), columns, strict=True))


@lru_cache(maxsize=64)
def _name_elements(name: str, length: int) -> tuple[str, ...]:
    return tuple(f"{name}[{position}]" for position in range(length))


def _refuse(message: str) -> Failure:
    return Failure("dgp_error", message)
