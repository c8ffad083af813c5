"""Fingerprint the details of live objects that `live_fingerprint` leaves out.

Like the findings of `wider_reach`, they are recorded beside the rows and not hashed into them.
"""

import dis
import functools
import sys
import types
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from simstudy.study.code.live_fingerprint import (
    LiveWalk,
    list_global_names,
    pickle_around_code,
    read_closure,
)
from simstudy.study.code.locations import is_users_module
from simstudy.study.identity import digest

_PLAIN_TYPES = (str, bytes, int, float, complex, bool, type(None), list, tuple, set, dict)
_SIGNATURE_FLAGS = 0x04 | 0x08 | 0x20  # *args, **kwargs, and being a generator
_LOOKS_UP_NAMES = {"modules", "exec", "__globals__", "f_globals"}
_SETTINGS_OF_WRAPPERS = ("otypes", "excluded", "signature", "targetoptions", "locals")


class LiveDetails(NamedTuple):
    """What a closer look finds in an object that has no file.

    Attributes
    ----------
    names
        The module and the top-level name of each of the user's definitions that it reaches.
    imports
        The modules that its functions import when they are called.
    imported_values
        Name -> hash, for what its functions use of those modules, if they are loaded already.
    """

    hashed: str
    names: set[tuple[str, str]]
    imports: set[str]
    imported_values: dict[str, str]
    imports_anything: bool


def find_live_details(value: Any) -> LiveDetails:
    walk = _DetailedWalk()
    hashed = digest(walk.describe(value))[:16]
    values = {
        name: digest(_DetailedWalk().describe(item))[:16] for name, item in walk.loaded.items()
    }
    return LiveDetails(hashed, walk.names, walk.imports, values, "__import__" in walk.words)


class _DetailedWalk(LiveWalk):
    def __init__(self) -> None:
        super().__init__()
        self.names: set[tuple[str, str]] = set()
        self.imports: set[str] = set()
        self.words: set[str] = set()
        self.loaded: dict[str, Any] = {}
        self._described: dict[int, tuple[Any, str]] = {}

    def describe(self, value: Any) -> Any:
        if isinstance(value, str | int | float) and is_users_module(type(value).__module__):
            return [repr(value), super().describe(type(value))]
        return super().describe(value)

    def _describe(self, value: Any) -> Any:
        if type(value) in _PLAIN_TYPES:
            return [type(value).__name__, super()._describe(value)]
        if isinstance(value, set | frozenset):
            return super()._describe(value)
        if isinstance(value, types.CodeType):
            return [super()._describe(value), self._describe_code(value)]
        if isinstance(value, types.ModuleType | types.FunctionType | type):
            return super()._describe(value)
        return [super()._describe(value), self.describe(_list_hidden_parts(value))]

    def _describe_code(self, code: types.CodeType) -> Any:
        steps = list(dis.get_instructions(code))
        module = ""
        for step in steps:
            if step.opname == "IMPORT_NAME":
                self.imports.add(module := step.argval)
            elif step.opname == "IMPORT_FROM":
                self.imports.add(f"{module}.{step.argval}")
        n_arguments = code.co_argcount + code.co_kwonlyargcount
        return [
            # Python 3.11's `dis` does not show the names of a call's keywords.
            [code.co_consts[step.arg or 0] for step in steps if step.opname == "KW_NAMES"],
            code.co_exceptiontable.hex(),
            [code.co_posonlyargcount, code.co_argcount, n_arguments],
            code.co_flags & _SIGNATURE_FLAGS,
        ]

    def _describe_by_pickling(self, value: Any) -> Any:
        """Its data are in the fingerprint already, but the user's code in it only by name."""
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return None
        try:
            code = pickle_around_code(value)[1]
        except Exception:
            return None
        return sorted(digest(self.describe(item)) for item in code)

    def _definition(self, value: Any) -> Any:
        if id(value) not in self._described:  # The value is kept, so that its id is not reused.
            self._described[id(value)] = value, digest(self._describe_definition(value))
        return self._described[id(value)][1]

    def _describe_definition(self, value: Any) -> Any:
        if isinstance(value, types.FunctionType):
            # `functools.wraps` may have given the user's function a library's `__module__`.
            if is_users_module(module := value.__globals__.get("__name__")):
                return self._describe_function(value, str(module))
            if hasattr(value, "registry"):  # from functools.singledispatch
                return self.describe(dict(value.registry))
            settings = {name: item for name, item in vars(value).items() if name[0] != "_"}
            is_wrapper = is_users_module(value.__module__)
            return self.describe((read_closure(value), settings)) if is_wrapper else None
        described = super()._definition(value)
        if not isinstance(value, type) or not is_users_module(value.__module__):
            return described
        self.names.add((value.__module__, value.__qualname__.partition(".")[0]))
        return [described, value.__name__, self.describe(type(value))]

    def _describe_function(self, function: types.FunctionType, module: str) -> Any:
        code, namespace = function.__code__, function.__globals__
        names = set(list_global_names(code))
        words = _list_words(code)
        if words & _LOOKS_UP_NAMES or "__main__" in words:  # Any text in it may be a global's name.
            names |= {word for word in words if not word.startswith("_")}
        used = {name: namespace[name] for name in sorted(names) if name in namespace}
        self.names.update((module, name) for name in (code.co_qualname.partition(".")[0], *used))
        closure = read_closure(function)
        parts: list[Any] = [code, function.__defaults__, function.__kwdefaults__, closure, used]
        parts.append(vars(function))
        if "__subclasses__" in words:
            classes = [item for item in (*used.values(), *closure) if isinstance(item, type)]
            parts += map(_find_subclasses, classes)
        reached = [item for item in used.values() if isinstance(item, types.FunctionType | type)]
        if "__doc__" in words:
            parts += [item.__doc__ for item in reached]
        self.words |= words
        self.loaded |= self._find_imported_values(code)
        return self.describe(parts)

    def _find_imported_values(self, code: types.CodeType) -> dict[str, Any]:
        """Return the attributes that a function uses of the loaded user's modules it imports."""
        words = _list_words(code)
        return {
            f"{name}.{word}": vars(module)[word]
            for name in sorted(_list_imports(code))
            if (module := sys.modules.get(name)) and is_users_module(name)
            for word in sorted(words & set(vars(module)))
            if not word.startswith("__")
        }


