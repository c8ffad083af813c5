"""How often a discrete result takes each of its values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.measures.estimates import Estimates
from simstudy.measures.failures import count_failures
from simstudy.measures.summary import assemble_summary, keep_applicable
from simstudy.measures.table import SortedRows

MAX_OUTCOMES = 200


def frequencies(
    rows: pd.DataFrame, by: Sequence[str] = (), *, pool_draws: bool = False
) -> pd.DataFrame:
    """The `share` of replications with each `outcome`. Arguments and columns are `summarize`'s."""
    with np.errstate(all="ignore"):
        table = SortedRows(rows, by, pool_draws, may_be_lazy=True)
        estimates, failures = Estimates(table, level=0.95), count_failures(table)
        groups = estimates.having(estimates.value)
        # Rounding joins values that differ only by the order of a sum.
        values = np.round(groups.of(estimates.value), 10)
        outcomes = np.unique(np.asarray(values))
        if len(outcomes) > MAX_OUTCOMES:
            raise InputError(
                f"count and share need a discrete quantity, but there are over {MAX_OUTCOMES} "
                "distinct values. Name a discrete one with where: {quantity: NAME}."
            )
        found = []
        for outcome in outcomes if len(outcomes) else [np.nan]:
            hit = (values == outcome).astype(float)
            share = groups.sum(hit) / groups.n
            mcse = estimates.pooled_mcse(groups, hit, np.sqrt(share * (1 - share) / groups.n))
            columns = {
                "outcome": np.full(groups.n_groups, outcome),
                "value": share,
                "mcse": np.where(groups.n > 1, mcse, np.nan),
                "n_usable": groups.n,
                "n_failed": failures.estimator + failures.dgp,
            }
            found.append(keep_applicable(columns))
        return assemble_summary(table, [str(i) for i in range(len(found))], found).assign(
            measure="share"
        )
