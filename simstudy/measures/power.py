"""Power at a critical value taken from a simulated null."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.measures.estimates import Estimates
from simstudy.measures.failures import count_failures
from simstudy.measures.summary import assemble_summary, keep_applicable
from simstudy.measures.table import SortedRows
from simstudy.records import LABELS


def size_adjusted_power(
    rows: pd.DataFrame,
    by: str,
    nulls: Mapping[int, int],
    *,
    level: float = 0.95,
    null_values: Mapping[str, float] | None = None,
    pool_draws: bool = False,
) -> pd.DataFrame:
    r"""The share of replications with more evidence than the null's `level` quantile.

    Evidence is a small p-value, or else a large ``|value - null| / se``. With P(q) the power at
    the null's quantile q, and n0 null replications,

    .. math:: MCSE^2 = P (1 - P) / n + ((P(q - h) - P(q + h)) / 2z)^2,
              \quad h = z \sqrt{q (1 - q) / n_0}.

    Parameters
    ----------
    by, nulls
        A column of integers, and for each of its values the one at which the null holds. The
        other arguments, and the columns returned, are those of `summarize`.
    """
    with np.errstate(all="ignore"):
        table = SortedRows(rows, [by], pool_draws, may_be_lazy=True)
        estimates, failures = Estimates(table, level, null_values), count_failures(table)
        p_value = table.fields["p_value"]
        wald = np.minimum(estimates.distance_from_null / estimates.se, np.finfo(float).max)
        evidence = np.where(np.isnan(p_value), wald, -p_value)
        groups = estimates.having(evidence)
        evidence = groups.of(evidence)
        keys = table.keys(np.arange(groups.n_groups))
        wanted = keys.assign(**{by: keys[by].map(nulls).fillna(-1).astype(int)})
        index = [pd.MultiIndex.from_frame(frame[[by, *LABELS]]) for frame in (keys, wanted)]
        null = index[0].get_indexer(index[1])
        ordered, n_null = np.append(groups.sorted(evidence), np.nan), np.append(groups.n, 0)[null]

        def rejects(q: NDArray | float) -> NDArray:
            rank = np.clip(np.ceil(np.round(q * n_null, 9)), 1, n_null)
            position = np.where(n_null > 0, groups.starts[null] + rank - 1, -1).astype(int)
            return (evidence > groups.spread(ordered[position])).astype(float)

        hit, h = rejects(level), estimates.z * np.sqrt(level * (1 - level) / n_null)
        power = np.where(n_null > 0, groups.sum(hit) / groups.n, np.nan)
        own = estimates.pooled_mcse(groups, hit, np.sqrt(power * (1 - power) / groups.n))
        critical = groups.sum(rejects(level - h) - rejects(level + h)) / groups.n / estimates.z / 2
        columns = {
            "value": power,
            # The null's own rate is fixed by construction.
            "mcse": np.where(null == np.arange(len(null)), 0.0, np.hypot(own, critical)),
            "n_usable": groups.n,
            "n_failed": failures.estimator + failures.dgp,
        }
        return assemble_summary(table, ["size_adjusted_power"], [keep_applicable(columns)])