def _find_subclasses(base: type) -> dict[str, type]:
    """A notebook's earlier versions of a class linger, so take the last of each name."""
    subclasses: list[type] = type.__subclasses__(base)
    return {subclass.__name__: subclass for subclass in subclasses}


def _list_codes(code: types.CodeType) -> list[types.CodeType]:
    inner = (item for item in code.co_consts if isinstance(item, types.CodeType))
    return [code, *(found for item in inner for found in _list_codes(item))]


def _list_imports(code: types.CodeType) -> set[str]:
    steps = (step for own in _list_codes(code) for step in dis.get_instructions(own))
    return {step.argval for step in steps if step.opname == "IMPORT_NAME"}


def _list_words(code: types.CodeType) -> set[str]:
    """Return the global names, attribute names and texts in a function."""
    words = (word for own in _list_codes(code) for word in (*own.co_names, *own.co_consts))
    return {word for word in words if isinstance(word, str)}


def _list_hidden_parts(value: Any) -> list[Any]:
    """Return the parts of an object that `LiveWalk` does not look at."""
    kind, parts = type(value), list[Any]()
    if is_users_module(kind.__module__):
        inherited_slots = [
            name
            for base in kind.__mro__[1:]
            if is_users_module(base.__module__)
            for name, member in vars(base).items()
            if isinstance(member, types.MemberDescriptorType)
        ]
        parts += [getattr(value, name, None) for name in inherited_slots]
        if isinstance(value, list | tuple | dict | functools.partial) or "__wrapped__" in dir(
            value
        ):
            parts += [kind, getattr(value, "__dict__", None)]
        if isinstance(value, np.ndarray):
            parts.append(value.tolist())
    elif isinstance(value, dict):
        parts += [kind.__name__, getattr(value, "default_factory", None)]
    elif isinstance(value, property):
        parts.append(value.fdel)
    elif isinstance(value, functools.partial):
        parts.append(vars(value))
    elif "__wrapped__" in dir(value):
        for name in _SETTINGS_OF_WRAPPERS:
            with suppress(Exception):
                setting = getattr(value, name)
                parts.append(
                    sorted(map(str, setting)) if isinstance(setting, set) else str(setting)
                )
    return parts
