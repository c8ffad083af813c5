"""Keep the finished parts of the validation, so that an interrupted run resumes."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path

import simstudy
from benchmarks.verdicts.lines import Line


class Journal:
    """Finished parts, in a file that is named after the code that they tested."""

    def __init__(self, folder: Path) -> None:
        code = hashlib.sha256()
        for source in (Path(simstudy.__file__).parent, Path(__file__).parent):
            for file in sorted(source.rglob("*.py")):
                code.update(file.read_bytes())
        folder.mkdir(parents=True, exist_ok=True)
        self._path = folder / f"{code.hexdigest()[:12]}.jsonl"
        self._path.touch()
        entries = self._path.read_text().splitlines()
        self._done = dict(json.loads(entry)["part"] for entry in entries if entry.endswith("]]}"))

    def get(self, key: str, compute: Callable[[], list[Line]]) -> list[Line]:
        """Return a part's lines, which are computed only if they are not yet in the file."""
        if key not in self._done:
            self._done[key] = [line._replace(is_met=bool(line.is_met)) for line in compute()]
            with self._path.open("a") as file:  # the newline first ends any line that was cut short
                file.write("\n" + json.dumps({"part": [key, self._done[key]]}))
        return [Line(*line) for line in self._done[key]]
