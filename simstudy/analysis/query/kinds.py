"""Measure each kind of number that a query names, and pool it as the query says."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.analysis.query.averaging import average_measures
from simstudy.analysis.query.measuring import COUNTS, compute_measures
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.pooling import PooledCells
from simstudy.analysis.query.query import Query
from simstudy.analysis.query.shared_rows import find_shared_scenarios
from simstudy.analysis.query.solutions import select_solutions
from simstudy.analysis.run_data import RunData
from simstudy.measures.inference import INFLUENCE, Inference
from simstudy.records import LABELS
from simstudy.store.ledger import USABLE
from simstudy.study.schema.vocabulary import FREQUENCIES, N_SCENARIOS, SIZE_ADJUSTED_POWER
from simstudy.study.solve_target import SOLUTION


def _kind_of(measure: str) -> str:
    """Measures of one kind are computed together."""
    if measure in (N_SCENARIOS, SIZE_ADJUSTED_POWER, SOLUTION):
        return measure
    return "frequency" if measure in FREQUENCIES else "ordinary"


def measure_query(run: RunData, query: Query) -> pd.DataFrame:
    """Return a row per number at the query's one `level`, unscaled and without intervals."""
    kinds: dict[str, list[str]] = {}
    for name in query.measures:
        kinds.setdefault(_kind_of(name), []).append(name)
    frames = [_compute_one_kind(run, _narrow_query(query, names)) for names in kinds.values()]
    frame = pd.concat([f for f in frames if len(f)] or frames, ignore_index=True)
    if query.mean_is_fallback:
        is_mean = frame["measure"] == "mean"
        has_more = frame["quantity"][~is_mean & frame["value"].notna()].unique()
        frame = frame[is_mean != frame["quantity"].isin(has_more)]
    if query.with_influence and INFLUENCE not in frame:
        frame = frame.assign(**{INFLUENCE: None})
    return frame.astype(dict.fromkeys(COUNTS, int)).reset_index(drop=True)


def _narrow_query(query: Query, names: list[str]) -> Query:
    """The query for some of its measures, without the parts of its filter that exclude them."""
    return replace(query, measures=tuple(names), where=query.where.allowing("measure", names))


def _compute_one_kind(run: RunData, query: Query) -> pd.DataFrame:
    cells = PooledCells(run, query)
    if query.measures == (N_SCENARIOS,):
        return _count_scenarios(run, cells)
    if query.measures == (SOLUTION,):
        return select_solutions(run, query, cells)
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
        own_scenario = separate["scenario"].to_numpy()
        separate = separate.assign(scenario=cells.first[separate["scenario"]])
        if query.on_shared_rows and not are_draws:
            separate = separate[find_shared_scenarios(separate, own_scenario)]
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
