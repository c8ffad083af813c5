"""Find which of our numbers rest on the same data, and how their errors go together."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.query.names import Names
from simstudy.analysis.query.numbers import choose_numbers, key_columns
from simstudy.analysis.query.query import Query
from simstudy.analysis.run_data import RunData
from simstudy.measures.inference import INFLUENCE
from simstudy.measures.influence import Influence

_MOST_INFLUENCE_VALUES = 20_000_000


def number_groups(frame: pd.DataFrame, by: list[str]) -> NDArray:
    """Give the rows that have the same values in these columns the same number."""
    if not by:
        return np.zeros(len(frame), dtype=int)
    return frame.groupby(by, sort=False, dropna=False, observed=True).ngroup().to_numpy()


def find_rows(frame: pd.DataFrame, wanted: pd.DataFrame) -> NDArray:
    """Return the position of each wanted number in a frame of `choose_numbers`, or -1."""
    keys = key_columns(frame)
    both = pd.concat([part[keys].astype(object) for part in (frame, wanted)], ignore_index=True)
    ids = number_groups(both, keys)
    first = np.unique(ids, return_index=True)[1][ids[len(frame) :]]
    return np.where(first < len(frame), first, -1)


def number_families(run: RunData, frame: pd.DataFrame) -> NDArray:
    """Give the same number to the rows of `choose_numbers` that may share data or model draws."""
    names, shared = Names.of(run), list(run.config.get("common_random") or ())
    if "draw" in run.axes and "draw" not in frame:
        shared += run.config.get("fixed_across") or ()

    def is_shared(axis: str) -> bool:
        return any(f"{axis}.".startswith(f"{name}.") for name in shared)

    independent = [
        name
        for name in key_columns(frame)
        if names.is_of_scenario(name) and not any(map(is_shared, names.sources(name)))
    ]
    return number_groups(frame, independent)


def read_influences(run: RunData, query: Query) -> list[Influence | None]:
    """Return the influence values of each of a query's numbers, or None where they are unknown.

    They are unknown in a file of results without replication numbers, and too many to hold in a
    very large run.
    """
    frame = choose_numbers(run, query)
    if run.manifest.get("unpaired") or frame["n_usable"].sum() > _MOST_INFLUENCE_VALUES:
        return [None] * len(frame)
    found = choose_numbers(run, replace(query, with_influence=True))
    parts = found[INFLUENCE].reindex(find_rows(found, frame))
    return [part if isinstance(part, Influence) else None for part in parts]
