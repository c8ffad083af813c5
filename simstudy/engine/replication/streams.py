"""Random streams: a Philox key names what is drawn, and its counter names the replication."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence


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
