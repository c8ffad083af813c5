"""A long table of replications, sorted into the groups that measures are taken over."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.errors import InputError, suggest
from simstudy.measures.groups import Groups, find_in_sorted
from simstudy.measures.lazy_columns import Column, LazyColumn, apply, compute_once
from simstudy.measures.lazy_groups import LazyGroups
from simstudy.measures.weighted_groups import RunLengths, WeightedGroups, count_run_lengths
from simstudy.records import LABELS, NUMBERS

MOST_ROWS_AT_ONCE = 500_000
"""A longer table has lazy columns, if it may."""
BLOCK_ROWS = 1 << 16
_MOST_CODES = 2**62


class _Codes(NamedTuple):
    """An integer for each row, from 0 to below `size`."""

    codes: Column
    size: int


class SortedRows:
    """Rows in order of (`by`, estimator, quantity, element), then draw, scenario, replication.

    The fixed order makes every sum, and so every bit of a measure, independent of the order in
    which the rows arrived.

    Parameters
    ----------
    may_be_lazy
        Whether the caller can work with a `LazyColumn` wherever a column is returned.

    Attributes
    ----------
    all, usable
        The groups of all rows, and of those whose status is "ok".
    fields
        The columns `value`, `se` and so on, sorted. One that `rows` lacks is all NaN.
    """

    def __init__(
        self, rows: pd.DataFrame, by: Sequence[str], pool_draws: bool, may_be_lazy: bool = False
    ) -> None:
        self._rows, self._by, n_rows = rows, list(by), len(rows)
        self._edges = None
        if may_be_lazy and n_rows > MOST_ROWS_AT_ONCE:
            self._edges = np.append(np.arange(0, n_rows, BLOCK_ROWS), n_rows)
        labels = {name: _as_categorical(rows, name, "") for name in LABELS}
        self._categories = {name: column.categories for name, column in labels.items()}
        cell = self._combine([self._encode(name) for name in by])
        label_codes = [_Codes(self._wrap(c.codes), len(c.categories)) for c in labels.values()]
        group = self._combine([cell, *label_codes])
        replication_keys = [name for name in ("draw", "scenario", "replication") if name in rows]
        self._data_set = self._combine([self._encode(name) for name in replication_keys])
        if self._data_set.size * n_rows > _MOST_CODES:
            self._data_set = self._renumber(self._data_set)
        self._order = _find_order(np.asarray(self._combine([group, self._data_set]).codes))

        whole = np.array([n_rows])
        everything = Groups(whole) if self._edges is None else LazyGroups(whole, self._edges)
        self.all = everything.blocks(self._sort(group.codes))[0]
        self._first = self.all.starts if self._order is None else self._order[self.all.starts]
        # Cells are numbered afresh, so that a group's key cannot overflow.
        self._cell = np.unique(cell.codes[self._first], return_inverse=True)[1]
        self._codes = {name: c.codes[self._first].astype(np.int64) for name, c in labels.items()}
        self._keys = self._key(self._cell, *self._codes.values())
        self._status = _as_categorical(rows, "status", "ok")
        self.usable = self.all.where(self.has_status("ok"))
        self._has_failures = self.usable is not self.all
        self.fields = {name: self.column(name, float) for name in NUMBERS}
        if "interval_level" in rows:
            self.fields["interval_level"] = self.column("interval_level", float)
        self.draw = self.scenario = None
        if pool_draws:
            draw = self._encode("draw", most_values=n_rows + 1)
            self.draw, self.n_draws = self._sort(draw.codes), draw.size
        if "scenario" in rows:
            self.scenario = self.column("scenario", int)

    @property
    def order(self) -> NDArray:
        """For each sorted row, its position in `rows`."""
        return np.arange(len(self._rows)) if self._order is None else self._order

    def _wrap(self, array: NDArray) -> Column:
        return array if self._edges is None else LazyColumn.of_array(array, self._edges)

    def _sort(self, column: Column) -> Column:
        return column if self._order is None else column[self._wrap(self._order)]

    def _encode(self, name: str, most_values: int = 2**31) -> _Codes:
        """Number a column's values in their order. Integers within a short range are shifted."""
        column = self._rows[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes, shift = column.array.codes, -1
            size = int(codes.max(initial=-1)) + 2
        elif (span := _find_integer_span(column)) and span[1] - span[0] < most_values:
            codes, shift, size = column.to_numpy(), span[0], span[1] - span[0] + 1
        else:
            codes, values = pd.factorize(column, sort=True)
            shift, size = -1, len(values) + 1
        return _Codes(self._wrap(codes).astype(np.int64) - shift, size)

    def _combine(self, columns: Sequence[_Codes]) -> _Codes:
        """Return one integer per row that sorts as the columns do."""
        combined = _Codes(self._wrap(np.broadcast_to(np.int64(0), len(self._rows))), 1)
        for column in columns:
            if combined.size * column.size > _MOST_CODES:
                combined, column = self._renumber(combined), self._renumber(column)
            if column.size > 1:
                codes = combined.codes * column.size + column.codes
                combined = _Codes(codes, combined.size * column.size)
        return combined

    def _renumber(self, column: _Codes) -> _Codes:
        values, codes = np.unique(np.asarray(column.codes), return_inverse=True)
        return _Codes(self._wrap(codes), len(values))

    def column(self, name: str, dtype: type) -> Column:
        if name not in self._rows:
            return self._wrap(np.broadcast_to(np.nan, len(self._rows)))
        column = self._rows[name]
        if self._edges is not None and column.dtype == np.int32:
            return self._sort(self._wrap(column.to_numpy())).astype(dtype)
        return self._sort(self._wrap(column.to_numpy(dtype=dtype)))

    def has_status(self, *statuses: str) -> Column:
        is_chosen = self._status.categories.isin(statuses)
        return apply(is_chosen.take, self._sort(self._wrap(self._status.codes)))

    def labels(self, name: str) -> pd.Categorical:
        """Each group's estimator, quantity or element."""
        return pd.Categorical.from_codes(self._codes[name], self._categories[name])

    def keys(self, groups: NDArray) -> pd.DataFrame:
        """The columns that name these groups."""
        frame = self._rows[self._by].iloc[self._first[groups]].reset_index(drop=True)
        return frame.assign(**{name: self.labels(name)[groups] for name in LABELS})

    def fits(self) -> NDArray:
        """For each group, the code of the estimator that it is a variant of, or else its own."""
        if "fit" not in self._rows:
            return self._codes["estimator"]
        fit = _as_categorical(self._rows, "fit", "")
        return self._categories["estimator"].get_indexer(fit.categories)[fit.codes[self._first]]

    def sibling(self, **changes: str | NDArray) -> NDArray:
        """For each group, the group that differs just in these labels (or codes), or -1."""
        codes = dict(self._codes)
        for name, change in changes.items():
            if isinstance(change, str):
                change = np.full(len(self._keys), self._categories[name].get_indexer([change])[0])
            codes[name] = change
        known = np.all([column >= 0 for column in codes.values()], axis=0)
        return np.where(
            known, find_in_sorted(self._keys, self._key(self._cell, *codes.values())), -1
        )

    def groups_above(self) -> list[NDArray]:
        """For each group, those of its whole array, variant and fit, whose failures count for it.

        An entry is -1 where there is no such group, or where it is the group or an earlier one.
        """
        found = [np.arange(self.all.n_groups)]
        for above in (
            self.sibling(element=""),
            self.sibling(quantity="", element=""),
            self.sibling(estimator=self.fits(), quantity="", element=""),
        ):
            found.append(np.where(np.any([above == seen for seen in found], axis=0), -1, above))
        return found[1:]

    def has_column(self, name: str) -> bool:
        return name in self._rows

    @cached_property
    def _scenario_blocks(self) -> tuple[Groups, Groups]:
        """The rows by group and scenario, and those blocks by group. A draw is a scenario too."""
        names = ["draw"] if self.draw is not None else []
        if self.scenario is not None:
            names.append("scenario")
        return self.all.blocks(self._sort(self._combine([self._encode(n) for n in names]).codes))

    @cached_property
    def is_pooled(self) -> bool:
        """Whether draws are pooled, or some group has rows of several scenarios."""
        if self.draw is not None:
            return True
        return self.scenario is not None and bool((self._scenario_blocks[1].n > 1).any())

    @property
    def run_lengths(self) -> Column:
        """For each row of a pooled table, how many replications its fit ran in its scenario."""
        return self._scenario_blocks[0].spread(self._runs.lengths)

    @property
    def has_unequal_runs(self) -> bool:
        """Whether some scenarios that are pooled together ran for different lengths."""
        return self.is_pooled and self._runs.are_unequal

    @cached_property
    def _runs(self) -> RunLengths:
        rows, blocks = self._scenario_blocks
        if not (self._has_failures or blocks.centred(rows.n).any()):
            return RunLengths(rows.n, are_unequal=False)
        fits = np.column_stack([blocks.spread(self._cell), blocks.spread(self.fits())])
        scenarios = [c[rows.starts] for c in (self.draw, self.scenario) if c is not None]
        replication = self._encode("replication")
        return count_run_lengths(
            rows, fits, scenarios, self._sort(replication.codes), replication.size
        )

    def weigh(self, groups: Groups) -> Groups:
        """Weight these rows so that pooled scenarios count the same, however long each ran."""
        if not self.has_unequal_runs:
            return groups
        return WeightedGroups(groups, 1 / groups.of(self.run_lengths))

    def order_by_data_set(self, group: NDArray, rows: NDArray) -> NDArray:
        """Return the order that sorts some rows by `group`, then draw, scenario and replication."""
        return np.lexsort((np.asarray(self._sort(self._data_set.codes))[rows], group))

    def check_reference(self, reference: str) -> None:
        """Refuse a reference that is not among the rows' estimators."""
        # A run's rows come in batches, known by their categorical `fit`. A batch may rightly lack
        # the reference, which was checked against the whole study: it may be excluded from the
        # grid, or be a variant that no fit has returned yet.
        if "fit" in self._rows and isinstance(self._rows["fit"].dtype, pd.CategoricalDtype):
            return
        estimators = self._categories["estimator"]
        if len(self._rows) and reference not in estimators:
            hint = suggest(reference, estimators)
            if "estimator" not in self._rows:
                hint = "The rows need a column `estimator`."
            raise InputError(f"reference: '{reference}' is not an estimator in these rows. {hint}")

    def partners(self, reference: str) -> Column:
        """For each row, the reference estimator's usable row of that replication, or -1."""
        siblings, width = self.sibling(estimator=reference), self._data_set.size
        is_reference = siblings == np.arange(len(siblings))
        theirs = self.usable.where(self.all.spread(is_reference))
        data_set = self._sort(self._data_set.codes)
        places = np.asarray(theirs.index * width + theirs.of(data_set))
        rows: NDArray = np.asarray(theirs.rows, _position_type(len(self._rows)))

        def find_rows(wanted: NDArray) -> NDArray:
            found = find_in_sorted(places, wanted)
            return np.where(found >= 0, rows[found], -1) if len(rows) else found

        return compute_once(apply(find_rows, self.all.spread(siblings) * width + data_set))

    def _key(self, cell: NDArray, *codes: NDArray) -> NDArray:
        for name, column in zip(LABELS, codes, strict=True):
            cell = cell * len(self._categories[name]) + column
        return cell


def _as_categorical(rows: pd.DataFrame, name: str, default: str) -> pd.Categorical:
    if name not in rows:
        return pd.Categorical.from_codes(np.zeros(len(rows), dtype=np.int8), [default])
    column = rows[name]
    if isinstance(column.dtype, pd.CategoricalDtype) and not column.hasnans:
        return column.array
    return pd.Categorical(column.astype(object).fillna(default))


def _find_integer_span(column: pd.Series) -> tuple[int, int] | None:
    """Return the least and the greatest value of a column of NumPy integers, else None."""
    if not (isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu" and len(column)):
        return None
    values = column.to_numpy()
    low, high = int(values.min()), int(values.max())
    return (low, high) if high < 2**63 else None


def _find_order(key: NDArray) -> NDArray | None:
    """Return the positions that sort `key`, or None if it is sorted already."""
    if (key[1:] >= key[:-1]).all():
        return None
    order = np.argsort(key, kind="stable")
    return order.astype(_position_type(len(key)), copy=False)


def _position_type(n_rows: int) -> type:
    """Short positions save memory, and native ones time."""
    return np.int32 if MOST_ROWS_AT_ONCE < n_rows < 2**31 else np.intp
