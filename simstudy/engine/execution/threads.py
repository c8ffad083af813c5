"""One thread in every pool, since the last bits of a result depend on how many there are."""

import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any
from weakref import WeakSet

from simstudy.engine.execution.new_processes import call_in_new_processes
from simstudy.engine.execution.thread_pools import (
    ThreadPool,
    after_numba_launches,
    find_accelerate,
    find_numba_pool,
    find_pools,
)
from simstudy.engine.replication.process_settings import ProcessSetting
from simstudy.errors import SimstudyWarning
from simstudy.study.code.snapshot import Sources

_OF_RESIZABLE_POOLS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
_OF_FIXED_POOLS = {
    "polars": "POLARS_MAX_THREADS",
    "jax": "PJRT_NPROC",
    "tensorflow": "TF_NUM_INTRAOP_THREADS",
}
"""These size their pools once and for all, so they are limited only in a process of our own."""
_OF_NUMBA = "NUMBA_NUM_THREADS"

ONE_THREAD = dict.fromkeys(
    (*_OF_RESIZABLE_POOLS, *_OF_FIXED_POOLS.values(), _OF_NUMBA, "RAYON_NUM_THREADS"), "1"
)
"""The environment that limits a new process."""

_imported_on_one_thread: WeakSet[Sources] = WeakSet()
_already_warned_of: set[str] = set()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit a process that is already running, and afterwards put its settings back.

    Enter this while the snapshot is active, so that it covers what modules compute on import.
    """
    pools = find_pools()
    if numba_pool := find_numba_pool():
        pools["numba"] = numba_pool
    sizes = {name: pool.get_size() for name, pool in pools.items()}
    own_thread, unlimited = threading.get_ident(), set[str]()

    def limit_numba() -> None:
        if (pool := find_numba_pool()) and pool.get_size() > 1:
            pool.set_size(1)
            if threading.get_ident() != own_thread:  # threads that already run cannot be reached
                unlimited.add("numba")

    _warn_of_unlimited(_find_fixed_pools())
    with ExitStack() as stack:
        stack.callback(_restore_sizes, sizes)
        stack.enter_context(_limited_environment())
        for name, pool in pools.items():
            if sizes[name] != 1:
                pool.set_size(1)
        stack.enter_context(after_numba_launches(limit_numba))
        stack.enter_context(_limit_new_threads([p for p in pools.values() if p.is_per_thread]))
        stack.enter_context(call_in_new_processes(lambda: _limit_for_good))
        stack.enter_context(_own_joblib_workers())
        _import_again(had_many_threads=any(size != 1 for size in sizes.values()))
        yield
    _warn_of_unlimited(_find_fixed_pools() | unlimited)


@lru_cache(maxsize=1)
def _find_pools_once(n_modules: int) -> dict[str, ThreadPool]:
    """Finding the pools is slow, and only an import loads another."""
    return find_pools()


def _list_loaded_pools() -> dict[str, ThreadPool]:
    pools, numba_pool = _find_pools_once(len(sys.modules)), find_numba_pool()
    return pools | {"numba": numba_pool} if numba_pool else pools


def _read_raised_sizes() -> dict[str, int]:
    sizes = {name: pool.get_size() for name, pool in _list_loaded_pools().items()}
    return {name: size for name, size in sizes.items() if size != 1}


def _write_raised_sizes(sizes: dict[str, int]) -> None:
    for name, pool in _list_loaded_pools().items():
        if pool.get_size() != sizes.get(name, 1):
            pool.set_size(sizes.get(name, 1))


THREAD_SETTINGS = {"the number of threads": ProcessSetting(_read_raised_sizes, _write_raised_sizes)}
"""Lets a runner undo a fit's change of a pool's size."""


def _restore_sizes(sizes: dict[str, int]) -> None:
    """Give each pool its earlier size or, if it was loaded meanwhile, the one it would have had."""
    for name, pool in find_pools().items():
        if pool.get_size() != (size := sizes.get(name) or pool.default_size()):
            pool.set_size(size)
    if numba_pool := find_numba_pool():
        numba_pool.set_size(sizes.get("numba") or sys.modules["numba"].config.NUMBA_NUM_THREADS)


@contextmanager
def _limited_environment() -> Iterator[None]:
    """Limit the libraries that are loaded, and the programs that are started, meanwhile."""
    before = {name: os.environ.get(name) for name in _OF_RESIZABLE_POOLS}
    os.environ.update(dict.fromkeys(before, "1"))
    os.putenv(_OF_NUMBA, "1")  # other programs inherit this, but this process's numba misses it
    try:
        yield
    finally:
        for name, value in (before | {_OF_NUMBA: os.environ.get(_OF_NUMBA)}).items():
            if value is None:
                os.environ.pop(name, None)
                os.unsetenv(name)
            else:
                os.environ[name] = value


@contextmanager
def _limit_new_threads(pools: list[ThreadPool]) -> Iterator[None]:
    """Limit each thread as it starts, through a profile function that removes itself."""
    profile = threading.getprofile()

    def limit_this_thread(*_: Any) -> None:
        sys.setprofile(profile)
        for pool in filter(None, [*pools, find_numba_pool()]):
            pool.set_size(1)

    threading.setprofile(limit_this_thread)
    try:
        yield
    finally:
        threading.setprofile(profile)


def _limit_for_good() -> None:
    """Limit a new process. A fork server may have loaded libraries for it before the run."""
    was_limited = all(os.environ.get(name) == "1" for name in _OF_RESIZABLE_POOLS)
    os.environ.update(ONE_THREAD)
    if not was_limited:
        for pool in find_pools().values():
            pool.set_size(1)


@contextmanager
def _own_joblib_workers() -> Iterator[None]:
    """Set aside the workers that joblib keeps, and end the new ones, which hold this run's code."""
    names = {
        "joblib.externals.loky.reusable_executor": ("_executor", "_executor_kwargs"),
        "loky.reusable_executor": ("_executor", "_executor_kwargs"),
        "joblib.executor": ("_executor_args",),
    }

    def swap(values: dict[tuple[str, str], Any]) -> dict[tuple[str, str], Any]:
        replaced = {}
        for module_name in names.keys() & sys.modules.keys():
            variables = vars(sys.modules[module_name])
            for name in variables.keys() & names[module_name]:
                replaced[module_name, name] = variables[name]
                variables[name] = values.get((module_name, name))
        return replaced

    callers = swap({})
    try:
        yield
    finally:
        for (_, name), executor in swap(callers).items():
            if name == "_executor" and executor is not None:
                executor.shutdown(wait=True, kill_workers=True)


