"""The steps of an order or a trend: each is a difference, with an error from the same rows."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.published.sharing import number_families, read_influences
from simstudy.analysis.query.estimators import expand_estimators
from simstudy.analysis.query.matching import find_rows, key_columns, number_groups
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.numbers import choose_numbers
from simstudy.analysis.query.query import Query
from simstudy.analysis.run_data import RunData
from simstudy.measures.definitions import FAILURE_MEASURES
from simstudy.measures.inference import Inference
from simstudy.measures.influence import combine_influences
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import FURTHER_MEASURES

_ROUNDING = 1e-10
_NOT_FOR_VERSUS = (*FURTHER_MEASURES, *FAILURE_MEASURES, "precision_gain")


class Ranges(NamedTuple):
    """Numbers with their MCSEs. `lower` and `upper` have a row for each level that was asked for.

    The ends are NaN where the replications vary too little to give an interval.
    """

    value: NDArray
    mcse: NDArray
    lower: NDArray
    upper: NDArray


def find_ranges(inference: Inference, levels: NDArray) -> Ranges:
    lower, upper = inference.interval(levels[:, None])
    is_known = inference.has_measured_spread | inference.is_rate | inference.is_exact
    ends = (np.where(is_known, end, np.nan) for end in (lower, upper))
    return Ranges(inference.value, inference.mcse, *ends)


def subtract_numbers(
    first: Inference, second: Inference, paired: Inference, levels: NDArray
) -> Ranges:
    """Return second less first. `paired` is that difference where they share data, or else NaN.

    If the pairs vary too little to give an interval, or there are none, the intervals of the two
    numbers are combined in quadrature, as Newcombe does for two rates.
    """
    a, b, pairs = (find_ranges(side, levels) for side in (first, second, paired))
    value = np.where(np.isnan(paired.value), b.value - a.value, paired.value)
    size = np.fmax.reduce(np.abs([a.value, b.value, a.mcse, b.mcse]))
    value = np.where(np.abs(value) < _ROUNDING * size, 0.0, value)
    both_vary = first.has_measured_spread & second.has_measured_spread
    # Pairs say nothing of the error of a constant number that rests on fewer rows than they do.
    have_same_rows = first.n_sampling_units == second.n_sampling_units
    is_paired = np.isfinite(pairs.lower) & (both_vary | have_same_rows)
    down = np.hypot(b.value - b.lower, a.upper - a.value)
    up = np.hypot(b.upper - b.value, a.value - a.lower)
    down = np.where(is_paired, pairs.value - pairs.lower, down)
    up = np.where(is_paired, pairs.upper - pairs.value, up)
    # Results that vary, but always by the same amount from each other, differ by just that.
    is_constant = both_vary & (paired.mcse == 0)
    down, up = (np.where(is_constant, 0.0, reach) for reach in (down, up))
    mcse = np.where(is_paired[0] | is_constant, paired.mcse, np.hypot(a.mcse, b.mcse))
    return Ranges(value, mcse, value - down, value + up)


def measure_steps(
    run: RunData, query: Query, steps: pd.DataFrame, levels: NDArray
) -> tuple[pd.DataFrame, pd.DataFrame, Ranges]:
    """Return the numbers at the start and the end of each of `list_steps`, and their differences.

    Two estimators are measured on the replications in which both succeeded.
    """
    frame = choose_numbers(run, query)
    first, second = (frame.iloc[steps[end]].reset_index(drop=True) for end in ("first", "second"))
    family = number_families(run, query, frame)
    shares_data = family[steps["first"]] == family[steps["second"]]
    shares_data &= not run.manifest.get("unpaired")
    labels = pd.DataFrame({"first": first["estimator"], "second": second["estimator"]})
    counts_failures = first["measure"].isin(FAILURE_MEASURES)
    is_rival = shares_data & (labels["first"] != labels["second"]) & ~counts_failures
    parts = [
        _measure_pairs(run, query, first[~is_rival], second[~is_rival], shares_data[~is_rival])
    ]
    for pair, own in labels[is_rival].groupby(["first", "second"], sort=False):
        parts.append(_measure_rivals(run, query, pair, first.loc[own.index], second.loc[own.index]))
    first, second, paired = (
        pd.concat([part for part in frames if len(part)]).sort_index()
        for frames in zip(*parts, strict=True)
    )
    start, end, difference = map(Inference.from_frame, (first, second, paired))
    return first, second, subtract_numbers(start, end, difference, levels)


def _measure_rivals(
    run: RunData, query: Query, pair: tuple[str, str], first: pd.DataFrame, second: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Measure the steps from one estimator to another, on the successes that they share."""
    if query.failures != "common":
        both = query.where & Filter.requiring(("estimator", list(pair)))
        query = replace(query, where=both, failures="common")
    frame = choose_numbers(run, query)
    first, second = (_look_up(frame, side) for side in (first, second))
    plain = tuple(name for name in query.measures if name not in _NOT_FOR_VERSUS)
    is_plain = first["measure"].isin(plain).to_numpy()
    is_plain = is_plain & (not query.versus and query.pool_by != "median")
    paired = _measure_pairs(run, query, first, second, ~is_plain)[2]
    if is_plain.any():
        # This also drops the pairs in which one side lacks a standard error that it needs.
        differences = choose_numbers(run, replace(query, measures=plain, versus=pair[0]))
        paired[is_plain] = _look_up(differences, second[is_plain])[paired.columns].astype(float)
    return first, second, paired


