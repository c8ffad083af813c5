"""One hash seed for every process that computes, since the order of a set of texts follows it."""

import os
import sys

FIXED_HASH_SEED = {"PYTHONHASHSEED": "0"}
"""The environment that fixes the seed of a new process."""


def has_fixed_hash_seed() -> bool:
    """Return whether this process hashes texts as the workers' processes do."""
    return not sys.flags.hash_randomization


def is_own_command() -> bool:
    """Return whether this process is the command `simstudy`, and not a script that calls it."""
    spec = getattr(sys.modules["__main__"], "__spec__", None)
    return os.path.basename(sys.argv[0]) == "simstudy" or (
        spec is not None and spec.name == "simstudy.__main__"
    )


def restart_with_fixed_hash_seed() -> None:
    """Replace this process by the same command with the seed fixed, where that is harmless.

    It is not harmless in a user's own script, under a debugger, or on Windows, where the shell
    would stop waiting for the command.
    """
    is_asked_for = FIXED_HASH_SEED.items() <= os.environ.items()  # `python -E` ignores it
    is_debugged = sys.gettrace() is not None or "bdb" in sys.modules
    if is_own_command() and not (is_asked_for or is_debugged or sys.platform == "win32"):
        os.execve(
            sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | FIXED_HASH_SEED
        )
