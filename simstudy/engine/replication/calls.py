"""One call of a user's code, in a form in which it can be tried again."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.engine.replication.fitting import ChunkContext
from simstudy.engine.replication.step_inputs import copy_what_can_be_copied
from simstudy.engine.replication.streams import Stream, belongs_to_stream, mark_positions
from simstudy.engine.work import CLOCK_RESTARTS


class CallEnding(NamedTuple):
    """What a call returned, or else what it raised."""

    output: Any = None
    error: Exception | None = None

    def deliver(self) -> Any:
        """Return the output, or raise the error."""
        if self.error:
            raise self.error
        return self.output


class Call(NamedTuple):
    """The arguments of one call, and the streams that it may draw from besides."""

    arguments: Sequence[Any] = ()
    named: Mapping[str, Any] = {}
    streams: Sequence[Stream] = ()

    def make(self, function: Callable[..., Any]) -> CallEnding:
        try:
            return CallEnding(function(*self.arguments, **self.named))
        except Exception as error:
            return CallEnding(error=error)

    def prepare_repeats(self, context: ChunkContext) -> "Repeat":
        """Return a way to make this call again. Ask before the call, which may edit its data."""
        generators = [stream.generator for stream in self.streams]
        move_back = mark_positions([*generators, *filter(_is_streams_generator, self.arguments)])
        original = self._copy()

        def repeat(run: Callable[[Call], CallEnding]) -> CallEnding:
            context.current_call[CLOCK_RESTARTS] += 1
            n_caught = len(context.caught)
            move_back()
            ending = run(original._copy())
            del context.caught[n_caught:]
            return ending

        return repeat

    def _copy(self) -> "Call":
        named = {name: _copy_argument(value) for name, value in self.named.items()}
        return Call([_copy_argument(value) for value in self.arguments], named, self.streams)


Repeat = Callable[[Callable[[Call], CallEnding]], CallEnding]
"""Passes a copy of a call to a function that makes it, with its streams moved back."""


def _is_streams_generator(value: Any) -> bool:
    return isinstance(value, np.random.Generator) and belongs_to_stream(value)


def _copy_argument(value: Any) -> Any:
    return value if _is_streams_generator(value) else copy_what_can_be_copied(value)
