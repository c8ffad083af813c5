"""Tell the user's own files and modules from installed ones."""

import os
import sys
import sysconfig
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

_SIMSTUDY = Path(__file__).resolve().parents[2]


@cache
def _library_roots() -> tuple[Path, ...]:
    names = ("stdlib", "platstdlib", "purelib", "platlib")
    return tuple(Path(sysconfig.get_path(name)) for name in names)


@lru_cache(maxsize=4096)
def is_installed(path: Path) -> bool:
    """Whether a file is Python's, or was put there by an installer, as by `pip --target`."""
    if {"site-packages", "dist-packages"} & set(path.parts):
        return True
    return any(path.is_relative_to(root) for root in _library_roots()) or any(
        place.name in _list_installed_names(place.parent) for place in (path, *path.parents)
    )


@lru_cache(maxsize=1024)
def _list_installed_names(folder: Path) -> frozenset[str]:
    """Return the files and folders in `folder` that the installer's records there list."""
    names: set[str] = set()
    with suppress(OSError, ValueError):
        for record in folder.glob("*.dist-info/RECORD"):
            lines = record.read_text(encoding="utf-8").splitlines()
            names.update(line.partition(",")[0].partition("/")[0] for line in lines)
    return frozenset(names - {"", "..", "__pycache__"})


def is_users_file(path: Path) -> bool:
    """Whether a file belongs neither to an installed package nor to simstudy."""
    return not is_installed(path) and not path.is_relative_to(_SIMSTUDY)


def is_users_module(name: str | None) -> bool:
    """Whether a loaded module is a notebook, a script or a file outside installed packages."""
    top = (name or "").partition(".")[0]
    if top == "simstudy" or top in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(name or ""), "__file__", None)
    return name == "__main__" or file is None or not is_installed(Path(file))


def is_within(path: str, folder: str) -> bool:
    """Whether an absolute path is `folder`, or lies under it."""
    return path == folder or path.startswith(os.path.join(folder, ""))


def name_from(folder: str, path: str) -> str:
    """Return a path relative to `folder`, so that it still holds when the study is moved."""
    try:
        return os.path.relpath(path, folder).replace(os.sep, "/")
    except ValueError:  # on another drive
        return path
