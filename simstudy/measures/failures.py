"""Count each failed replication against the groups that it would have given a row."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.table import SortedRows


@dataclass(frozen=True)
class FailureCounts:
    """The failures of each group.

    Attributes
    ----------
    estimator, dgp
        How many replications failed in the estimator, and in the DGP.
    reported
        False for a group of failed fits whose failures show in other groups.
    """

    estimator: NDArray
    dgp: NDArray
    reported: NDArray


def count_failures(table: SortedRows) -> FailureCounts:
    everything, n_usable = table.all, table.usable.n
    in_dgp = table.has_status("dgp_error")
    failed = ~table.has_status("ok", "not_applicable", "dgp_error")
    if not (failed.any() or in_dgp.any()):
        zeros = np.zeros(everything.n_groups, dtype=int)
        return FailureCounts(zeros, zeros, n_usable > 0)

    sources = [np.arange(everything.n_groups), *table.groups_above()]

    def add_from_above(counts: NDArray) -> NDArray:
        padded = np.concatenate([counts, np.zeros_like(counts[:1])])
        return np.sum([padded[source] for source in sources], axis=0)

    n_failed, n_dgp = (
        add_from_above(everything.sum(mask).astype(int)) for mask in (failed, in_dgp)
    )
    is_counted = n_usable + n_failed + n_dgp > 0
    shown_below = np.isin(
        sources[0], np.concatenate([source[is_counted] for source in sources[1:]])
    )
    return FailureCounts(n_failed, n_dgp, is_counted & ((n_usable > 0) | ~shown_below))
