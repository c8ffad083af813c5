"""Power at a critical value taken from a simulated null."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.measures.estimates import Estimates
from simstudy.measures.failures import count_failures
from simstudy.measures.inference import TESTS_ZERO
from simstudy.measures.influence import Influence, combine_influences
from simstudy.measures.measured import Measured, measure_share
from simstudy.measures.sampling import infer, split_influence, tabulate_inference
from simstudy.measures.summary import assemble_summary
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
    with_influence: bool = False,
) -> pd.DataFrame:
    r"""The share of replications with more evidence than the null's `level` quantile.

    Evidence is a small p-value, or else a large ``|value - null| / se``. With P(q) the power at
    the null's quantile q, and n0 null replications,

    .. math:: MCSE^2 = P (1 - P) / n + ((P(q - h) - P(q + h)) / 2z)^2,
              \quad h = z \sqrt{q (1 - q) / n_0}.

    With pooled draws or common random numbers, the two parts are paired by sampling unit.

    Parameters
    ----------
    by, nulls
        A column of integers, and for each of its values the one at which the null holds. The
        other arguments, and the columns returned, are those of `infer_measures`.
    """
    with np.errstate(all="ignore"):
        table = SortedRows(rows, [by], pool_draws, may_be_lazy=True)
        estimates, failures = Estimates(table, level, null_values), count_failures(table)
        p_value = table.fields["p_value"]
        wald = np.minimum(estimates.wald_statistic, np.finfo(float).max)
        evidence = np.where(np.isnan(p_value), wald, -p_value)
        groups = estimates.having(evidence)
        evidence, null = groups.of(evidence), _find_null_groups(table, by, nulls)
        ordered, is_null = groups.sorted(evidence), null == np.arange(len(null))
        size_error = np.sqrt(level * (1 - level) / groups.n)

        def measure_power(q: NDArray | float) -> Measured:
            critical = np.append(ordered.order_statistic(q), np.nan)[null]
            share = measure_share(groups, (evidence > groups.spread(critical)).astype(float))
            return replace(share, value=np.where(np.isnan(critical), np.nan, share.value))

        measured, h = measure_power(level), estimates.z * size_error
        moved = (measure_power(level - h).value - measure_power(level + h).value) / estimates.z / 2
        power = infer(measured, table)
        mcse, influences = np.hypot(power.mcse, moved), None
        if with_influence or pool_draws or table.has_column("stream"):
            slope = moved / size_error[null]
            influences = _allow_for_null(split_influence(measured, table), null, slope)
            paired = [np.nan if one is None else np.linalg.norm(one.shares) for one in influences]
            # A null with no hit, or with ties, has no influence values to pair with.
            mcse = np.where(power.mcse[null] > 0, np.array(paired), mcse)
        # The null's own rate is fixed by construction.
        mcse = np.where(is_null, 0.0, mcse)
        variance = power.value * (1 - power.value)
        rate_n = np.where(variance * mcse > 0, variance / mcse**2, power.rate_n)
        other_test = np.where(estimates.find_other_test(groups) == TESTS_ZERO, TESTS_ZERO, np.nan)
        found = tabulate_inference(
            replace(power, mcse=mcse, rate_n=rate_n, is_exact=is_null, other_level=other_test),
            groups.n,
            failures.estimator + failures.dgp,
            influences if with_influence else None,
        )
        return assemble_summary(table, ["size_adjusted_power"], [found])


def _find_null_groups(table: SortedRows, by: str, nulls: Mapping[int, int]) -> NDArray:
    """For each group, return that of the same labels in its null scenario, or -1."""
    keys = table.keys(np.arange(table.all.n_groups))
    wanted = keys.assign(**{by: keys[by].map(nulls).fillna(-1).astype(int)})
    index = [pd.MultiIndex.from_frame(frame[[by, *LABELS]]) for frame in (keys, wanted)]
    return index[0].get_indexer(index[1])


def _allow_for_null(
    influences: list[Influence | None], null: NDArray, slope: NDArray
) -> list[Influence | None]:
    """More hits under the null raise the critical value, and lower the power `slope` times so."""
    found: list[Influence | None] = []
    for own, position, factor in zip(influences, null, slope, strict=True):
        theirs = influences[position]
        if own is None or theirs is None:
            found.append(None)
        else:
            combined = combine_influences([(1.0, own), (-factor, theirs)])
            found.append(replace(combined, value=own.value))
    return found
