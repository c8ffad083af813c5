"""Pass Python's audit events about files and imports to a listener.

Compiled libraries open files without an audit event, and `importlib.import_module` raises none
for a module that is loaded already. While someone listens, those functions are wrapped.
"""

import functools
import importlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

READ, WRITE, APPEND, MAY_WRITE = "read", "write", "append", "may write"
MAKE_FOLDER, LIST, GLOB, IMPORT = "make folder", "list", "glob", "import"

Listener = Callable[[str, Any], None]
"""Takes one of the actions above, and its path, pattern or module name."""

_Actions = list[tuple[str, Any]]
_POLARS_READERS = [
    f"{verb}_{kind}" for verb in ("read", "scan") for kind in ("csv", "parquet", "ipc", "ndjson")
]
_COMPILED_OPENERS: dict[str, dict[str, str]] = {
    "pyarrow": {"memory_map": READ, "input_stream": READ},
    "pyarrow.parquet": {
        "ParquetDataset.__init__": READ,
        "ParquetFile.__init__": READ,
        "ParquetWriter.__init__": WRITE,
    },
    "pyarrow.csv": {"read_csv": READ, "open_csv": READ, "write_csv": WRITE},
    "pyarrow.json": {"read_json": READ},
    "pyarrow.feather": {"read_table": READ, "write_feather": WRITE},
    "pyarrow.dataset": {"dataset": READ},
    "pyarrow.ipc": {"RecordBatchFileReader.__init__": READ},
    "polars": dict.fromkeys(_POLARS_READERS, READ),
    "geopandas": {"read_file": READ},
    "xarray": {"open_dataset": READ, "load_dataset": READ},
    "h5py": {"File.__init__": MAY_WRITE},
}
_PATH_PARAMETERS = ("source", "path", "path_or_paths", "input_file", "filename", "name", "where")

_listeners: list[Listener] = []
_wrappings = ExitStack()
_thread = threading.local()


def _translate_open(path: Any, _mode: Any, flags: int) -> _Actions:
    if flags & os.O_APPEND:
        return [(APPEND, path)]
    if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        return [(WRITE, path)]
    return [(MAY_WRITE if flags & os.O_RDWR else READ, path)]


def _translate_command(command: Any) -> _Actions:
    """Another program may read or write any file that its command line names."""
    parts = [command] if isinstance(command, str | bytes | os.PathLike) else command
    texts = [os.fsdecode(part) for part in parts]
    words = {word.strip("'\"<>;") for text in texts for word in (text, *text.split())}
    return [(MAY_WRITE, None), *((MAY_WRITE, word) for word in words if os.path.isfile(word))]


_TRANSLATIONS: dict[str, Callable[..., _Actions]] = {
    "open": _translate_open,
    "os.rename": lambda source, target, *_: [(WRITE, source), (WRITE, target)],
    "os.remove": lambda path, *_: [(WRITE, path)],
    "os.mkdir": lambda path, *_: [(MAKE_FOLDER, path)],
    "os.listdir": lambda path: [(LIST, path or ".")],
    "os.scandir": lambda path: [(LIST, path or ".")],
    "glob.glob/2": lambda pattern, _, root, __: [(GLOB, os.path.join(root or "", pattern))],
    "pathlib.Path.glob": lambda folder, pattern: [(GLOB, folder / pattern)],
    "pathlib.Path.rglob": lambda folder, pattern: [(GLOB, folder / "**" / pattern)],
    "import": lambda _, compiled_file, *__: [(READ, compiled_file)] if compiled_file else [],
    "pickle.find_class": lambda module, _: [(IMPORT, module)],
    "ctypes.dlopen": lambda path: [(READ, path)],
    "sqlite3.connect": lambda path: [(MAY_WRITE, path)],
    "subprocess.Popen": lambda _, command, *__: _translate_command(command),
    "os.system": _translate_command,
}


