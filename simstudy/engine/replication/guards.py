"""Keep one call of a user's code from changing what a later call gives.

Looking for changes costs more than a cheap fit does. So it is done after a part's first call, and
otherwise once for each batch of rows. A batch in which something changed is spoilt: the runner
drops it and runs it again, while every call is checked. From then on only the calls of the part
that made the change are checked, and its changes are undone after each.
"""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any

from simstudy.engine.replication.calls import Call, CallEnding
from simstudy.engine.replication.edits import EditUndoer
from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.global_generators import (
    GlobalRandomState,
    depends_on_global_state,
    seed_afresh,
)
from simstudy.engine.replication.process_settings import (
    ENVIRONMENT,
    LOGGING,
    WARNING_DISPLAY,
    WARNING_FILTERS,
    ProcessSetting,
    ProcessSettings,
)
from simstudy.engine.work import CLOCK_RESTARTS
from simstudy.records import CHANGED_SETTING, GLOBAL_RANDOM, OWN_GENERATOR, Notice

_FREE_REPEAT_SECONDS, _REPEAT_SHARE = 0.25, 0.03
"""The time that repeated calls may take: so many seconds, and this share of the calls' own."""
_NOT_WORTH_SAYING = {WARNING_FILTERS, WARNING_DISPLAY, LOGGING}


@dataclass
class Habits:
    """What the calls of one part of the study were seen to do in this process.

    Attributes
    ----------
    name
        The part, in words that begin a sentence about it.
    own_settings
        What its constructor or its imports set. This holds during its own calls only.
    imported_settings
        The share of those that an import set, which will not happen again.
    """

    name: str
    is_dgp: bool = False
    was_called: bool = False
    edits_state: bool = False
    keeps_more_than_a_cache: bool = False
    changes_settings: bool = False
    moves_generators: bool = False
    depends_on_generators: bool = False
    own_settings: dict[str, Any] = field(default_factory=dict)
    imported_settings: dict[str, Any] = field(default_factory=dict)
    repeat_seconds_left: float = _FREE_REPEAT_SECONDS


