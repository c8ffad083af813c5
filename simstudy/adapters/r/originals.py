"""Python values that remember the R value that they stand for.

Python has no place for a matrix's column names, a fitted model's class and the like. So R sends
such a value twice: as far as Python can show it, and serialized. If the Python value is sent back
unedited, R gets the original.
"""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

_ATTRIBUTE = "r_original"


@dataclass(frozen=True)
class Original:
    """A serialized R value, and the hash that the Python value had when it was made."""

    serialized: bytes = field(repr=False)
    hashed: bytes = field(repr=False)

    def __deepcopy__(self, memo: Any) -> "Original":
        return self


class RArray(np.ndarray):
    """An array from R. The results of arithmetic on it are ordinary arrays."""

    def __array_finalize__(self, source: Any) -> None:
        self.r_original = getattr(source, _ATTRIBUTE, None)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array

    def __reduce__(self) -> Any:
        return attach_original, (np.asarray(self), self.r_original)


class RNamedList(dict[str, Any]):
    """A named list from R that has a class, such as a fitted model."""


class RList(list[Any]):
    """A list from R, which must not go back as a vector."""


@dataclass(repr=False)
class RObject:
    """What only R can use, such as a function or a formula."""

    r_class: str

    def __repr__(self) -> str:
        return f"<R {self.r_class}>"


def hash_written(written: bytes) -> bytes:
    return hashlib.blake2b(written, digest_size=16).digest()


def attach_original(value: Any, original: Original | None) -> Any:
    """Return the value in a form that keeps `original` when it is copied."""
    if hasattr(value, "iloc"):
        value.attrs[_ATTRIBUTE] = original
        return value
    if isinstance(value, np.ndarray):
        value = value.view(RArray)
    elif isinstance(value, dict):
        value = RNamedList(value)
    elif isinstance(value, list):
        value = RList(value)
    setattr(value, _ATTRIBUTE, original)
    return value


def find_original(value: Any) -> Original | None:
    holder = value.attrs if hasattr(value, "iloc") else getattr(value, "__dict__", {})
    return holder.get(_ATTRIBUTE)
