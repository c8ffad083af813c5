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
    rate_mcse
        The MCSE of the estimator's failure rate.
    reported
        False for a group of failed fits whose failures show in other groups.
    """

    estimator: NDArray
    dgp: NDArray
    rate_mcse: NDArray
    reported: NDArray


def count_failures(table: SortedRows) -> FailureCounts:
    everything, n_usable = table.all, table.usable.n
    in_dgp = table.has_status("dgp_error")
    failed = ~table.has_status("ok", "not_applicable", "dgp_error")
    if not (failed.any() or in_dgp.any()):
        zeros = np.zeros(everything.n_groups, dtype=int)
        return FailureCounts(zeros, zeros, zeros * 0.0, n_usable > 0)

    # A failure counts against its own group and all that lie under it: a fit's variants, a
    # variant's quantities, a quantity's elements.
    sources = [np.arange(everything.n_groups)]
    for above in (
        table.sibling(element=""),
        table.sibling(quantity="", element=""),
        table.sibling(estimator=table.fits(), quantity="", element=""),
    ):
        sources.append(np.where(np.any([above == seen for seen in sources], axis=0), -1, above))

    def add_from_above(counts: NDArray) -> NDArray:
        padded = np.concatenate([counts, np.zeros_like(counts[:1])])
        return np.sum([padded[source] for source in sources], axis=0)

    n_failed, n_dgp = (
        add_from_above(everything.sum(mask).astype(int)) for mask in (failed, in_dgp)
    )
    attempted = n_usable + n_failed
    rate = n_failed / attempted
    mcse = np.sqrt(rate * (1 - rate) / attempted)
    if table.draw is not None:
        n_draws = table.n_draws
        place = everything.index * n_draws + table.draw

        def by_draw(mask: NDArray) -> NDArray:
            places = np.asarray(everything.where(mask).of(place))
            counts = np.bincount(places, minlength=everything.n_groups * n_draws)
            return counts.reshape(-1, n_draws)

        failed_by_draw = add_from_above(by_draw(failed))
        tried_by_draw = failed_by_draw + by_draw(table.has_status("ok"))
        draws = (tried_by_draw > 0).sum(axis=1)
        squares = ((failed_by_draw - rate[:, None] * tried_by_draw) ** 2).sum(axis=1)
        mcse = np.sqrt(squares * draws / (draws - 1)) / attempted

    is_counted = attempted + n_dgp > 0
    shown_below = np.isin(
        sources[0], np.concatenate([source[is_counted] for source in sources[1:]])
    )
    return FailureCounts(n_failed, n_dgp, mcse, is_counted & ((n_usable > 0) | ~shown_below))
