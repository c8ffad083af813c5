"""Make the `study.yaml` of a results folder run as the study that wrote it."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.study import tree
from simstudy.study.tree import Key


class Origin(NamedTuple):
    """What a stored study does not say itself: its name, its file and its modules' folder."""

    name: str
    source: str
    folder: Path
    overrides: tuple[str, ...]


def find_origin(path: Path) -> Origin | None:
    """Return where a stored study came from, or None for any other study file."""
    if path.name != "study.yaml":
        return None
    try:
        manifest = json.loads(path.with_name("manifest.json").read_bytes())
        folder = Path(manifest["folder"])
        origin = Origin(manifest["name"], manifest["study"], folder, tuple(manifest["overrides"]))
    except (OSError, ValueError, KeyError, TypeError):
        return None
    # A project that was moved whole still has its study in the same place, seen from here.
    if relative := manifest.get("folder_from_out"):
        moved = (path.parent / relative).resolve()
        if (moved / Path(origin.source).name).is_file() or not folder.is_dir():
            return origin._replace(folder=moved)
    return origin


def without_idle_keys(config: dict[str, Any], keys: list[Key]) -> dict[str, Any]:
    """Drop the keys of a replaced group option, except any that the rest of the study may name."""
    for key in keys:
        rest = tree.without(tree.without(config, key), ("grid", *key))
        if not re.search(rf"\b{re.escape(key[-1])}\b", repr(rest)):
            config = rest
    return config
