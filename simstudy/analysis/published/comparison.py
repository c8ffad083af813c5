"""A verdict on every number of a published table."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.formatting import (
    count_with_verb,
)
from simstudy.analysis.published import tolerance
from simstudy.analysis.published.pairing import RowMatcher, make_query
from simstudy.analysis.published.source import VERDICT_COLUMNS, Source, locate, read_source
from simstudy.analysis.query.numbers import (
    PROPORTIONS,
    choose_numbers,
    effective_n,
    key_columns,
)
from simstudy.analysis.query.pooling import PooledCells
from simstudy.analysis.query.query import Query
from simstudy.analysis.run_data import RunData
from simstudy.errors import InputError
from simstudy.study.schema.vocabulary import N_SCENARIOS

VERDICTS = ("agrees", "differs", "not_comparable")
FALSE_ALARM, MIN_DRAWS = 0.05, 3
_POSITIVE = ("sd", "empirical_se", "mse", "rmse", "model_se", "interval_width")


@dataclass(frozen=True)
class PublishedComparison:
    """One published table. Its three frames have a row for each number.

    Attributes
    ----------
    keys, numbers
        The file's columns, and ours up to `verdict` and `reason`.
    ours
        The `measure` and `quantity` that were matched, and the `total` of a frequency.
    """

    name: str
    entry: Mapping[str, Any]
    keys: pd.DataFrame
    numbers: pd.DataFrame
    ours: pd.DataFrame
    distribution: list[str]
    explanations: list[str]

    @property
    def title(self) -> str:
        return str(self.entry.get("title") or self.name)

    @property
    def is_comparable(self) -> pd.Series:
        return self.numbers["verdict"] != "not_comparable"

    @property
    def counts(self) -> dict[str, int]:
        return {verdict: int((self.numbers["verdict"] == verdict).sum()) for verdict in VERDICTS}

    @property
    def relative_tolerance(self) -> pd.Series:
        return self.numbers["tolerance"] / self.numbers["published"].abs().replace(0, np.nan)

    @property
    def reasons(self) -> list[str]:
        """The commonest reasons why numbers differ or are not comparable, counted."""
        verdict = self.numbers["verdict"]
        why = self.numbers["reason"].where(~self.is_comparable, self.explanations)
        counts = Counter(zip(verdict[verdict != "agrees"], why[verdict != "agrees"], strict=True))
        return [
            f"{count_with_verb(n, 'differ') if kind == 'differs' else f'{n:,} not comparable'}. "
            + (text or "No reason is known.")
            for (kind, text), n in counts.most_common(10)
        ]

    def to_frame(self) -> pd.DataFrame:
        return pd.concat([self.keys, self.numbers], axis=1).assign(table=self.name)[
            ["table", *self.keys, *VERDICT_COLUMNS[1:]]
        ]


def concat_comparisons(comparisons: list[PublishedComparison]) -> pd.DataFrame:
    """All tables in one frame, with the columns of every file before ours."""
    if not comparisons:
        return pd.DataFrame(columns=VERDICT_COLUMNS)
    frame = pd.concat([comparison.to_frame() for comparison in comparisons], ignore_index=True)
    return frame[["table", *(n for n in frame if n not in VERDICT_COLUMNS), *VERDICT_COLUMNS[1:]]]


def compare(run: RunData, name: str, entry: Mapping[str, Any]) -> PublishedComparison:
    source = read_source(locate(run.folder, run.out, name, entry), entry)
    query = make_query(run, entry, source)
    frame = choose_numbers(run, query)
    matcher = RowMatcher(run, frame)
    matches = [matcher.find_row(conditions) for conditions in source.conditions]
    found = frame.reindex([row for row, _ in matches]).reset_index(drop=True)
    draws = _measure_each_draw(run, query, found) if entry.get("one_draw") else None
    obstacles = [
        excluded or unmatched or _find_obstacle(number, value, None if draws is None else draws[i])
        for i, (excluded, (_, unmatched), number, value) in enumerate(
            zip(source.excluded, matches, found.itertuples(), source.value, strict=True)
        )
    ]
    p = tolerance.tail_probability(entry.get("false_alarm") or FALSE_ALARM, obstacles.count(""))
    n_theirs = found[N_SCENARIOS].to_numpy(float) * (entry.get("replications") or np.nan)
    # A count is compared as a share of the paper's own number of replications.
    is_count = (found["measure"] == "count").to_numpy()
    total = source.scale * (entry.get("scale") or 1) * np.where(is_count, n_theirs, 1)
    if query.pool_by != "replications":
        total /= np.where(is_count, found[N_SCENARIOS].to_numpy(float), 1)
    to_share = np.where(is_count, 1 / _count_totals(run, query, found), 1)
    found = found.assign(value=found["value"] * to_share, mcse=found["mcse"] * to_share)
    n_draws = len(run.axes["draw"]) if "draw" in PooledCells(run, query).pooled else 0
    ends = np.full((len(found), 2), np.nan)
    for i, number in enumerate(found.itertuples()):
        if not obstacles[i]:
            theirs = n_theirs[i], source.mcse[i] / total[i]
            ends[i] = _predict_range(number, *theirs, n_draws, draws and draws[i], query, p)
    is_exact = is_count | (found["measure"] == N_SCENARIOS).to_numpy()
    rounding = np.where(is_exact & (source.scale == 1), 0, source.rounding)
    numbers = _make_verdicts(
        source, found, total, np.sort(ends * total[:, None]), rounding, obstacles
    )
    ours = found[["measure", "quantity"]].assign(total=total)
    return PublishedComparison(
        name, entry, source.keys, numbers, ours, source.distribution, source.explanations
    )


def _count_totals(run: RunData, query: Query, found: pd.DataFrame) -> NDArray:
    """How many replications each of our counts is out of."""
    n = found["n_usable"].to_numpy(float).clip(1)
    cells = PooledCells(run, query)
    if query.pool_by == "replications" or not cells.pooled:
        return n
    return n / (len(run.axes["draw"]) if cells.pooled == ["draw"] else found[N_SCENARIOS])


def _measure_each_draw(run: RunData, query: Query, found: pd.DataFrame) -> list[pd.DataFrame]:
    """For each matched number, its value in every model draw."""
    each = choose_numbers(
        run, replace(query, placed=(*query.placed, "draw"), pool_by="replications")
    )
    is_count = each["measure"] == "count"
    each = each.assign(
        **{n: each[n].mask(is_count, each[n] / each["n_usable"]) for n in ("value", "mcse")}
    )
    keys = key_columns(found)
    wanted = found[keys].astype(object).assign(number=found.index)
    each = each[each["value"].notna()].astype(dict.fromkeys(keys, object))
    groups = dict(iter(wanted.merge(each, on=keys).groupby("number")))
    return [groups.get(i, each.iloc[:0]) for i in found.index]


def _find_obstacle(number: Any, published: float, draws: pd.DataFrame | None) -> str:
    if not np.isfinite(published):
        return "The file gives no number."
    if np.isnan(number.value):
        return f"All {number.n_attempted:,.0f} of our replications failed."
    if number.measure == N_SCENARIOS:
        return ""
    if draws is not None:
        enough = len(draws) >= MIN_DRAWS
        return "" if enough else f"The spread between models takes at least {MIN_DRAWS} draws."
    return "Too few replications or draws for an MCSE." if np.isnan(number.mcse) else ""


def _predict_range(
    number: Any,
    n_theirs: float,
    their_error: float,
    n_draws: int,
    draws: pd.DataFrame | None,
    query: Query,
    p: float,
) -> tuple[float, float]:
    value, mcse = number.value, number.mcse
    if number.measure == N_SCENARIOS:
        return value, value
    if np.isnan(n_theirs) and np.isnan(their_error):
        raise InputError("Give the paper's replications, or an MCSE for each of its numbers.")
    if draws is not None:
        values, errors = draws["value"].to_numpy(), draws["mcse"].to_numpy()
        ratio = np.nan_to_num(draws["n_attempted"].mean() / n_theirs, nan=1.0)
        return tolerance.range_around_draws(value, mcse, values, errors, ratio, p)
    if number.measure in (*PROPORTIONS, "count") and not query.versus and n_theirs > 0:
        n_ours = float(effective_n(np.array(value), np.array(mcse), number.n_usable))
        n_theirs = n_theirs * n_ours / number.n_attempted if not n_draws else n_theirs
        return tolerance.range_around_rate(value, n_ours, n_theirs, p)
    if np.isnan(their_error):
        their_error = mcse * np.sqrt(number.n_attempted / n_theirs)
    is_log = number.measure in _POSITIVE and not query.versus
    df = max((n_draws or number.n_usable) - 1, 1)
    return tolerance.range_around(value, np.hypot(mcse, their_error), df, p, is_log)


def _make_verdicts(
    source: Source,
    found: pd.DataFrame,
    total: NDArray,
    ends: NDArray,
    rounding: NDArray,
    obstacles: list[str],
) -> pd.DataFrame:
    published, value = source.value, found["value"].to_numpy(float) * total
    lower, upper = ends[:, 0] - rounding, ends[:, 1] + rounding
    slack = 1e-12 * np.abs(published)
    agrees = (lower - slack <= published) & (published <= upper + slack)
    tolerances = np.where(published >= value, upper - value, value - lower)
    reasons = [
        obstacle or ("" if is_inside else f"{_describe_gap(ours, theirs, allowed)} {why}".strip())
        for obstacle, is_inside, ours, theirs, allowed, why in zip(
            obstacles, agrees, value, published, tolerances, source.explanations, strict=True
        )
    ]
    is_blocked = np.array(obstacles) != ""
    return pd.DataFrame(
        {
            "published": published,
            "value": value,
            "mcse": found["mcse"].to_numpy(float) * np.abs(total),
            "lower": lower,
            "upper": upper,
            "tolerance": tolerances,
            "verdict": np.select([is_blocked, agrees], ["not_comparable", "agrees"], "differs"),
            "reason": reasons,
        }
    )


def _describe_gap(ours: float, theirs: float, allowed: float) -> str:
    side = "higher" if ours > theirs else "lower"
    return f"Ours is {abs(ours - theirs):.3g} {side}, and the tolerance is {allowed:.3g}."
