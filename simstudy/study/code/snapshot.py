"""A snapshot of the user's Python modules, and imports from it.

A run imports from the text that it fingerprinted, never from the disk. So a file edited in
mid-run cannot leak into stored rows, a notebook sees edits between runs, and a worker needs no
copy of the files.
"""

import hashlib
import importlib
import linecache
import re
import sys
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from importlib.machinery import ModuleSpec
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.study.code.events import wrap_openers_on_import
from simstudy.study.code.locations import is_installed
from simstudy.study.code.module_files import ModuleFile, module_in
from simstudy.study.code.observer import Observer
from simstudy.study.code.plugin_code import list_module_files
from simstudy.study.code.r_sources import RCode, RSources, is_r_target

# Reimporting these would break the running engine, wherever they are installed.
_NEVER_USERS = {"__main__", "simstudy", "numpy", "scipy", "pandas", "dask", "distributed", "numba"}


class Sources:
    """The user's modules: those beside the study, or elsewhere outside installed packages.

    A plug-in's package joins them when the study reaches it, even if it is installed.

    Parameters
    ----------
    modules, r_code
        A finished snapshot, as a worker receives it.

    Attributes
    ----------
    live
        Name -> object, for what has no file to import: notebook functions and closures.
    observer
        Sees what the code loads while the snapshot is active.
    r
        The user's R files.
    """

    def __init__(
        self,
        folder: Path,
        modules: dict[str, ModuleFile] | None = None,
        r_code: RCode | None = None,
    ) -> None:
        self.folder, self.modules = folder, dict(modules or {})
        self.live: dict[str, Any] = {}
        self.observer = Observer(folder, self._find_text)
        self.r = RSources(folder, self.make_scratch_folder, r_code)
        self._is_finished, self._received = modules is not None, set(self.modules)
        self._plugins: dict[str, dict[str, ModuleFile]] = {}
        self._loaded: dict[str, ModuleType] = {}
        self._displaced: dict[str, ModuleType] | None = None
        self._search_first: list[str] = []
        self._search_last: list[str] = []
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    def find(self, name: str) -> ModuleFile | None:
        """Return a user's module, reading it the first time. Nothing is imported."""
        if name not in self.modules and (module := self._locate(name)):
            self._add(name, module)
        return self.modules.get(name)

    def _find_text(self, name: str) -> bytes | None:
        is_from_here = getattr(sys.modules.get(name), "__loader__", None) is self
        return self.modules[name].text if is_from_here else None

    def _add(self, name: str, module: ModuleFile) -> None:
        self.modules[name] = module
        if self._displaced is not None and "." not in name:
            self._displaced |= _take_out({name})

    def plugin_modules(self, package: str) -> dict[str, ModuleFile]:
        """Return all modules of a top-level package if it is a plug-in's, and otherwise none."""
        if package not in self._plugins:
            # The cheap tests come first, so that a plain study never looks for plug-ins.
            is_plugin = (
                not self._is_finished
                and _may_be_users(package)
                and not (self.folder / f"{package}.py").is_file()
                and package in self._plugin_packages
            )
            self._plugins[package] = self._read_plugin(package) if is_plugin else {}
        return self._plugins[package]

    @cached_property
    def _plugin_packages(self) -> set[str]:
        from simstudy.plugins import find_plugin_packages

        return find_plugin_packages()

    def _read_plugin(self, package: str) -> dict[str, ModuleFile]:
        if top := self.find(package):
            places = [top.path.parent if top.is_package else top.path]
        elif spec := _find_spec_on_disk(package):
            places = [Path(p) for p in spec.submodule_search_locations or [spec.origin or ""]]
        else:
            return {}
        modules = {
            name: ModuleFile(file, file.read_bytes(), file.name == "__init__.py")
            for name, file in list_module_files(package, places).items()
        }
        # Compiled code cannot be imported twice, and a namespace package has no one folder.
        # Such packages are fingerprinted, but imported as they are installed.
        is_plain = package in modules and all(m.path.suffix == ".py" for m in modules.values())
        if top is None and is_plain:
            self._add(package, modules[package])
        return {name: self.find(name) or module for name, module in modules.items()}

    def find_imported_from_disk(self, name: str) -> ModuleType | None:
        """Return a module that Python has imported in the usual way, not from a snapshot."""
        module = (self._displaced or {}).get(name) or sys.modules.get(name)
        return None if isinstance(getattr(module, "__loader__", None), Sources) else module

    def _locate(self, name: str) -> ModuleFile | None:
        parent, _, last = name.rpartition(".")
        if parent:
            package = self.find(parent)
            return module_in(package.path.parent, last) if package and package.is_package else None
        if not _may_be_users(name):
            return None
        if beside := module_in(self.folder, name, bare_folder=False):
            return beside
        spec = _find_spec_on_disk(name)
        if spec is None or (spec.origin is None and (self.folder / name).is_dir()):
            return module_in(self.folder, name)
        place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
        path = Path(place)
        if not path.exists() or is_installed(path):
            return None
        return module_in(path.parents[1] if path.stem == "__init__" else path.parent, name)

    @contextmanager
    def active(self) -> Iterator[None]:
        """Serve imports from the snapshot, and afterwards put back what they displaced."""
        importlib.invalidate_caches()
        self._displaced = _take_out(self.modules)
        sys.modules.update(self._loaded)
        sys.meta_path.insert(0, self)
        try:
            with self._extending_search_path(), self.observer.listening(), self.r.in_use():
                yield
        finally:
            sys.meta_path.remove(self)
            self._loaded = _take_out(self.modules)
            sys.modules.update(self._displaced)
            self._displaced = None

    @contextmanager
    def _extending_search_path(self) -> Iterator[None]:
        """Add the study's folder to `sys.path`, and the folders that its code added earlier.

        Left there, those would change what a later run in this process finds by reading syntax.
        """
        before, folder = list(sys.path), str(self.folder)
        sys.path[:] = [*self._search_first, *before, folder, *self._search_last]
        try:
            yield
        finally:
            after = list(sys.path)
            end = len(after) - 1 - after[::-1].index(folder) if folder in after else len(after)
            self._search_first = [entry for entry in after[:end] if entry not in before]
            self._search_last = [entry for entry in after[end + 1 :] if entry not in before]
            sys.path[:] = before

    def load(self, target: str) -> Any:
        """Return the object that a target names. Call this while the snapshot is active."""
        if target in self.live:
            return self.live[target]
        if is_r_target(target):
            return self.r.load(target)
        first, *rest = target.split(".")
        found: Any = self._import_top(first)
        for depth, name in enumerate(rest, start=1):
            if not hasattr(found, name) and hasattr(found, "__path__"):
                try:
                    importlib.import_module(f"{found.__name__}.{name}")
                except ModuleNotFoundError as error:
                    if error.name != f"{found.__name__}.{name}":
                        raise
            if not hasattr(found, name):
                owner = ".".join(target.split(".")[:depth])
                raise InputError(f"{owner} has no '{name}'. {suggest(name, _public_names(found))}")
            found = getattr(found, name)
        return found

    def _import_top(self, name: str) -> ModuleType:
        if name in sys.stdlib_module_names and (self.folder / f"{name}.py").is_file():
            raise InputError(f"{name}.py has the name of one of Python's own modules. Rename it.")
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError as error:
            if error.name != name:
                raise
        near = [path.stem for path in self.folder.glob("*.py")] + ["simstudy"]
        raise InputError(
            f"there is no {name}.py in {self.folder}, nor such a package. {suggest(name, near)}"
        )

    def copy_of(self, name: str, content: bytes) -> Path:
        """Write content to a private temporary folder, which goes when this object does."""
        self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="simstudy-")
        path = Path(self._scratch.name, hashlib.sha256(content).hexdigest()[:16], name)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
        return path

    def make_scratch_folder(self) -> Path:
        """Return the temporary folder of the snapshot's copies."""
        return self.copy_of("empty", b"").parents[1]

    # The import system's finder and loader protocols.

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        if (module := self.find(name)) is None:
            return wrap_openers_on_import(name, partial(_find_spec_on_disk, name, path))
        spec = ModuleSpec(name, self, origin=str(module.path))  # type: ignore[arg-type]
        spec.has_location = True
        if module.is_package:
            spec.submodule_search_locations = [str(module.path.parent)]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        source = self.modules[module.__name__]
        path = source.path
        if module.__name__ not in self._received:
            self.observer.note_import(module.__name__, path, source.text)
        # numba keys its cache on this file alone, so it would miss an edit since the snapshot,
        # or of a function in another file. A copy has a cache of its own.
        is_on_disk = path.is_file() and path.read_bytes() == source.text
        may_be_stale = len(self.modules) > 1 and re.search(rb"cache\s*=\s*True", source.text)
        if source.text and (may_be_stale or not is_on_disk):
            path = self.copy_of(path.name, source.text)
        lines = decode_source(source.text).splitlines(keepends=True)
        linecache.cache[str(path)] = (len(source.text), None, lines, str(path))
        exec(compile(source.text, path, "exec", dont_inherit=True), module.__dict__)

    def get_data(self, path: str) -> bytes:
        """Let `pkgutil.get_data` read a package's data files."""
        return Path(path).read_bytes()

    def get_resource_reader(self, name: str) -> Any:
        """Let `importlib.resources` read a package's data files."""
        from importlib.readers import FileReader

        loader: Any = SimpleNamespace(path=self.modules[name].path)
        return FileReader(loader)


def _may_be_users(name: str) -> bool:
    return name.isidentifier() and name not in _NEVER_USERS and name not in sys.stdlib_module_names


def _find_spec_on_disk(name: str, path: Sequence[str] | None = None) -> ModuleSpec | None:
    others = (finder for finder in sys.meta_path if not isinstance(finder, Sources))
    return next(filter(None, (finder.find_spec(name, path) for finder in others)), None)


def _take_out(packages: Collection[str]) -> dict[str, ModuleType]:
    prefixes = tuple(packages)  # Testing these first is quicker, and there are thousands of names.
    candidates = [name for name in list(sys.modules) if name.startswith(prefixes)]
    names = [name for name in candidates if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}


def _public_names(owner: Any) -> list[str]:
    from pkgutil import iter_modules

    inner = [module.name for module in iter_modules(getattr(owner, "__path__", []))]
    return [name for name in (*dir(owner), *inner) if not name.startswith("_")]
