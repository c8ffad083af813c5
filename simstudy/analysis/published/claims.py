"""Judge claims: bounds, orderings and trends in our numbers, and rules on published ones."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.analysis import hooks
from simstudy.analysis.layout import plain, rounded, that
from simstudy.analysis.numbers import NothingSelected, key_columns, require_some
from simstudy.analysis.published.comparison import Comparison
from simstudy.analysis.published.source import matching
from simstudy.analysis.query import Query
from simstudy.analysis.vocabulary import FURTHER_MEASURES, LABELS, Where, as_list
from simstudy.data import find_column
from simstudy.errors import InputError, counted
from simstudy.measures.definitions import FAILURE_MEASURES
from simstudy.measures.rates import normal_critical_value

if TYPE_CHECKING:
    from simstudy.analysis.results import Results

Keys = Mapping[str, Any]
VERDICTS = ("holds", "fails", "unclear", "not_judged")
COLUMNS = ("claim", "text", "rule", "verdict", "detail", "reason")


def judge(results: "Results", keys: Keys) -> tuple[str, str]:
    """Return a claim's verdict, and the numbers behind it."""
    if keys.get("published") and keys["published"] not in results.declared("published"):
        return "not_judged", f"published.{keys['published']} was taken out."
    try:
        comparison = results.compared(keys["published"]) if keys.get("published") else None
        if keys.get("_target_"):
            return _by_function(results, keys, comparison)
        return _on_ours(results, keys) if comparison is None else _on_published(comparison, keys)
    except NothingSelected as error:
        return "not_judged", str(error)


def as_row(name: str, keys: Keys, verdict: str, detail: str) -> tuple[Any, ...]:
    reason = str(keys.get("reason") or "").strip() if verdict in ("fails", "unclear") else ""
    return (
        name,
        str(keys.get("text") or name).strip(),
        bool(keys.get("rule")),
        verdict,
        detail,
        reason,
    )


def _by_function(results: "Results", keys: Keys, comparison: Comparison | None) -> tuple[str, str]:
    rows = None
    if comparison is not None:
        _comparable(comparison, keys)
        rows = comparison.to_frame()[matching(comparison.keys, keys.get("where"))]
    answer = hooks.call(results, keys, rows)
    holds, detail = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, "")
    if not isinstance(holds, bool | np.bool_ | None):
        raise InputError(
            f"its function returned a {type(holds).__name__}. Return True, False or None, alone "
            "or with a sentence: (holds, detail)."
        )
    return "not_judged" if holds is None else "holds" if holds else "fails", str(detail)


def _comparable(comparison: Comparison, keys: Keys) -> pd.Series:
    chosen = comparison.is_comparable & matching(comparison.keys, keys.get("where"))
    if not chosen.any():
        raise NothingSelected("None of these published numbers can be compared with this run.")
    return chosen


def _on_published(comparison: Comparison, keys: Keys) -> tuple[str, str]:
    chosen, statistic = _comparable(comparison, keys), keys["statistic"]
    n_left_out = int(matching(comparison.keys, keys.get("where")).sum() - chosen.sum())
    places = comparison.keys[chosen]
    ours, theirs = (comparison.numbers.loc[chosen, name] for name in ("value", "published"))
    gap = ours - theirs
    if statistic == "total_variation":
        values = _total_variation(comparison, chosen)
        places = places.loc[values.index, comparison.distribution]
    else:
        relative = (gap.abs() / theirs.abs()).where(gap != 0, 0.0)
        ratio = (ours / theirs).where(gap != 0, 1.0)
        values = {"gap": gap, "absolute_gap": gap.abs(), "relative_gap": relative, "ratio": ratio}[
            statistic
        ]
    what, n = statistic.replace("_", " "), len(values)
    if how := keys.get("average"):
        by = [find_column(places, name) for name in as_list(keys.get("by"))]
        group = _group_numbers(places, by)
        values, what = values.groupby(group).transform(how)[~group.duplicated()], f"{how} {what}"
        places = places.loc[values.index, by]
    slack = _slack(values, keys)
    low, high, n_wrong = plain(values.min()), plain(values.max()), int((slack < 0).sum())
    detail = (
        f"The {what} is {low if low == high else f'{low} to {high}'}, from {counted(n, 'cell')}"
    )
    detail += f" (not comparable: {counted(n_left_out, 'number')})." if n_left_out else "."
    if n_wrong and len(values) > 1:
        worst = places.loc[slack.idxmin()].dropna()
        varying = (name for name in worst.index if places[name].nunique() > 1)
        at = ", ".join(f"{name} = {plain(worst[name])}" for name in varying)
        detail += f" Outside the bounds: {n_wrong:,} of {len(values):,}, the furthest at {at}."
    return "fails" if n_wrong else "holds", detail


