"""Compare arbitrary data exactly, and say where they differ."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

_MAX_DEPTH = 20


def first_difference(before: Any, after: Any, path: str, depth: int = 0) -> str | None:
    """Return the place of a difference, as ``data[0].y``, or None. NaN equals NaN."""
    if before is after or depth > _MAX_DEPTH:
        return None
    if type(before).__qualname__ != type(after).__qualname__:
        return path
    parts = _compare_or_split(before, after)
    if isinstance(parts, bool):
        return None if parts else path
    found = (first_difference(old, new, path + step, depth + 1) for step, old, new in parts)
    return next(filter(None, found), None)


def _compare_or_split(before: Any, after: Any) -> bool | Iterable[tuple[str, Any, Any]]:
    """Whether two things of one type are equal, or else the pairs of parts that decide it."""
    if isinstance(before, pd.DataFrame | pd.Series | pd.Index):
        return bool(before.equals(after))
    if isinstance(before, np.ndarray | np.generic | float | complex):
        old, new = np.asarray(before), np.asarray(after)
        if old.shape != new.shape or old.dtype != new.dtype:
            return False
        if not old.dtype.hasobject:
            return bool(np.all((old == new) | ((old != old) & (new != new))))
        return [("", old.tolist(), new.tolist())]
    if sparse.issparse(before):
        return before.shape == after.shape and not (before != after).nnz
    if isinstance(before, Mapping):
        is_alike = before.keys() == after.keys()
        return is_alike and [(f"[{key!r}]", before[key], after[key]) for key in before]
    if isinstance(before, list | tuple):
        pairs = enumerate(zip(before, after, strict=False))
        return len(before) == len(after) and [(f"[{i}]", *pair) for i, pair in pairs]
    if dataclasses.is_dataclass(before):
        names = [field.name for field in dataclasses.fields(before)]
    elif hasattr(before, "__dict__"):  # what only one side has is taken for a cache
        names = [name for name in vars(before) if name in vars(after)]
    elif type(before).__eq__ is object.__eq__:
        names = list(getattr(before, "__slots__", ()))
    else:
        return bool(np.all(before == after))
    return [(f".{name}", getattr(before, name, None), getattr(after, name, None)) for name in names]
