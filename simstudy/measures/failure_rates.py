"""The shares of replications that failed, in the estimator and in the DGP."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.controls import Adjuster
from simstudy.measures.failures import FailureCounts
from simstudy.measures.groups import Groups, ListedGroups
from simstudy.measures.measured import Measured, describe_share, measure_share
from simstudy.measures.sampling import Columns, infer, split_influence, tabulate_inference
from simstudy.measures.table import SortedRows


def tabulate_failure_rate(
    name: str,
    table: SortedRows,
    failures: FailureCounts,
    with_influence: bool = False,
    adjuster: Adjuster | None = None,
) -> Columns:
    """Return the columns of `failure_rate` or `dgp_failure_rate` in a summary."""
    n_usable, n_failed, shown = table.usable.n, failures.estimator, failures.reported
    if name == "dgp_failure_rate":
        n_usable, n_failed, shown = n_usable + n_failed, failures.dgp, shown & (failures.dgp > 0)
    if not shown.any():
        measured = _measure_from_counts(0 * n_failed, 0 * n_failed)
    elif table.is_pooled or with_influence or (adjuster and n_failed.any()):
        measured = measure_failure_rate(name, table)
    else:
        measured = _measure_from_counts(n_failed, n_usable + n_failed)
    measured = replace(measured, value=np.where(shown, measured.value, np.nan))
    if adjuster:
        measured = adjuster.adjust(name, measured)
    influences = split_influence(measured, table) if with_influence else None
    return tabulate_inference(
        infer(measured, table), n_usable, n_failed, influences, notes=measured.notes
    )


def _measure_from_counts(n_failed: NDArray, n: NDArray) -> Measured:
    """Independent replications need no rows, and so have no influence values."""
    rate = n_failed / n
    return Measured(
        Groups(n),
        rate,
        np.sqrt(rate * (1 - rate) / n),
        lambda: None,
        describe_share(rate, n),
        is_rate=True,
        lowest=0.0,
        highest=1.0,
    )


def measure_failure_rate(name: str, table: SortedRows) -> Measured:
    """Measure a failure rate over each group's rows and the failures that count against it."""
    in_dgp = table.has_status("dgp_error")
    is_hit = ~table.has_status("ok", "not_applicable", "dgp_error")
    is_failure = is_hit
    if name == "dgp_failure_rate":
        is_hit, is_failure = in_dgp, is_hit | in_dgp
    attempts = table.all.where(table.has_status("ok") | is_failure)
    if is_failure.any():
        attempts = _add_failures_from_above(table, attempts, table.all.where(is_failure))
    attempts = table.weigh(attempts)
    return measure_share(attempts, attempts.of(is_hit).astype(float))


def _add_failures_from_above(table: SortedRows, own: Groups, failures: Groups) -> Groups:
    groups, rows = [np.asarray(own.index)], [np.asarray(own.rows)]
    failed_rows = np.asarray(failures.rows)
    for above in table.groups_above():
        added = Groups(np.where(above >= 0, failures.n[above], 0))
        groups.append(added.index)
        rows.append(failed_rows[added.rows + added.spread(failures.starts[above] - added.starts)])
    group, row = np.concatenate(groups), np.concatenate(rows)
    n = np.bincount(group, minlength=own.n_groups)
    return ListedGroups(n, row[table.order_by_data_set(group, row)])
