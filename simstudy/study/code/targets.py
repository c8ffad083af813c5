"""Import the function or class that a `_target_` names."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from simstudy.adapters.r.function import ONLY_IN_FOUR_ROLES
from simstudy.errors import InputError
from simstudy.study.code.locations import is_installed
from simstudy.study.code.r_sources import is_r_target
from simstudy.study.code.reach import gather_modules
from simstudy.study.code.snapshot import Sources


def load_target(sources: Sources, target: Any) -> Any:
    """Import a target, turning whatever goes wrong into an InputError."""
    if is_r_target(target):
        return sources.load(target)
    _refuse_misspelt_r_target(sources, target)
    if not isinstance(target, str) or not (
        target in sources.live or ("." in target and all(map(str.isidentifier, target.split("."))))
    ):
        raise InputError(f"{target!r} is not a target. Write module.function, as location.mean.")
    try:
        if target not in sources.live:
            gather_modules(sources, [target])
        return sources.load(target)
    except InputError:
        raise
    except SyntaxError as error:
        place = f"{error.filename}:{error.lineno}"
        raise InputError(f"{target} cannot be imported: {place}: {error.msg}.") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[2:]
        own = [f for f in frames if f.filename[0] != "<" and not is_installed(Path(f.filename))]
        place = f"{own[-1].filename}:{own[-1].lineno}: " if own else ""
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{target} cannot be imported: {place}{cause}.") from None


def _refuse_misspelt_r_target(sources: Sources, target: Any) -> None:
    if not isinstance(target, str) or target in sources.live:
        return
    if found := re.fullmatch(r"([^:]+?)(?:\.[Rr])?(?::+|\.)([^:]+)", target):
        stem, name = found.groups()
        files = [file for file in (f"{stem}.R", f"{stem}.r") if (sources.folder / file).is_file()]
        if files and (":" in target or not (stem.isidentifier() and find_spec(stem))):
            raise InputError(f"{target!r} is not a target. Did you mean '{files[0]}::{name}'?")
    if "::" in target:
        raise InputError(
            f"{target!r} is not a target. For R, write FILE.R::function. To use a package's "
            "function, call it from one of your own."
        )


@contextmanager
def imported(target: str, folder: Path | str) -> Iterator[Any]:
    """Yield the object that `target` names, with modules in `folder` importable meanwhile."""
    if is_r_target(target):
        raise InputError(f"{target}: {ONLY_IN_FOUR_ROLES}")
    sources = Sources(Path(folder))
    with sources.active():
        yield load_target(sources, target)
