"""`best`: mark the estimators that may be best, among those with the same number otherwise."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.query.kinds import measure_query
from simstudy.analysis.query.matching import (
    BEST_NOTE,
    MAY_BE_BEST,
    N_COMPARED,
    find_rows,
    key_columns,
    number_groups,
)
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.pooling import PooledCells
from simstudy.analysis.query.query import Query
from simstudy.analysis.run_data import RunData, with_scenario_column
from simstudy.errors import InputError, examples
from simstudy.measures.definitions import FAILURE_MEASURES
from simstudy.measures.ideals import DIRECTIONS, find_ideal
from simstudy.measures.inference import HEAVY_TAILS, INFLUENCE, UNSTATED, Inference
from simstudy.measures.influence import Influence
from simstudy.measures.ranking import find_may_be_best
from simstudy.records import LABELS
from simstudy.study.schema.vocabulary import N_SCENARIOS, SIZE_ADJUSTED_POWER

_NO_IDEAL, _POWER = "no ideal", "power"
_MAY_HAVE_NO_CONTEST = (SIZE_ADJUSTED_POWER, N_SCENARIOS)
"""Where these are not judged, no ideal is lacking: they are the same for all estimators."""
_FEW_SHARED, _FEW_FOR_LONG_TAILS = 0.5, 200


def mark_best(run: RunData, query: Query, frame: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """Add `may_be_best` to the frame of `measure_query`. It is NA where there is no ideal."""
    names = Names.of(run)
    rivals = [name for name in frame if "estimator" in names.sources(name)]
    contest = number_groups(frame, key_columns(frame, but=rivals))
    ideals = _find_ideals(run, query, frame, contest)
    has_value, has_ideal = frame["value"].notna().to_numpy(), ~np.isnan(ideals)
    note = np.where(has_value & ~has_ideal, _NO_IDEAL, "").astype(object)
    note[(frame["measure"] == "rejection_rate").to_numpy() & (ideals == np.inf)] = _POWER
    is_asked = has_value & ~frame["measure"].isin(_MAY_HAVE_NO_CONTEST).to_numpy()
    if is_asked.any() and not has_ideal[has_value].any():
        raise InputError(f"best: {_ask_for_ideal(frame[is_asked])}")
    may_be_best, n_compared = has_value.copy(), np.full(len(frame), np.nan)
    for measure in frame["measure"][has_value & has_ideal].unique():
        rows = np.flatnonzero(has_value & has_ideal & (frame["measure"] == measure))
        shared = _measure_on_shared_rows(run, query, frame.iloc[rows])
        if measure not in FAILURE_MEASURES:
            n_compared[rows] = shared["n_usable"].fillna(0)
        numbers = Inference.from_frame(shared)
        influences = [one if isinstance(one, Influence) else None for one in shared[INFLUENCE]]
        # An interval at another level than the one asked for neither wins nor loses.
        competes = np.flatnonzero(~np.isnan(numbers.value) & ~(numbers.other_level > UNSTATED))
        for _, own in pd.Series(competes).groupby(contest[rows[competes]]):
            may_be_best[rows[own]] = find_may_be_best(
                numbers[own.to_numpy()],
                [influences[i] for i in own],
                ideals[rows[own.iloc[0]]],
                confidence,
            )
    marks = pd.Series(may_be_best, frame.index)
    if (note == _NO_IDEAL).any():
        marks = marks.astype("boolean").mask(note == _NO_IDEAL)
    return frame.assign(**{MAY_BE_BEST: marks, BEST_NOTE: note, N_COMPARED: n_compared})


def _measure_on_shared_rows(run: RunData, query: Query, wanted: pd.DataFrame) -> pd.DataFrame:
    """Take some numbers of one measure again, with influence values and on common successes."""
    if run.manifest.get("unpaired"):
        return wanted.assign(**{INFLUENCE: None})
    measure = wanted["measure"].iloc[0]
    query = replace(query, measures=(measure,), mean_is_fallback=False, with_influence=True)
    found = measure_query(run, replace(query, on_shared_rows=measure not in FAILURE_MEASURES))
    return found.reindex(find_rows(found, wanted))


def _find_ideals(run: RunData, query: Query, frame: pd.DataFrame, contest: NDArray) -> NDArray:
    """Return each number's ideal, or NaN."""
    checks = run.config.get("checks")
    better = (checks.get("better") if isinstance(checks, dict) else None) or {}
    given = query.best or {}
    declared = {name: DIRECTIONS.get(way) for name, way in better.items()} | dict(given)
    is_null = pd.Series(np.nan, frame.index)
    if (frame["measure"] == "rejection_rate").any():
        by_contest = _find_nulls(run, query, frame).groupby(contest)
        is_null = by_contest.transform("min").where(lambda low: low == by_contest.transform("max"))

    def find(measure: str, quantity: str, null: float) -> float | None:
        if measure in given:
            return given[measure]
        own = declared.get(measure, declared.get(quantity))
        return find_ideal(measure, query.level, own, None if np.isnan(null) else bool(null))

    ideals = np.array(list(map(find, frame["measure"], frame["quantity"], is_null)), dtype=float)
    if query.null_scenario:
        # In the null scenario, size-adjusted power is the same for all by construction.
        is_fixed = (frame["measure"] == SIZE_ADJUSTED_POWER) & query.null_scenario.mask(frame)
        ideals[is_fixed.to_numpy()] = np.nan
    return ideals


