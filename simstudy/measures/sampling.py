"""From a measure's influence values to its `Inference`, by the sampling unit of its rows.

The sampling unit is the draw where draws are pooled, and otherwise the replication. Pooled
scenarios are strata. Those with the same value in a column `stream` have common random numbers,
so their replications of one number make one sampling unit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.groups import Groups
from simstudy.measures.inference import INFLUENCE, Inference, column_of, reduce_df
from simstudy.measures.influence import STREAM_SHIFT, Influence
from simstudy.measures.lazy_columns import Column
from simstudy.measures.measured import SKEWNESS_OF_SQUARES, Measured
from simstudy.measures.moments import find_moments
from simstudy.measures.table import SortedRows

Columns = dict[str, NDArray]
_COARSE_COLUMNS = [
    column_of(field)
    for field in ("skewness", "kurtosis", "n_differing", "expected_skewness", "other_level")
]


class _Shares(NamedTuple):
    """Each sampling unit's share of the error, group after group.

    `n` counts them in each group, and `is_simple` marks a group of independent replications.
    """

    values: NDArray
    n: NDArray
    df: NDArray
    find_ids: Callable[[], NDArray]
    is_simple: NDArray | bool = False
    is_upper_bound: NDArray | bool = False


def infer(measured: Measured, table: SortedRows) -> Inference:
    """Return a measure's MCSE in every group, with what its interval and notes need."""
    groups, n = measured.groups, measured.groups.n
    own = measured.shape or groups.moments(measured.influence())
    mcse, shape, n_sampling_units, df = measured.mcse, own, n, n - 1.0
    is_simple: NDArray | bool = True
    is_upper_bound: NDArray | bool = False
    if table.is_pooled and groups.n_rows:
        shares = _split_error(measured, table)
        is_simple, is_upper_bound = shares.is_simple, shares.is_upper_bound
        n_sampling_units, df = shares.n, shares.df
        shape = find_moments(shares.values, shares.n, about_zero=True)
        mcse = np.where(is_simple, mcse, np.where(measured.mcse == 0, 0, np.sqrt(shape.squares)))
    skewness = np.where(is_simple, own.skewness, shape.skewness)
    kurtosis = np.where(is_simple, own.kurtosis, shape.kurtosis)
    if np.any(measured.least_variance):
        mcse = np.where(mcse > 0, np.sqrt(mcse**2 + measured.least_variance), mcse)
    mcse = np.where(n_sampling_units > 1, mcse, np.nan)
    df = np.minimum(reduce_df(df, n_sampling_units, skewness, kurtosis), measured.most_df)
    rate_n: NDArray | float = np.nan
    if np.any(measured.is_rate):
        rate_n, rate_df = _size_rate(measured, mcse, n_sampling_units, is_simple, table)
        rate_n = np.where(measured.is_rate, rate_n, np.nan)
        df = np.where(measured.is_rate, rate_df, df)
    expected_skewness: NDArray | float = measured.expected_skewness
    if table.draw is not None and np.any(measured.is_rate):
        # Draws can stray far from a rate near 0 or 1 in one direction only.
        inwards = SKEWNESS_OF_SQUARES * (1 - 2 * (measured.value - measured.lowest))
        expected_skewness = np.where(measured.is_rate, inwards, expected_skewness)
    return Inference(
        measured.value,
        mcse,
        df,
        n_sampling_units,
        skewness,
        kurtosis,
        own.n_differing,
        rate_n,
        measured.lowest,
        measured.highest,
        measured.is_exact,
        is_upper_bound,
        measured.other_level,
        expected_skewness,
        np.asarray(measured.why_no_mcse, np.int8),
    )


def _size_rate(
    measured: Measured,
    mcse: NDArray,
    n_sampling_units: NDArray,
    is_simple: NDArray | bool,
    table: SortedRows,
) -> tuple[NDArray, NDArray]:
    """Return the size of a simple sample that is as precise as a rate, and the rate's df."""
    n, share = measured.groups.n, measured.value - measured.lowest
    variance = share * (1 - share)
    implied = np.where(mcse > 0, variance / mcse**2, n)
    if table.draw is None:
        size = np.where(is_simple, n, np.where(variance > 0, implied, n_sampling_units))
        return size, np.full(len(n), np.inf)
    # A rate of 0 or 1 does not show how alike a draw's replications are, so a draw counts once.
    size = np.where(variance > 0, np.minimum(implied, n), n_sampling_units)
    return size, np.where(variance > 0, n_sampling_units - 1.0, np.inf)


def split_influence(measured: Measured, table: SortedRows) -> list[Influence | None]:
    """Return each group's `Influence`, or None where it has no finite value."""
    found: list[Influence | None] = [None] * measured.groups.n_groups
    if not measured.groups.n_rows:
        return found
    shares = _split_error(measured, table)
    ids, stops = shares.find_ids(), np.cumsum(shares.n)
    steps = np.broadcast_to(measured.step, len(found))
    for group in np.flatnonzero(np.isfinite(measured.value) & (shares.n > 0)):
        own = slice(stops[group] - shares.n[group], stops[group])
        order = np.argsort(ids[own], kind="stable")
        value = float(measured.value[group])
        found[group] = Influence(
            value, ids[own][order], shares.values[own][order], float(steps[group])
        )
    return found


