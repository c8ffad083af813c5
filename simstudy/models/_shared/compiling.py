"""Compile kernels with numba's cache, also in a read-only install with no home folder."""

import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import config


def cached_njit(**options: Any) -> Callable[[Any], Any]:
    """Return a decorator like `njit(cache=True, **options)` that never lacks a cache folder.

    If numba can write to none of its own folders, the cache is in a temporary one that is private
    to the user. If there is none such either, each process compiles afresh.
    """

    def decorate(function: Any) -> Any:
        if not _would_cache_in_working_folder(function):
            with suppress(RuntimeError):  # no folder is writable
                return njit(cache=True, **options)(function)
        if folder := _make_private_folder():
            settings = vars(config)
            chosen, settings["CACHE_DIR"] = settings["CACHE_DIR"], str(folder)
            try:
                with suppress(RuntimeError):
                    return njit(cache=True, **options)(function)
            finally:
                settings["CACHE_DIR"] = chosen
        return njit(**options)(function)

    return decorate


def _would_cache_in_working_folder(function: Any) -> bool:
    """For a user whose home is unknown, numba's last resort is a folder that is named `~`."""
    if os.path.expanduser("~") != "~" or vars(config)["CACHE_DIR"] or os.getenv("XDG_CACHE_HOME"):
        return False
    beside = Path(function.__code__.co_filename).with_name("__pycache__")
    return not os.access(beside if beside.exists() else beside.parent, os.W_OK)


def _make_private_folder() -> Path | None:
    """Return a folder that no other user can change, since what is cached there will be run."""
    if sys.platform != "win32":  # where owners and modes would say nothing
        with suppress(OSError):
            folder = Path(tempfile.gettempdir(), f"simstudy-numba-{os.geteuid()}")
            around = folder.parent.stat()
            is_shared = around.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
            if around.st_uid not in (0, os.geteuid()) or (
                is_shared and not around.st_mode & stat.S_ISVTX
            ):
                return None
            folder.mkdir(mode=0o700, exist_ok=True)
            own = folder.lstat()
            if stat.S_ISDIR(own.st_mode) and own.st_uid == os.geteuid() and not own.st_mode & 0o077:
                return folder
    return None
