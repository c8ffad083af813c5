"""Collect everything that is wrong with a study, to report it all together."""

from collections.abc import Iterator
from contextlib import contextmanager

from simstudy.errors import InputError, counted

_MOST_SHOWN = 40


class Faults:
    """Messages by dotted key. `places` says where keys were written, as ``study.yaml:3``."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.places: dict[str, str] = {}
        self._lines: dict[str, None] = {}

    def add(self, key: str, message: str) -> None:
        self.add_at(self._place(key), key, message)

    def add_at(self, place: str, key: str, message: str) -> None:
        self._lines[": ".join(filter(None, (place, key, message)))] = None

    @contextmanager
    def catching(self, key: str) -> Iterator[None]:
        """Record an InputError against `key`, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.add(key, str(error))

    def __bool__(self) -> bool:
        return bool(self._lines)

    def raise_if_any(self) -> None:
        if self._lines:
            raise self.error()

    def error(self) -> InputError:
        lines = list(self._lines)
        if len(lines) == 1:
            return InputError(lines[0])
        shown = lines[:_MOST_SHOWN] + (["..."] if len(lines) > _MOST_SHOWN else [])
        return InputError("\n  ".join([f"the study has {counted(len(lines), 'fault')}:", *shown]))

    def _place(self, key: str) -> str:
        key = key.replace("[", ".").replace("]", "")
        while key and key not in self.places:
            key = key.rpartition(".")[0]
        return self.places.get(key, self.source)
