"""A measure that is given as a function of arrays, with its MCSE from a bootstrap."""

import hashlib
import numbers
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.measures.estimates import Estimates
from simstudy.measures.groups import Groups
from simstudy.measures.inference import DEPENDS_ON_SIZE, FAILED_RESAMPLES, NOTES
from simstudy.measures.lazy_columns import Column
from simstudy.measures.measured import Measured
from simstudy.measures.moments import count_differing
from simstudy.measures.resamples import Resamples, SamplingUnits
from simstudy.measures.table import SortedRows
from simstudy.records import LABELS

_INPUTS: dict[str, Callable[[Estimates], Column]] = {
    "estimate": lambda e: e.value,
    "truth": lambda e: e.truth,
    "se": lambda e: e.se,
    "lower": lambda e: e.interval[0],
    "upper": lambda e: e.interval[1],
    "p_value": lambda e: e.p_values,
}
INPUTS = tuple(_INPUTS)
"""The arrays that a function may name."""
_MOST_FAILED = 0.01
_MOST_ROWS_AT_FULL_SIZE = 200_000


class Bootstrap(NamedTuple):
    """A function's value in one group, and its value in each resample, which is NaN if it failed.

    There are no `resampled` values where resamples of an affordable size would mislead.
    """

    value: float
    resampled: NDArray
    is_full_size: bool = False


@dataclass
class GroupSample:
    """The arrays of one group. `labels` are its estimator, quantity and element."""

    arrays: Mapping[str, NDArray]
    sampled: SamplingUnits
    resamples: Resamples
    scenario: int
    labels: tuple[str, ...]
    has_unequal_runs: bool

    def hash_content(self) -> bytes:
        """Return a hash of all that the group's `Bootstrap` depends on, besides the function."""
        hashed = hashlib.blake2b(self.sampled.hash_content(), digest_size=16)
        for array in self.arrays.values():
            hashed.update(np.ascontiguousarray(array, "<f8").data)
        return hashed.digest()


def call_measure(function: Callable[..., Any], sample: GroupSample) -> float:
    """Return the function's value in a group. It gets copies of the arrays, free to change."""
    if sample.has_unequal_runs:
        raise InputError(
            "the pooled scenarios ran for different lengths, and the function cannot weigh them. "
            "Use pool_by: mean."
        )
    try:
        result = function(**{name: array.copy() for name, array in sample.arrays.items()})
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[:2][-1]
        place = f"{Path(frame.filename).name}:{frame.lineno}"
        raise InputError(f"it raised {type(error).__name__} at {place}: {error}") from error
    return _read_number(result)


def _read_number(result: Any) -> float:
    if isinstance(result, numbers.Real):
        return float(result)
    if result is np.ma.masked:
        return np.nan
    if hasattr(result, "__array__"):
        array = np.asarray(result)
        if array.size == 1 and array.dtype.kind in "biuf":
            return float(array.item())
        found = f"an array of shape {array.shape} and type {array.dtype}"
    else:
        found = "None" if result is None else f"a {type(result).__name__}"
    raise InputError(f"it returned {found}. Return one number, or NaN where it does not apply.")


def run_bootstrap(function: Callable[..., Any], sample: GroupSample) -> Bootstrap:
    """Call the function on a group and on its resamples."""
    value, resamples = call_measure(function, sample), sample.resamples
    if not np.isfinite(value) or resamples.n_sampling_units < 2:
        return Bootstrap(value, np.full(1, np.nan))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if not np.isclose(call_measure(function, sample), value, rtol=1e-9, atol=0):
            raise InputError(
                "two calls on the same arrays gave different numbers. If it draws random "
                "numbers, make a generator with a fixed seed inside it."
            )
        values = _call_on_resamples(function, sample.arrays, resamples)
        has_moved = abs(np.nanmean(values) - value) > np.nanstd(values) / 2 + 1e-12 * abs(value)
        if resamples.fraction == 1 or not has_moved:
            return Bootstrap(value, values)
        # A sum or a maximum is another quantity in a smaller sample, so its spread does not scale.
        if resamples.n_rows > _MOST_ROWS_AT_FULL_SIZE:
            return Bootstrap(value, np.empty(0))
        resamples = Resamples(sample.sampled, is_full_size=True)
        return Bootstrap(value, _call_on_resamples(function, sample.arrays, resamples), True)


def _call_on_resamples(
    function: Callable[..., Any], arrays: Mapping[str, NDArray], resamples: Resamples
) -> NDArray:
    values = np.full(resamples.n_resamples, np.nan)
    for i, rows in enumerate(resamples.list_rows()):
        try:
            values[i] = _read_number(function(**{n: a.take(rows) for n, a in arrays.items()}))
        except (Exception, SystemExit):
            continue  # Failures are counted by the NaNs that they leave.
    return np.where(np.isfinite(values), values, np.nan)


