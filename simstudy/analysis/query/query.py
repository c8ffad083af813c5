"""A query: the keys that choose numbers, and the scenarios and rows that they select."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.records import LABELS
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import as_list

if TYPE_CHECKING:
    from simstudy.analysis.results import Results


@dataclass(frozen=True)
class Query:
    """docs/analysis.md explains the fields that are keys.

    Attributes
    ----------
    placed
        The names that the output is laid out by.
    mean_is_fallback
        Keep `mean` only for quantities that have none of the other measures.
    robust
        Let the MCSE of a standard deviation allow for heavy tails.
    outcomes
        Values to count even if they never occur.
    """

    placed: tuple[str, ...] = ()
    where: Filter = Filter()
    measures: tuple[str, ...] = ()
    pool: tuple[str, ...] = ()
    pool_by: str = "replications"
    failures: str = "own"
    versus: str | None = None
    null_scenario: Filter | None = None
    scale: float = 1
    mean_is_fallback: bool = False
    robust: bool = False
    outcomes: tuple[float, ...] = ()

    @classmethod
    def parse(
        cls, keys: Mapping[str, Any], placed: Sequence[str] = (), default: Sequence[str] = ()
    ) -> "Query":
        """Read checked keys. `default` are the measures to take if none are named."""
        where, null = Filter.parse(keys.get("where")), keys.get("null_scenario")
        named = as_list(keys.get("measures")) or where.listed("measure")
        falls_back = not named and "mean" not in default
        return cls(
            placed=tuple(dict.fromkeys(placed)),
            where=where,
            measures=tuple(dict.fromkeys(named or [*["mean"] * falls_back, *default])),
            pool=tuple(as_list(keys.get("pool"))),
            pool_by=keys.get("pool_by") or "replications",
            failures=keys.get("failures") or "own",
            versus=keys.get("versus"),
            null_scenario=Filter.parse(null) if null else None,
            scale=keys.get("scale") or 1,
            mean_is_fallback=falls_back,
        )

    @property
    def order(self) -> Filter:
        """What sets the order of values: `measures`, and the lists in `where`."""
        return Filter.requiring(("measure", list(self.measures))) & self.where


class Cells:
    """The scenarios that a query selects, in the cells that it pools them into.

    Attributes
    ----------
    kept, pooled
        The names that tell cells apart, and the axes that vary within a cell.
    wanted, index, first
        For each scenario: whether it is selected, its cell's number, and the first selected
        scenario of that cell, which stands for it.
    """

    def __init__(self, results: "Results", query: Query) -> None:
        self._results, names = results, results.names
        classes = [(n, list(names.groups[n])) for n in query.placed if n in names.groups]
        self.where = query.where & Filter.requiring(*classes)
        self._columns = names.scenario_columns(self.where.names)
        self.wanted = self.where.mask(self._columns)
        asked = names.axes if "rest" in query.pool else [*query.pool, "draw"]
        merged = [n for n in names.axes if n in asked and n not in query.placed]
        self.kept = [n for n in names.axes if n not in merged]
        self.kept += [n for n in query.placed if names.of_scenario(n) and n not in self.kept]
        self.index = self.numbered(self.kept)
        chosen = np.flatnonzero(self.wanted)[::-1]
        first = np.zeros(self.index.max(initial=0) + 1, dtype=int)
        first[self.index[chosen]] = chosen
        self.first = first[self.index]
        positions = {n: results.selection.request.scenarios[f"axis:{n}"].to_numpy() for n in merged}
        self.pooled = [n for n, p in positions.items() if (p != p[self.first])[self.wanted].any()]

    def numbered(self, names: Sequence[str]) -> NDArray:
        """For each scenario, a number from 0 that stands for its values of these names."""
        columns = self._results.names.scenario_columns(names)
        index = np.zeros(len(columns), dtype=np.int64)
        for name in columns:
            codes, values = pd.factorize(columns[name], use_na_sentinel=False)
            index = pd.factorize(index * len(values) + codes)[0]
        return index

    @property
    def are_those_of_summary(self) -> bool:
        names = self._results.names
        used = set().union(*map(names.sources, [*self.where.names, *self.kept]))
        return set(self.pooled) <= {"draw"} and "draw" not in used.intersection(names.axes)

    def n_scenarios(self, counted: NDArray | bool = True) -> NDArray:
        """For each scenario, how many its cell holds. The draws of a scenario count once."""
        chosen = self.wanted & counted
        pairs = pd.DataFrame({"cell": self.index, "own": self._results.selection.request.cells})
        distinct = pairs[chosen].drop_duplicates()["cell"]
        return np.bincount(distinct, minlength=self.index.max(initial=0) + 1)[self.index]

    def select(
        self, rows: pd.DataFrame, also: str | None = None, any_scenario: NDArray | bool = False
    ) -> pd.DataFrame:
        """Keep the rows that match, the failures that count against them, and estimator `also`.

        `any_scenario` marks scenarios to take whatever their axes.
        """
        if self.where.alternatives == ((),):
            return rows
        key = np.zeros(len(rows), dtype=np.int64)
        for name in LABELS:
            key = key * len(rows[name].cat.categories) + rows[name].cat.codes.to_numpy()
        codes, distinct = pd.factorize(key)
        example = np.zeros(len(distinct), dtype=int)
        example[codes] = np.arange(len(rows))
        labels = rows[list(LABELS)].iloc[example].astype(str).reset_index(drop=True)
        scenario, keep = rows["scenario"].to_numpy(), np.zeros(len(rows), dtype=bool)
        for alternative in self.where.alternatives:
            where = Filter((alternative,))
            passes = where.mask(self._columns) | any_scenario
            keep |= passes[scenario] & self._labels_match(labels, where, also)[codes]
        return rows if keep.all() else rows[keep]

    def _labels_match(self, labels: pd.DataFrame, where: Filter, also: str | None) -> NDArray:
        fits = self._results.selection.estimators

        def match(frame: pd.DataFrame) -> NDArray:
            return where.mask(self._results.names.with_derived(frame, where.names))

        everyone = pd.DataFrame({"estimator": list(fits)})
        chosen = [*everyone["estimator"][match(everyone)], *([also] if also in fits else [])]
        is_chosen = labels["estimator"].isin([*chosen, *(fits[label] for label in chosen)])
        # A failure has no element, and that of a whole fit no quantity either.
        whole_fit, whole_array = labels["quantity"] == "", labels["element"] == ""
        return (
            match(labels)
            | (is_chosen & whole_fit)
            | (whole_array & match(labels.drop(columns="element")))
            | ((labels["estimator"] == also) & match(labels.drop(columns="estimator")))
        ).to_numpy()

    def rows(self, limit: NDArray | None = None) -> Iterator[pd.DataFrame]:
        """Yield the selected rows, below each scenario's `limit` of replications."""
        for rows in self._results.batches(self.wanted):
            if limit is not None:
                rows = rows[rows["replication"].to_numpy() < limit[rows["scenario"]]]
            yield self.select(rows)

    def described(self, frame: pd.DataFrame, placed: Sequence[str]) -> pd.DataFrame:
        """Put the kept names before a frame, add the placed ones, and apply the filter exactly."""
        names = self._results.names
        known = [n for n in self.where.names if not names.sources(n) & set(self.pooled)]
        columns = names.scenario_columns([*self.kept, *known]).iloc[frame["scenario"]]
        whole = pd.concat([part.reset_index(drop=True) for part in (columns, frame)], axis=1)
        whole = names.with_derived(whole, [*placed, *known])
        filtered_only = [n for n in known if n not in (*self.kept, *placed, *frame)]
        return whole[self.where.mask(whole)].drop(columns=filtered_only, errors="ignore")
