"""From a long table of replications to a long table of measures."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from simstudy.measures.controls import Adjuster, ControlVariates
from simstudy.measures.definitions import FAILURE_MEASURES, MEASURES, Definitions, definition
from simstudy.measures.estimates import Estimates
from simstudy.measures.failure_rates import tabulate_failure_rate
from simstudy.measures.failures import count_failures
from simstudy.measures.inference import FIELDS, Inference
from simstudy.measures.sampling import Columns, tabulate
from simstudy.measures.table import SortedRows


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
    mcse: str = "robust",
) -> pd.DataFrame:
    """Return performance measures, with their MCSEs, from a long table of replications.

    Parameters
    ----------
    rows
        One row per replication and quantity, in any order, with `replication` and any of
        `estimator`, `quantity`, `element`, `status`, `value`, `se`, `truth`, `lower`, `upper`,
        `p_value` and `df`. Where a group pools several values of an integer column `scenario`,
        those are strata, and weigh the same however long each ran. A column `fit` names the
        estimator that a variant belongs to. A column `interval_level` states the level of `lower`
        and `upper`, and a column `seconds` the time of each fit.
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
        any number that needs care.
    mcse
        "robust" MCSEs of `sd`, `empirical_se`, `model_se_error` and `precision_gain` allow for any
        tails. "normal" ones assume normal estimates, as those of Morris et al. and rsimsum do.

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
    summary = infer_measures(
        rows,
        by,
        measures,
        level=level,
        reference=reference,
        null_values=null_values,
        pool_draws=pool_draws,
        mcse=mcse,
    )
    return present_inference(summary, level, details)


def infer_measures(
    rows: pd.DataFrame,
    by: Sequence[str] = (),
    measures: Sequence[str] = MEASURES,
    *,
    level: float = 0.95,
    reference: str | None = None,
    null_values: Mapping[str, float] | None = None,
    pool_draws: bool = False,
    mcse: str = "robust",
    with_influence: bool = False,
    definitions: Definitions | None = None,
    controls: ControlVariates | None = None,
) -> pd.DataFrame:
    """`summarize`, with a column for each field of `Inference`.

    `with_influence` adds the column INFLUENCE, which holds each number's `Influence`.
    `controls` lower the MCSEs, and add a column `note` on those that were not used.
    """
    with np.errstate(all="ignore"):
        table = SortedRows(rows, by, pool_draws, may_be_lazy=True)
        if reference is not None:
            table.check_reference(reference)
        estimates = Estimates(table, level, null_values, reference, mcse=mcse)
        failures = count_failures(table)
        n_failed = failures.estimator + failures.dgp
        adjuster, found = Adjuster(controls, table) if controls else None, []
        for name in measures:
            if name in FAILURE_MEASURES:
                found.append(tabulate_failure_rate(name, table, failures, with_influence, adjuster))
                continue
            measured = definition(name, definitions)(estimates)
            if adjuster:
                measured = adjuster.adjust(name, measured)
            found.append(tabulate(measured, table, n_failed, with_influence))
            del measured  # It may hold a column of the table.
        return assemble_summary(table, measures, found)


def present_inference(frame: pd.DataFrame, level: float, details: bool) -> pd.DataFrame:
    """Drop the columns of `Inference`. With `details`, add an interval and a note."""
    plain = frame.drop(columns=list(FIELDS))
    if not details:
        return plain
    inference = Inference.from_frame(frame)
    lower, upper = inference.interval(level)
    return plain.assign(lower=lower, upper=upper, note=inference.notes)


def assemble_summary(
    table: SortedRows, measures: Sequence[str], found: Sequence[Columns]
) -> pd.DataFrame:
    """Stack each measure's columns into one frame, in order of group and then measure.

    This empties `found`.
    """
    groups = np.concatenate([columns["group"] for columns in found])
    order = np.argsort(groups, kind="stable")
    codes = np.repeat(np.arange(len(found)), [len(columns["group"]) for columns in found])
    frame = table.keys(groups[order])
    frame["measure"] = pd.Categorical.from_codes(codes[order], list(measures))
    # Each column is given up as it is stacked, so that no summary is held twice.
    columns = {
        name: np.concatenate([columns.pop(name) for columns in found])[order]
        for name in list(found[0])
        if name != "group"
    }
    return pd.concat([frame, pd.DataFrame(columns, copy=False)], axis=1)
