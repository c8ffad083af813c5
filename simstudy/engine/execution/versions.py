"""Find which source and which package versions a process would compute rows with."""

import sys
from collections.abc import Iterable

from simstudy.engine.execution.admission import hash_source
from simstudy.engine.execution.channel import PACKAGE_PARENT
from simstudy.study.code.packages import NO_VERSION, NOT_INSTALLED, find_version

_SOURCE_OF_EVERY_RUN = ("*.py", "engine/**/*.py", "study/**/*.py")
_PACKAGES_OF_EVERY_RUN = ("numpy", "scipy")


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
    return f"no {name}" if version == NOT_INSTALLED else f"{name} {version}"


def keep_known(versions: dict[str, str]) -> dict[str, str]:
    """Leave out the packages that are not installed, or that state no version."""
    return {name: v for name, v in versions.items() if v not in (NOT_INSTALLED, NO_VERSION)}
