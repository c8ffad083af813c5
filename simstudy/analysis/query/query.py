"""A query: the keys of an output that choose its numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simstudy.analysis.query.estimators import expand_estimators, find_one_label
from simstudy.analysis.run_data import RunData
from simstudy.errors import InputError
from simstudy.measures.estimates import MCSE_METHODS
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import as_list


class NothingSelected(InputError):
    """The run has no results for an output, as when an override narrows the grid."""


@dataclass(frozen=True)
class Query:
    """docs/analysis.md explains the fields that are keys.

    Attributes
    ----------
    where, versus
        As written, but with labels in place of the names of estimators.
    placed
        The names that the output is laid out by.
    mean_is_fallback
        Keep `mean` only for quantities that have none of the other measures.
    mcse
        "robust" or "normal", in place of the study's own setting.
    with_influence
        Give each number its `Influence`, so that numbers can be paired and correlated.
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
    mcse: str | None = None
    with_influence: bool = False
    outcomes: tuple[float | str, ...] = ()

    @classmethod
    def parse(
        cls,
        run: RunData,
        keys: Mapping[str, Any],
        placed: Sequence[str] = (),
        default: Sequence[str] = (),
    ) -> "Query":
        """Read checked keys. `default` are the measures to take if none are named."""
        where, null = (
            expand_estimators(run, Filter.parse(keys.get("where"))),
            keys.get("null_scenario"),
        )
        versus = keys.get("versus")
        named = as_list(keys.get("measures")) or where.listed("measure")
        falls_back = not named and "mean" not in default
        if falls_back:
            default = ["mean", *default]
        return cls(
            placed=tuple(dict.fromkeys(placed)),
            where=where,
            measures=tuple(dict.fromkeys(named or default)),
            pool=tuple(as_list(keys.get("pool"))),
            pool_by=keys.get("pool_by") or "replications",
            failures=keys.get("failures") or "own",
            versus=None if versus is None else find_one_label(run, versus) or versus,
            null_scenario=Filter.parse(null) if null else None,
            scale=keys.get("scale") or 1,
            mean_is_fallback=falls_back,
            # In a published entry, this key names a column instead.
            mcse=keys["mcse"] if keys.get("mcse") in MCSE_METHODS else None,
        )

    @property
    def order(self) -> Filter:
        """What sets the order of values: `measures`, and the lists in `where`."""
        return Filter.requiring(("measure", list(self.measures))) & self.where
