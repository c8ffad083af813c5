"""Find which source and which package versions a process would compute rows with."""

import os
import sys
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from simstudy.engine.execution.admission import hash_source
from simstudy.engine.execution.channel import PACKAGE_PARENT
from simstudy.study.code.packages import NO_VERSION, NOT_INSTALLED, find_version

_FOLDERS_OF_EVERY_RUN = ("simstudy/adapters/", "simstudy/engine/", "simstudy/study/")
_PACKAGES_OF_EVERY_RUN = ("numpy", "scipy")


def hash_engine_source() -> dict[str, str]:
    """Return the hash of each file of simstudy that has a part in any study's rows."""
    hashes, folders = {}, ["simstudy"]
    while folders:
        folder = folders.pop()
        for entry in os.scandir(PACKAGE_PARENT / folder):
            name = f"{folder}/{entry.name}"
            stem, suffix = os.path.splitext(entry.name)
            if suffix in (".py", ".R") and stem.isidentifier():  # not an editor's copy
                status = entry.stat()
                hashes[name] = _hash_file(entry.path, status.st_mtime_ns, status.st_size)
            elif f"{name}/".startswith(_FOLDERS_OF_EVERY_RUN) and _is_source_folder(entry):
                folders.append(name)
    return dict(sorted(hashes.items()))


def _is_source_folder(entry: os.DirEntry[str]) -> bool:
    return entry.name != "__pycache__" and entry.is_dir(follow_symlinks=False)


@lru_cache(maxsize=1024)
def _hash_file(path: str, modified: int, size: int) -> str:
    """The time and the size are there so that an edited file is read again."""
    return hash_source(Path(path).read_bytes())


def find_package_versions(imported: Iterable[str]) -> dict[str, str]:
    """Return the versions of NumPy, SciPy and the packages with these top-level names."""
    names = {*_PACKAGES_OF_EVERY_RUN, *imported} - sys.stdlib_module_names
    return {name: find_version(name) for name in sorted(names - {"", "simstudy", "__main__"})}


def describe_version_difference(expected: dict[str, str]) -> str | None:
    """Name the packages that have other versions in this process, if there are any."""
    differences = [
        f"it has {_describe_package(name, found)}, and the run has {_describe_package(name, own)}"
        for name, own in expected.items()
        if (found := find_version(name)) != own
    ]
    return "; ".join(differences) or None


def _describe_package(name: str, version: str) -> str:
    return f"no {name}" if version == NOT_INSTALLED else f"{name} {version}"


def keep_known(versions: dict[str, str]) -> dict[str, str]:
    """Leave out the packages that are not installed, or that state no version."""
    return {name: v for name, v in versions.items() if v not in (NOT_INSTALLED, NO_VERSION)}
