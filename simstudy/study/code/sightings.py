"""What an observer reports of the files and modules that code loads, and which paths count."""

import json
import os
from functools import lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import NamedTuple

from simstudy.records import Notice
from simstudy.study.code.callers import Keeper
from simstudy.study.code.locations import is_users_file, is_within, name_from

SIGHTING = "sighting"
"""The kind of the notices that carry sightings."""

# The kinds of sighting. The first three are inputs, and the last two are the code's own output.
FILE, MODULE, LISTING = "file", "module", "listing"
NAMED_FILE = "named file"  # one that the running part's options name
IMPORTED = "imported"  # a module that an import statement loads, which syntax may have found
PACKAGE = "package"
OUTPUTS = CREATED, REWRITTEN = "created", "rewritten"  # written just once, or again

_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/")


class Sighting(NamedTuple):
    """Something that the code loaded or wrote.

    Attributes
    ----------
    name
        A path or glob pattern relative to the study's folder, or a package's name.
    state
        The hash of the content, or a listing's matches as JSON.
    part
        The `part_id` of the component that was running, or "" during an import.
    module
        A module's name, if it was imported by one.
    """

    kind: str
    name: str
    state: str = ""
    part: str = ""
    keepers: tuple[Keeper, ...] = ()
    module: str = ""

    @classmethod
    def from_notice(cls, notice: Notice) -> "Sighting":
        kind, name, state, part, keepers, module = json.loads(notice.detail)
        return cls(kind, name, state, part, tuple(map(tuple, keepers)), module)


@lru_cache(maxsize=4096)
def classify_path(
    path: str, folder: str, real_folder: str, others: tuple[str, ...]
) -> tuple[str, str]:
    """Return a path's name and kind. The name is empty if the path cannot be an input."""
    if path.endswith(".pyc") and "__pycache__" in path:
        path = source_from_cache(path)
    if is_within(path, real_folder):
        path = folder + path[len(real_folder) :]
    if not is_users_file(Path(path)) or path.startswith(_SYSTEM_FOLDERS):
        return "", ""
    is_module = path.endswith(".py")
    for root in (*others, folder):
        if is_within(path, root):
            inner_folders = path[len(root) :].split(os.sep)[:-1]
            if not any(name.startswith((".", "__pycache__")) for name in inner_folders):
                return name_from(folder, path), MODULE if is_module else FILE
    is_snapshot_copy = f"{os.sep}simstudy-" in path
    return (name_from(folder, path), MODULE) if is_module and not is_snapshot_copy else ("", "")
