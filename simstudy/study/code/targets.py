"""Import the function or class that a `_target_` names."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.study.code.locations import is_installed
from simstudy.study.code.reach import gather_modules
from simstudy.study.code.snapshot import Sources


def load_target(sources: Sources, target: Any) -> Any:
    """Import a target, turning whatever goes wrong into an InputError."""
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


@contextmanager
def imported(target: str, folder: Path | str) -> Iterator[Any]:
    """Yield the object that `target` names, with modules in `folder` importable meanwhile."""
    sources = Sources(Path(folder))
    with sources.active():
        yield load_target(sources, target)
