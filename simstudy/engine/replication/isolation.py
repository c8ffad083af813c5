"""Keep one estimator's changes to its inputs from reaching another."""

import dataclasses
from typing import Any

import numpy as np

from simstudy.adapters.libraries.convergence_warnings import copy_with_warnings
from simstudy.contract import Estimate

_ESTIMATE_FIELDS = [field.name for field in dataclasses.fields(Estimate)]
IMMUTABLE = frozenset({type(None), bool, int, float, complex, str, bytes, np.float64, np.int64})


def private_copy(value: Any) -> Any:
    """Copy deeply, with shortcuts for what data usually are."""
    kind = type(value)
    if kind is np.ndarray and not value.dtype.hasobject:
        return value.__copy__()  # keeps the memory order, on which sums' last bits depend
    if kind in IMMUTABLE:
        return value
    if kind is tuple or kind is list:
        return kind([private_copy(item) for item in value])
    if kind is dict:
        return {key: private_copy(item) for key, item in value.items()}
    if kind is Estimate:
        return Estimate(*[private_copy(getattr(value, name)) for name in _ESTIMATE_FIELDS])
    return copy_with_warnings(value)


def frozen_copy(value: Any) -> Any:
    """Return a copy with read-only arrays, for a structure that is too costly to copy for each fit.

    The value itself stays writable, as it may be the caller's. If it cannot be copied, it is
    returned as it is.
    """
    try:
        own = _freeze(private_copy(value))
    except Exception:
        return value
    # A view of a read-only array cannot be made writable again.
    return own.view() if type(own) is np.ndarray else own


def _freeze(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            _freeze(item)
    elif hasattr(value, "sum_duplicates"):  # SciPy would otherwise tidy it in place later
        value.sum_duplicates()
        _freeze(value.data)
    elif dataclasses.is_dataclass(value):
        _freeze([getattr(value, field.name, None) for field in dataclasses.fields(value)])
    return value