def _group_numbers(frame: pd.DataFrame, by: Sequence[str]) -> pd.Series:
    if not by:
        return pd.Series(0, index=frame.index)
    return frame.groupby(list(by), sort=False, dropna=False).ngroup()


def _total_variation(comparison: Comparison, chosen: pd.Series) -> pd.Series:
    """Half the summed gaps between shares. Outcomes that the paper omits count as one more."""
    if not comparison.ours.loc[chosen, "measure"].isin(["count", "share"]).all():
        raise InputError("total_variation needs a table of counts or shares. Narrow it with where.")
    shares = comparison.numbers.loc[chosen, ["value", "published"]]
    shares = shares.div(comparison.ours.loc[chosen, "total"], axis=0)
    group = _group_numbers(comparison.keys[chosen], comparison.distribution)
    gaps = (shares["value"] - shares["published"]).abs().groupby(group).transform("sum")
    rest = (1 - shares.groupby(group).transform("sum")).clip(lower=0)
    return ((gaps + (rest["value"] - rest["published"]).abs()) / 2)[~group.duplicated()]


def _slack(values: pd.Series, keys: Keys) -> pd.Series:
    """How far each value is inside the nearer bound."""
    low, high = (keys.get(name) for name in ("at_least", "at_most"))
    above = values - (-np.inf if low is None else low)
    return np.fmin(above, (np.inf if high is None else high) - values)


def _on_ours(results: "Results", keys: Keys) -> tuple[str, str]:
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
    strict = NormalDist().inv_cdf(0.5 + results.level ** (1 / len(tests)) / 2)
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
        value, mcse = test[f"value{suffix}"], test[f"mcse{suffix}"]
        text = "{} ({})".format(*rounded([value, mcse], mcse))
        return f"{text} for {results.names.caption(along, test[along + suffix])}" if along else text

    return f"{number('')} against {number('_next')}" if along else number("")


def _bounds(frame: pd.DataFrame, keys: Keys, level: float) -> pd.DataFrame:
    slack = _slack(frame["value"], keys)
    if "at_worst" in frame:
        ends = np.fmin(_slack(frame["at_worst"], keys), _slack(frame["at_best"], keys))
        slack = slack.where(frame["at_worst"].isna(), ends)
    # A rate of 0 or 1 has an MCSE of 0, but its interval has a width.
    width = (frame["upper"] - frame["lower"]) / normal_critical_value(level)
    return frame.assign(slack=slack, error=frame["mcse"].where(frame["mcse"] > 0, width))


def _steps(
    results: "Results", query: Query, frame: pd.DataFrame, along: str, listed: bool, falls: bool
) -> pd.DataFrame:
    """A row for each step from one value of `along` to the next, all else being equal."""
    names = results.names
    order = Where((((along, query.where.listed(along)),),)) if listed else None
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
        only = query.where & Where(((("estimator", second),),))
        paired = results.choose(replace(query, where=only, versus=first))
        keys = [*others, *(name for name in LABELS[1:] if name not in others)]
        own = tests[tests["estimator"] == first]
        paired = paired.drop_duplicates(keys)[[*keys, "mcse"]]
        errors[own.index] = own[keys].merge(paired, on=keys, how="left")["mcse"].to_numpy()
    return errors
