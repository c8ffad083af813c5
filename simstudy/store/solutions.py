"""The outcome of a study's `solve`, stored beside the request whose rows it was found from."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from simstudy.store.request import REQUESTS
from simstudy.store.stand_ins import read_latest, write_replaceable

MEASURE_SETTINGS = ("level", "null_values")
"""The keywords of `measures.summarize` that decide what a search's measure is."""


@dataclass
class Solution:
    """What one search found. docs/solve.md explains the fields that are columns.

    Attributes
    ----------
    scenario
        The position in the request of the first scenario of its cell.
    error, n_effective
        The standard error of `value`, and how many replications at the root would give as much.
    n_failed
        How many of the `n_fits` gave no measure.
    points
        For each value tried: that value, the measure, its MCSE and its replications.
    curve
        Values, each with the measure that was fitted there.
    confirmation
        The measure and its MCSE in the fresh replications at `value`.
    """

    scenario: int = 0
    estimator: str = ""
    quantity: str = ""
    element: str = ""
    value: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    achieved: float = math.nan
    mcse: float = math.nan
    n_fits: int = 0
    note: str = ""
    error: float = math.nan
    n_effective: float = math.nan
    n_failed: int = 0
    points: list[tuple[float, float, float, int]] = field(default_factory=list)
    curve: list[tuple[float, float]] = field(default_factory=list)
    confirmation: tuple[float, float] = (math.nan, math.nan)


@dataclass
class StoredSolutions:
    """The solutions of a finished search, and the `MEASURE_SETTINGS` under which it ran.

    `own_measure` identifies the code and options of a measure that is the study's own.
    """

    solutions: list[Solution]
    settings: dict[str, Any]
    own_measure: str = ""


def _locate(out: Path, request: str) -> Path:
    return out / REQUESTS / f"{request}.solutions.json"


def save_solutions(out: Path, request: str, stored: StoredSolutions) -> None:
    write_replaceable(_locate(out, request), json.dumps(asdict(stored)))


def load_solutions(out: Path, request: str) -> StoredSolutions | None:
    """Return the solutions of the request with this name, or None if its search is unfinished."""
    try:
        content = json.loads(read_latest(_locate(out, request)) or b"")
        solutions = [Solution(**fields) for fields in content["solutions"]]
        return StoredSolutions(solutions, content["settings"], content.get("own_measure", ""))
    except (ValueError, KeyError, TypeError):
        return None
