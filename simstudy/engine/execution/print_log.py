"""The log of what a study's code printed, in the results folder."""

from pathlib import Path

from simstudy.engine.execution.print_capture import MOST_PRINTED_BYTES
from simstudy.engine.progress import Progress

_FULL = b"\n[The log is full. Later output was dropped.]\n"


class PrintLog:
    """Holds the start of what one run printed. A run that prints nothing leaves it alone."""

    def __init__(self, out: Path, shard_number: int | None, progress: Progress) -> None:
        name = "printed.log" if shard_number is None else f"printed-{shard_number}.log"
        self._path, self._progress = out / "logs" / name, progress
        self._n_bytes = 0

    def add(self, text: str) -> None:
        if not text or self._n_bytes > MOST_PRINTED_BYTES:
            return
        content, is_first = text.encode(), not self._n_bytes
        room = MOST_PRINTED_BYTES - self._n_bytes
        self._n_bytes += len(content)
        try:
            self._path.parent.mkdir(exist_ok=True)
            with self._path.open("wb" if is_first else "ab") as file:
                file.write(content if len(content) <= room else content[:room] + _FULL)
        except OSError as error:
            self._n_bytes = MOST_PRINTED_BYTES + 1
            self._progress.warn(f"What the study's code prints is dropped: {error}.")
        else:
            if is_first:
                self._progress.say(f"What the study's code prints goes to {self._path}.")
