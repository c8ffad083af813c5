"""Start a Python process that is joined to its parent by one two-way connection."""

import os
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from multiprocessing import connection
from pathlib import Path
from typing import Any

Channel = Any
"""One end of a `multiprocessing.Pipe`, whose class depends on the system."""

PACKAGE_PARENT = Path(__file__).resolve().parents[3]
_START_LOCK = threading.Lock()
"""A start takes five descriptors for a moment, so threads must not all start at once."""


def start_process(
    module: str, environment: Mapping[str, str], shared_descriptors: Sequence[int] = ()
) -> tuple[subprocess.Popen[bytes], Channel]:
    """Run `module.main()` in a process that the terminal's signals do not reach."""
    python, environment = _bypass_launcher(environment)
    folder = str(PACKAGE_PARENT)
    program = f"import sys; sys.path.append({folder!r}); import {module} as m; m.main()"
    with _START_LOCK:
        ours, theirs = connection.Pipe()
        with theirs:
            handle = theirs.fileno()
            options: dict[str, Any]
            if sys.platform == "win32":
                os.set_handle_inheritable(handle, True)
                options = {
                    "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
                    "startupinfo": subprocess.STARTUPINFO(
                        lpAttributeList={"handle_list": [handle]}
                    ),
                }
            else:
                options = {"start_new_session": True, "pass_fds": (handle, *shared_descriptors)}
            process = subprocess.Popen(
                [python, "-P", "-c", program, str(handle), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=environment,
                **options,
            )
    return process, ours


def _bypass_launcher(environment: Mapping[str, str]) -> tuple[str, Mapping[str, str]]:
    """Return the program to start and its environment, so that Python is our direct child.

    On Windows, a virtual environment's python.exe only starts the real one. `multiprocessing`
    avoids it in the same way.
    """
    base = getattr(sys, "_base_executable", sys.executable)
    if sys.platform != "win32" or base == sys.executable:
        return sys.executable, environment
    return base, {**environment, "__PYVENV_LAUNCHER__": sys.executable}


def connect_to_parent() -> tuple[Channel, int]:
    """In a process from `start_process`, return its end of the connection and its parent's id."""
    handle, parent_id = map(int, sys.argv[1:])
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, False)
        return connection.PipeConnection(handle), parent_id
    else:
        os.set_inheritable(handle, False)
        return connection.Connection(handle), parent_id
