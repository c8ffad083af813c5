"""The per-replication numbers that measures average."""

from collections.abc import Mapping
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, suggest
from simstudy.measures.groups import Groups
from simstudy.measures.inference import TESTS_ZERO, UNSTATED
from simstudy.measures.lazy_columns import Column, apply, compute_once
from simstudy.measures.moments import GroupMoments
from simstudy.measures.table import SortedRows
from simstudy.normal import normal_critical_value

MCSE_METHODS = ("robust", "normal")
_USUAL_LEVEL = 0.95
_SAME_P_VALUE = 1e-3


class Estimates:
    """The usable rows of a sorted table, with the errors, intervals and tests that they imply.

    Every column is NaN where it does not apply. `mcse` is one of MCSE_METHODS. With `partners`,
    each row stands for the row at that position, which is another estimator's.
    """

    def __init__(
        self,
        table: SortedRows,
        level: float,
        null_values: Mapping[str, float] | None = None,
        reference: str | None = None,
        partners: Column | None = None,
        mcse: str = "robust",
    ) -> None:
        if mcse not in MCSE_METHODS:
            raise InputError(f"mcse: '{mcse}' is not known. {suggest(mcse, MCSE_METHODS)}")
        self.assumes_normal = mcse == "normal"
        self._described: dict[tuple[str, Groups], tuple[Groups, GroupMoments]] = {}
        self.table, self.level, self.reference = table, level, reference
        self._partners = partners
        self._fields = {name: self.align(column) for name, column in table.fields.items()}
        self._null_values = null_values or {}
        self.z = normal_critical_value(level)
        self.value, self.truth = self._fields["value"], self._fields["truth"]

    def align(self, column: Column) -> Column:
        """Return a column of the table, with the numbers of the rows that these stand for."""
        return column if self._partners is None else column[self._partners]

    def having(self, *columns: Column) -> Groups:
        """The usable rows at which all of these columns are finite."""
        return self.where(reduce(np.logical_and, map(np.isfinite, columns)))

    def where(self, mask: Column) -> Groups:
        """The usable rows at which `mask` is true."""
        return self.table.weigh(self.table.usable.where(mask))

    def describe(self, name: str) -> tuple[Groups, GroupMoments]:
        """Return the rows that have one of the columns below, and its moments in them.

        Several measures share these, so they are taken once.
        """
        key = name, self.table.usable
        if key not in self._described:
            column = getattr(self, name)
            groups = self.having(column)
            self._described[key] = groups, groups.moments(groups.of(column))
        return self._described[key]

    @cached_property
    def se(self) -> Column:
        se = self._testing_se
        return np.where(np.isinf(se), np.nan, se) if np.isinf(se).any() else se

    @cached_property
    def error(self) -> Column:
        return self.value - self.truth

    @property
    def squared_error(self) -> Column:
        return self.error**2

    @property
    def absolute_error(self) -> Column:
        return np.abs(self.error)

    @property
    def seconds(self) -> Column:
        return self.align(self.table.column("seconds", float))

    @property
    def relative_error(self) -> Column:
        return self.error / self.truth

    @property
    def squared_se(self) -> Column:
        return self.se**2

    @cached_property
    def centre(self) -> Column:
        """The truth, or 0 in groups without one: what the spread of estimates is taken about."""
        everything = self.table.all
        has_truth = everything.sum(np.isfinite(self.truth)) > 0
        if has_truth.all():
            return self.truth
        return np.where(everything.spread(has_truth), self.truth, 0.0)

    @cached_property
    def deviation(self) -> Column:
        return self.value - self.centre

    @cached_property
    def _testing_se(self) -> Column:
        """The SE for intervals and tests, where an infinite one has a meaning."""
        se = self._fields["se"]
        return np.where(se < 0, np.nan, se) if (se < 0).any() else se

    @cached_property
    def margin(self) -> Column:
        """Half the width of the SE-based interval."""
        df = self._fields["df"]
        if not (~np.isnan(df)).any():
            return self.z * self._testing_se
        return compute_once(apply(self._find_critical_values, df)) * self._testing_se

    def _find_critical_values(self, df: NDArray) -> NDArray:
        from scipy.special import stdtrit

        given = ~np.isnan(df)
        distinct, position = np.unique(df[given], return_inverse=True)
        critical = np.full(len(df), self.z)
        critical[given] = stdtrit(distinct, 0.5 + self.level / 2)[position]
        return critical

    def _margin_unless(self, has_own: Column) -> Column:
        """Return `margin`, or NaN without computing it, if every row with an SE has its own."""
        return self.margin if (~has_own & (self._fields["se"] >= 0)).any() else np.nan

    @cached_property
    def _has_own_interval(self) -> Column | None:
        """Whether each row has an interval of its own, or None if no row has."""
        own = ~(np.isnan(self._fields["lower"]) & np.isnan(self._fields["upper"]))
        return own if own.any() else None

    @cached_property
    def interval(self) -> tuple[Column, Column]:
        lower, upper, own = self._fields["lower"], self._fields["upper"], self._has_own_interval
        if own is None:
            return self.value - self.margin, self.value + self.margin
        margin = self._margin_unless(own)
        return np.where(own, lower, self.value - margin), np.where(own, upper, self.value + margin)

    @property
    def width(self) -> Column:
        """An interval whose ends are the wrong way round is empty, and has a width of 0."""
        return np.maximum(self.interval[1] - self.interval[0], 0.0)

    def covers(self, target: Column) -> Column:
        """For each row, 1 if its interval holds `target`, 0 if not, and NaN if unknown."""
        return apply(_lies_between, target, *self.interval)

    @property
    def _null(self) -> Column | float:
        """The value that each row's test is of."""
        if not self._null_values:
            return 0.0
        quantity = self.table.labels("quantity")
        null = np.array([self._null_values.get(name, 0.0) for name in quantity.categories])
        return self.table.all.spread(null[quantity.codes])

    @property
    def distance_from_null(self) -> Column:
        return np.abs(self.value - self._null)

    @property
    def wald_statistic(self) -> Column:
        """The distance from the null in SEs. At the null it is 0, even if the SE is 0 too."""
        distance, se = self.distance_from_null, self._testing_se
        return np.where((distance == 0) & (se == 0), 0.0, distance / np.abs(se))

    @property
    def p_values(self) -> Column:
        """Each row's own p-value, or else that of its Wald test."""
        own = self._fields["p_value"]
        return np.where(np.isnan(own), self._find_p_values(self.wald_statistic), own)

    def _find_p_values(self, statistic: Column) -> Column:
        from scipy.special import ndtr, stdtr

        df = self._fields["df"]
        return 2 * np.where(np.isnan(df), ndtr(-statistic), stdtr(df, -statistic))

    def find_other_test(self, groups: Groups) -> NDArray | float:
        """Return `Inference.other_level` for a measure of these rows' tests.

        A library's p-value tests 0, whatever the null value is. It shows in that the p-values
        agree with the Wald test of 0, and not with that of the null value.
        """
        found, own = self.find_other_level(groups, in_tests=True), self._fields["p_value"]
        if not any(self._null_values.values()) or not np.isfinite(own).any():
            return found
        of_zero, of_null = (
            groups.sum(groups.of(np.abs(own - self._find_p_values(statistic)) > _SAME_P_VALUE))
            for statistic in (np.abs(self.value / self._testing_se), self.wald_statistic)
        )
        return np.where((of_zero == 0) & (of_null > 0), TESTS_ZERO, found)

    @cached_property
    def rejects(self) -> Column:
        """For each row, 1 if its test rejects, 0 if not, and NaN if it has no test.

        The test is the row's p-value, or else its SE, or else whether its interval holds the null.
        """
        distance, p_value = self.distance_from_null, self._fields["p_value"]
        has_p_value = ~np.isnan(p_value)
        margin = self._margin_unless(has_p_value)
        rejects = apply(_is_beyond, distance, margin)
        if self._has_own_interval is not None:
            rejects = np.where(np.isnan(rejects), 1 - self.covers(self._null), rejects)
        if not has_p_value.any():
            return rejects
        # Unrounded, 1 - 0.9 falls just short of a p-value of 0.1.
        return np.where(has_p_value, p_value <= round(1 - self.level, 12), rejects)

    def find_other_level(self, groups: Groups, in_tests: bool = False) -> NDArray | float:
        """Return `Inference.other_level` for a measure of these rows' intervals, or of their tests.

        An interval that states no level is taken to be at the usual one.
        """
        is_used, is_usual = self._has_own_interval, self.level == _USUAL_LEVEL
        stated = self._fields.get("interval_level")
        if is_used is None or (is_usual and (stated is None or not np.isfinite(stated).any())):
            return np.nan
        if in_tests:
            is_used = is_used & np.isnan(self._fields["p_value"]) & np.isnan(self.wald_statistic)
        if stated is None:
            stated = self.value + np.nan
        is_other = is_used & (np.abs(stated - self.level) > 1e-6)
        found = np.full(groups.n_groups, np.nan)
        if not is_usual:
            found[groups.sum(groups.of(is_used & np.isnan(stated))) > 0] = UNSTATED
        if is_other.any():
            others = groups.where(is_other)
            found = np.where(others.n > 0, others.first(np.asarray(others.of(stated))), found)
        return np.round(found, 5)


def _lies_between(target: NDArray, lower: NDArray, upper: NDArray) -> NDArray:
    unknown = np.isnan(lower) | np.isnan(upper) | np.isnan(target)
    return np.where(unknown, np.nan, (lower <= target) & (target <= upper))


def _is_beyond(distance: NDArray, margin: NDArray) -> NDArray:
    """An estimate at the null rejects nothing, even with a margin of 0."""
    return np.where(np.isnan(distance + margin), np.nan, (distance >= margin) & (distance > 0))
