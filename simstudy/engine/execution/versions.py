"""Find which source and which package versions a process would compute rows with."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from simstudy.engine.execution.admission import hash_source
from simstudy.engine.execution.channel import PACKAGE_PARENT

_SOURCE_OF_EVERY_RUN = ("*.py", "engine/**/*.py", "study/**/*.py")
_PACKAGES_OF_EVERY_RUN = ("numpy", "scipy")
_NOT_INSTALLED, _NO_VERSION = "(none)", "(no version)"


def hash_engine_source() -> dict[str, str]:
    """Return the hash of each file of simstudy that has a part in any study's rows."""
    paths = (p for name in _SOURCE_OF_EVERY_RUN for p in (PACKAGE_PARENT / "simstudy").glob(name))
    return {
        path.relative_to(PACKAGE_PARENT).as_posix(): hash_source(path.read_bytes())
        for path in sorted(paths)
        if path.stem.isidentifier()  # not an editor's copy
    }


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
    return f"no {name}" if version == _NOT_INSTALLED else f"{name} {version}"


def keep_known(versions: dict[str, str]) -> dict[str, str]:
    """Leave out the packages that are not installed, or that state no version."""
    return {name: v for name, v in versions.items() if v not in (_NOT_INSTALLED, _NO_VERSION)}


def find_version(name: str) -> str:
    """Return the version of what `import name` gives, if possible without importing it."""
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return _NOT_INSTALLED
    places = list(spec.submodule_search_locations or [spec.origin or ""])
    # Only records beside the package count: others may describe a copy that it hides.
    if places and (version := _read_installed_version(name, Path(places[0]).parent)):
        return version
    with suppress(Exception, SystemExit):
        return str(import_module(name).__version__)
    from importlib import metadata

    with suppress(metadata.PackageNotFoundError):  # an editable install is recorded elsewhere
        return metadata.version(name)
    return _NO_VERSION


def _read_installed_version(name: str, folder: Path) -> str | None:
    """Return the version that the installer's records in `folder` give for a top-level name."""
    try:
        records = sorted(entry for entry in os.listdir(folder) if entry.endswith(".dist-info"))
    except OSError:
        return None
    owners = [record for record in records if record.lower().startswith(f"{name.lower()}-")]
    owners = owners or [record for record in records if _lists_module(folder / record, name)]
    versions = {record.removesuffix(".dist-info").rpartition("-")[2] for record in owners}
    return versions.pop() if len(versions) == 1 else None


def _lists_module(record: Path, name: str) -> bool:
    try:
        files = b"\n" + (record / "RECORD").read_bytes()
    except OSError:
        return False
    return any(f"\n{name}{ending}".encode() in files for ending in "/.")
