"""Find which of our numbers rest on the same data, and how their errors go together."""

from dataclasses import replace

import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.query.differences import find_compared_axes
from simstudy.analysis.query.matching import find_rows, key_columns, number_groups
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.numbers import choose_numbers
from simstudy.analysis.query.query import Query
from simstudy.analysis.run_data import RunData
from simstudy.measures.inference import INFLUENCE
from simstudy.measures.influence import Influence

_MOST_INFLUENCE_VALUES = 20_000_000


def number_families(run: RunData, query: Query, frame: pd.DataFrame) -> NDArray:
    """Give the same number to the rows of `choose_numbers` that may share data or model draws."""
    names, shared = Names.of(run), list(run.config.get("common_random") or ())
    if query.versus_scenario:  # Differences from one scenario all rest on its data.
        shared += find_compared_axes(run, query)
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
