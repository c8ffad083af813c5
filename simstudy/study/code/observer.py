"""See which files and modules the user's code loads while it runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from simstudy.records import Notice


class Observer:
    """Collects what each part of a study loads."""

    def __init__(self) -> None:
        self.find_running: Callable[[], Any] = lambda: None

    @contextmanager
    def building(self, component: Any) -> Iterator[None]:
        yield

    def take_notices(self) -> set[Notice]:
        return set()
