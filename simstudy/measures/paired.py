"""Differences between estimators on the same data sets."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from simstudy.measures.definitions import definition
from simstudy.measures.estimates import Estimates
from simstudy.measures.failures import count_failures
from simstudy.measures.summary import assemble_summary, keep_applicable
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
    """Return each estimator's measures minus the reference's, on the same data sets.

    Only replications in which both succeeded are used. The MCSE allows for the pairing, so it is
    often much smaller than those of the two measures.

    Parameters
    ----------
    rows
        A long table of replications, as for `summarize`.
    reference
        The estimator to subtract. It must be one of the rows' estimators.
    by
        The columns that tell scenarios apart.
    measures
        Any measures but `failure_rate`, `dgp_failure_rate` and `precision_gain`.
    level
        The level of tests, and of intervals made from `se`.
    null_values
        Quantity -> the value that `rejection_rate` tests, if not 0.
    pool_draws
        Whether groups pool several values of the column `draw`. The MCSEs then treat each draw,
        rather than each replication, as one independent observation.

    Returns
    -------
    DataFrame
        The columns of `summarize`, with no rows for the reference itself. `n_usable` counts the
        pairs, and `n_failed` the failures of the estimator, of the reference and of the DGP.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy.measures import paired_differences
    >>> rows = pd.DataFrame({
    ...     "estimator": ["a", "a", "a", "b", "b", "b"],
    ...     "replication": [0, 1, 2, 0, 1, 2],
    ...     "value": [0.0, 1.0, 2.0, 1.0, 2.5, 2.5],
    ...     "truth": 1.0,
    ... })
    >>> differences = paired_differences(rows, "a", measures=["bias"]).round(3)
    >>> differences[["estimator", "value", "mcse"]].to_numpy().tolist()
    [['b', 1.0, 0.289]]
    """
    with np.errstate(all="ignore"):
        table = SortedRows(rows, by, pool_draws, may_be_lazy=True)
        table.check_reference(reference)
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
            found.append(keep_applicable(columns))
        return assemble_summary(table, measures, found)
