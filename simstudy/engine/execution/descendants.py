"""End every process that a child has started, as far as the system allows.

On Linux the supervisor adopts orphans, and on Windows all share a job object, so none escapes.
Elsewhere, a process escapes if it has both left the child's process group and lost its parent.
"""

import ctypes
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_TRACKER_SECONDS = 4.0
_PATIENCE_SECONDS = 7.0

QUIET_TRACKERS = "ignore:resource_tracker:UserWarning"
"""A warnings filter. Trackers would report each semaphore that they remove for a killed child."""


def adopt_all() -> None:
    """Keep every later descendant of this process within its reach."""
    if sys.platform == "linux":
        _set_process_option(_PR_SET_CHILD_SUBREAPER, 1)
    elif sys.platform == "win32":
        _join_job_that_ends_with_this_process()


def die_with_parent() -> None:
    """On Linux, be killed when the parent ends, even while C code holds the GIL."""
    if sys.platform == "linux":
        _set_process_option(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _set_process_option(option: int, value: int) -> None:
    ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def _join_job_that_ends_with_this_process() -> None:
    if sys.platform == "win32":
        kernel, handle = ctypes.WinDLL("kernel32"), ctypes.c_void_p
        kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = handle
        job = handle(kernel.CreateJobObjectW(None, None))
        # A JOBOBJECT_EXTENDED_LIMIT_INFORMATION, whose fifth word holds the flags.
        limits = (ctypes.c_uint32 * (36 if sys.maxsize > 2**32 else 28))()
        extended_limit_information, kill_on_job_close = 9, 0x2000
        limits[4] = kill_on_job_close
        kernel.SetInformationJobObject(
            job, extended_limit_information, limits, ctypes.sizeof(limits)
        )
        kernel.AssignProcessToJobObject(job, handle(kernel.GetCurrentProcess()))


def reap_orphans(child: subprocess.Popen[bytes]) -> bool:
    """Collect adopted processes that have ended. Return whether this process has children left."""
    if sys.platform == "linux":
        with suppress(ChildProcessError):
            while ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                if ended.si_pid == child.pid and child.returncode is None:
                    child.wait()
                else:
                    os.waitpid(ended.si_pid, 0)
            return True
    return False


def end_all(child: subprocess.Popen[bytes]) -> None:
    """Kill the child and its descendants. On Windows they go when this process exits."""
    must_list_first = sys.platform not in ("linux", "win32") and child.returncode is None
    known = _list_descendants() if must_list_first else []
    child.kill()
    child.wait()
    started = time.monotonic()
    while (seconds := time.monotonic() - started) < _PATIENCE_SECONDS:
        if reap_orphans(child):
            known = _list_descendants()
        elif sys.platform == "linux" or not known:
            break
        known = [p for p in known if _kill(p, spare_tracker=seconds < _TRACKER_SECONDS)]
        time.sleep(0.01)
    if sys.platform != "linux":
        kill_group(child.pid)


def kill_group(leader_id: int) -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader_id, signal.SIGKILL)


def _list_descendants() -> list[Any]:
    import psutil

    return psutil.Process().children(recursive=True)


def _kill(process: Any, spare_tracker: bool) -> bool:
    """Kill a psutil process, and return whether it was still there.

    The resource trackers of multiprocessing and joblib end by themselves after the others, once
    they have removed the semaphores and shared memory that those left.
    """
    import psutil

    with suppress(psutil.Error):
        if not (spare_tracker and "resource_tracker import main" in " ".join(process.cmdline())):
            process.kill()
        return process.status() != psutil.STATUS_ZOMBIE
    return False
