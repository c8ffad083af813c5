"""Find from the call stack whose code is loading a file, and where the content may be kept.

One estimator may load a file into a cache, from which another takes it unseen. So each load is
reported with its keepers: the user's statements and functions that may hold on to the content.
"""

import dis
import functools
import sys
from collections import deque
from collections.abc import Iterator
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any

from simstudy.study.code.locations import is_users_module

Keeper = tuple[str, str | int]
"""A module's name, and a top-level name or a line number in it."""

_ENGINE = ("simstudy.engine.", "simstudy.study.", "simstudy.store.", "simstudy.workflows.")
_IMPORT_SYSTEM = ("importlib._bootstrap", "_frozen_importlib")
_READ_FOR_THEMSELVES = (
    *("linecache", "inspect", "zipimport", "importlib.metadata", "importlib_metadata"),
    *("pkg_resources", "numba", "coverage", "pydevd", "debugpy"),
)
_CONTAINERS = (dict, list, set, deque)
_STORING_CALLS = {"setdefault", "update", "append", "extend", "add", "insert", "setattr"}
_CACHED_FUNCTION: Any = type(functools.cache(len))
_caches_of_files: set[Any] = set()


def find_keepers(is_code: bool, is_listing: bool) -> list[Keeper] | None:
    """Return the keepers of what is being loaded, or None if the study's code did not ask for it.

    `is_code` says that it is a module, which the import system loads on the code's behalf.
    """
    keepers: list[Keeper] = []
    has_caller = has_users_frame = False
    for frame, module in _walk_stack():
        if module.startswith(_ENGINE):
            if module.startswith("simstudy.store."):
                return None
            break
        if module.startswith(_IMPORT_SYSTEM):
            if has_users_frame:
                break  # The statement that imports a module keeps nothing of what that loads.
            if not is_code:
                return None
        elif is_users_module(module):
            has_caller = has_users_frame = True
            keepers += _find_keepers_in(frame, module)
        elif not has_users_frame:
            if module.startswith(_READ_FOR_THEMSELVES) or (is_listing and _is_glob(frame, module)):
                return None
            has_caller = has_caller or module.partition(".")[0] not in sys.stdlib_module_names
    return keepers if has_caller else None


def _walk_stack() -> Iterator[tuple[FrameType, str]]:
    """Yield each frame with its module's name, from the innermost, less those that only relay."""
    frame: FrameType | None = sys._getframe(2)
    while frame:
        module = str(frame.f_globals.get("__name__"))
        relays = module in ("simstudy.study.code.events", "simstudy.study.code.observer") or (
            module == "simstudy.study.code.snapshot" and frame.f_code.co_name == "get_data"
        )
        if not relays:
            yield frame, module
        frame = frame.f_back


def _is_glob(frame: FrameType, module: str) -> bool:
    """A glob lists whole folders, but only its matches count."""
    return module == "glob" or (module.startswith("pathlib") and "glob" in frame.f_code.co_name)


def _find_keepers_in(frame: FrameType, module: str) -> Iterator[Keeper]:
    code, names = frame.f_code, frame.f_globals
    if code.co_name == "<module>":
        yield module, frame.f_lineno
        return
    for name, value in list(names.items()):
        if type(value) is _CACHED_FUNCTION:
            is_this_code = getattr(value.__wrapped__, "__code__", None) is code
            is_called_here = name in code.co_names and not _is_users(value.__wrapped__)
            if is_this_code or is_called_here:
                _caches_of_files.add(value)
                yield module, name
    if _is_decorated(code, names) or _stores_outside_itself(code, names):
        yield module, code.co_qualname.partition(".")[0]
        yield module, code.co_firstlineno


def _is_users(value: Any) -> bool:
    is_module = isinstance(value, ModuleType)
    return is_users_module(value.__name__ if is_module else getattr(value, "__module__", "sys"))


def _is_decorated(code: CodeType, names: dict[str, Any]) -> bool:
    first, *rest = code.co_qualname.split(".")
    found = names.get(first)
    if found is None or "<" in code.co_qualname:
        return False
    for name in rest:
        found = getattr(found, "__dict__", {}).get(name)
    return not isinstance(found, FunctionType) or found.__code__ is not code


def _stores_outside_itself(code: CodeType, names: dict[str, Any]) -> bool:
    """Whether a function may put something where it outlasts the call."""
    steps = {(step.opname, str(step.argval)) for step in dis.get_instructions(code)}
    operations = {operation for operation, _ in steps}
    is_constructor = code.co_name in ("__init__", "__post_init__")
    if "STORE_GLOBAL" in operations or ("STORE_ATTR" in operations and not is_constructor):
        return True
    if any(("STORE_DEREF", name) in steps for name in code.co_freevars):
        return True
    if not (operations & {"STORE_SUBSCR", "STORE_ATTR"} or _STORING_CALLS & set(code.co_names)):
        return False
    if code.co_freevars or ("." in code.co_qualname and not is_constructor):
        return True
    function = names.get(code.co_name)
    shared = [
        *(names[name] for op, name in steps if op == "LOAD_GLOBAL" and name in names),
        *(getattr(function, "__defaults__", None) or ()),
        *(getattr(function, "__kwdefaults__", None) or {}).values(),
    ]
    return any(map(_may_hold_content, shared))


def _may_hold_content(value: Any) -> bool:
    if isinstance(value, FunctionType):
        return bool(vars(value)) and _is_users(value)
    return isinstance(value, _CONTAINERS) or _is_users(value)


def clear_caches_of_files() -> None:
    """Empty each `functools` cache in which an earlier run of this process kept a file."""
    while _caches_of_files:
        _caches_of_files.pop().cache_clear()
