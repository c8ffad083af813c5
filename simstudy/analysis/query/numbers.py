"""The numbers that a query chooses, as the one long frame that every output is made from."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simstudy.analysis.query.averaging import averaged
from simstudy.analysis.query.measuring import COUNTS, UPPER_BOUND, measured, shares_streams
from simstudy.analysis.query.query import Cells, Query
from simstudy.errors import InputError, counted, suggest
from simstudy.measures import RATES, rate_bounds, wilson_interval
from simstudy.measures.definitions import FAILURE_MEASURES
from simstudy.normal import normal_critical_value
from simstudy.records import LABELS
from simstudy.store.ledger import USABLE
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import FREQUENCIES, N_SCENARIOS, SIZE_ADJUSTED_POWER

if TYPE_CHECKING:
    from simstudy.analysis.results import Results

PROPORTIONS = (*RATES, "share", SIZE_ADJUSTED_POWER)
_IN_UNITS_OF_VALUE = ("value", "mcse", "lower", "upper", "at_worst", "at_best")


class NothingSelected(InputError):
    """The run has no results for an output, as when an override narrows the grid."""


def choose(results: "Results", query: Query) -> pd.DataFrame:
    """A row per number, after a column for each name that tells the numbers apart.

    Besides the columns of `summary.csv` there are `lower` and `upper` (a Monte Carlo interval),
    `n_attempted`, `n_scenarios` and a `note` on the MCSE. `failures: bounds` adds `at_worst` and
    `at_best`, and frequencies add `outcome`.
    """
    kinds: dict[str, list[str]] = {}
    for name in query.measures:
        is_apart = name in (N_SCENARIOS, SIZE_ADJUSTED_POWER)
        kinds.setdefault(name if is_apart else str(name in FREQUENCIES), []).append(name)
    frames = [_of_one_kind(results, _narrowed(query, names)) for names in kinds.values()]
    frame = pd.concat([f for f in frames if len(f)] or frames, ignore_index=True)
    if query.mean_is_fallback:
        is_mean = frame["measure"] == "mean"
        has_more = frame["quantity"][~is_mean & frame["value"].notna()].unique()
        frame = frame[is_mean != frame["quantity"].isin(has_more)]
    frame = _with_intervals(frame.astype(dict.fromkeys(COUNTS, int)), query, results.level)
    scaled = {name: frame[name] * query.scale for name in _IN_UNITS_OF_VALUE if name in frame}
    absent = {name: None for name in query.placed if name not in frame}
    return frame.assign(**scaled, **absent).reset_index(drop=True)


def _narrowed(query: Query, names: list[str]) -> Query:
    """The query for some of its measures, without the parts of its filter that exclude them."""
    asked = pd.DataFrame({"measure": names})
    kept = [item for item in query.where.alternatives if Filter((item,)).mask(asked).any()]
    return replace(query, measures=tuple(names), where=Filter(tuple(kept)))


def _of_one_kind(results: "Results", query: Query) -> pd.DataFrame:
    cells = Cells(results, query)
    if query.measures == (N_SCENARIOS,):
        return _scenario_counts(results, cells)
    if query.pool_by == "replications" or not cells.pooled:
        frame = measured(results, query, cells)
    else:
        are_draws = cells.pooled == ["draw"]
        apart = [name for name in cells.pooled if are_draws or name != "draw"]
        each = replace(query, placed=(*query.placed, *apart))
        unit_cells = Cells(results, each)
        units = measured(results, each, unit_cells)
        units = unit_cells.described(units, ())[units.columns]
        units = units.assign(scenario=cells.first[units["scenario"]])
        independent = "draw" not in cells.pooled and not shares_streams(results, cells)
        frame = averaged(units, query.pool_by, are_draws, independent)
    frame = frame.assign(**{N_SCENARIOS: cells.n_scenarios()[frame["scenario"]]})
    return cells.described(frame, query.placed).drop(columns="scenario")


def _scenario_counts(results: "Results", cells: Cells) -> pd.DataFrame:
    fits, units = results.selection.fits, results.selection.request.scenario_estimators
    has_results = np.zeros(len(cells.index), dtype=bool)
    has_results[
        units["scenario"].to_numpy()[fits["scenario_estimator"][fits["status"].isin(USABLE)]]
    ] = True
    first = np.unique(cells.first[cells.wanted])
    n, asked = cells.n_scenarios(has_results)[first], cells.n_scenarios()[first]
    frame = results.names.scenario_columns(cells.kept).iloc[first]
    return frame.assign(
        **dict.fromkeys(LABELS, ""),
        measure=N_SCENARIOS,
        value=n.astype(float),
        mcse=0.0,
        n_usable=n,
        n_failed=asked - n,
        n_attempted=asked,
        note="",
        n_scenarios=asked,
    )


def _with_intervals(frame: pd.DataFrame, query: Query, level: float) -> pd.DataFrame:
    value, mcse = (frame[name].to_numpy(float) for name in ("value", "mcse"))
    is_rate = frame["measure"].isin(PROPORTIONS).to_numpy() & (query.versus is None)
    margin = normal_critical_value(level) * mcse
    with np.errstate(all="ignore"):
        low, high = wilson_interval(value, effective_n(value, mcse, frame["n_usable"]), level)
    frame = frame.assign(
        value=value,
        mcse=mcse,
        lower=np.where(is_rate, low, value - margin),
        upper=np.where(is_rate, high, value + margin),
    )
    if query.failures != "bounds":
        return frame
    lost = 1 - frame["n_usable"] / frame["n_attempted"]
    is_bounded = is_rate & ~frame["measure"].isin(FAILURE_MEASURES).to_numpy()
    worst, best = rate_bounds(np.nan_to_num(value), lost.to_numpy())
    return frame.assign(
        at_worst=np.where(is_bounded, worst, np.nan), at_best=np.where(is_bounded, best, np.nan)
    )


def effective_n(rate: np.ndarray, mcse: np.ndarray, n: np.ndarray) -> np.ndarray:
    """The size of a simple sample that would give a rate this MCSE, which pooling changes."""
    with np.errstate(all="ignore"):
        return np.where((mcse > 0) & (rate > 0) & (rate < 1), rate * (1 - rate) / mcse**2, n)


def key_columns(frame: pd.DataFrame, but: Collection[str] = ()) -> list[str]:
    """The columns that say what each number is."""
    numbers = (*_IN_UNITS_OF_VALUE, *COUNTS, N_SCENARIOS, "note", *but)
    return [name for name in frame if name not in numbers]


def n_lost(frame: pd.DataFrame) -> pd.Series:
    """The replications that each number lacks: failures, and those without the SE it needs."""
    lost = frame["n_attempted"] - frame["n_usable"]
    return lost.where(~frame["measure"].isin(FAILURE_MEASURES), frame["n_failed"])


def require_some(results: "Results", query: Query, frame: pd.DataFrame) -> None:
    """Explain an empty frame: by a misspelt label, or as a part of the grid that was not run."""
    if len(frame):
        return
    known = {"quantity": results.selection.quantities[1:], "estimator": results.labels}
    for name, valid in known.items():
        for value in query.where.listed(name):
            if valid and value not in valid:
                raise InputError(f"where: no {name} is called '{value}'. {suggest(value, valid)}")
    if not Cells(results, query).wanted.any():
        raise NothingSelected("No scenario of this run matches.")
    raise NothingSelected(
        f"No result that matches has {' or '.join(query.measures)}. A measure may need a truth, "
        "a standard error or more replications."
    )


def notes(results: "Results", query: Query, frame: pd.DataFrame) -> list[str]:
    """Sentences on how the numbers were made, and from how many replications."""
    names, cells, found = results.names, Cells(results, query), []
    if query.versus:
        found.append(f"Differences from {names.show(query.versus)}, paired by replication.")
    if query.scale != 1:
        found.append(f"Multiplied by {query.scale:g}.")
    if cells.pooled:
        how = "Pooled" if query.pool_by == "replications" else query.pool_by.capitalize()
        draws = counted(len(results.axes.get("draw", ())), "draw")
        over = [draws if name == "draw" else names.show(name) or name for name in cells.pooled]
        found.append(f"{how} over {', '.join(over)}.")
    if (frame["note"] == UPPER_BOUND).any():
        found.append("MCSEs are upper bounds: they include the spread between scenarios.")
    frame = frame[frame["measure"] != N_SCENARIOS]
    if frame.empty:
        return found
    low, high, lost = frame["n_attempted"].min(), frame["n_attempted"].max(), n_lost(frame)
    attempted = f"{low:,} to " * bool(low < high) + counted(high, "replication")
    if not lost.any():
        return [*found, f"{attempted} each; none failed."]
    worst = frame.iloc[int(np.argmax(lost / frame["n_attempted"]))]
    whose = "each estimator's own successes"
    if query.versus or query.failures == "common":
        whose = "replications in which " + ("both" if query.versus else "all") + " succeeded"
    return [
        *found,
        f"{attempted} each; up to {lost[worst.name]:,} of {worst['n_attempted']:,} failed or "
        f"lacked a standard error. Measures use {whose}.",
    ]
