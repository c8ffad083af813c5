"""Let users' code start processes of its own, with multiprocessing, joblib or `os.fork`."""

import atexit
import io
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from hashlib import sha256
from importlib.machinery import ModuleSpec
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from types import FunctionType
from typing import Any, NoReturn, Protocol

from simstudy.engine.execution.new_processes import Call, call_in_new_processes
from simstudy.study.code.snapshot import ModuleFile, Sources

_until_exit = ExitStack()


@contextmanager
def share_snapshot(sources: Sources, pickled_live: bytes = b"") -> Iterator[None]:
    """Meanwhile, new processes import the user's modules from `sources`, and not from the disk."""

    def make_call() -> Call:
        scratch = make_scratch_folder(sources)
        return partial(_use_snapshot, sources.folder, sources.modules, scratch, pickled_live)

    with ExitStack() as stack:
        stack.enter_context(call_in_new_processes(make_call))
        if not any(map(callable, sources.live.values())):
            stack.enter_context(_hide_main_script())
        yield


def make_scratch_folder(sources: Sources) -> Path | None:
    """Return the temporary folder of the snapshot's copies, or None if nowhere is writable."""
    with suppress(OSError):
        return sources.make_scratch_folder()
    return None


@contextmanager
def _hide_main_script() -> Iterator[None]:
    """Keep new processes from running the caller's script, and with it the study, again."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


class _BorrowedSources(Sources):
    """Keeps its copies in its parent's folder, as a pool's process is killed before it tidies."""

    scratch: Path | None = None

    def copy_of(self, name: str, content: bytes) -> Path:
        if self.scratch is None:
            return super().copy_of(name, content)
        path = self.scratch / sha256(content).hexdigest()[:16] / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError), path.open("xb") as file:
            file.write(content)
        return path


def _use_snapshot(
    folder: Path, modules: dict[str, ModuleFile], scratch: Path | None, pickled_live: bytes
) -> None:
    sources = _BorrowedSources(folder, modules)
    sources.scratch = scratch
    _until_exit.enter_context(sources.active())
    atexit.register(_until_exit.close)  # any later, and the import system is gone
    LIVE_CODE.pickled = pickled_live


class LiveCode:
    """The functions and classes that reached a worker by value, as a notebook's do.

    No module has them, so multiprocessing cannot send them by name. It sends their positions in
    the pickle instead, of which each process has its own copy.
    """

    def __init__(self) -> None:
        self.pickled = b""
        self._by_position: dict[int, Any] | None = None

    def load(self) -> Any:
        """Return the unpickled objects, and let multiprocessing send their code from now on."""
        unpickler = pickle.Unpickler(io.BytesIO(self.pickled))
        live = unpickler.load()
        memo: dict[int, Any] = unpickler.memo.copy()
        self._by_position = {
            position: item for position, item in memo.items() if _is_code_without_a_name(item)
        }
        positions = {id(item): position for position, item in self._by_position.items()}

        def reduce(_: Any, item: Any) -> Any:
            if id(item) in positions:
                return _find_live_code, (positions[id(item)],)
            return NotImplemented

        if positions:
            ForkingPickler.reducer_override = reduce  # type: ignore[method-assign]
        return live

    def find(self, position: int) -> Any:
        if self._by_position is None:
            self.load()
        assert self._by_position is not None
        return self._by_position[position]


LIVE_CODE = LiveCode()


def _find_live_code(position: int) -> Any:
    return LIVE_CODE.find(position)


def _is_code_without_a_name(item: Any) -> bool:
    if not isinstance(item, FunctionType | type):
        return False
    found = sys.modules.get(item.__module__)
    for name in item.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is not item


class _Loop(Protocol):
    """The parts of a `ChunkContext` through which a fork is kept from running replications."""

    current_call: Any
    fatal: tuple[type[BaseException], ...]


_guarded_loops: list[_Loop] = []
_forking_thread = threading.local()


@contextmanager
def guard_forks(loop: _Loop) -> Iterator[None]:
    """Meanwhile, a fork obeys SIGTERM, and ends if it leaves the user's function."""
    process_id = os.getpid()
    _register_fork_handlers()
    _guarded_loops.append(loop)
    try:
        yield
    except BaseException as error:
        if os.getpid() != process_id:
            _end_fork(error)
        raise
    finally:
        _guarded_loops.pop()


def _end_fork(error: BaseException) -> NoReturn:
    """Exit as the user's code asked. Its error may lie under those of the engine's last actions."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, SystemExit):
        cause = cause.__context__
    with suppress(Exception):
        if cause is None:
            traceback.print_exception(error)
        sys.stdout.flush()
    status = (cause.code or 0) if isinstance(cause, SystemExit) else 1
    os._exit(status if isinstance(status, int) else 1)


@cache
def _register_fork_handlers() -> None:
    if sys.platform == "win32":
        return

    # Python forgets a signal that reaches a fork before these handlers have run. So it must wait.
    def block_termination() -> None:
        blocked = [signal.SIGTERM] if _guarded_loops else []
        _forking_thread.mask = signal.pthread_sigmask(signal.SIG_BLOCK, blocked)

    def restore_mask() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking_thread.mask)

    def leave_engine() -> None:
        # The command's own handler would turn `Pool.terminate` into a page of tracebacks.
        if _guarded_loops and signal.getsignal(signal.SIGTERM) is signal.default_int_handler:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        for loop in _guarded_loops:
            loop.fatal = (BaseException,)
            # Now the engine's next action raises, and the parent's slots are out of reach.
            slots = loop.current_call
            if isinstance(slots, memoryview):
                slots.release()
            else:
                slots.clear()
        restore_mask()

    os.register_at_fork(
        before=block_termination, after_in_parent=restore_mask, after_in_child=leave_engine
    )
