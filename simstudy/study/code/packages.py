"""Look up the versions and the requirements of installed packages."""

import os
import re
from collections.abc import Container
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

NOT_INSTALLED, NO_VERSION = "(none)", "(no version)"


def find_version(name: str) -> str:
    """Return the version of what `import name` gives, if possible without importing it."""
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return NOT_INSTALLED
    places = list(spec.submodule_search_locations or [spec.origin or ""])
    # Only records beside the package count: others may describe a copy that it hides.
    if places and (version := _read_installed_version(name, Path(places[0]).parent)):
        return version
    with suppress(Exception, SystemExit):
        return str(import_module(name).__version__)
    from importlib import metadata

    with suppress(metadata.PackageNotFoundError):  # an editable install is recorded elsewhere
        return metadata.version(name)
    return NO_VERSION


def _read_installed_version(name: str, folder: Path) -> str | None:
    """Return the version that the installer's records in `folder` give for a top-level name."""
    owners = _find_records(name, folder)
    versions = {record.removesuffix(".dist-info").rpartition("-")[2] for record in owners}
    return versions.pop() if len(versions) == 1 else None


def _find_records(name: str, folder: Path) -> list[str]:
    """Return the names of the installer's records in `folder` that provide a top-level name."""
    try:
        records = sorted(entry for entry in os.listdir(folder) if entry.endswith(".dist-info"))
    except OSError:
        return []
    owners = [record for record in records if record.lower().startswith(f"{name.lower()}-")]
    return owners or [record for record in records if _lists_module(folder / record, name)]


def _lists_module(record: Path, name: str) -> bool:
    try:
        files = b"\n" + (record / "RECORD").read_bytes()
    except OSError:
        return False
    return any(f"\n{name}{ending}".encode() in files for ending in "/.")


def find_requirements(name: str, leaves: Container[str]) -> dict[str, str]:
    """Return the versions of all that the package behind `import name` needs, by their names.

    What the packages in `leaves` need is left out.
    """
    from importlib import metadata

    pending: list[metadata.Distribution] = []
    versions: dict[str, str] = {}
    with suppress(ImportError, ValueError):
        if name not in leaves and (spec := find_spec(name)) and spec.origin:
            folder = Path(spec.origin).parents[1 if spec.submodule_search_locations else 0]
            pending = [metadata.Distribution.at(folder / r) for r in _find_records(name, folder)]
    while pending:
        for requirement in pending.pop().requires or ():
            needed = re.split(r"[^\w.-]", requirement)[0].lower()
            if needed not in versions and "extra" not in requirement.partition(";")[2]:
                with suppress(metadata.PackageNotFoundError):
                    distribution = metadata.distribution(needed)
                    versions[needed] = distribution.version
                    if needed not in leaves:
                        pending.append(distribution)
    return versions
