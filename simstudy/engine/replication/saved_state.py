"""Save what an option or an instance holds, so that an edit in place can be seen and undone.

Nothing is replaced by a copy. Views therefore stay views, a default stays the object that it was,
and what cannot be copied does no harm.
"""

import pickle
import random
import sys
from collections import deque
from collections.abc import Iterable
from enum import Enum
from functools import partial
from operator import is_
from types import FunctionType, MemberDescriptorType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from simstudy.engine.replication.isolation import IMMUTABLE
from simstudy.engine.replication.streams import belongs_to_stream

_KEEP_NO_STATE = (
    "simstudy.adapters.",
    "simstudy.weights.",
    "simstudy.models.",
    "simstudy.data.",
    "numba.",
    "numpy._globals.",
    "pandas.",
)
"""Packages whose objects are not searched. Their caches change, and their results do not."""
_MOST_OBJECTS = 200_000
_MOST_ARRAY_BYTES = 2**28
_BYTES_PER_ITEM = 256
"""Comparing this much of an array takes about as long as comparing one item of a list."""
_ITEMS_PER_OBJECT = 20
_UNSET = object()


class _SavedItems:
    """The items of a list, a deque, a bytearray or a set."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner
        self.items = list(self._read())
        self.size = len(self.items)

    def _read(self) -> Any:
        return self._owner

    def has_changed(self) -> bool:
        items = self._read()
        return len(items) != self.size or not all(map(is_, items, self.items))

    def restore(self) -> None:
        self._owner.clear()
        (self._owner.update if isinstance(self._owner, set) else self._owner.extend)(self.items)


class _SavedDict(_SavedItems):
    def _read(self) -> Any:
        return [*self._owner, *self._owner.values()]

    def restore(self) -> None:
        self._owner.clear()
        n_keys = self.size // 2
        for key, value in zip(self.items[:n_keys], self.items[n_keys:], strict=True):
            self._owner[key] = value


class _SavedSlots(_SavedItems):
    def __init__(self, owner: Any, names: list[str]) -> None:
        self._names = names
        super().__init__(owner)

    def _read(self) -> Any:
        return [getattr(self._owner, name, _UNSET) for name in self._names]

    def restore(self) -> None:
        for name, now, saved in zip(self._names, self._read(), self.items, strict=True):
            if saved is not _UNSET:
                object.__setattr__(self._owner, name, saved)
            elif now is not _UNSET:
                object.__delattr__(self._owner, name)


class _SavedArray:
    def __init__(self, array: np.ndarray) -> None:
        self._array, self._shape = array, array.shape
        self._content = np.ndarray.tobytes(array)
        self.items = list(array.flat) if array.dtype.hasobject else []
        self._objects = np.array(array) if array.dtype.hasobject else None
        self.size = array.nbytes // _BYTES_PER_ITEM

    def has_changed(self) -> bool:
        return self._array.shape != self._shape or np.ndarray.tobytes(self._array) != self._content

    def restore(self) -> None:
        array, saved = self._array, self._objects
        if array.shape != self._shape:
            array.shape = self._shape
        if saved is None:
            saved = np.frombuffer(self._content, array.dtype).reshape(self._shape)
        array.flags.writeable = True
        np.asarray(array)[...] = saved


class _SavedFrame:
    """A pandas DataFrame or Series."""

    def __init__(self, frame: Any) -> None:
        self._frame, self._copy = frame, frame.copy()
        self.items: list[Any] = []
        self.size = 100 * _ITEMS_PER_OBJECT + frame.size

    def has_changed(self) -> bool:
        return not self._copy.equals(self._frame)

    def restore(self) -> None:
        self._frame._update_inplace(self._copy.copy())


class SavedState:
    """All that can be edited in some values, as it is now.

    That includes a function's default arguments, but not its globals or its closure. A random
    generator is not put back, as every replication would then get the same numbers.

    Attributes
    ----------
    size
        The work of one comparison, in items of a list. It is 0 if nothing can be edited.
    """

    def __init__(self, *values: Any) -> None:
        self._saved: list[_SavedItems | _SavedArray | _SavedFrame] = []
        self._generators: list[Any] = []
        seen: dict[int, Any] = {}
        pending = list(values)
        while pending and len(seen) < _MOST_OBJECTS:
            value = pending.pop()
            if type(value) not in IMMUTABLE and id(value) not in seen:
                seen[id(value)] = value
                pending += self._save(value)
        self._generator_states = self._read_generators()
        self.size = sum(_ITEMS_PER_OBJECT + saved.size for saved in self._saved)

    @property
    def is_empty(self) -> bool:
        return not (self._saved or self._generators)

    def has_changed(self) -> bool:
        for saved in self._saved:  # noqa: SIM110 (`any` is slower)
            if saved.has_changed():
                return True
        return False

    def restore(self) -> None:
        for saved in self._saved:
            if saved.has_changed():
                saved.restore()

    def has_drawn(self) -> bool:
        """Return whether a random generator among the values has moved, the engine's aside."""
        return self._read_generators() != self._generator_states

    def _read_generators(self) -> list[bytes]:
        return [pickle.dumps(read_state()) for read_state in self._generators]

    def _keep(self, saved: _SavedItems | _SavedArray | _SavedFrame) -> list[Any]:
        self._saved.append(saved)
        return saved.items

    def _save(self, value: Any) -> Iterable[Any]:
        """Save one object's own content, and return the objects that it holds."""
        if isinstance(value, FunctionType):
            defaults = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
            return [*defaults, getattr(value, "__wrapped__", None)]
        if isinstance(value, partial):
            return [value.func, *value.args, *value.keywords.values()]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, tuple | frozenset):
            return value
        if isinstance(value, dict):
            return self._keep(_SavedDict(value))
        if isinstance(value, list | set | deque | bytearray):
            return self._keep(_SavedItems(value))
        if isinstance(value, np.ndarray):
            is_watched = value.flags.writeable and 0 < value.nbytes <= _MOST_ARRAY_BYTES
            return self._keep(_SavedArray(value)) if is_watched else ()
        if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            self._watch_generator(value)
            return ()
        pandas = sys.modules.get("pandas")
        if pandas and isinstance(value, pandas.DataFrame | pandas.Series):
            return self._keep(_SavedFrame(value))
        return self._save_attributes(value)

    def _watch_generator(self, generator: Any) -> None:
        if isinstance(generator, np.random.Generator):
            if not belongs_to_stream(generator):
                self._generators.append(lambda: generator.bit_generator.state)
        elif isinstance(generator, np.random.RandomState):
            if generator is not np.random.get_state.__self__:  # type: ignore[attr-defined]
                self._generators.append(partial(generator.get_state, legacy=False))
        elif not isinstance(generator, random.SystemRandom):
            self._generators.append(generator.getstate)

    def _save_attributes(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        module = f"{kind.__module__}."
        # Python's own objects are files, locks, pools, loggers and the like.
        is_pythons = module.partition(".")[0] in sys.stdlib_module_names
        if is_pythons and kind is not SimpleNamespace:
            return ()
        if isinstance(value, type | Enum | np.ufunc) or module.startswith(_KEEP_NO_STATE):
            return ()
        attributes = getattr(value, "__dict__", None)
        if attributes and "__wrapped__" in attributes:  # a decorated function
            return [attributes["__wrapped__"]]
        if module.startswith("scipy.stats.") and attributes:  # a distribution is full of caches
            return [attributes.get(name) for name in ("kwds", "args", "dist", "_random_state")]
        held = [attributes, kind.__call__ if callable(value) else None]
        slots = [
            name
            for base in kind.__mro__
            if "__slots__" in vars(base)
            for name, member in vars(base).items()
            if isinstance(member, MemberDescriptorType)
        ]
        return held + self._keep(_SavedSlots(value, slots)) if slots else held
