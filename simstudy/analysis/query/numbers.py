"""The numbers that a query chooses, as the one long frame that every output is made from."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.analysis.query.averaging import average_measures
from simstudy.analysis.query.cautions import describe_notes
from simstudy.analysis.query.measuring import COUNTS, compute_measures, scale_numbers
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.pooling import PooledCells
from simstudy.analysis.query.query import NothingSelected, Query
from simstudy.analysis.run_data import RunData
from simstudy.errors import counted
from simstudy.measures import RATES, rate_bounds
from simstudy.measures.definitions import FAILURE_MEASURES
from simstudy.measures.inference import FIELDS, INFLUENCE, Inference, column_of
from simstudy.records import LABELS
from simstudy.store.ledger import USABLE
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import FREQUENCIES, N_SCENARIOS, SIZE_ADJUSTED_POWER

PROPORTIONS = (*RATES, "share", SIZE_ADJUSTED_POWER)
_NUMBER_COLUMNS = ("value", "mcse", "lower", "upper", "at_worst", "at_best")
_INTERNAL_COLUMNS = (*FIELDS, INFLUENCE)


def choose_numbers(run: RunData, query: Query) -> pd.DataFrame:
    """A row per number, after a column for each name that tells the numbers apart.

    Besides the columns of `summary.csv` there are `lower` and `upper` (a Monte Carlo interval),
    `n_attempted`, `n_scenarios` and a `note` on the MCSE. `failures: bounds` adds `at_worst` and
    `at_best`, and frequencies add `outcome`. The columns of `Inference`, and any INFLUENCE, are
    not for users: see `drop_internal_columns`. Outputs that ask alike share the frame, so leave it
    as it is.
    """
    return run.cached(repr(query), lambda: _compute_numbers(run, query))


def drop_internal_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a copy of some numbers, with the columns that users get."""
    return frame.drop(columns=list(_INTERNAL_COLUMNS), errors="ignore")


def _kind_of(measure: str) -> str:
    """Measures of one kind are computed together."""
    if measure in (N_SCENARIOS, SIZE_ADJUSTED_POWER):
        return measure
    return "frequency" if measure in FREQUENCIES else "ordinary"


def _compute_numbers(run: RunData, query: Query) -> pd.DataFrame:
    kinds: dict[str, list[str]] = {}
    for name in query.measures:
        kinds.setdefault(_kind_of(name), []).append(name)
    frames = [_compute_one_kind(run, _narrow_query(query, names)) for names in kinds.values()]
    frame = pd.concat([f for f in frames if len(f)] or frames, ignore_index=True)
    if query.mean_is_fallback:
        is_mean = frame["measure"] == "mean"
        has_more = frame["quantity"][~is_mean & frame["value"].notna()].unique()
        frame = frame[is_mean != frame["quantity"].isin(has_more)]
    frame = _with_intervals(frame.astype(dict.fromkeys(COUNTS, int)), query, run.level)
    absent = {name: None for name in query.placed if name not in frame}
    return frame.assign(**absent).reset_index(drop=True)


def _narrow_query(query: Query, names: list[str]) -> Query:
    """The query for some of its measures, without the parts of its filter that exclude them."""
    asked = pd.DataFrame({"measure": names})
    kept = [item for item in query.where.alternatives if Filter.requiring(*item).mask(asked).any()]
    return replace(query, measures=tuple(names), where=Filter(tuple(kept)))


def _compute_one_kind(run: RunData, query: Query) -> pd.DataFrame:
    cells = PooledCells(run, query)
    if query.measures == (N_SCENARIOS,):
        return _count_scenarios(run, cells)
    if query.pool_by == "replications" or not cells.pooled:
        frame = compute_measures(run, query, cells)
    else:
        are_draws = cells.pooled == ["draw"]
        apart = [name for name in cells.pooled if are_draws or name != "draw"]
        each = replace(query, placed=(*query.placed, *apart))
        separate_cells = PooledCells(run, each)
        separate = compute_measures(run, each, separate_cells)
        separate = separate_cells.label_and_filter(separate, ())[separate.columns]
        draws = run.scenarios["draw"].to_numpy()[separate["scenario"]] if are_draws else None
        separate = separate.assign(scenario=cells.first[separate["scenario"]])
        independent = "draw" not in cells.pooled and not cells.shares_streams
        frame = average_measures(separate, query.pool_by, draws, independent)
    frame = frame.assign(**{N_SCENARIOS: cells.count_scenarios()[frame["scenario"]]})
    return cells.label_and_filter(frame, query.placed).drop(columns="scenario")


