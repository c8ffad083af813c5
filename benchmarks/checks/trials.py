"""Run a study many times over, and keep what is finished."""

import hashlib
import json
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import simstudy
from simstudy.engine.progress import Progress
from simstudy.testing import check
from simstudy.testing.checking import Checking
from simstudy.workflows.validation import checked_study


class Journal:
    """Finished trials, in a file that is named after the code that they tested."""

    def __init__(self, folder: Path) -> None:
        package, code = Path(simstudy.__file__).parent, hashlib.sha256()
        for source in (package / "testing", package / "measures", Path(__file__).parent):
            for file in sorted(source.glob("*.py")):
                code.update(file.read_bytes())
        folder.mkdir(parents=True, exist_ok=True)
        self._path = folder / f"{code.hexdigest()[:12]}.jsonl"
        self._path.touch()
        lines = self._path.read_text().splitlines()
        self._done = dict(json.loads(line) for line in lines if line.endswith("}]"))

    def get(self, key: str, compute: Callable[[], dict]) -> dict:
        if key not in self._done:
            if sys.stderr.isatty():
                print(f"\r\033[K{key}", end="\r", file=sys.stderr)
            self._done[key] = compute()
            with self._path.open("a") as file:  # the newline first ends any line that was cut short
                file.write("\n" + json.dumps([key, self._done[key]]))
        return self._done[key]


def repeated(
    study: dict[str, Any], n_repeats: int, rates: Sequence[float], before: dict | None = None
) -> list[pd.DataFrame]:
    """The verdicts on independent repeats of a study, at each false-alarm rate.

    One run holds all the repeats as an axis, which costs far less than a run for each seed. Each
    repeat is given the whole false-alarm rate. `before` is the study to take a baseline from.
    """

    def with_axis(own: dict[str, Any]) -> dict[str, Any]:
        axes = {"repeat": list(range(1, n_repeats + 1)), **own.get("grid", {}).get("dgp", {})}
        return {**own, "grid": {"dgp": axes}, "seed": 1, "cluster": "serial"}

    with tempfile.TemporaryDirectory() as scratch:
        baseline = Path(scratch, "baseline.yaml") if before else None
        if before:
            check(with_axis(before), baseline=baseline, save_baseline=True)
        loaded = checked_study({**with_axis(study), "out": f"{scratch}/out"})
        checking, tables = Checking(loaded, "", "", baseline), []
        results = checking.run(Progress(quiet=True))
        for rate in rates:
            checking.checks = replace(checking.checks, false_alarm=rate * n_repeats)
            table = checking.judge(results).table
            tables.append(table.assign(repeat=table["scenario"].str.extract(r"repeat=(\d+)")[0]))
    return tables
