"""Random streams: a Philox key names what is drawn, and its counter names the replication."""

import ctypes
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

_PHILOX_WORDS = 14
"""NumPy's Philox has 8 words of pointers and buffers, 2 of key and, last, 4 of counter."""
_FEWEST_QUICK_MOVES = 100
"""Finding the generator's memory costs as much as this many moves."""


class Stream:
    """One generator, moved to each replication's start: 20 times cheaper than building one."""

    def __init__(self, key: str = "0") -> None:
        # The replication is the counter's top word, so replications lie 2**192 blocks apart.
        self._counter = [0, 0, 0, 0]
        self._key = [0, 0]
        self._seeds = _ReplicationSeeds(self._key, self._counter)
        self._bits = np.random.Philox(self._seeds)  # type: ignore[arg-type]
        self.generator = np.random.Generator(self._bits)
        self._state: Any = {
            "bit_generator": "Philox",
            "state": {"counter": self._counter, "key": self._key},
            "buffer": [0, 0, 0, 0],
            "buffer_pos": 4,
            "has_uint32": 0,
            "uinteger": 0,
        }
        self.use_key(key)

    def use_key(self, key: str) -> None:
        self._key[:] = divmod(int(key, 16), 2**64)

    def at(self, replication: int) -> np.random.Generator:
        """Return the generator, moved to the start of this replication's numbers."""
        self._counter[3] = replication
        self._seeds.n_spawned = 0
        self._bits.state = self._state
        return self.generator

    def choose_mover(self, n_moves: int) -> Callable[[int], np.random.Generator]:
        """Return a function that does what `at` does, for as long as the key stays the same.

        Setting `state` makes NumPy parse a dict, which takes a twentieth of a small replication.
        For many moves, the bytes that it would write are copied into place instead.
        """
        if n_moves < _FEWEST_QUICK_MOVES or (words := self._words) is None:
            return self.at
        generator, counter, seeds = self.at(0), self._counter, self._seeds
        at_start = memoryview(words.tobytes()).cast("Q")

        def move(replication: int) -> np.random.Generator:
            words[:] = at_start
            words[-1] = counter[3] = replication
            seeds.n_spawned = 0
            return generator

        return move

    @cached_property
    def _words(self) -> memoryview | None:
        """The generator's memory, or None if this NumPy does not lay it out as expected."""
        bits: Any = self._bits
        address, size = bits.ctypes.state_address, 8 * _PHILOX_WORDS
        if not id(bits) <= address <= id(bits) + type(bits).__basicsize__ - size:
            return None
        words = memoryview((ctypes.c_char * size).from_address(address)).cast("B").cast("Q")
        self.at(0)
        at_start = words.tolist()
        self.at(12345).random(3, np.float32)  # This fills the buffers, which a move must reset.
        self.at(12345)
        points_at_itself = at_start[:2] == [address + 80, address + 64]
        return words if points_at_itself and words.tolist() == [*at_start[:-1], 12345] else None

    @property
    def position(self) -> tuple[int, ...]:
        """How much was drawn and spawned since the generator was last moved."""
        state = self._bits.state
        drawn = int(state["state"]["counter"][0]), state["buffer_pos"], state["has_uint32"]
        return *drawn, self._seeds.n_spawned

    @property
    def is_unused(self) -> bool:
        """Whether nothing was drawn or spawned since the generator was last moved."""
        return not (self._bits.state["state"]["counter"][0] or self._seeds.n_spawned)


class _ReplicationSeeds(ISpawnableSeedSequence):
    """Makes `rng.spawn` depend on the key and the replication, not on earlier work."""

    def __init__(self, key: list[int], counter: list[int]) -> None:
        self._key, self._counter, self.n_spawned = key, counter, 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        root = np.random.SeedSequence(list(self._key), spawn_key=(self._counter[3],))
        return root.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        first, self.n_spawned = self.n_spawned, self.n_spawned + n_children
        return [
            np.random.SeedSequence(list(self._key), spawn_key=(self._counter[3], child))
            for child in range(first, self.n_spawned)
        ]


def belongs_to_stream(generator: np.random.Generator) -> bool:
    return isinstance(generator.bit_generator.seed_seq, _ReplicationSeeds)


def mark_positions(generators: Iterable[np.random.Generator]) -> Callable[[], None]:
    """Return a function that moves these streams' generators back to where they are now."""
    all_bits: list[Any] = [generator.bit_generator for generator in generators]
    marks = [(bits, bits.state, bits.seed_seq.n_spawned) for bits in all_bits]

    def move_back() -> None:
        for bits, state, n_spawned in marks:
            bits.state, bits.seed_seq.n_spawned = state, n_spawned

    return move_back
