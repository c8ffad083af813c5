"""Recognise a results folder, and read and write its manifest."""

import json
import stat
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, examples
from simstudy.store.files import TEMPORARY_PREFIX, list_names, stat_if_present
from simstudy.store.stand_ins import read_latest, write_replaceable

FORMAT_VERSION = 2
MANIFEST = "manifest.json"
_MARKER = ".simstudy"
_IGNORED_NAMES = (".DS_Store", ".gitignore", ".gitkeep", "lost+found")


def check_usable(out: Path) -> None:
    """Refuse an `out` that holds anything but simstudy's results."""
    found = stat_if_present(out)
    if found is None:
        return
    if not stat.S_ISDIR(found.st_mode):
        raise InputError(f"out: {out} is a file. Name a new or empty folder with out=DIR.")
    names = list_names(out)
    foreign = sorted(
        n for n in names if n not in _IGNORED_NAMES and not n.startswith(TEMPORARY_PREFIX)
    )
    if foreign and _MARKER not in names and _parse_manifest(out) is None:
        raise InputError(
            f"out: {out} holds something other than simstudy results ({examples(foreign)}), "
            "and was left as it is. Name a new or empty folder with out=DIR."
        )


def claim(out: Path) -> None:
    """Mark `out` as a results folder, before anything else is written there."""
    check_usable(out)
    try:
        out.mkdir(parents=True, exist_ok=True)
        if not stat_if_present(out / _MARKER):
            (out / _MARKER).touch()
    except OSError as error:
        raise InputError(
            f"out: cannot write to {out}: {error.strerror}. Name another folder with out=DIR."
        ) from None


def write_manifest(out: Path, manifest: dict[str, Any]) -> None:
    content = {"format": "simstudy", "format_version": FORMAT_VERSION, **manifest}
    write_replaceable(out / MANIFEST, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def previous_manifest(out: Path) -> dict[str, Any] | None:
    """Return the manifest, or None if it is missing or damaged."""
    manifest = _parse_manifest(out)
    if manifest is not None and manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{out} has results of format {manifest['format_version']}, and this simstudy knows "
            f"formats up to {FORMAT_VERSION}. Upgrade simstudy."
        )
    return manifest


def read_manifest(out: Path) -> dict[str, Any]:
    """Return the manifest, or raise an InputError that says why there is none."""
    manifest = previous_manifest(out)
    if manifest is not None:
        return manifest
    if stat_if_present(out / _MARKER):
        raise InputError(f"{out / MANIFEST} is missing or damaged. Run the study to restore it.")
    problem = f"has no simstudy {MANIFEST}" if out.is_dir() else "is not a folder"
    raise InputError(f"{out} {problem}. Give a run's `out` folder, such as runs/NAME.")


def _parse_manifest(out: Path) -> dict[str, Any] | None:
    try:
        manifest = json.loads(read_latest(out / MANIFEST) or b"")
        is_ours = manifest["format"] == "simstudy" and isinstance(manifest["format_version"], int)
    except (ValueError, KeyError, TypeError):
        return None
    return manifest if is_ours else None


def read_counters(out: Path, name: str) -> dict[str, int]:
    """Read a small JSON file of counts. A missing or damaged file reads as empty."""
    try:
        return dict(json.loads(read_latest(out / name) or b""))
    except (ValueError, TypeError):
        return {}


def write_counters(out: Path, name: str, counters: dict[str, int]) -> None:
    write_replaceable(out / name, json.dumps(counters))
