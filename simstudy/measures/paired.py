"""Differences between estimators on the same data sets."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from simstudy.measures.definitions import definition
from simstudy.measures.estimates import Estimates
from simstudy.measures.failures import count_failures
from simstudy.measures.summary import applicable, assemble
from simstudy.measures.table import SortedRows


def paired_differences(
    rows: pd.DataFrame,
    reference: str,
    by: Sequence[str] = (),
    measures: Sequence[str] = ("bias", "rmse", "coverage"),
    *,
    level: float = 0.95,
    null_values: Mapping[str, float] | None = None,
    pool_draws: bool = False,
) -> pd.DataFrame:
    """Each estimator's measure minus the reference's, on the replications where both succeeded.

    The arguments and columns are those of `summarize`. `n_usable` counts the pairs, and
    `n_failed` the failures of the estimator plus those of the reference.
    """
    with np.errstate(all="ignore"):
        table = SortedRows(rows, by, pool_draws)
        partner = table.partners(reference)
        is_other = np.asarray(table.labels("estimator") != reference)
        table.usable = table.usable.where((partner >= 0) & table.all.spread(is_other))
        failures = count_failures(table)
        n_failed = failures.estimator + failures.estimator[table.sibling(estimator=reference)]
        theirs = {name: column[partner] for name, column in table.fields.items()}
        sides = [Estimates(table, level, null_values, fields=f) for f in (table.fields, theirs)]
        paired, found = table.usable, []
        for name in measures:
            measure = definition(name)
            # A missing SE on either side drops the pair from the measures that need it.
            table.usable = paired
            for side in sides:
                table.usable = measure(side).groups
            own, other = (measure(side) for side in sides)
            groups, difference = own.groups, own.influence() - other.influence()
            mcse = np.sqrt(groups.var(difference) / groups.n)
            columns = {
                "value": own.value - other.value,
                "mcse": sides[0].pooled_mcse(groups, difference, mcse),
                "n_usable": groups.n,
                "n_failed": n_failed + failures.dgp,
            }
            found.append(applicable(columns))
        return assemble(table, measures, found)