def _hear_event(event: str, arguments: tuple[Any, ...]) -> None:
    # Python calls this at every audit event, even `id()`, so this test must be all that most cost.
    if event in _TRANSLATIONS:
        _tell_listener(_TRANSLATIONS[event], *arguments)


def _tell_listener(translate: Callable[..., _Actions], *arguments: Any) -> None:
    if _listeners and not getattr(_thread, "is_deaf", False):
        # An exception here would be raised in the user's code, at a call that is not at fault.
        with not_listening(), suppress(Exception):
            for action, subject in translate(*arguments):
                _listeners[-1](action, subject)


@contextmanager
def not_listening() -> Iterator[None]:
    """Meanwhile, this thread's events are dropped."""
    before, _thread.is_deaf = getattr(_thread, "is_deaf", False), True
    try:
        yield
    finally:
        _thread.is_deaf = before


@functools.cache
def _add_audit_hook() -> None:
    sys.addaudithook(_hear_event)  # It cannot be removed again.


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Meanwhile, call `listener` before any thread opens or lists anything."""
    _add_audit_hook()
    if not _listeners:
        _wrap_import_module()
        for name in _COMPILED_OPENERS:
            if module := sys.modules.get(name):
                _wrap_openers(module)
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()
        if not _listeners:
            _wrappings.close()


def _replace_attribute(owner: Any, name: str, value: Any) -> None:
    _wrappings.callback(setattr, owner, name, getattr(owner, name))
    setattr(owner, name, value)


def _wrap_import_module() -> None:
    """Wrap the function behind `import_module`, which code may have imported by name already."""
    machinery: Any = importlib._bootstrap
    plain_import = machinery._gcd_import

    def import_and_tell(*arguments: Any, **named: Any) -> ModuleType:
        module = plain_import(*arguments, **named)
        _tell_listener(lambda: [(IMPORT, module.__name__)])
        return module

    _replace_attribute(machinery, "_gcd_import", import_and_tell)


def wrap_openers_on_import(name: str, find_spec: Callable[[], ModuleSpec | None]) -> Any:
    """If `name` is a library that opens files unheard, return a spec that wraps it once loaded."""
    spec = find_spec() if name in _COMPILED_OPENERS else None
    loader: Any = spec and spec.loader
    if not hasattr(loader, "path"):  # Only a file's loader serves just one module.
        return None

    def execute_and_wrap(module: ModuleType) -> None:
        del loader.exec_module
        loader.exec_module(module)
        if _listeners:
            _wrap_openers(module)

    loader.exec_module = execute_and_wrap
    return spec


def _wrap_openers(module: ModuleType) -> None:
    for dotted_name, action in _COMPILED_OPENERS[module.__name__].items():
        class_name, _, name = dotted_name.rpartition(".")
        with suppress(AttributeError, TypeError):  # another version of the library
            owner = getattr(module, class_name) if class_name else module
            wrapper = _make_wrapper(getattr(owner, name), action)
            wrapper.__module__ = module.__name__  # so that pickle finds it by name
            _replace_attribute(owner, name, wrapper)


def _make_wrapper(opener: Callable[..., Any], action: str) -> Callable[..., Any]:
    def translate(arguments: tuple[Any, ...], named: dict[str, Any]) -> _Actions:
        for given in (*arguments[:2], *map(named.get, _PATH_PARAMETERS)):
            paths = given if isinstance(given, list) else [given]
            if paths and isinstance(paths[0], str | os.PathLike):
                return [found for path in paths for found in _expand_folder(action, path)]
        return []

    @functools.wraps(opener)
    def tell_and_open(*arguments: Any, **named: Any) -> Any:
        _tell_listener(translate, arguments, named)
        return opener(*arguments, **named)

    return tell_and_open


def _expand_folder(action: str, path: Any) -> _Actions:
    """A library that is given a folder reads all that it holds."""
    if action != READ or not os.path.isdir(path):
        return [(action, path)]
    files = [os.path.join(parent, name) for parent, _, names in os.walk(path) for name in names]
    return [(GLOB, os.path.join(path, "**")), *((READ, file) for file in files)]
