"""Let a Dask worker begin a shift only if it has the driver's Python and simstudy.

This file is sent as text, so that a worker with another simstudy, or none, can still run it. So it
imports only the standard library.
"""

import hashlib
import sys
from importlib import import_module
from pathlib import Path
from typing import Any


def hash_source(text: bytes) -> str:
    """Hash a source file, whatever its line endings."""
    return hashlib.blake2b(b"\n".join(text.splitlines()), digest_size=8).hexdigest()


def describe_source_difference(parent: Path, hashes: dict[str, str]) -> str | None:
    """Name the files under `parent` that do not have these hashes, if there are any."""
    names = [
        name
        for name, hashed in hashes.items()
        if not (parent / name).is_file() or hash_source((parent / name).read_bytes()) != hashed
    ]
    if not names:
        return None
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"its simstudy source differs from the run's in {', '.join(names[:3])}{more}"


def _describe_difference(python: str, version: str, hashes: dict[str, str]) -> str | None:
    if (own_python := "{}.{}".format(*sys.version_info)) != python:
        return f"it has Python {own_python}, and the run has {python}"
    try:
        package = import_module("simstudy")
        own_version = package.__version__
    except (ImportError, AttributeError):
        return "it has no simstudy"
    if own_version != version:
        return f"it has simstudy {own_version}, and the run has {version}"
    if vars(package).get("_admitted_source") == hashes:
        return None
    if difference := describe_source_difference(Path(package.__path__[0]).parent, hashes):
        return difference
    if vars(package).setdefault("_admitted_source", hashes) != hashes:
        return "its simstudy source has changed since Python imported it, so it needs a restart"
    return None


def begin_shift(python: str, version: str, hashes: dict[str, str], *arguments: Any) -> None:
    """Run `worker.work_shift`, or raise an ImportError that says how this worker differs."""
    if difference := _describe_difference(python, version, hashes):
        raise ImportError(difference)
    import_module("simstudy.engine.execution.worker").work_shift(*arguments)
