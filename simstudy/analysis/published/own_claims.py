"""Judge a claim on our own numbers: bounds, an order or a trend, given Monte Carlo error."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.formatting import (
    count_with_verb,
    format_with_error,
)
from simstudy.analysis.query.estimators import expand_estimators
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.numbers import (
    choose_numbers,
    key_columns,
    require_numbers,
)
from simstudy.analysis.query.query import NothingSelected, Query
from simstudy.analysis.run_data import RunData
from simstudy.errors import counted
from simstudy.measures.definitions import FAILURE_MEASURES
from simstudy.normal import normal_critical_value
from simstudy.records import LABELS
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import FURTHER_MEASURES, as_list

Keys = Mapping[str, Any]


def slack_within(values: pd.Series, keys: Keys) -> pd.Series:
    """How far each value is inside the nearer bound."""
    low, high = (keys.get(name) for name in ("at_least", "at_most"))
    above = values - (-np.inf if low is None else low)
    return np.fmin(above, (np.inf if high is None else high) - values)


def judge_on_run(run: RunData, keys: Keys) -> tuple[str, str]:
    """Return the verdict on a claim about the run alone, and the numbers behind it."""
    along, listed = next(iter((keys.get("order") or {None: None}).items()))
    if listed:
        keys = {**keys, "where": [{**w, along: listed} for w in as_list(keys.get("where") or {})]}
    along = along or keys.get("increasing") or keys.get("decreasing")
    query = Query.parse(run, keys, [*as_list(keys.get("by")), *as_list(along)], ["mean"])
    frame = choose_numbers(run, query)
    require_numbers(run, query, frame)
    if along is None:
        tests = _test_bounds(frame, keys, run.level)
    else:
        tests = _test_steps(run, query, frame, along, as_list(listed), bool(keys.get("decreasing")))
    if tests.empty:
        raise NothingSelected(f"The run has no two values of {along} to compare.")
    error = pd.Series(0.0, tests.index) if keys.get("face_value") else tests["error"]
    # A claim holds only if every comparison does, so that verdict needs no allowance for their
    # number. One comparison is enough to make it fail, so that test is made stricter.
    is_right = tests["slack"] - normal_critical_value(run.level) * error
    is_right = is_right > 0 if along else is_right >= 0
    strict = normal_critical_value(run.level ** (1 / len(tests)))
    is_wrong = (tests["slack"] + strict * error < 0) | (~is_right & bool(keys.get("face_value")))
    verdict = "fails" if is_wrong.any() else "holds" if is_right.all() else "unclear"
    score = (tests["slack"] / error).where(error > 0, tests["slack"] * 1e300).fillna(-np.inf)
    worst = tests[is_wrong if is_wrong.any() else slice(None)].index
    worst = tests.loc[score[worst].idxmin()]
    shown = [n for n in Names.of(run).find_unplaced(frame, as_list(along)) if n in tests]
    shown = list(dict.fromkeys([*as_list(keys.get("by")), *shown]))
    at = Names.of(run).captions(shown, worst[shown].tolist())
    tally = f"Of {counted(len(tests), 'comparison')}, {count_with_verb(is_right.sum(), 'hold')}"
    if is_wrong.any():
        tally += f", {count_with_verb(is_wrong.sum(), 'fail')}"
    if n_unclear := int((~is_right & ~is_wrong).sum()):
        tally += f", {count_with_verb(n_unclear, 'lie')} within Monte Carlo error"
    kind = "Closest" if verdict == "holds" else "Worst"
    place = f", at {at}" if at else ""
    return verdict, f"{tally}. {kind}{place}: {_describe_test(run, worst, along)}."


def _describe_test(run: RunData, test: pd.Series, along: str | None) -> str:
    def number(suffix: str) -> str:
        text = format_with_error(test[f"value{suffix}"], test[f"mcse{suffix}"])
        return f"{text} for {Names.of(run).caption(along, test[along + suffix])}" if along else text

    return f"{number('')} against {number('_next')}" if along else number("")


def _test_bounds(frame: pd.DataFrame, keys: Keys, level: float) -> pd.DataFrame:
    slack = slack_within(frame["value"], keys)
    if "at_worst" in frame:
        ends = np.fmin(slack_within(frame["at_worst"], keys), slack_within(frame["at_best"], keys))
        slack = slack.where(frame["at_worst"].isna(), ends)
    # A rate of 0 or 1 has an MCSE of 0, but its interval has a width.
    width = (frame["upper"] - frame["lower"]) / normal_critical_value(level)
    return frame.assign(slack=slack, error=frame["mcse"].where(frame["mcse"] > 0, width))


def _test_steps(
    run: RunData, query: Query, frame: pd.DataFrame, along: str, listed: list[Any], falls: bool
) -> pd.DataFrame:
    """A row for each step from one value of `along` to the next, all else being equal."""
    names = Names.of(run)
    position = _rank_rows(run, frame, along, listed)
    others = key_columns(frame)
    if names.sources(along) == {"estimator"} and along != "estimator":
        frame = names.with_derived(frame, ["method", "variant", *names.options])
        frame["fit"] = [
            m.removesuffix(f".{v}") for m, v in zip(frame["method"], frame["variant"], strict=True)
        ]
        others += ["fit", "variant", *names.options]
    others = [
        name
        for name in dict.fromkeys(others)
        if name not in names.sources(along)
        # An axis that is tied to `along` cannot be held equal.
        and (frame[name].groupby(position).nunique(dropna=False) > 1).any()
    ]
    frame = frame.assign(step=position)
    following = frame.assign(step=position - 1)
    tests = frame.merge(following, on=[*others, "step"], suffixes=("", "_next"))
    error = np.hypot(tests["mcse"], tests["mcse_next"])
    if along == "estimator":
        error = _paired_errors(run, query, tests, others).fillna(error)
    rise = tests["value_next"] - tests["value"]
    return tests.assign(slack=-rise if falls else rise, error=error)


def _rank_rows(run: RunData, frame: pd.DataFrame, along: str, listed: list[Any]) -> NDArray:
    """Return each row's step. The labels that one listed estimator stands for share a step."""
    if listed:
        item = np.zeros(len(frame), dtype=int)
        for i, value in reversed(list(enumerate(listed))):
            item[expand_estimators(run, Filter.requiring((along, [value]))).mask(frame)] = i
        return np.unique(item, return_inverse=True)[1]
    position, values = Names.of(run).levels(frame, along)
    if all(type(value) in (int, float) for value in values):
        return np.argsort(np.argsort(values))[position]
    return position


def _paired_errors(run: RunData, query: Query, tests: pd.DataFrame, others: list[str]) -> pd.Series:
    """Estimators see the same data, so the MCSE of their difference is taken from pairs."""
    errors = pd.Series(np.nan, index=tests.index)
    unpaired = {*FURTHER_MEASURES, *FAILURE_MEASURES} & set(query.measures)
    if query.versus or query.pool_by != "replications" or unpaired:
        return errors
    for (first, second), own in tests.groupby(["estimator", "estimator_next"], sort=False):
        only = query.where & Filter.requiring(("estimator", second))
        paired = choose_numbers(run, replace(query, where=only, versus=first))
        keys = [*others, *(name for name in LABELS[1:] if name not in others)]
        paired = paired.drop_duplicates(keys)[[*keys, "mcse"]]
        errors[own.index] = own[keys].merge(paired, on=keys, how="left")["mcse"].to_numpy()
    return errors
