"""Find the command, run it, and turn how it ended into an exit status."""

import argparse
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NoReturn

from simstudy.errors import IncompleteRun, InputError, SimstudyError, SimstudyWarning, suggest
from simstudy.hash_seed import restart_with_fixed_hash_seed
from simstudy.version import VERSION

_ABOUT = (
    "Monte Carlo simulation studies: declared in YAML, run on Dask, reported with their errors."
)
# Only the chosen command's module is imported. It has `add_arguments` and `execute`.
COMMANDS = {
    "run": "compute what a study lacks, then write its summary and report",
    "status": "count what is done, failed and missing",
    "report": "rebuild tables, figures and the report, without simulating",
    "replay": "rerun one replication in this process, with its traceback",
    "prune": "delete superseded rows",
    "check": "run a study, then judge its checks",
    "summarize": "analyse simulation results made elsewhere",
    "fit": "fit a model to a real panel, and write a study from the fit",
    "list": "show the experiments, config groups and models that are installed",
    "new": "write a starter study",
    "schema": "print the JSON Schema of a study file, for an editor",
}
_ONLY_PRINT = ("list", "schema", "status")
"""A closed pipe, as in `simstudy list | head`, cuts off no work of these."""
_COMPUTE_ROWS = ("run", "check", "replay")
"""These may run the study's code in their own process."""
_KEYS_MISTAKEN_FOR_FLAGS = ("out", "replications", "seed", "cluster")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command `simstudy` in this process.

    Parameters
    ----------
    argv
        The words after `simstudy`, such as ``["run", "study.yaml"]``. By default, those of this
        process's own command line.

    Returns
    -------
    int
        The exit status: 0 when done, 1 for a failed check or an incomplete run, 2 for bad input,
        and 130 if interrupted.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or words[0] in ("-h", "--help", "help"):
        print(_usage())
        return 0
    if words[0] == "--version":
        print(f"simstudy {VERSION}")
        return 0
    if argv is None and words[0] in _COMPUTE_ROWS:
        restart_with_fixed_hash_seed()
    if isinstance(sys.stdout, io.TextIOWrapper):  # labels may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), _termination_as_interrupt(), _no_early_success():
            warnings.showwarning = _plain_warnings(warnings.showwarning)
            status = _execute(words[0], words[1:])
            sys.stdout.flush()
            return status
    except SimstudyError as error:
        print(f"simstudy: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        message = "\nsimstudy: interrupted."
        if words[0] in ("run", "check"):
            message += " Finished work is stored: repeat the command to carry on."
        print(message, file=sys.stderr)
        return 130
    except BrokenPipeError:
        _drop_unwritten_output()
        return 0 if words[0] in _ONLY_PRINT else 1


def _drop_unwritten_output() -> None:
    """Python would otherwise fail to write it at its exit, and change the exit status."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def _no_early_success() -> Iterator[None]:
    """Users' code runs in this process too, and must not end it with status 0."""
    exit_at_once, own_id = os._exit, os.getpid()
    terminal = -1
    with suppress(OSError):
        terminal = os.dup(2)  # a serial run points 2 itself at a log

    def exit_as_failure(status: int) -> NoReturn:
        if os.getpid() != own_id:  # a fork, as multiprocessing makes
            exit_at_once(status)
        with suppress(OSError):
            os.write(terminal, f"simstudy: the study's code called os._exit({status}).\n".encode())
        exit_at_once(1)

    os._exit = exit_as_failure
    try:
        yield
    finally:
        os._exit = exit_at_once
        with suppress(OSError):
            os.close(terminal)


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Store finished work and cancel jobs, as Ctrl-C does, on SIGTERM or a lost terminal."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    signals = [signal.SIGTERM]
    # Windows has no SIGHUP, and under nohup it must stay ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signals.append(signal.SIGHUP)
    before = {sign: signal.signal(sign, signal.default_int_handler) for sign in signals}
    try:
        yield
    finally:
        for sign, handler in before.items():
            signal.signal(sign, handler)


def _execute(name: str, words: list[str]) -> int:
    if name not in COMMANDS:
        raise InputError(f"'{name}' is not a command. {suggest(name, COMMANDS)}")
    command = import_module(f"simstudy.cli.{name}")
    parser = argparse.ArgumentParser(
        f"simstudy {name}", description=COMMANDS[name], allow_abbrev=False
    )
    command.add_arguments(parser)
    arguments, unknown = parser.parse_known_intermixed_args(words)
    if unknown:
        word, flags = unknown[0].partition("=")[0], list(parser._option_string_actions)
        is_key = hasattr(arguments, "overrides") and word[2:] in _KEYS_MISTAKEN_FOR_FLAGS
        hint = f"Write {word[2:]}=VALUE." if is_key else suggest(word, flags)
        raise InputError(f"{name} does not take '{unknown[0]}'. {hint}")
    try:
        return command.execute(arguments)
    except SystemExit as error:
        raise IncompleteRun(
            f"The study's code called sys.exit({error.code!r}), which ended the command early."
        ) from None


def _usage() -> str:
    commands = "\n".join(f"  {name:<10} {summary}" for name, summary in COMMANDS.items())
    return (
        f"usage: simstudy COMMAND [ARGUMENTS]\n\n{_ABOUT}\n\n{commands}\n\n"
        "`simstudy COMMAND --help` says more. To begin: `simstudy new mystudy`."
    )


def _plain_warnings(fallback: Any) -> Any:
    def show(message: Any, category: type[Warning], *place: Any, **named: Any) -> None:
        if issubclass(category, SimstudyWarning):
            print(f"Warning: {message}", file=sys.stderr)
        else:
            fallback(message, category, *place, **named)

    return show
