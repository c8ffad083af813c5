"""How often a discrete result takes each of its values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.measures.failures import count_failures
from simstudy.measures.measured import measure_share
from simstudy.measures.sampling import tabulate
from simstudy.measures.summary import assemble_summary
from simstudy.measures.table import SortedRows

MAX_OUTCOMES = 200


def frequencies(
    rows: pd.DataFrame,
    by: Sequence[str] = (),
    *,
    pool_draws: bool = False,
    with_influence: bool = False,
) -> pd.DataFrame:
    """Return the `share` of replications with each `outcome`, and their number, `n_hits`.

    Arguments and other columns are those of `infer_measures`. An outcome is a `value`, or the text
    in a row's `category`, if the rows have that column.
    """
    with np.errstate(all="ignore"):
        table = SortedRows(rows, by, pool_draws, may_be_lazy=True)
        failures = count_failures(table)
        has_outcome = np.isfinite(table.fields["value"])
        if "category" in rows:
            category = pd.Categorical(rows["category"])[table.order]
            has_outcome = has_outcome | (category != "")
        groups = table.weigh(table.usable.where(has_outcome))
        # Rounding joins values that differ only by the order of a sum.
        values = np.round(groups.of(table.fields["value"]), 10)
        outcomes = [number for number in np.unique(np.asarray(values)) if not np.isnan(number)]
        if "category" in rows:
            codes = groups.of(category.codes)
            outcomes += sorted(set(category.categories[np.unique(np.asarray(codes))]) - {""})
        if len(outcomes) > MAX_OUTCOMES:
            raise InputError(
                f"count and share need a discrete quantity, but there are over {MAX_OUTCOMES} "
                "distinct values. Name a discrete one with where: {quantity: NAME}."
            )
        found, n_failed = [], failures.estimator + failures.dgp
        kind = object if any(isinstance(outcome, str) for outcome in outcomes) else float
        for outcome in outcomes or [np.nan]:
            if isinstance(outcome, str):
                hit = (codes == category.categories.get_loc(outcome)).astype(float)
            else:
                hit = (values == outcome).astype(float)
            columns = tabulate(measure_share(groups, hit), table, n_failed, with_influence)
            kept = columns["group"]
            columns["outcome"] = np.full(len(kept), outcome, dtype=kind)
            found.append(columns | {"n_hits": groups.sum(hit)[kept]})
        return assemble_summary(table, [str(i) for i in range(len(found))], found).assign(
            measure="share"
        )