def measure_by_bootstrap(
    estimates: Estimates, inputs: Sequence[str], find: Callable[[GroupSample], Bootstrap | None]
) -> Measured:
    """Measure each group's rows that have all of these `INPUTS`. `find` may leave a group out."""
    columns = {name: _INPUTS[name](estimates) for name in inputs}
    # An interval may rightly be unbounded.
    has_input = (
        ~np.isnan(column) if name in ("lower", "upper") else np.isfinite(column)
        for name, column in columns.items()
    )
    groups = estimates.where(reduce(np.logical_and, has_input))
    value, influence = np.full(groups.n_groups, np.nan), np.zeros(groups.n_rows)
    why_no_mcse, n_differing, df = np.zeros((3, groups.n_groups), dtype=int)
    skewness, kurtosis = np.zeros((2, groups.n_groups))
    resampled = {}
    for group, rows, sample in _list_samples(estimates.table, groups, columns):
        if (found := find(sample)) is None:
            continue
        value[group], values = found.value, found.resampled
        if not len(values) or np.isnan(values).mean() > _MOST_FAILED:
            influence[rows] = np.nan
            if sample.resamples.n_sampling_units > 1:
                reason = FAILED_RESAMPLES if len(values) else DEPENDS_ON_SIZE
                why_no_mcse[group] = NOTES.index(reason)
            continue
        resamples = Resamples(sample.sampled, True) if found.is_full_size else sample.resamples
        deviations = resamples.scale_deviations(values)
        if resamples.n_sampling_units == resamples.n_rows:
            resampled[group] = deviations
        influence[rows], leading = resamples.split_spread(deviations)
        df[group] = len(values) - 1
        n_differing[group] = count_differing(deviations, np.array([len(values)]))[0]
        skewness[group] = np.sqrt(resamples.n_rows) * (leading**3).sum()
        kurtosis[group] = resamples.n_rows * (leading**4).sum()
    shape = groups.moments(influence)
    # The bootstrap's noise hides a skewed shape, but not the few rows that cause it.
    is_hidden = kurtosis > shape.kurtosis
    shape = shape._replace(
        skewness=np.where(is_hidden, skewness, shape.skewness),
        kurtosis=np.where(is_hidden, kurtosis, shape.kurtosis),
        n_differing=np.minimum(n_differing, shape.n_differing),
    )
    has_interval = not {"lower", "upper"}.isdisjoint(inputs)
    return Measured(
        groups,
        value,
        np.where(np.isinf(value), np.nan, np.sqrt(shape.variance / groups.n)),
        lambda: influence,
        shape,
        most_df=np.maximum(df, 1),
        may_be_infinite=True,
        other_level=estimates.find_other_level(groups) if has_interval else np.nan,
        resampled=resampled,
        why_no_mcse=why_no_mcse,
    )


def _list_samples(
    table: SortedRows, groups: Groups, columns: Mapping[str, Column]
) -> Iterator[tuple[int, slice, GroupSample]]:
    """Yield each group that has rows, with its place among the rows of all groups."""
    if not groups.n_rows:
        return
    arrays = {name: np.asarray(groups.of(column)) for name, column in columns.items()}
    number = np.asarray(
        groups.of(table.column("replication" if table.draw is None else "draw", int))
    )
    scenario = stream = lengths = np.broadcast_to(0, groups.n_rows)
    if table.scenario is not None:
        scenario = stream = np.asarray(groups.of(table.scenario))
    if table.has_column("stream"):
        stream = np.asarray(groups.of(table.column("stream", int)))
    if table.is_pooled:
        lengths = np.asarray(groups.of(table.run_lengths))
    labels = list(zip(*(table.labels(name).astype(str) for name in LABELS), strict=True))
    known: dict[bytes, Resamples] = {}
    for group in np.flatnonzero(groups.n).tolist():
        rows = slice(groups.starts[group], groups.starts[group] + groups.n[group])
        zeros = np.zeros(groups.n[group], dtype=np.int64)
        sampled = SamplingUnits(zeros, number[rows], zeros)
        if table.draw is None and scenario[rows.start] != scenario[rows.stop - 1]:
            sampled = _stratify(scenario[rows], stream[rows], number[rows], lengths[rows])
        if (key := sampled.hash_content()) not in known:  # Most groups are like the one before.
            known = {key: Resamples(sampled)}
        own = {name: array[rows] for name, array in arrays.items()}
        is_unequal = bool(np.ptp(lengths[rows]))
        place = int(scenario[rows.start]), labels[group]
        yield group, rows, GroupSample(own, sampled, known[key], *place, is_unequal)


def _stratify(
    scenario: NDArray, stream: NDArray, replication: NDArray, run_lengths: NDArray
) -> SamplingUnits:
    """Make a stratum of each stream, unless a scenario has a single replication to resample."""
    stratum = np.unique(stream, return_inverse=True)[1]
    zeros = np.zeros_like(stratum)
    if np.unique(scenario, return_counts=True)[1].min() > 1:
        return SamplingUnits(stratum, replication, run_lengths if stratum.any() else zeros)
    numbers = np.unique((stratum << 32) + replication, return_inverse=True)[1]
    return SamplingUnits(zeros, numbers, zeros)