def _import_again(had_many_threads: bool) -> None:
    """Forget the user's modules that were imported with many threads, to check the study."""
    for sources in sys.meta_path:
        if isinstance(sources, Sources) and sources not in _imported_on_one_thread:
            _imported_on_one_thread.add(sources)
            for name in sources.modules if had_many_threads else ():
                sys.modules.pop(name, None)


def _find_fixed_pools() -> set[str]:
    """Return the loaded libraries that have several threads, and cannot be limited any more."""
    found = {
        name
        for name, variable in _OF_FIXED_POOLS.items()
        if name in sys.modules and os.environ.get(variable) != "1"
    }
    is_older_mac = sys.platform == "darwin" and find_accelerate() is None
    if is_older_mac and os.environ.get("VECLIB_MAXIMUM_THREADS") != "1":
        import numpy as np

        if np.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"] == "accelerate":
            found.add("Apple's Accelerate")
    return found


def _warn_of_unlimited(libraries: set[str]) -> None:
    for name in sorted(libraries - _already_warned_of):
        _already_warned_of.add(name)
        warnings.warn(
            f"{name} cannot be limited to one thread in this process. If the study computes with "
            "it, the last bits may differ from a cluster's. To compute in a child process, which "
            "is limited, set a timeout or cluster=local.",
            SimstudyWarning,
            stacklevel=2,
        )
