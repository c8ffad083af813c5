"""A long table of replications, sorted into the groups that measures are taken over."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.errors import InputError, suggest
from simstudy.measures.groups import Groups, find_in_sorted
from simstudy.records import LABELS, NUMBERS


class SortedRows:
    """Rows in order of (`by`, estimator, quantity, element), then draw, scenario, replication.

    The fixed order makes every sum, and so every bit of a measure, independent of the order in
    which the rows arrived.

    Attributes
    ----------
    order
        For each sorted row, its position in `rows`.
    all, usable
        The groups of all rows, and of those whose status is "ok".
    fields
        The columns `value`, `se` and so on, sorted. One that `rows` lacks is all NaN.
    """

    def __init__(self, rows: pd.DataFrame, by: Sequence[str], pool_draws: bool) -> None:
        self._rows, self._by = rows, list(by)
        labels = {name: _as_categorical(rows, name, "") for name in LABELS}
        self._categories = {name: column.categories for name, column in labels.items()}
        codes = {name: column.codes.astype(np.int64) for name, column in labels.items()}
        cell = _combine_codes([_ordered_codes(rows[name]) for name in by], len(rows))
        key = self._key(cell, *codes.values())
        replication_keys = [name for name in ("draw", "scenario", "replication") if name in rows]
        data_set = _combine_codes(
            [_ordered_codes(rows[name]) for name in replication_keys], len(rows)
        )
        self.order = np.argsort(_combine_codes([key], len(rows)) * 2**30 + data_set, kind="stable")

        key, self._data_set = key[self.order], data_set[self.order]
        starts_group = np.r_[True, key[1:] != key[:-1]][: len(key)]
        self._first, self._keys = self.order[starts_group], key[starts_group]
        self._cell = cell[self._first]
        self._codes = {name: column[self._first] for name, column in codes.items()}
        self.all = Groups(np.arange(len(rows)), np.cumsum(starts_group) - 1, len(self._keys))
        self._status = _as_categorical(rows, "status", "ok")
        self.usable = self.all.where(self.has_status("ok"))
        self.fields = {name: self.column(name, float) for name in NUMBERS}
        self.draw = _ordered_codes(rows["draw"])[self.order] if pool_draws else None
        self.scenario = self.column("scenario", int) if "scenario" in rows else None

    def column(self, name: str, dtype: type) -> NDArray:
        if name not in self._rows:
            return np.full(len(self.order), np.nan)
        return self._rows[name].to_numpy(dtype=dtype)[self.order]

    def has_status(self, *statuses: str) -> NDArray:
        return self._status.categories.isin(statuses)[self._status.codes][self.order]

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

    def partners(self, reference: str) -> NDArray:
        """For each row, the reference estimator's usable row of that replication, or -1."""
        usable, width = self.usable, int(self._data_set.max(initial=0)) + 1
        other = self.all.spread(self.sibling(estimator=reference))
        found = find_in_sorted(
            usable.index * width + usable.of(self._data_set), other * width + self._data_set
        )
        return np.append(usable.rows, -1)[found]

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


def _ordered_codes(column: pd.Series) -> NDArray:
    """Small non-negative integers in the column's order."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(dtype=np.int64) + 1
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu" and len(column):
        values = column.to_numpy(dtype=np.int64)
        if int(values.max()) - int(values.min()) <= len(values):
            return values - values.min()
    return pd.factorize(column, sort=True)[0].astype(np.int64) + 1


def _combine_codes(columns: Sequence[NDArray], n_rows: int) -> NDArray:
    """One integer per row that sorts as the columns do, kept small enough to combine again."""
    combined = np.zeros(n_rows, dtype=np.int64)
    for codes in columns:
        combined = combined * (int(codes.max(initial=0)) + 1) + codes
        if combined.max(initial=0) >= 2**30:
            combined = np.unique(combined, return_inverse=True)[1]
    return combined