def _measure_pairs(
    run: RunData, query: Query, first: pd.DataFrame, second: pd.DataFrame, is_wanted: NDArray
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return both sides, and the `Inference` of the wanted differences from influence values."""
    columns = list(Inference(np.nan, np.nan, np.nan, np.nan).to_columns())
    paired = np.full((len(first), len(columns)), np.nan)
    if is_wanted.any():
        frame = choose_numbers(run, query)
        influences = [*read_influences(run, query), None]
        starts, ends = (find_rows(frame, side) for side in (first, second))
        for i in np.flatnonzero(is_wanted):
            start, end = influences[starts[i]], influences[ends[i]]
            if start is not None and end is not None:
                difference = combine_influences([(1, end), (-1, start)]).infer()
                paired[i] = list(difference.to_columns().values())
    return first, second, pd.DataFrame(paired, first.index, columns)


def _look_up(frame: pd.DataFrame, wanted: pd.DataFrame) -> pd.DataFrame:
    """Return the wanted numbers as `frame` has them. Those that it lacks have no value."""
    found = frame.reindex(find_rows(frame, wanted)).set_axis(wanted.index)
    return found.assign(**{name: wanted[name] for name in key_columns(frame)})


def list_steps(run: RunData, frame: pd.DataFrame, along: str, listed: list[Any]) -> pd.DataFrame:
    """Pair each row with the one at the next value of `along`, all else being equal.

    The columns `first` and `second` hold their positions in `frame`.
    """
    names = Names.of(run)
    position = _rank_rows(run, frame, along, listed)
    others = key_columns(frame)
    if names.sources(along) == {"estimator"} and along != "estimator":
        frame = names.with_derived(frame, ["method", "variant", *names.options])
        parts = zip(frame["method"], frame["variant"], strict=True)
        frame = frame.assign(fit=[method.removesuffix(f".{variant}") for method, variant in parts])
        others += ["fit", "variant", *names.options]
    others = [
        name
        for name in dict.fromkeys(others)
        if name not in names.sources(along)
        # An axis that is tied to `along` cannot be held equal.
        and (frame[name].groupby(position).nunique(dropna=False) > 1).any()
    ]
    rows = pd.DataFrame({"rest": number_groups(frame, others), "row": np.arange(len(frame))})
    first = rows.rename(columns={"row": "first"}).assign(step=position)
    second = rows.rename(columns={"row": "second"}).assign(step=position - 1)
    return first.merge(second, on=["rest", "step"])[["first", "second"]]


def _rank_rows(run: RunData, frame: pd.DataFrame, along: str, listed: list[Any]) -> NDArray:
    """Return each row's step. The labels that one listed estimator stands for share a step."""
    if listed:
        item = np.zeros(len(frame), dtype=int)
        for i, value in reversed(list(enumerate(listed))):
            where = expand_estimators(run, Filter.requiring((along, [value])))
            item[Names.of(run).mask(where, frame)] = i
        return np.unique(item, return_inverse=True)[1]
    position, values = Names.of(run).levels(frame, along)
    if all(type(value) in (int, float) for value in values):
        return np.argsort(np.argsort(values))[position]
    return position
