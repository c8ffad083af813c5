"""Judge a claim against a published table, and lay out the verdicts on all claims."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.formatting import format_plain
from simstudy.analysis.published.comparison import PublishedComparison
from simstudy.analysis.published.own_claims import find_slack
from simstudy.analysis.published.source import matching
from simstudy.analysis.query.matching import number_groups
from simstudy.analysis.query.query import NothingSelected
from simstudy.data import find_column
from simstudy.errors import InputError, counted
from simstudy.study.schema.vocabulary import as_list

Keys = Mapping[str, Any]
COLUMNS = ("claim", "text", "rule", "verdict", "detail", "reason")


def tabulate_claims(
    claims: Mapping[str, Keys], verdicts: Mapping[str, tuple[str, str]]
) -> pd.DataFrame:
    """Return the rows of `claims.csv`, given each claim's keys and its verdict and detail."""
    rows = []
    for name, keys in claims.items():
        verdict, detail = verdicts[name]
        reason = str(keys.get("reason") or "").strip() if verdict in ("fails", "unclear") else ""
        text = str(keys.get("text") or name).strip()
        rows.append((name, text, bool(keys.get("rule")), verdict, detail, reason))
    return pd.DataFrame(rows, columns=COLUMNS)


def select_published_rows(comparison: PublishedComparison, keys: Keys) -> pd.DataFrame:
    """Return the rows of a comparison that a claim's own function receives."""
    _require_comparable(comparison, keys)
    return comparison.to_frame()[matching(comparison.keys, keys.get("where"))]


def read_verdict(answer: Any) -> tuple[str, str]:
    """Turn what a claim's own function returned into a verdict and its detail."""
    holds, detail = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, "")
    if not isinstance(holds, bool | np.bool_ | None):
        raise InputError(
            f"its function returned a {type(holds).__name__}. Return True, False or None, alone "
            "or with a sentence: (holds, detail)."
        )
    if holds is None:
        return "not_judged", str(detail)
    return "holds" if holds else "fails", str(detail)


def _require_comparable(comparison: PublishedComparison, keys: Keys) -> pd.Series:
    chosen = comparison.ours["has_gap"] & matching(comparison.keys, keys.get("where"))
    if not chosen.any():
        raise NothingSelected("None of these published numbers can be compared with this run.")
    return chosen


def judge_on_published(comparison: PublishedComparison, keys: Keys) -> tuple[str, str]:
    """Bound a statistic of the gaps between our numbers and the published ones."""
    chosen, statistic = _require_comparable(comparison, keys), keys["statistic"]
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
        group = pd.Series(number_groups(places, by), places.index)
        values, what = values.groupby(group).transform(how)[~group.duplicated()], f"{how} {what}"
        places = places.loc[values.index, by]
    slack = find_slack(values, values, keys)
    low, high, n_wrong = (
        format_plain(values.min()),
        format_plain(values.max()),
        int((slack < 0).sum()),
    )
    detail = (
        f"The {what} is {low if low == high else f'{low} to {high}'}, from {counted(n, 'cell')}"
    )
    detail += f" (not comparable: {counted(n_left_out, 'number')})." if n_left_out else "."
    if n_wrong and len(values) > 1:
        worst = places.loc[slack.idxmin()].dropna()
        varying = (name for name in worst.index if places[name].nunique() > 1)
        at = ", ".join(f"{name} = {format_plain(worst[name])}" for name in varying)
        detail += f" Outside the bounds: {n_wrong:,} of {len(values):,}, the furthest at {at}."
    return "fails" if n_wrong else "holds", detail


def _total_variation(comparison: PublishedComparison, chosen: pd.Series) -> pd.Series:
    """Half the summed gaps between shares. Outcomes that the paper omits count as one more."""
    if not comparison.ours.loc[chosen, "measure"].isin(["count", "share"]).all():
        raise InputError("total_variation needs a table of counts or shares. Narrow it with where.")
    shares = comparison.numbers.loc[chosen, ["value", "published"]]
    shares = shares.div(comparison.ours.loc[chosen, "total"], axis=0)
    group = pd.Series(number_groups(comparison.keys[chosen], comparison.distribution), shares.index)
    gaps = (shares["value"] - shares["published"]).abs().groupby(group).transform("sum")
    rest = (1 - shares.groupby(group).transform("sum")).clip(lower=0)
    return ((gaps + (rest["value"] - rest["published"]).abs()) / 2)[~group.duplicated()]
