"""Write a file whose old version may be open in another program, as `summary.csv` in Excel.

Windows then refuses to replace it. The new content goes to a *stand-in* beside it, such as
`summary (new 1).csv`, with a warning. The stand-in with the highest number is always the latest
version, and stand-ins are deleted once the file itself can be replaced.
"""

import filecmp
import re
import warnings
from contextlib import suppress
from pathlib import Path

from simstudy.errors import SimstudyWarning
from simstudy.store.files import (
    list_names,
    move_into_place,
    read_if_present,
    try_deleting,
    write_atomically,
)


def write_replaceable(path: Path, content: str | bytes | memoryview) -> None:
    """Write `path`, or else a stand-in."""
    write_atomically(path, content, move_or_stand_in)


def move_or_stand_in(source: Path, path: Path) -> None:
    """Move `source` to `path`, or to a new stand-in if an older version cannot be removed."""
    earlier = _find_stand_ins(path)
    try:
        move_into_place(source, path)
    except PermissionError:
        if not path.is_file():
            raise
        if not _have_same_content(source, path):
            _warn(
                f"{path} cannot be replaced, probably as it is open in another program. It is out "
                f"of date: the new version is '{_add_stand_in(source, path, earlier).name}', "
                "beside it."
            )
            return
    if left := [old.name for old in earlier.values() if not try_deleting(old, wait=True)]:
        # What is left would pass for the latest version, so a higher number has to outrank it.
        write_atomically(_name_next_stand_in(path, earlier), path.read_bytes())
        _warn(f"'{left[-1]}' cannot be deleted, and is out of date. The new version is {path}.")


def find_latest(path: Path) -> Path:
    """Return the file that has the latest version of `path`: itself, or a stand-in."""
    stand_ins = _find_stand_ins(path)
    return stand_ins[max(stand_ins)] if stand_ins else path


def read_latest(path: Path) -> bytes | None:
    """Return the content of the latest version of `path`, or None if there is none."""
    latest = find_latest(path)
    content = read_if_present(latest)
    if content is None and latest != path:  # A live run has just written a later one.
        return read_if_present(find_latest(path))
    return content


def delete_outdated(path: Path) -> bool:
    """Delete an output and its stand-ins. Warn of any that has to stay, and then return False."""
    files = [path, *_find_stand_ins(path).values()]
    left = [file for file in files if not try_deleting(file, wait=True)]
    for file in left:
        _warn(f"{file} is out of date, but cannot be deleted. It may be open in another program.")
    return not left


def _find_stand_ins(path: Path) -> dict[int, Path]:
    pattern = re.compile(rf"{re.escape(path.stem)} \(new ([0-9]+)\){re.escape(path.suffix)}")
    matches = filter(None, map(pattern.fullmatch, list_names(path.parent)))
    return dict(sorted((int(match[1]), path.with_name(match[0])) for match in matches))


def _name_next_stand_in(path: Path, earlier: dict[int, Path]) -> Path:
    return path.with_name(f"{path.stem} (new {max(earlier, default=0) + 1}){path.suffix}")


def _add_stand_in(source: Path, path: Path, earlier: dict[int, Path]) -> Path:
    stand_in = _name_next_stand_in(path, earlier)
    move_into_place(source, stand_in)
    for old in earlier.values():
        try_deleting(old)
    return stand_in


def _have_same_content(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return filecmp.cmp(one, other, shallow=False)
    return False


def _warn(message: str) -> None:
    # `warnings.warn` would show a text only once, though a notebook may run the study many times.
    warnings.warn_explicit(message, SimstudyWarning, __file__, 0, module=__name__)