def _find_nulls(run: RunData, query: Query, frame: pd.DataFrame) -> pd.Series:
    """For each number, return 1 if its test's hypothesis is true, 0 if it is false, or else NaN.

    The truth tells, or else `null_scenario`. A cell that pools both kinds of scenario has NaN.
    """
    cells, null_values = PooledCells(run, query), run.config.get("null_values") or {}
    pieces = []
    for rows in run.batches(cells.wanted, None, cells.selector.select_for_measuring):
        rows = rows[rows["truth"].notna()]
        null = np.array([null_values.get(name, 0.0) for name in rows["quantity"].cat.categories])
        rows = rows.assign(value=rows["truth"] == null[rows["quantity"].cat.codes])
        pieces.append(rows.groupby(["scenario", *LABELS], observed=True)["value"].all())
    by_scenario = pd.concat(pieces).astype(float).reset_index().astype(dict.fromkeys(LABELS, str))
    by_cell = with_scenario_column(by_scenario, "cell", cells.first).groupby(["cell", *LABELS])
    shares = by_cell["value"].mean().reset_index().rename(columns={"cell": "scenario"})
    shares = cells.label_and_filter(shares, query.placed).drop(columns="scenario")
    found = shares["value"].reindex(find_rows(shares, frame)).set_axis(frame.index)
    if query.null_scenario and set(query.null_scenario.names) <= set(frame):
        found = found.fillna(pd.Series(query.null_scenario.mask(frame), frame.index, dtype=float))
    return found.where(found.isin([0, 1]))


def _ask_for_ideal(frame: pd.DataFrame) -> str:
    measures = frame["measure"].unique()
    quantities = examples(frame["quantity"].unique(), 5)
    text = f"nothing says which {examples(measures, 5)} of {quantities} is best. "
    if measures[0] == "rejection_rate":
        return text + (
            "A size and a power differ in this, so keep them apart, and name the null as "
            "null_scenario: {dgp.effect: 0}. Or write best: {rejection_rate: higher}."
        )
    return text + f"Write best: {{{measures[0]}: lower}}, or higher, or the ideal number."


def describe_best(frame: pd.DataFrame, confidence: float) -> list[str]:
    """Return the sentences that explain the bold cells of a table."""
    found = [
        "Bold (* in plain text) marks the estimators that may be best: no other is surely nearer "
        "the measure's ideal, on the replications in which all succeeded. One that is truly best "
        f"is marked at least {100 * confidence:g}% of the time."
    ]
    if (frame[N_COMPARED] < _FEW_FOR_LONG_TAILS).any() or (frame["note"] == HEAVY_TAILS).any():
        found.append("It may be less often where errors have long tails: run more replications.")
    if (frame[BEST_NOTE] == _POWER).any():
        found.append("The highest power counts as best, whatever the test's size.")
    return found + describe_best_cautions(frame)


def describe_best_cautions(frame: pd.DataFrame) -> list[str]:
    """Return sentences on the numbers that `best` could not judge, or judged on little."""
    if BEST_NOTE not in frame:
        return []
    found = []
    is_no_contest = frame["measure"].isin(_MAY_HAVE_NO_CONTEST)
    unjudged = frame[(frame[BEST_NOTE] == _NO_IDEAL) & ~is_no_contest]
    if len(unjudged):
        found.append(f"Some numbers are not judged, as {_ask_for_ideal(unjudged)}")
    share = frame[N_COMPARED] / frame["n_attempted"]
    if (share < _FEW_SHARED).any():
        fewest = frame.loc[share.idxmin()]
        is_alike = frame[N_COMPARED] == fewest[N_COMPARED]
        worst = frame.loc[frame["n_usable"][is_alike].idxmin(), "estimator"]
        found.append(
            f"The best is judged on as few as {int(fewest[N_COMPARED]):,} of "
            f"{fewest['n_attempted']:,} replications, in which all succeeded. To use more, leave "
            f"out {worst} with `where`."
        )
    return found
