"""Have a function called in each Python process that multiprocessing or joblib starts afresh.

Neither library has a hook for that. But both pickle `sys.path` for a new process, which unpickles
it before anything else. So an entry of `sys.path` carries the call. A fork needs none.
"""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from simstudy.engine.execution.channel import PACKAGE_PARENT

Call = Callable[[], object]

# The new process may not find simstudy until it has its `sys.path`.
_ARRIVE = (
    f"__import__('sys').path.append({str(PACKAGE_PARENT)!r}) or "
    f"__import__('importlib').import_module({__name__!r}).arrive(call, sender_id)"
)


class _CarrierEntry(str):
    """An entry of `sys.path` that names no folder."""

    make_call: Callable[[], Call]

    def __reduce__(self) -> Any:
        return eval, (_ARRIVE, {"call": pickle.dumps(self.make_call()), "sender_id": os.getpid()})


def _make_entry(make_call: Callable[[], Call]) -> _CarrierEntry:
    entry = _CarrierEntry("simstudy-sets-up-new-processes")
    entry.make_call = make_call
    return entry


def arrive(pickled_call: bytes, sender_id: int) -> str:
    """Make the call in a new process, and return an entry that carries it on to later ones."""
    call = pickle.loads(pickled_call)
    if os.getpid() != sender_id:
        call()
    return _make_entry(lambda: call)


@contextmanager
def call_in_new_processes(make_call: Callable[[], Call]) -> Iterator[None]:
    """Meanwhile, each new process first calls what `make_call` returns, which must pickle."""
    entry = _make_entry(make_call)
    sys.path.append(entry)
    try:
        yield
    finally:
        sys.path[:] = [other for other in sys.path if other is not entry]
