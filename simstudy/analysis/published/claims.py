"""Judge a claim: by its own function, against a published table, or on our numbers alone."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.analysis import hooks
from simstudy.analysis.published.comparison import Comparison
from simstudy.analysis.published.own_claims import judge_ours, slack_within
from simstudy.analysis.published.source import matching
from simstudy.analysis.query.numbers import NothingSelected
from simstudy.analysis.tables.layout import plain
from simstudy.data import find_column
from simstudy.errors import InputError, counted
from simstudy.study.schema.vocabulary import as_list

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
        return judge_ours(results, keys) if comparison is None else _on_published(comparison, keys)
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
    slack = slack_within(values, keys)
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
