"""Fingerprint objects that have no file to read: notebook functions, closures, ready values."""

import dis
import functools
import hashlib
import pickle
import secrets
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.study.code.snapshot import is_installed
from simstudy.study.identity import digest

_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "_abc_impl"),
    *("__dataclass_fields__", "__dataclass_params__", "__annotations__", "__slotnames__"),
    # Python 3.13 and 3.14 add these, some of them only once the annotations have been read.
    *("__static_attributes__", "__annotate_func__", "__annotations_cache__", "__classdictcell__"),
}


def is_users_module(name: str | None) -> bool:
    """Whether a loaded module is a notebook, a script or a file outside installed packages."""
    top = (name or "").partition(".")[0]
    if top == "simstudy" or top in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(name or ""), "__file__", None)
    return name == "__main__" or file is None or not is_installed(Path(file))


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
    walk = _Walk()
    hashed = digest(walk.describe(value))
    names = walk.library | walk.modules | walk.other_modules
    return LiveFingerprint(hashed, walk.library, {str(name).partition(".")[0] for name in names})


def users_modules(values: Any) -> set[str]:
    """The user's own modules that these objects reach."""
    walk = _Walk()
    walk.describe(values)
    return walk.modules


class _Walk:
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
        self.other_modules.add(type(value).__module__)
        try:
            return hashlib.blake2b(pickle.dumps(value, protocol=4)).hexdigest()
        except Exception:
            if type(value).__module__ == "typing":  # the T of `class Model[T]` has only a name
                return repr(value)
            return secrets.token_hex()  # It cannot be compared with last time, so it has changed.

    def _definition(self, value: Any) -> Any:
        is_module = isinstance(value, types.ModuleType)
        module = value.__name__ if is_module else value.__module__
        if not is_users_module(module):
            name = module if is_module else f"{module}.{value.__qualname__}"
            self.library.add(name)
            wraps = isinstance(value, types.FunctionType) and "<locals>" in name
            return [name, self.describe(_closure(value)) if wraps else None]
        self.modules.add(module)
        if isinstance(value, types.FunctionType):
            names = sorted(set(_global_names(value.__code__)) & set(value.__globals__))
            if {"globals", "eval"} & set(_global_names(value.__code__)):
                return secrets.token_hex()
            used = {name: value.__globals__[name] for name in names}
            defaults = (value.__defaults__, value.__kwdefaults__)
            return self.describe((value.__code__, defaults, _closure(value), used))
        members = {
            name: item
            for name, item in vars(value).items()
            if name not in _BOOKKEEPING and not (is_module and name.startswith("__"))
        }
        return self.describe((members, () if is_module else value.__bases__))


def _closure(function: types.FunctionType) -> list[Any]:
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


def _global_names(code: types.CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif isinstance(step.argval, types.CodeType):
            yield from _global_names(step.argval)
