"""Undo what a call does to its own options, defaults, W or instance."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import perf_counter
from typing import Any

from simstudy.engine.replication.calls import Call, CallEnding, Repeat
from simstudy.engine.replication.comparing import list_contents
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.saved_state import SavedState

_CACHE_TRIALS = 4
_SLOW_CALL_SECONDS = 0.0005
"""A quicker call has filled no cache that is worth keeping."""


class EditUndoer:
    """Makes every call of one bound function start from the same state.

    That is the state after set-up. But a first call may fill a cache, which would be slow to fill
    in each. So calls start from the state after the first one, if trials show that it is much
    quicker and gives the same results.

    Attributes
    ----------
    has_undone
        Whether any call has made an edit.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.after_set_up = SavedState(function)
        self._after_first_call: SavedState | None = None
        self.has_undone = False
        self._trials_left = _CACHE_TRIALS
        self._last_seconds = 0.0

    @property
    def wants_trial(self) -> bool:
        return self._after_first_call is not None and self._trials_left > 0

    def make_call(self, call: Call) -> CallEnding:
        return self._make_call_from(None if self._trials_left else self._after_first_call, call)

    def _make_call_from(self, state: SavedState | None, call: Call) -> CallEnding:
        if state:
            state.restore()
        started = perf_counter()
        try:
            ending = call.make(self._function)
        except BaseException:
            self.after_set_up.restore()
            raise
        self._last_seconds = perf_counter() - started
        if not self.after_set_up.has_changed():
            return ending
        if not self.has_undone and self._last_seconds > _SLOW_CALL_SECONDS:
            self._after_first_call = SavedState(self._function)
        return ending._replace(output=self.undo(ending.output))

    def undo(self, output: Any = None) -> Any:
        """Undo the edits, and return a copy of the output, which may be part of what is undone."""
        with suppress(Exception):
            output = private_copy(output)
        self.after_set_up.restore()
        self.has_undone = True
        return output

    def try_cache(self, ending: CallEnding, repeat: Repeat) -> bool:
        """Repeat the last call from the first call's state. Return False if that is no cache."""
        seconds, expected = self._last_seconds, list_contents(ending)
        with_cache = repeat(partial(self._make_call_from, self._after_first_call))
        self._trials_left -= 1
        if list_contents(with_cache) != expected or 2 * self._last_seconds > seconds:
            self._after_first_call = None
        return self._after_first_call is not None
