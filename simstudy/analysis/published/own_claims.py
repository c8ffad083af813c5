"""Judge a claim on our own numbers: bounds, an order or a trend, given Monte Carlo error."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.analysis.query.numbers import NothingSelected, key_columns, require_some
from simstudy.analysis.query.query import Query
from simstudy.analysis.tables.layout import that, with_error
from simstudy.errors import counted
from simstudy.measures.definitions import FAILURE_MEASURES
from simstudy.normal import normal_critical_value
from simstudy.records import LABELS
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import FURTHER_MEASURES, as_list

if TYPE_CHECKING:
    from simstudy.analysis.results import Results


Keys = Mapping[str, Any]


def slack_within(values: pd.Series, keys: Keys) -> pd.Series:
    """How far each value is inside the nearer bound."""
    low, high = (keys.get(name) for name in ("at_least", "at_most"))
    above = values - (-np.inf if low is None else low)
    return np.fmin(above, (np.inf if high is None else high) - values)


def judge_ours(results: "Results", keys: Keys) -> tuple[str, str]:
    along, listed = next(iter((keys.get("order") or {None: None}).items()))
    if listed:
        keys = {**keys, "where": [{**w, along: listed} for w in as_list(keys.get("where") or {})]}
    along = along or keys.get("increasing") or keys.get("decreasing")
    query = Query.parse(keys, [*as_list(keys.get("by")), *as_list(along)], ["mean"])
    frame = results.choose(query)
    require_some(results, query, frame)
    if along is None:
        tests = _bounds(frame, keys, results.level)
    else:
        tests = _steps(results, query, frame, along, bool(listed), bool(keys.get("decreasing")))
    if tests.empty:
        raise NothingSelected(f"The run has no two values of {along} to compare.")
    error = tests["error"] * (not keys.get("face_value"))
    error = error.fillna(0) if keys.get("face_value") else error
    # Every comparison must pass, so passing needs no allowance for their number. Failing does.
    is_right = tests["slack"] - normal_critical_value(results.level) * error
    is_right = is_right > 0 if along else is_right >= 0
    strict = normal_critical_value(results.level ** (1 / len(tests)))
    is_wrong = (tests["slack"] + strict * error < 0) | (~is_right & bool(keys.get("face_value")))
    verdict = "fails" if is_wrong.any() else "holds" if is_right.all() else "unclear"
    score = (tests["slack"] / error).where(error > 0, tests["slack"] * 1e300).fillna(-np.inf)
    worst = tests[is_wrong if is_wrong.any() else slice(None)].index
    worst = tests.loc[score[worst].idxmin()]
    shown = [n for n in results.names.unplaced(frame, as_list(along)) if n in tests]
    shown = list(dict.fromkeys([*as_list(keys.get("by")), *shown]))
    at = results.names.captions(shown, worst[shown].tolist())
    tally = f"Of {counted(len(tests), 'comparison')}, {that(is_right.sum(), 'hold')}"
    tally += f", {that(is_wrong.sum(), 'fail')}" * bool(is_wrong.any())
    if n_unclear := int((~is_right & ~is_wrong).sum()):
        tally += f", {that(n_unclear, 'lie')} within Monte Carlo error"
    kind = "Closest" if verdict == "holds" else "Worst"
    return verdict, f"{tally}. {kind}{f', at {at}' * bool(at)}: {_numbers(results, worst, along)}."


def _numbers(results: "Results", test: pd.Series, along: str | None) -> str:
    def number(suffix: str) -> str:
        text = with_error(test[f"value{suffix}"], test[f"mcse{suffix}"])
        return f"{text} for {results.names.caption(along, test[along + suffix])}" if along else text

    return f"{number('')} against {number('_next')}" if along else number("")


def _bounds(frame: pd.DataFrame, keys: Keys, level: float) -> pd.DataFrame:
    slack = slack_within(frame["value"], keys)
    if "at_worst" in frame:
        ends = np.fmin(slack_within(frame["at_worst"], keys), slack_within(frame["at_best"], keys))
        slack = slack.where(frame["at_worst"].isna(), ends)
    # A rate of 0 or 1 has an MCSE of 0, but its interval has a width.
    width = (frame["upper"] - frame["lower"]) / normal_critical_value(level)
    return frame.assign(slack=slack, error=frame["mcse"].where(frame["mcse"] > 0, width))


def _steps(
    results: "Results", query: Query, frame: pd.DataFrame, along: str, listed: bool, falls: bool
) -> pd.DataFrame:
    """A row for each step from one value of `along` to the next, all else being equal."""
    names = results.names
    order = Filter.requiring((along, query.where.listed(along))) if listed else None
    position, values = names.levels(frame, along, order)
    if not listed and all(type(value) in (int, float) for value in values):
        position = np.argsort(np.argsort(values))[position]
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
        error = _paired_errors(results, query, tests, others, values).fillna(error)
    return tests.assign(slack=(tests["value_next"] - tests["value"]) * (-1) ** falls, error=error)


def _paired_errors(
    results: "Results", query: Query, tests: pd.DataFrame, others: list[str], labels: list[str]
) -> pd.Series:
    """Estimators see the same data, so the MCSE of their difference is taken from pairs."""
    errors = pd.Series(np.nan, index=tests.index)
    unpaired = {*FURTHER_MEASURES, *FAILURE_MEASURES} & set(query.measures)
    if query.versus or query.pool_by != "replications" or unpaired:
        return errors
    for first, second in pairwise(labels):
        only = query.where & Filter.requiring(("estimator", second))
        paired = results.choose(replace(query, where=only, versus=first))
        keys = [*others, *(name for name in LABELS[1:] if name not in others)]
        own = tests[tests["estimator"] == first]
        paired = paired.drop_duplicates(keys)[[*keys, "mcse"]]
        errors[own.index] = own[keys].merge(paired, on=keys, how="left")["mcse"].to_numpy()
    return errors