class Guards:
    """Watches the process, and the parts that are set up in it.

    Attributes
    ----------
    checks_every_call
        True while the part that spoilt a batch is being looked for.
    state_check_seconds
        How long the last batch's check of options and instances took.
    """

    def __init__(self, context: ChunkContext, settings: Mapping[str, ProcessSetting]) -> None:
        self.context, self._settings = context, ProcessSettings(settings)
        self._habits: dict[tuple[str, str], Habits] = {}
        self._undoers: list[tuple[EditUndoer, Habits]] = []
        self._notices: set[Notice] = set()
        self._is_building = self._is_spoilt = self.checks_every_call = False
        self.state_check_seconds = 0.0

    def start_batch(self) -> None:
        self._settings.remember()
        self._random_state = GlobalRandomState()

    def end_batch(self) -> bool:
        """Undo any change that no check has caught. Return False if there was one."""
        started = perf_counter()
        self._check_states()
        self.state_check_seconds = perf_counter() - started
        self._check_settings()
        self._check_generators()
        is_clean, self._is_spoilt = not self._is_spoilt, False
        return is_clean

    def take_notices(self) -> set[Notice]:
        notices, self._notices = self._notices, set()
        return notices

    def note(self, kind: str, habits: Habits, detail: str = "") -> None:
        self._notices.add(Notice(kind, habits.name, detail))

    def release_parts(self) -> None:
        """Stop watching the parts that are set up, as they will not be called again."""
        self._check_states()
        self._undoers = []

    def _check_states(self) -> None:
        for undoer, habits in self._undoers:
            state = undoer.after_set_up
            if state.has_drawn():
                self.note(OWN_GENERATOR, habits)
            if state.has_changed():
                undoer.undo()
                self._is_spoilt |= not habits.edits_state
                habits.edits_state = True

    def _check_settings(self) -> None:
        if self._settings.undo_changes():
            self._suspect_every_part()

    def _check_generators(self) -> None:
        before, self._random_state = self._random_state, GlobalRandomState()
        if before != self._random_state:
            self._suspect_every_part()

    def _suspect_every_part(self) -> None:
        # While every call is checked, a change between calls is another thread's.
        if not (self.checks_every_call or self._is_building):
            self._is_spoilt = self.checks_every_call = True

    def _find_habits(self, name: str, stage: str) -> Habits:
        if (name, stage) not in self._habits:
            self._habits[name, stage] = Habits(name)
        return self._habits[name, stage]

    def build(self, name: str, build: Callable[[], Any]) -> Any:
        """Return what a constructor or a W generator makes, checked as a call is."""
        was_building = self._is_building

        def run(call: Call) -> CallEnding:
            self._is_building = True
            try:
                return call.make(build)
            finally:
                self._is_building = was_building

        habits = self._find_habits(name, "set-up")
        habits.own_settings = dict(habits.imported_settings)
        return self.run_checked(habits, run, Call()).deliver()

    def watch_part(self, name: str, undoer: EditUndoer) -> Habits:
        """Start to watch a part that `build` has made, and return the habits of its calls."""
        habits = self._find_habits(name, "call")
        habits.own_settings = (
            habits.imported_settings | self._find_habits(name, "set-up").own_settings
        )
        self._undoers.append((undoer, habits))
        return habits

    def run_checked(
        self, habits: Habits, run: Callable[[Call], CallEnding], call: Call
    ) -> CallEnding:
        """Make a call with the checks that its part's habits ask for."""
        checks_all, habits.was_called = self.checks_every_call or not habits.was_called, True
        if checks_all or habits.changes_settings or habits.own_settings:
            run = partial(self._run_keeping_settings, habits, run)
        if checks_all or habits.moves_generators:
            return self._run_watching_generators(habits, run, call)
        return run(call)

    def _run_keeping_settings(
        self, habits: Habits, run: Callable[[Call], CallEnding], call: Call
    ) -> CallEnding:
        self._check_settings()
        is_set_up, n_modules = not call.arguments, len(sys.modules)
        if not is_set_up:
            self._settings.apply(habits.own_settings)
        self.context.current_call[CLOCK_RESTARTS] += 1
        try:
            return run(call)
        finally:
            self.context.current_call[CLOCK_RESTARTS] += 1
            changes = self._settings.undo_changes()
            if _has_imported_package(n_modules):  # packages set these once, as they are imported
                changes.pop(WARNING_FILTERS, None)
                if ENVIRONMENT in changes:
                    habits.imported_settings = {ENVIRONMENT: changes.pop(ENVIRONMENT)}
                    habits.own_settings |= habits.imported_settings
            if is_set_up:
                habits.own_settings |= {n: v for n, v in changes.items() if n != WARNING_DISPLAY}
            if changes and not habits.changes_settings:
                habits.changes_settings = True
                self.checks_every_call = False
            for name in changes.keys() - _NOT_WORTH_SAYING:
                if is_set_up or changes[name] != habits.own_settings.get(name):
                    self.note(CHANGED_SETTING, habits, name)

    def _run_watching_generators(
        self, habits: Habits, run: Callable[[Call], CallEnding], call: Call
    ) -> CallEnding:
        self._check_generators()
        start, repeat = self._random_state, None
        if habits.repeat_seconds_left > 0 and not habits.depends_on_generators:
            repeat = call.prepare_repeats(self.context)
        started = perf_counter()
        ending = run(call)
        habits.repeat_seconds_left += _REPEAT_SHARE * (perf_counter() - started)
        self._random_state = GlobalRandomState()
        if self._random_state == start:
            return ending
        if not habits.moves_generators:
            habits.moves_generators = True
            self.checks_every_call = False
        if repeat:
            started = perf_counter()
            if depends_on_global_state(ending, start, partial(repeat, run)):
                habits.depends_on_generators = True
                self.note(GLOBAL_RANDOM, habits)
            habits.repeat_seconds_left -= perf_counter() - started
        # A part that seeds the generators must not give the next the same numbers every time.
        # A DGP's seed is left in place, as it belongs to the replication.
        if not (habits.depends_on_generators or habits.is_dgp):
            seed_afresh()
        self._random_state = GlobalRandomState()
        return ending


def _has_imported_package(n_modules: int) -> bool:
    """Whether the modules after the first `n_modules` include more than Python's and NumPy's."""
    if len(sys.modules) <= n_modules:
        return False
    packages = {name.partition(".")[0] for name in list(sys.modules)[n_modules:]}
    return bool(packages - sys.stdlib_module_names - {"numpy"})
