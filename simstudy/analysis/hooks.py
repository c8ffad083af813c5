"""Call a study's own function for a table, a figure or a claim."""

import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.study.code.signatures import list_parameters

OFFERED = ("replications", "summary", "comparison", "results")


@contextmanager
def function_of(target: Any, folder: Path, live: Mapping[str, Any]) -> Iterator[Any]:
    """Yield the function that a `_target_` names. `live` holds those that have no file."""
    if callable(target) or (isinstance(target, str) and target in live):
        yield target if callable(target) else live[target]
        return
    from simstudy.study.code.targets import imported

    with imported(target, folder) as function:
        yield function


def wanted_inputs(
    function: Any,
    options: Mapping[str, Any],
    offered: Sequence[str] = OFFERED,
    place: str = "under options",
) -> list[str]:
    """Return the inputs that a function names, having checked its options, which go in `place`."""
    if not callable(function):
        raise InputError(f"it is a {type(function).__name__}. Name a function.")
    parameters = list_parameters(function)
    named = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    for name in options:
        if name not in named and not any(p.kind == p.VAR_KEYWORD for p in parameters):
            raise InputError(f"it takes no option '{name}'. {suggest(name, named)}")
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in (*offered, *options):
            raise InputError(
                f"nothing gives its parameter '{name}'. Set it {place}, or name it one of: "
                f"{', '.join(offered)}."
            )
    return [name for name in named if name in offered and name not in options]


def call_function(
    function: Any, offered: Mapping[str, Callable[[], Any]], options: Mapping[str, Any]
) -> Any:
    """Call a function with the inputs that it names. Whatever it raises becomes an InputError.

    `offered` has a function to make each input, since most are costly and few are wanted.
    """
    inputs = {name: offered[name]() for name in wanted_inputs(function, options)}
    try:
        return function(**inputs, **options)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[:2][-1]
        raise InputError(
            f"{Path(frame.filename).name}:{frame.lineno}: {frame.name} raised "
            f"{type(error).__name__}: {error}"
        ) from error
