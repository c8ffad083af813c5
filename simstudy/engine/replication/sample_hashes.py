"""Hash a few samples of each scenario, so that the driver can tell if the data never vary."""

from collections.abc import Iterable
from typing import Any
from zlib import crc32

from simstudy.engine.replication.comparing import UNREADABLE, list_contents
from simstudy.engine.replication.streams import Stream
from simstudy.records import SAMPLE_HASH, Notice

_FEWEST_TELLING_BYTES = 64


class SampleHasher:
    """Hashes the samples of one scenario, until two of them differ."""

    def __init__(self, scenario: int) -> None:
        self._scenario = scenario
        self._hashes: set[str] = set()

    def hash_sample(self, replication: int, data: Any, streams: Iterable[Stream]) -> set[Notice]:
        """Return the notice for the driver, if any. `streams` are as the draw left them."""
        if len(self._hashes) > 1:
            return set()
        contents = list_contents(data)
        joined = b"".join(contents)
        may_agree_by_chance = UNREADABLE in contents or _has_few_values(joined)
        if may_agree_by_chance and not all(stream.is_unused for stream in streams):
            hashed = f"replication {replication}"
        else:
            hashed = f"{crc32(joined):08x}"
        self._hashes.add(hashed)
        return {Notice(SAMPLE_HASH, str(self._scenario), hashed)}


def _has_few_values(content: bytes) -> bool:
    """Counts and labels are made of a few different bytes, and continuous draws of many."""
    return all(len(set(content[:n])) < _FEWEST_TELLING_BYTES for n in (128, 4096))
