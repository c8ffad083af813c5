"""A DGP, estimator or metric whose calls get the checks that they need, and no others."""

from collections.abc import Callable
from functools import partial
from inspect import isroutine
from typing import Any

from simstudy.engine.replication.binding import Bound
from simstudy.engine.replication.calls import Call, CallEnding
from simstudy.engine.replication.edits import EditUndoer
from simstudy.engine.replication.guards import Guards
from simstudy.errors import InputError
from simstudy.records import KEPT_CACHE

_SMALL_STATE = 200
"""Options up to this `SavedState.size` are checked after every call, in a few microseconds.
A check of each batch would miss an edit that a later call happens to take back."""


class GuardedFunction:
    """Stands in for a `Bound`'s function.

    Attributes
    ----------
    refusal
        The InputError that a call has raised, if one has.
    accepts_design
        Whether trials have shown that it does not refuse every sample.
    """

    def __init__(self, guards: Guards, name: str, bound: Bound, is_dgp: bool) -> None:
        self._guards, self._function, self._streams = guards, bound.function, bound.streams
        self._undoer = EditUndoer(bound.function)
        self._state = self._undoer.after_set_up
        self._habits = guards.watch_part(name, self._undoer)
        self._habits.is_dgp = is_dgp
        target = bound.function.func if isinstance(bound.function, partial) else bound.function
        self._has_small_options = isroutine(target) and 0 < self._state.size <= _SMALL_STATE
        self.refusal: InputError | None = None
        self.accepts_design = False

    @property
    def has_state(self) -> bool:
        """Whether it holds anything that a call could edit or draw from."""
        return not self._state.is_empty

    def choose_quickest(self) -> Callable[..., Any]:
        """Return the quickest function that is safe to call, until a batch is spoilt."""
        habits = self._habits
        if (
            self._guards.checks_every_call
            or not habits.was_called
            or habits.edits_state
            or habits.changes_settings
            or habits.moves_generators
            or habits.own_settings
        ):
            return self._call_with_checks
        return self._call_checking_options if self._has_small_options else self._function

    def __call__(self, /, *arguments: Any, **named: Any) -> Any:
        try:
            return self.choose_quickest()(*arguments, **named)
        except InputError as error:
            self.refusal = error
            raise

    def _call_checking_options(self, /, *arguments: Any, **named: Any) -> Any:
        try:
            output = self._function(*arguments, **named)
        except BaseException:
            self._state.restore()
            raise
        return self._undoer.undo(output) if self._state.has_changed() else output

    def _call_with_checks(self, /, *arguments: Any, **named: Any) -> Any:
        guards, habits, undoer = self._guards, self._habits, self._undoer
        call = Call(arguments, named, self._streams)
        if habits.was_called and not (habits.edits_state or self._has_small_options):
            return guards.run_checked(habits, self._make_plain_call, call).deliver()
        wants_trial = undoer.wants_trial and not habits.keeps_more_than_a_cache
        repeat = call.prepare_repeats(guards.context) if wants_trial else None
        ending = guards.run_checked(habits, undoer.make_call, call)
        habits.edits_state |= undoer.has_undone
        if repeat:
            habits.keeps_more_than_a_cache = not undoer.try_cache(
                ending, lambda run: repeat(partial(guards.run_checked, habits, run))
            )
            if not (habits.keeps_more_than_a_cache or undoer.wants_trial):
                guards.note(KEPT_CACHE, habits)
        return ending.deliver()

    def _make_plain_call(self, call: Call) -> CallEnding:
        return call.make(self._function)


def choose_function(bound: Bound) -> Callable[..., Any]:
    """Return the bound function without the guard that it does not need."""
    function = bound.function
    return function.choose_quickest() if isinstance(function, GuardedFunction) else function
