"""The per-replication numbers that measures average, and the MCSE of pooled designs."""

from collections.abc import Mapping
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.groups import Groups
from simstudy.measures.lazy_columns import Column, apply, compute_once
from simstudy.measures.table import SortedRows
from simstudy.normal import normal_critical_value


class Estimates:
    """The usable rows of a sorted table, with the errors, intervals and tests that they imply.

    Every column is NaN where it does not apply.
    """

    def __init__(
        self,
        table: SortedRows,
        level: float,
        null_values: Mapping[str, float] | None = None,
        reference: str | None = None,
        fields: Mapping[str, Column] | None = None,
    ) -> None:
        self.table, self.level, self.reference = table, level, reference
        self._fields = table.fields if fields is None else fields
        self._null_values = null_values or {}
        self.z = normal_critical_value(level)
        self.value, self.truth = self._fields["value"], self._fields["truth"]

    def having(self, *columns: Column) -> Groups:
        """The usable rows at which all of these columns are finite."""
        return self.table.usable.where(reduce(np.logical_and, map(np.isfinite, columns)))

    @cached_property
    def se(self) -> Column:
        se = self._fields["se"]
        return np.where(np.isfinite(se) & (se >= 0), se, np.nan)

    @cached_property
    def error(self) -> Column:
        return self.value - self.truth

    @cached_property
    def centre(self) -> Column:
        """The truth, or 0 in groups without one: what the spread of estimates is taken about."""
        everything = self.table.all
        has_truth = everything.sum(np.isfinite(self.truth)) > 0
        return np.where(everything.spread(has_truth), self.truth, 0.0)

    @cached_property
    def deviation(self) -> Column:
        return self.value - self.centre

    @cached_property
    def margin(self) -> Column:
        """Half the width of the SE-based interval."""
        df = self._fields["df"]
        if not (~np.isnan(df)).any():
            return self.z * self.se
        return compute_once(apply(self._find_critical_values, df)) * self.se

    def _find_critical_values(self, df: NDArray) -> NDArray:
        from scipy.special import stdtrit

        given = ~np.isnan(df)
        distinct, position = np.unique(df[given], return_inverse=True)
        critical = np.full(len(df), self.z)
        critical[given] = stdtrit(distinct, 0.5 + self.level / 2)[position]
        return critical

    def _margin_unless(self, has_own: Column) -> Column:
        """Return `margin`, or NaN without computing it, if every row with an SE has its own."""
        return self.margin if (~has_own & ~np.isnan(self.se)).any() else np.nan

    @cached_property
    def interval(self) -> tuple[Column, Column]:
        lower, upper = self._fields["lower"], self._fields["upper"]
        own = ~(np.isnan(lower) & np.isnan(upper))
        margin = self._margin_unless(own)
        return np.where(own, lower, self.value - margin), np.where(own, upper, self.value + margin)

    def covers(self, target: Column) -> Column:
        """For each row, 1 if its interval holds `target`, 0 if not, and NaN if unknown."""
        lower, upper = self.interval
        unknown = np.isnan(lower) | np.isnan(upper) | np.isnan(target)
        return np.where(unknown, np.nan, (lower <= target) & (target <= upper))

    @property
    def distance_from_null(self) -> Column:
        quantity = self.table.labels("quantity")
        null = np.array([self._null_values.get(name, 0.0) for name in quantity.categories])
        return np.abs(self.value - self.table.all.spread(null[quantity.codes]))

    @cached_property
    def rejects(self) -> Column:
        """For each row, 1 if its test rejects, 0 if not, and NaN if it has no test."""
        distance, p_value = self.distance_from_null, self._fields["p_value"]
        margin = self._margin_unless(~np.isnan(p_value))
        wald = np.where(np.isnan(distance + margin), np.nan, distance >= margin)
        # Unrounded, 1 - 0.9 falls just short of a p-value of 0.1.
        return np.where(np.isnan(p_value), wald, p_value <= round(1 - self.level, 12))

    def pooled_mcse(self, groups: Groups, influence: Column, independent: NDArray) -> NDArray:
        """The MCSE of a measure that varies as the mean of `influence` does.

        If draws are pooled, each draw counts as one independent observation. Pooled scenarios are
        strata. If one of those has a single replication, the result is `independent`, the MCSE of
        a simple sample, which is then an upper bound.
        """
        if self.table.draw is not None:
            rows, draws = groups.blocks(groups.of(self.table.draw))
            squares = draws.sum(rows.sum(groups.centred(influence)) ** 2)
            variance = np.where(draws.n > 1, squares * draws.n / (draws.n - 1), np.nan)
            return np.sqrt(variance) / groups.n
        if self.table.scenario is None:
            return independent
        rows, strata = groups.blocks(groups.of(self.table.scenario))
        stratified = np.sqrt(strata.sum(rows.n * rows.var(influence))) / groups.n
        return np.where((strata.n > 1) & np.isfinite(stratified), stratified, independent)

    @cached_property
    def is_pooled(self) -> bool:
        scenario = self.table.scenario
        return self.table.draw is not None or (
            scenario is not None and bool((self.table.all.blocks(scenario)[1].n > 1).any())
        )

    def is_upper_bound(self, groups: Groups) -> NDArray:
        """Where `pooled_mcse` has to fall back on the MCSE of a simple sample."""
        if self.table.draw is not None or self.table.scenario is None:
            return np.zeros(groups.n_groups, dtype=bool)
        rows, strata = groups.blocks(groups.of(self.table.scenario))
        return (strata.n > 1) & (strata.sum(rows.n == 1) > 0)
