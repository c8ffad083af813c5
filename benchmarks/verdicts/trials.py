"""Run a study many times over, through the engine."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.engine.progress import Progress
from simstudy.testing import check
from simstudy.testing.checking import Checking
from simstudy.workflows.validation import checked_study


def repeat_study(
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


def count_repeats(table: pd.DataFrame, chosen: pd.Series) -> int:
    """Count the repeats that have any of the chosen verdicts."""
    return int(table.loc[chosen, "repeat"].nunique())
