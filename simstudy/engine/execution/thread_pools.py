"""Find the thread pools that are loaded in this process and can be resized."""

import ctypes
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.machinery import PathFinder
from typing import Any, NamedTuple

_NUMBA_THREADS = "numba.np.ufunc.parallel"
_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_MODULE_POOLS = {
    "numexpr": ("get_num_threads", "set_num_threads", "NUMEXPR_NUM_THREADS"),
    "pyarrow": ("cpu_count", "set_cpu_count", "OMP_NUM_THREADS"),
    "torch": ("get_num_threads", "set_num_threads", "MKL_NUM_THREADS"),
}


class ThreadPool(NamedTuple):
    """One library's threads.

    Attributes
    ----------
    variable
        The environment variable that the library prefers to OMP_NUM_THREADS when it loads.
    is_per_thread
        Whether a size holds only for the thread that set it.
    """

    get_size: Callable[[], int]
    set_size: Callable[[int], object]
    variable: str
    is_per_thread: bool = False

    def default_size(self) -> int:
        """Return the size with which the library would start in the present environment."""
        for variable in (self.variable, "OMP_NUM_THREADS"):
            with suppress(KeyError, ValueError):
                return max(int(os.environ[variable].partition(",")[0]), 1)
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1


def find_pools() -> dict[str, ThreadPool]:
    """Return each loaded pool but numba's, by its file or module. No library is loaded for it."""
    from threadpoolctl import ThreadpoolController

    pools = {
        library.filepath: ThreadPool(
            library.get_num_threads,
            library.set_num_threads,
            f"{library.internal_api.upper()}_NUM_THREADS",
            is_per_thread=library.user_api == "openmp",
        )
        for library in ThreadpoolController().lib_controllers
    }
    for name, (getter, setter, variable) in _MODULE_POOLS.items():
        module = sys.modules.get(name)
        if hasattr(module, getter) and hasattr(module, setter):
            pools[name] = ThreadPool(getattr(module, getter), getattr(module, setter), variable)
    if accelerate := find_accelerate():
        pools["Accelerate"] = accelerate
    return pools


@cache
def find_accelerate() -> ThreadPool | None:
    """Return Apple's BLAS from macOS 15 on. It knows only one thread (its mode 1), or many."""
    if sys.platform == "darwin":
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(_ACCELERATE)
            get_mode, set_mode = library.BLASGetThreading, library.BLASSetThreading
            return ThreadPool(
                lambda: 1 if get_mode() == 1 else 2,
                lambda size: set_mode(1 if size == 1 else 0),
                "VECLIB_MAXIMUM_THREADS",
                is_per_thread=True,
            )
    return None


def find_numba_pool() -> ThreadPool | None:
    """Return numba's pool if its threads are launched. Its public functions would launch them."""
    module = sys.modules.get(_NUMBA_THREADS)
    if module is None or not hasattr(module, "_get_num_threads"):
        return None
    return ThreadPool(module._get_num_threads, module._set_num_threads, "NUMBA_NUM_THREADS", True)


@contextmanager
def after_numba_launches(callback: Callable[[], None]) -> Iterator[None]:
    """Meanwhile, call back when numba launches its threads, even if it is not imported yet.

    Launching them early would fix the caller's start method and threading layer, and would make
    later forks unsafe. NUMBA_NUM_THREADS would limit them for good.
    """
    with ExitStack() as stack:

        def watch(module: Any) -> None:
            finish_launch = getattr(module, "_load_threading_functions", None)
            if finish_launch is None:  # a numba that is built otherwise
                module.get_num_threads()
                return callback()

            def finish_and_call_back(*arguments: Any) -> None:
                finish_launch(*arguments)
                callback()

            module._load_threading_functions = finish_and_call_back
            stack.callback(setattr, module, "_load_threading_functions", finish_launch)

        if _NUMBA_THREADS not in sys.modules:
            finder: Any = _NumbaFinder(watch)
            sys.meta_path.insert(0, finder)
            stack.callback(sys.meta_path.remove, finder)
        elif find_numba_pool() is None:
            watch(sys.modules[_NUMBA_THREADS])
        yield


class _NumbaFinder:
    """Passes numba's threading module to a function, as soon as it is imported."""

    def __init__(self, watch: Callable[[Any], None]) -> None:
        self._watch = watch

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        spec: Any = PathFinder.find_spec(name, path) if name == _NUMBA_THREADS else None
        if spec:
            execute = spec.loader.exec_module

            def execute_and_watch(module: Any) -> None:
                del spec.loader.exec_module
                execute(module)
                self._watch(module)

            spec.loader.exec_module = execute_and_watch
        return spec