def _count_scenarios(run: RunData, cells: PooledCells) -> pd.DataFrame:
    fits, request = run.selection.fits, run.selection.request
    usable = fits["scenario_estimator"][fits["status"].isin(USABLE)]
    has_results = np.zeros(len(cells.index), dtype=bool)
    has_results[request.scenario_estimators["scenario"].to_numpy()[usable]] = True
    first = np.unique(cells.first[cells.wanted])
    n, asked = cells.count_scenarios(has_results)[first], cells.count_scenarios()[first]
    frame = Names.of(run).scenario_columns(cells.kept).iloc[first]
    return frame.assign(
        **dict.fromkeys(LABELS, ""),
        measure=N_SCENARIOS,
        **Inference(n.astype(float), 0.0, np.inf, asked, is_exact=True).to_columns(),
        n_usable=n,
        n_failed=asked - n,
        n_attempted=asked,
        note="",
        n_scenarios=asked,
    )


def _with_intervals(frame: pd.DataFrame, query: Query, level: float) -> pd.DataFrame:
    if query.with_influence and INFLUENCE not in frame:
        frame = frame.assign(**{INFLUENCE: None})
    rate = np.nan_to_num(frame["value"].to_numpy(float))
    frame = scale_numbers(frame, query.scale)
    inference = Inference.from_frame(frame)
    lower, upper = inference.interval(level)
    note = frame["note"].where(frame["note"] != "", np.asarray(inference.notes))
    frame = frame.assign(note=note, lower=lower, upper=upper)
    if query.failures != "bounds":
        return frame
    lost = 1 - frame["n_usable"] / frame["n_attempted"]
    is_bounded = frame["measure"].isin(PROPORTIONS) & ~frame["measure"].isin(FAILURE_MEASURES)
    factor = np.where(is_bounded & (query.versus is None), query.scale, np.nan)
    worst, best = rate_bounds(rate, lost.to_numpy())
    return frame.assign(at_worst=worst * factor, at_best=best * factor)


def key_columns(frame: pd.DataFrame, but: Collection[str] = ()) -> list[str]:
    """The columns that say what each number is."""
    numbers = (*_NUMBER_COLUMNS, *_INTERNAL_COLUMNS, *COUNTS, N_SCENARIOS, "note", *but)
    return [name for name in frame if name not in numbers]


def count_lost(frame: pd.DataFrame) -> pd.Series:
    """The replications that each number lacks: failures, and those without the SE it needs."""
    lost = frame["n_attempted"] - frame["n_usable"]
    return lost.where(~frame["measure"].isin(FAILURE_MEASURES), frame["n_failed"])


def require_numbers(run: RunData, query: Query, frame: pd.DataFrame) -> None:
    """Raise NothingSelected, with the reason, if a query's frame is empty."""
    if len(frame):
        return
    if not PooledCells(run, query).wanted.any():
        raise NothingSelected("No scenario of this run matches.")
    raise NothingSelected(
        f"No result that matches has {' or '.join(query.measures)}. A measure may need a truth, "
        "a standard error or more replications."
    )


def describe_numbers(
    run: RunData, query: Query, frame: pd.DataFrame, with_cautions: bool = True
) -> list[str]:
    """Sentences on how the numbers were made, from how many replications, and which need care."""
    names, cells, found = Names.of(run), PooledCells(run, query), []
    if query.versus:
        found.append(f"Differences from {names.show(query.versus)}, paired by replication.")
    if query.scale != 1:
        found.append(f"Multiplied by {query.scale:g}.")
    if cells.pooled:
        how = "Pooled" if query.pool_by == "replications" else query.pool_by.capitalize()
        draws = counted(len(run.axes.get("draw", ())), "draw")
        over = [draws if name == "draw" else names.show(name) or name for name in cells.pooled]
        found.append(f"{how} over {', '.join(over)}.")
    if frame[column_of("is_upper_bound")].any():
        found.append("MCSEs are upper bounds: they include the spread between scenarios.")
    if with_cautions:
        found += describe_notes(frame)
    frame = frame[frame["measure"] != N_SCENARIOS]
    if frame.empty:
        return found
    low, high, lost = frame["n_attempted"].min(), frame["n_attempted"].max(), count_lost(frame)
    attempted = counted(high, "replication")
    if low < high:
        attempted = f"{low:,} to {attempted}"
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
