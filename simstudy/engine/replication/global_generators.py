"""NumPy's and Python's global random generators, which no result should depend on."""

import os
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simstudy.engine.replication.comparing import list_contents


class GlobalRandomState:
    """The state of both generators, as it is now."""

    def __init__(self) -> None:
        self._of_numpy: Any = np.random.get_state(legacy=False)
        self._of_python = random.getstate()
        words = [np.asarray(part).tobytes() for part in self._of_numpy["state"].values()]
        self._key = (words, self._of_numpy["has_gauss"], self._of_python)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GlobalRandomState) and self._key == other._key

    def restore(self) -> None:
        np.random.set_state(self._of_numpy)
        random.setstate(self._of_python)


def seed_afresh() -> None:
    np.random.seed(int.from_bytes(os.urandom(4)))  # without a seed, both are many times slower
    random.seed(os.urandom(16))


@contextmanager
def fresh_global_generators() -> Iterator[None]:
    """Meanwhile, seed both generators afresh. Afterwards they are as they were.

    Otherwise two workers, or two runs, could start from one seed and repeat each other's draws.
    """
    before = GlobalRandomState()
    seed_afresh()
    try:
        yield
    finally:
        before.restore()


def depends_on_global_state(
    result: Any, start: GlobalRandomState, repeat: Callable[[], Any]
) -> bool:
    """Return whether a call that gave `result` from `start` gives another from another state.

    A number that differs from one state too, such as a time that was measured, does not count.
    """
    end, first = GlobalRandomState(), list_contents(result)
    try:
        seed_afresh()
        from_other_state = list_contents(repeat())
        if from_other_state == first:
            return False
        start.restore()
        from_same_state = list_contents(repeat())
    finally:
        end.restore()
    if len(from_other_state) != len(first):
        return len(from_same_state) == len(first)
    triples = zip(first, from_same_state, from_other_state, strict=False)
    return any(one == same != other for one, same, other in triples)
