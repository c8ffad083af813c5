"""From a long table of replications to a long table of measures."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.measures.definitions import FAILURE_MEASURES, MEASURES, RATES, definition
from simstudy.measures.estimates import Estimates
from simstudy.measures.failures import FailureCounts, count_failures
from simstudy.measures.rates import wilson_interval
from simstudy.measures.table import SortedRows

Columns = dict[str, NDArray]
NOTES = (
    "",
    "too few replications or draws for an MCSE",
    "the MCSE is an upper bound: a pooled scenario has one replication",
    "the MCSE of a rate of 0 or 1 is 0: use the Wilson interval",
)
_NO_NOTE, _NO_MCSE, _UPPER_BOUND, _EXTREME_RATE = range(len(NOTES))


def summarize(
    rows: pd.DataFrame,
    by: Sequence[str] = (),
    measures: Sequence[str] = MEASURES,
    *,
    level: float = 0.95,
    reference: str | None = None,
    null_values: Mapping[str, float] | None = None,
    pool_draws: bool = False,
    details: bool = False,
) -> pd.DataFrame:
    """Return performance measures, with their MCSEs, from a long table of replications.

    Parameters
    ----------
    rows
        One row per replication and quantity, in any order, with `replication` and any of
        `estimator`, `quantity`, `element`, `status`, `value`, `se`, `truth`, `lower`, `upper`,
        `p_value` and `df`. Where a group pools several values of an integer column `scenario`,
        those are strata. A column `fit` names the estimator that a variant belongs to.
    by
        The columns that tell scenarios apart, such as ``["dgp.n"]``. Measures are taken for each
        of their values, and for each estimator, quantity and element.
    measures
        Names from `MEASURES` or `OPTIONAL_MEASURES`, or quantiles such as "quantile_0.9".
    level
        The level of tests, and of intervals made from `se`.
    reference
        The estimator that `precision_gain` compares with, paired by replication. It must be one
        of the rows' estimators. Without it there is no `precision_gain`.
    null_values
        Quantity -> the value that `rejection_rate` tests, if not 0.
    pool_draws
        Whether groups pool several values of the column `draw`. The MCSEs then treat each draw,
        rather than each replication, as one independent observation.
    details
        Add `lower` and `upper`, a Monte Carlo interval (Wilson's for rates), and a `note` on
        any MCSE that is missing or needs care.

    Returns
    -------
    DataFrame
        A row for each group and each measure that applies to it. The columns are `by`,
        `estimator`, `quantity`, `element`, `measure`, `value`, `mcse`, `n_usable` and `n_failed`.

    References
    ----------
    Morris, White and Crowther (2019). Using simulation studies to evaluate statistical methods.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy.measures import summarize
    >>> rows = pd.DataFrame({
    ...     "estimator": ["a", "a", "a", "b", "b", "b"],
    ...     "replication": [0, 1, 2, 0, 1, 2],
    ...     "value": [0.0, 1.0, 2.0, 1.0, 2.5, 2.5],
    ...     "truth": 1.0,
    ... })
    >>> summary = summarize(rows, measures=["bias"]).round(3)
    >>> summary[["estimator", "value", "mcse"]].to_numpy().tolist()
    [['a', 0.0, 0.577], ['b', 1.0, 0.5]]
    """
    with np.errstate(all="ignore"):
        table = SortedRows(rows, by, pool_draws, may_be_lazy=True)
        if reference is not None:
            table.check_reference(reference)
        estimates = Estimates(table, level, null_values, reference)
        failures = count_failures(table)
        found = [
            _failure_measure(name, table.usable.n, failures)
            if name in FAILURE_MEASURES
            else _measure(name, estimates, failures, details)
            for name in measures
        ]
        summary = assemble_summary(table, measures, found)
        return _add_details(summary, estimates) if details else summary


def _measure(name: str, estimates: Estimates, failures: FailureCounts, details: bool) -> Columns:
    measured = definition(name)(estimates)
    groups, mcse = measured.groups, measured.mcse
    if estimates.is_pooled and groups.n_rows:
        mcse = estimates.pooled_mcse(groups, measured.influence(), mcse)
    columns = {
        "value": measured.value,
        "mcse": np.where(groups.n > 1, mcse, np.nan),
        "n_usable": groups.n,
        "n_failed": failures.estimator + failures.dgp,
    }
    if details:
        columns["note"] = np.where(estimates.is_upper_bound(groups), _UPPER_BOUND, _NO_NOTE)
    return keep_applicable(columns)


def _failure_measure(name: str, n_usable: NDArray, failures: FailureCounts) -> Columns:
    n_failed, mcse, shown = failures.estimator, failures.rate_mcse, failures.reported
    if name == "dgp_failure_rate":
        n_usable, n_failed, shown = n_usable + n_failed, failures.dgp, shown & (failures.dgp > 0)
        mcse = np.sqrt(n_failed * n_usable / (n_usable + n_failed) ** 3.0)
    attempted = n_usable + n_failed
    return keep_applicable(
        {
            "value": np.where(shown, n_failed / attempted, np.nan),
            "mcse": np.where(attempted > 1, mcse, np.nan),
            "n_usable": n_usable,
            "n_failed": n_failed,
        }
    )


def keep_applicable(columns: Columns) -> Columns:
    """Keep the groups in which the measure has a value, and note which they are."""
    groups = np.flatnonzero(np.isfinite(columns["value"]))
    return {"group": groups, **{name: column[groups] for name, column in columns.items()}}


def assemble_summary(
    table: SortedRows, measures: Sequence[str], found: Sequence[Columns]
) -> pd.DataFrame:
    """Stack each measure's columns into one frame, in order of group and then measure."""
    groups = np.concatenate([columns["group"] for columns in found])
    order = np.argsort(groups, kind="stable")
    codes = np.repeat(np.arange(len(found)), [len(columns["group"]) for columns in found])
    frame = table.keys(groups[order])
    frame["measure"] = pd.Categorical.from_codes(codes[order], list(measures))
    for name in dict.fromkeys(name for columns in found for name in columns if name != "group"):
        parts = [columns.get(name, np.zeros_like(columns["group"])) for columns in found]
        frame[name] = np.concatenate(parts)[order]
    return frame


def _add_details(summary: pd.DataFrame, estimates: Estimates) -> pd.DataFrame:
    value, mcse = summary["value"].to_numpy(), summary["mcse"].to_numpy()
    is_rate = summary["measure"].isin(RATES).to_numpy()
    is_failure_rate = summary["measure"].isin(FAILURE_MEASURES)
    n = summary["n_usable"] + np.where(is_failure_rate, summary["n_failed"], 0)
    # Pooling changes the information in a rate, so Wilson's n is the one that its MCSE implies.
    n = np.where(mcse > 0, value * (1 - value) / mcse**2, n)
    low, high = wilson_interval(value, n, estimates.level)
    note = summary.pop("note").to_numpy() if "note" in summary else _NO_NOTE
    is_extreme_rate = is_rate & np.isin(value, (0, 1))
    note = np.select([np.isnan(mcse), is_extreme_rate], [_NO_MCSE, _EXTREME_RATE], note)
    return summary.assign(
        lower=np.where(is_rate, low, value - estimates.z * mcse),
        upper=np.where(is_rate, high, value + estimates.z * mcse),
        note=pd.Categorical.from_codes(note, NOTES),
    )
