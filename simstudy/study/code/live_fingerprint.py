"""Fingerprint objects that have no file to read: notebook functions, closures, ready values."""

import dis
import functools
import hashlib
import io
import pickle
import secrets
import threading
import types
import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from simstudy.study.code.locations import is_users_module
from simstudy.study.identity import digest

_GLOBAL_GENERATOR = "the global generator"
_WITHOUT_CONTENT = (type(threading.Lock()), type(threading.RLock()), weakref.WeakKeyDictionary)
"""Locks, and the caches of `functools.singledispatch`, which cannot be pickled."""
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "_abc_impl"),
    *("__dataclass_fields__", "__dataclass_params__", "__annotations__", "__slotnames__"),
    # Python 3.13 and 3.14 add these, some of them only once the annotations have been read.
    *("__static_attributes__", "__annotate_func__", "__annotations_cache__", "__classdictcell__"),
}


class LiveFingerprint(NamedTuple):
    """What was found in an object that has no file.

    Attributes
    ----------
    hashed
        The hash of an object's code, and of all the user's code and values that it reaches.
    library
        The dotted names of the installed functions, classes and modules that it uses.
    packages
        The top-level name of every package that it was seen to use.
    """

    hashed: str
    library: set[str]
    packages: set[str]


def fingerprint_live(value: Any) -> LiveFingerprint:
    walk = LiveWalk()
    hashed = digest(walk.describe(value))
    names = walk.library | walk.modules | walk.other_modules
    return LiveFingerprint(hashed, walk.library, {str(name).partition(".")[0] for name in names})


def users_modules(values: Any) -> set[str]:
    """The user's own modules that these objects reach."""
    walk = LiveWalk()
    walk.describe(values)
    return walk.modules


class LiveWalk:
    """Describes an object, and all the user's code and values that it reaches, as JSON.

    The description is hashed into stored rows, so describing more would recompute them: add new
    details in `live_details`.
    """

    def __init__(self) -> None:
        self._open: dict[int, int] = {}
        self.library: set[str] = set()
        self.modules: set[str] = set()
        self.other_modules: set[str] = set()  # imported inside functions, or of instances' classes

    def describe(self, value: Any) -> Any:
        if value is None or isinstance(value, str | bytes | int | float | complex):
            return repr(value)
        if id(value) in self._open:
            return ["again", self._open[id(value)]]
        self._open[id(value)] = len(self._open)
        try:
            return self._describe(value)
        finally:
            del self._open[id(value)]

    def _describe(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [type(value).__name__, *map(self.describe, value)]
        if isinstance(value, set | frozenset):
            return sorted(digest(self.describe(item)) for item in value)
        if isinstance(value, dict):
            return [[self.describe(key), self.describe(item)] for key, item in value.items()]
        if isinstance(value, types.CodeType):
            steps = list(_steps(value))
            self.other_modules.update(step[1] for step in steps[1:] if step[0] == "IMPORT_NAME")
            return [self.describe(step) for step in steps]
        if isinstance(value, functools.partial):
            return self.describe((value.func, value.args, value.keywords))
        if isinstance(value, types.MethodType):
            return self.describe((value.__func__, value.__self__))
        if isinstance(value, property):
            return self.describe((value.fget, value.fset))
        if isinstance(value, functools.cached_property):
            return self.describe(value.func)
        if isinstance(value, types.ModuleType | types.FunctionType | type):
            return self._definition(value)
        if "__wrapped__" in dir(value):
            return self.describe((type(value), value.__wrapped__))
        if is_users_module(type(value).__module__):
            slots = [getattr(value, name, None) for name in getattr(value, "__slots__", ())]
            return self.describe((type(value), getattr(value, "__dict__", None), slots))
        if type(value).__name__ == "Weights":  # its caches fill as it is used
            return self.describe((value.matrix, value.ids, value.coordinates))
        if isinstance(value, types.MemberDescriptorType):
            return value.__name__
        if isinstance(value, _WITHOUT_CONTENT):
            return type(value).__name__
        self.other_modules.add(type(value).__module__)
        return self._describe_by_pickling(value)

    def _describe_by_pickling(self, value: Any) -> Any:
        try:
            content = pickle.dumps(value, protocol=4)
            # SciPy's distributions hold NumPy's global generator, whose state is never the same.
            if (
                b"randomstate" not in content
                or _GLOBAL_GENERATOR not in pickle_around_code(value)[1]
            ):
                return hashlib.blake2b(content).hexdigest()
        except Exception:
            if type(value).__module__ == "typing":  # the T of `class Model[T]` has only a name
                return repr(value)
        try:  # It may hold a lambda, which has no name to be pickled by.
            content, code = pickle_around_code(value)
        except Exception:
            return secrets.token_hex()  # It cannot be compared with last time, so it has changed.
        return [hashlib.blake2b(content).hexdigest(), self.describe(code)]

    def _definition(self, value: Any) -> Any:
        is_module = isinstance(value, types.ModuleType)
        module = value.__name__ if is_module else value.__module__
        if not is_users_module(module):
            name = module if is_module else f"{module}.{value.__qualname__}"
            self.library.add(name)
            wraps = isinstance(value, types.FunctionType) and "<locals>" in name
            return [name, self.describe(read_closure(value)) if wraps else None]
        self.modules.add(module)
        if isinstance(value, types.FunctionType):
            names = sorted(set(list_global_names(value.__code__)) & set(value.__globals__))
            if {"globals", "eval"} & set(list_global_names(value.__code__)):
                return secrets.token_hex()
            used = {name: value.__globals__[name] for name in names}
            defaults = (value.__defaults__, value.__kwdefaults__)
            return self.describe((value.__code__, defaults, read_closure(value), used))
        members = {
            name: item
            for name, item in vars(value).items()
            if name not in _BOOKKEEPING and not (is_module and name.startswith("__"))
        }
        return self.describe((members, () if is_module else value.__bases__))


def pickle_around_code(value: Any) -> tuple[bytes, list[Any]]:
    """Return the pickle of an object less the user's functions and classes, and then those.

    NumPy's global generator is left out likewise, and listed by name.
    """
    code: list[Any] = []

    class CodeCollector(pickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            if item is np.random.mtrand._rand:
                code.append(_GLOBAL_GENERATOR)
                return 0
            if isinstance(item, types.FunctionType | type) and is_users_module(item.__module__):
                code.append(item)
                return len(code)
            return None

    with io.BytesIO() as file:
        CodeCollector(file, protocol=4).dump(value)
        return file.getvalue(), code


def read_closure(function: types.FunctionType) -> list[Any]:
    contents = []
    for cell in function.__closure__ or ():
        try:
            contents.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            contents.append(None)
    return contents


def _steps(code: types.CodeType) -> Iterator[Any]:
    yield code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    for step in dis.get_instructions(code):
        yield step.opname, step.argval


def list_global_names(code: types.CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif isinstance(step.argval, types.CodeType):
            yield from list_global_names(step.argval)