def _split_error(measured: Measured, table: SortedRows) -> _Shares:
    groups, influence = measured.groups, measured.influence()
    if table.draw is None:
        return _split_by_replication(groups, influence, table)
    rows, draws = groups.blocks(groups.of(table.draw))
    totals = rows.sum(groups.weighted(groups.centred(influence)))
    shares = totals * draws.spread(np.sqrt(draws.n / (draws.n - 1)) / groups.n)

    def find_ids() -> NDArray:
        return np.asarray(groups.of(table.column("draw", int)))[rows.starts]

    return _Shares(shares, draws.n, draws.n - 1.0, find_ids)


def _split_by_replication(groups: Groups, influence: Column, table: SortedRows) -> _Shares:
    """Only the spread within scenarios counts, unless one of them has a single replication."""
    scenario = table.all.spread(np.zeros(groups.n_groups, int))
    if table.scenario is not None:
        scenario = table.scenario
    rows, strata = groups.blocks(groups.of(scenario))
    is_upper_bound = (strata.n > 1) & (strata.sum(rows.n == 1) > 0)
    is_whole = strata.spread(is_upper_bound)
    centre = rows.mean(influence)
    if is_upper_bound.any():
        centre = np.where(is_whole, strata.spread(groups.mean(influence)), centre)
    size = np.where(is_whole, strata.spread(groups.n), rows.n)
    scale = np.sqrt(size / (size - 1)) / strata.spread(groups.n)
    if table.is_pooled:
        # Where some replications are lost, chance also decides how many each scenario adds.
        lost = 1 - rows.n / rows.mean(groups.of(table.run_lengths).astype(float))
        if lost.any():
            gap = centre - strata.spread(groups.mean(influence))
            centre = centre - gap * np.sqrt(np.maximum(lost, 0) * (size - 1) / size)
    shares = np.asarray(groups.weighted((influence - rows.spread(centre)) * rows.spread(scale)))
    stream = table.column("stream", int) if table.has_column("stream") else scenario

    def find_ids() -> NDArray:
        return np.asarray(groups.of((stream << STREAM_SHIFT) + table.column("replication", int)))

    n_streams = strata.n
    if table.has_column("stream"):
        streams = np.column_stack([strata.index, np.asarray(groups.of(stream))[rows.starts]])
        n_streams = np.bincount(np.unique(streams, axis=0)[:, 0], minlength=groups.n_groups)
    is_simple = (strata.n <= 1) | (is_upper_bound & (not table.has_unequal_runs))
    if (n_streams == strata.n).all():
        df = groups.n - np.where(is_upper_bound, 1.0, strata.n)
        return _Shares(shares, groups.n, df, find_ids, is_simple, is_upper_bound)
    ids, index = find_ids(), np.asarray(groups.index)
    order = np.lexsort((ids, index))
    together, joined = Groups(groups.n).blocks(ids[order])
    shares = together.sum(shares[order])
    df = joined.n - np.where(is_upper_bound, 1.0, n_streams)
    is_simple &= n_streams == strata.n
    return _Shares(
        shares, joined.n, df, lambda: ids[order][together.starts], is_simple, is_upper_bound
    )


def tabulate(
    measured: Measured, table: SortedRows, n_failed: NDArray, with_influence: bool = False
) -> Columns:
    """Return a measure's columns of a summary, for the groups in which it has a value."""
    return tabulate_inference(
        infer(measured, table),
        measured.groups.n,
        n_failed,
        split_influence(measured, table) if with_influence else None,
        measured.may_be_infinite,
        measured.notes,
    )


def tabulate_inference(
    inference: Inference,
    n_usable: NDArray,
    n_failed: NDArray,
    influences: list[Influence | None] | None = None,
    may_be_infinite: bool = False,
    notes: NDArray | None = None,
) -> Columns:
    """Keep the groups in which there is a value. The column `group` says which they are."""
    fields = inference.to_columns()
    columns = {name: fields.pop(name) for name in ("value", "mcse")}
    columns |= {"n_usable": n_usable, "n_failed": n_failed, **fields}
    if influences is not None:
        columns[INFLUENCE] = np.array(influences, dtype=object)
    if notes is not None:
        columns["note"] = notes
    applies = ~np.isnan(inference.value) if may_be_infinite else np.isfinite(inference.value)
    groups = np.flatnonzero(applies)
    kept = {name: column[groups] for name, column in columns.items()}
    # A summary may have millions of rows, and these columns need few digits.
    kept |= {name: kept[name].astype(np.float32) for name in _COARSE_COLUMNS}
    return {"group": groups, **kept}
