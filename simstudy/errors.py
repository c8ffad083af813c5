"""The errors that simstudy raises on purpose, and the wording that they share."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class SimstudyError(Exception):
    """The base of every error that simstudy raises on purpose.

    Its message explains the problem in full, so the command line shows no traceback.
    """


class InputError(SimstudyError, ValueError):
    """Bad input, such as a fault in a study or in a file. It is also a `ValueError`.

    The message names the place, the cause and the fix. The command line exits with status 2.
    """


class IncompleteRun(SimstudyError):
    """The run stopped early. Finished work is stored, and the same command carries on."""


class SimstudyWarning(UserWarning):
    """The category of every warning that simstudy gives: something to know, as the work goes on.

    Examples
    --------
    To have any such warning stop a script or a test:

    >>> import warnings
    >>> import simstudy
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", simstudy.SimstudyWarning)
    """


@contextmanager
def collecting(faults: list[tuple[str, str]], key: str) -> Iterator[None]:
    """Add an InputError to `faults` under a study's key, and go on after the block."""
    try:
        yield
    except InputError as error:
        faults.append((key, str(error)))


def check_choice(name: str, value: object, valid: Collection[str]) -> None:
    if value not in tuple(valid):
        raise InputError(f"{name}={value!r} is not known. {suggest(value, valid)}")


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level is {level}. It must lie between 0 and 1, such as 0.95.")


def suggest(name: object, valid: Iterable[object]) -> str:
    """Return a sentence that offers the valid name nearest to `name`, or else lists them."""
    names = [str(option) for option in valid]
    by_lower = {option.lower(): option for option in names}
    wanted = str(name).lower()
    near = get_close_matches(wanted, by_lower, n=1) or [
        option for option in by_lower if wanted in option.split(".")
    ]
    if near:
        return f"Did you mean '{by_lower[near[0]]}'?"
    return f"Choose from: {examples(names, 20)}." if names else "There are none."


def examples(items: Iterable[object], limit: int = 5) -> str:
    """Join the first few items, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def counted(n: int, noun: str) -> str:
    """Return ``1 scenario`` or ``1,200 scenarios``."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
