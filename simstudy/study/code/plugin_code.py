"""The code of another package's plug-in, all of which counts in a fingerprint."""

from collections.abc import Iterable
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType

# Module name -> the spec of its import, and its hash when that import was first seen.
_first_seen: dict[str, tuple[object, str]] = {}


def list_module_files(package: str, places: Iterable[Path]) -> dict[str, Path]:
    """Return name -> file for every module of a package, compiled ones too.

    `places` are the package's folders, or its one file. A compiled module's name ends in its
    file's suffix, since it may lie beside the source that it was made from.
    """
    files = {}
    for place in places:
        if place.is_file():
            files[package if place.suffix == ".py" else place.name] = place
            continue
        for file in sorted(place.rglob("*")):
            *folders, last = file.relative_to(place).parts
            if not all(map(str.isidentifier, folders)) or not file.is_file():
                continue
            if last == "__init__.py":
                files[".".join([package, *folders])] = file
            elif file.suffix == ".py" and file.stem.isidentifier():
                files[".".join([package, *folders, file.stem])] = file
            elif last.endswith(tuple(EXTENSION_SUFFIXES)):
                files[".".join([package, *folders, last])] = file
    return files


def is_stale(module: ModuleType, hashed: str) -> bool:
    """Whether a module's file has changed since this process first saw the module imported."""
    spec, first_hash = _first_seen.get(module.__name__, (None, ""))
    if spec is not module.__spec__:  # importing or reloading makes a new spec
        _first_seen[module.__name__] = module.__spec__, hashed
        return False
    return first_hash != hashed
