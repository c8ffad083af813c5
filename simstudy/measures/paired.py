"""Differences between estimators on the same data sets."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.measures.controls import Adjuster, ControlVariates
from simstudy.measures.definitions import Definitions, definition
from simstudy.measures.estimates import Estimates
from simstudy.measures.failures import count_failures
from simstudy.measures.influence import UNSEEN_STEPS
from simstudy.measures.lazy_columns import Column
from simstudy.measures.measured import Measured
from simstudy.measures.sampling import tabulate
from simstudy.measures.summary import assemble_summary, present_inference
from simstudy.measures.table import SortedRows

_ROUNDING = 1e-12


def paired_differences(
    rows: pd.DataFrame,
    reference: str,
    by: Sequence[str] = (),
    measures: Sequence[str] = ("bias", "rmse", "coverage"),
    *,
    level: float = 0.95,
    null_values: Mapping[str, float] | None = None,
    pool_draws: bool = False,
    details: bool = False,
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
    details
        Add `lower` and `upper`, a Monte Carlo interval, and a `note` on any number that needs care.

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
    differences = infer_differences(
        rows, reference, by, measures, level=level, null_values=null_values, pool_draws=pool_draws
    )
    return present_inference(differences, level, details)


def infer_differences(
    rows: pd.DataFrame,
    reference: str,
    by: Sequence[str],
    measures: Sequence[str],
    *,
    level: float = 0.95,
    null_values: Mapping[str, float] | None = None,
    pool_draws: bool = False,
    with_influence: bool = False,
    definitions: Definitions | None = None,
    controls: ControlVariates | None = None,
) -> pd.DataFrame:
    """`paired_differences`, with the further columns of `infer_measures`."""
    with np.errstate(all="ignore"):
        table = SortedRows(rows, by, pool_draws, may_be_lazy=True)
        table.check_reference(reference)
        is_other = np.asarray(table.labels("estimator") != reference)
        pairs = EstimatorPairs(table, reference, level, null_values)
        failures = count_failures(table)
        theirs = failures.estimator[table.sibling(estimator=reference)]
        n_failed, found = failures.estimator + theirs + failures.dgp, []
        adjuster = Adjuster(controls, table) if controls else None
        for name in measures:
            own, other = pairs.measure(definition(name, definitions))
            if adjuster:
                own, other = adjuster.adjust(name, own), adjuster.adjust(name, other)
            difference = subtract_measures(own, other)
            del own, other
            difference.value[~is_other] = np.nan
            found.append(tabulate(difference, table, n_failed, with_influence))
        return assemble_summary(table, measures, found)


class EstimatorPairs:
    """Each usable row of a table, beside the row that another estimator has for the same data.

    Attributes
    ----------
    sides
        The rows' own estimates, and the other estimator's.
    """

    def __init__(
        self,
        table: SortedRows,
        other: str,
        level: float,
        null_values: Mapping[str, float] | None = None,
    ) -> None:
        partner = table.partners(other)
        self._table, self._paired = table, table.usable.where(partner >= 0)
        self.sides = [Estimates(table, level, null_values, partners=p) for p in (None, partner)]

    def measure(self, take: Callable[[Estimates], Measured]) -> tuple[Measured, Measured]:
        """Take a measure of both sides, on the rows at which both have what it needs."""
        table, usable = self._table, self._table.usable
        try:
            table.usable = self._paired
            own, other = map(take, self.sides)
            if min(own.groups.n_rows, other.groups.n_rows) == self._paired.n_rows:
                return own, other
            table.usable = own.groups
            table.usable = take(self.sides[1]).groups
            return take(self.sides[0]), take(self.sides[1])
        finally:
            table.usable = usable


def subtract_measures(own: Measured, other: Measured) -> Measured:
    """Return the difference of two measures of the same rows."""
    groups = own.groups
    factor = _match_resampled_differences(own, other)

    def influence() -> Column:
        difference = own.influence() - other.influence()
        return difference if factor is None else difference * groups.spread(factor)

    shape = groups.moments(influence())
    mcse = np.sqrt(shape.variance / groups.n)
    return Measured(
        groups,
        own.value - other.value,
        np.where(mcse <= _ROUNDING * np.fmax(own.mcse, other.mcse), 0.0, mcse),
        influence,
        shape,
        most_df=np.minimum(own.most_df, other.most_df) if own.resampled is not None else np.inf,
        notes=None
        if own.notes is None or other.notes is None
        else np.maximum(own.notes, other.notes),
        why_no_mcse=np.maximum(own.why_no_mcse, other.why_no_mcse),
        least_variance=UNSEEN_STEPS * np.fmax(own.step, other.step) ** 2,
        is_exact=own.is_exact & other.is_exact,
        other_level=np.fmax(own.other_level, other.other_level),
        may_be_infinite=own.may_be_infinite or other.may_be_infinite,
    )


def _match_resampled_differences(own: Measured, other: Measured) -> NDArray | None:
    """Return the factor that gives each group's influence values the spread of the resamples.

    In a small sample they miss the jumps of a measure such as the median.
    """
    if not own.resampled or not other.resampled:
        return None
    groups, factor = own.groups, np.ones(own.groups.n_groups)
    shown = np.sqrt(groups.sum((own.influence() - other.influence()) ** 2)) / groups.n
    for group, deviations in own.resampled.items():
        theirs = other.resampled.get(group, np.empty(0))
        if len(theirs) == len(deviations) and shown[group] > 0:
            factor[group] = np.linalg.norm(deviations - theirs) / shown[group]
    return factor
