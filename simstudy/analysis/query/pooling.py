"""The scenarios that a query selects, and the cells that it pools them into."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.query.names import Names
from simstudy.analysis.query.query import Query
from simstudy.analysis.query.selecting import RowSelector
from simstudy.analysis.run_data import RunData
from simstudy.study.schema.filters import Filter


def axes_under(run: RunData, options: Iterable[str]) -> list[str]:
    """Return the axes that are among these dotted options, or are options of theirs."""
    prefixes = tuple(f"{option}." for option in options)
    return [axis for axis in run.axes if f"{axis}.".startswith(prefixes)]


class PooledCells:
    """A query's scenarios, sorted into cells. One number is measured over each cell.

    Attributes
    ----------
    kept, pooled
        The names that tell cells apart, and the axes that vary within a cell.
    wanted, index, first
        For each scenario: whether it is selected, its cell's number, and the first selected
        scenario of that cell, which stands for it.
    """

    def __init__(self, run: RunData, query: Query) -> None:
        self._run = run
        self._names = names = Names.of(run)
        classes = [(n, list(names.groups[n])) for n in query.placed if n in names.groups]
        self.where = query.where & Filter.requiring(*classes)
        self.selector = RowSelector(run, self.where)
        self.wanted = self.selector.scenarios
        asked = names.axes if "rest" in query.pool else [*query.pool, "draw"]
        merged = [n for n in names.axes if n in asked and n not in query.placed]
        self.kept = [n for n in names.axes if n not in merged]
        self.kept += [n for n in query.placed if names.is_of_scenario(n) and n not in self.kept]
        self.index = self.number_scenarios(self.kept)
        chosen = np.flatnonzero(self.wanted)[::-1]
        first = np.zeros(self.index.max(initial=0) + 1, dtype=int)
        first[self.index[chosen]] = chosen
        self.first = first[self.index]
        positions = {n: run.selection.request.scenarios[f"axis:{n}"].to_numpy() for n in merged}
        self.pooled = [n for n, p in positions.items() if (p != p[self.first])[self.wanted].any()]

    def number_scenarios(self, names: Sequence[str]) -> NDArray:
        """For each scenario, return a number from 0 that stands for its values of these names."""
        columns = self._names.scenario_columns(names)
        index = np.zeros(len(columns), dtype=np.int64)
        for name in columns:
            codes, values = pd.factorize(columns[name], use_na_sentinel=False)
            index = pd.factorize(index * len(values) + codes)[0]
        return index

    @property
    def common_random(self) -> list[str]:
        """The axes along which scenarios have common random numbers."""
        return axes_under(self._run, self._run.config.get("common_random") or ())

    @property
    def shares_streams(self) -> bool:
        """Whether a cell pools scenarios that have common random numbers."""
        return bool(set(self.pooled) & set(self.common_random))

    def number_streams(self) -> NDArray:
        """For each scenario, return a number that it shares with those of the same data stream."""
        common = self.common_random
        return self.number_scenarios([n for n in self._names.axes if n not in common])

    @property
    def are_those_of_summary(self) -> bool:
        """Whether the summary has the same cells: all draws pooled, and nothing else."""
        used = set().union(*map(self._names.sources, [*self.where.names, *self.kept]))
        return set(self.pooled) <= {"draw"} and "draw" not in used.intersection(self._names.axes)

    def count_scenarios(self, counted: NDArray | bool = True) -> NDArray:
        """For each scenario, count those of its cell. The draws of a scenario count once."""
        chosen = self.wanted & counted
        pairs = pd.DataFrame({"cell": self.index, "own": self._run.selection.request.cells})
        distinct = pairs[chosen].drop_duplicates()["cell"]
        return np.bincount(distinct, minlength=self.index.max(initial=0) + 1)[self.index]

    def read_first_rows(self, limit: NDArray) -> Iterator[pd.DataFrame]:
        """Yield the selected rows, below each scenario's `limit` of replications."""
        window = np.zeros(len(limit), dtype=int), limit.astype(int)
        return self._run.batches(self.wanted, None, self.selector.select_for_measuring, window)

    def label_and_filter(self, frame: pd.DataFrame, placed: Sequence[str]) -> pd.DataFrame:
        """Put the kept names before a frame, add the placed ones, and apply the filter exactly."""
        names = self._names
        known = [n for n in self.where.names if not names.sources(n) & set(self.pooled)]
        columns = names.scenario_columns([*self.kept, *known]).iloc[frame["scenario"]]
        whole = pd.concat([part.reset_index(drop=True) for part in (columns, frame)], axis=1)
        whole = names.with_derived(whole, [*placed, *known])
        filtered_only = [n for n in known if n not in (*self.kept, *placed, *frame)]
        return whole[names.mask(self.where, whole)].drop(columns=filtered_only, errors="ignore")
