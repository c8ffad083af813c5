"""Each performance measure, with its MCSE and influence values. See docs/measures.md."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, suggest
from simstudy.measures.estimates import Estimates
from simstudy.measures.lazy_columns import Column, compute_once
from simstudy.measures.measured import SKEWNESS_OF_SQUARES, Measured, measure_share
from simstudy.measures.moments import GroupMoments
from simstudy.measures.spreads import (
    describe_deviations,
    divide_or_zero,
    measure_model_se_error,
    measure_precision_gain,
    measure_sd,
    measure_standardized_bias,
)

Definition = Callable[[Estimates], Measured]
Definitions = Mapping[str, Definition]
"""The measures that a run defines itself: a study's own, and `seconds`."""
_ROUNDING = 1e-9
_SKEWNESS_OF_SIZES = 1.0
"""That of the absolute value of a normal variable."""


def _average(estimates: Estimates, name: str) -> Measured:
    groups, moments = estimates.describe(name)
    mcse = np.sqrt(moments.variance / groups.n)
    return Measured(
        groups, moments.mean, mcse, lambda: groups.of(getattr(estimates, name)), moments
    )


def _average_size(estimates: Estimates, name: str) -> Measured:
    """Average widths or squares. One that is infinite, or overflows, makes the average infinite."""
    measured = replace(_average(estimates, name), lowest=0.0, may_be_infinite=True)
    column = getattr(estimates, name)
    if measured.groups.n_rows == estimates.table.usable.n_rows or not np.isinf(column).any():
        return measured
    groups = estimates.where(~np.isnan(column))
    is_infinite = groups.n > measured.groups.n
    return replace(
        measured,
        groups=groups,
        value=np.where(is_infinite, np.inf, measured.value),
        mcse=np.where(is_infinite, np.nan, measured.mcse),
        influence=lambda: groups.of(column),
    )


def _mse(estimates: Estimates) -> Measured:
    return replace(_average_size(estimates, "squared_error"), expected_skewness=SKEWNESS_OF_SQUARES)


def _rate(estimates: Estimates, column: Column) -> Measured:
    # The column is slow to compute, and fits in a byte a row: 0, 1, or -1 for NaN.
    codes = compute_once(np.fmax(column, -1.0).astype(np.int8))
    groups = estimates.where(codes >= 0)
    return measure_share(groups, groups.of(codes).astype(float))


def _is_binary(estimates: Estimates) -> NDArray:
    """Whether every value of a group is 0 or 1."""
    groups, moments = estimates.describe("value")
    squares_if_so = groups.n * moments.mean * (1 - moments.mean)
    may_be = np.abs(moments.squares - squares_if_so) <= _ROUNDING * squares_if_so
    if not may_be.any():
        return may_be
    value = groups.of(estimates.value)
    return may_be & (groups.sum((value != 0) & (value != 1)) == 0)


def _as_rate_where(is_rate: NDArray, measured: Measured, lowest: NDArray | float) -> Measured:
    return replace(
        measured,
        is_rate=is_rate,
        lowest=np.where(is_rate, lowest, -np.inf),
        highest=np.where(is_rate, lowest + 1, np.inf),
    )


def _mean(estimates: Estimates) -> Measured:
    return _as_rate_where(_is_binary(estimates), _average(estimates, "value"), 0.0)


def _bias(estimates: Estimates) -> Measured:
    """The bias of values that are 0 or 1, as estimates of one probability, is a shifted rate."""
    measured, is_binary = _average(estimates, "error"), _is_binary(estimates)
    if not is_binary.any():
        return measured
    truth = measured.groups.moments(measured.groups.of(estimates.truth))
    is_rate = is_binary & (truth.squares == 0) & (truth.mean > 0) & (truth.mean < 1)
    return _as_rate_where(is_rate, measured, -truth.mean)


def _quantile(estimates: Estimates, q: float, name: str = "value") -> Measured:
    groups, moments = estimates.describe(name)
    x, n = groups.of(getattr(estimates, name)), groups.n
    ordered = groups.sorted(x)
    value, rank_error = ordered.quantile(q), np.sqrt(q * (1 - q) / n)
    h = estimates.z * rank_error
    low, high = ordered.quantile(q - h), ordered.quantile(q + h)
    mcse = (high - low) / (2 * estimates.z)
    # Where the values near the quantile are tied, their spacing does not measure its error.
    n_differing = np.where((low == value) | (value == high), 0, moments.n_differing)
    return Measured(
        groups,
        value,
        mcse,
        lambda: (x > groups.spread(value)) * groups.spread(mcse / rank_error),
        GroupMoments(n, value, n * mcse**2, np.zeros(len(n)), np.zeros(len(n)), n_differing),
        step=mcse / rank_error / n,
        expected_skewness=0.0
        if estimates.table.draw is None
        else SKEWNESS_OF_SQUARES * (2 * q - 1),
        most_df=np.maximum(2 * h * n, 1.0),
    )


def _mae(estimates: Estimates) -> Measured:
    measured = _average_size(estimates, "absolute_error")
    return replace(measured, expected_skewness=_SKEWNESS_OF_SIZES)


def _median_absolute_error(estimates: Estimates) -> Measured:
    return replace(_quantile(estimates, 0.5, "absolute_error"), lowest=0.0)


def _square_root(square: Measured) -> Measured:
    groups, root = square.groups, np.sqrt(square.value)
    return replace(
        square,
        value=root,
        is_root=True,
        mcse=divide_or_zero(square.mcse, 2 * root),
        influence=lambda: divide_or_zero(square.influence(), 2 * groups.spread(root)),
    )


def _relative_bias(estimates: Estimates) -> Measured:
    measured = _average(estimates, "relative_error")
    # One true 0 leaves it undefined: dropping those rows would change what is measured.
    usable = estimates.table.usable
    has_zero = usable.sum(usable.of(estimates.truth) == 0) > 0
    return replace(measured, value=np.where(has_zero, np.nan, measured.value))


def _mark_if_fixed(estimates: Estimates, measured: Measured) -> Measured:
    """An SE or a width that stays the same while the estimates vary is fixed by the method."""
    is_constant = measured.mcse * np.sqrt(measured.groups.n) <= _ROUNDING * measured.value
    values = estimates.describe("value")[1]
    return replace(measured, is_exact=is_constant & (2 * values.n_differing >= values.n))


def _model_se(estimates: Estimates) -> Measured:
    return _mark_if_fixed(estimates, _square_root(_average_size(estimates, "squared_se")))


def _interval_width(estimates: Estimates) -> Measured:
    measured = _mark_if_fixed(estimates, _average_size(estimates, "width"))
    return replace(measured, other_level=estimates.find_other_level(measured.groups))


def _coverage(estimates: Estimates, target: Column) -> Measured:
    measured = _rate(estimates, estimates.covers(target))
    return replace(measured, other_level=estimates.find_other_level(measured.groups))


def _bias_eliminated_coverage(estimates: Estimates) -> Measured:
    groups = estimates.having(estimates.deviation)
    bias = np.where(groups.n > 1, describe_deviations(estimates, groups)[0].mean, np.nan)
    return _coverage(estimates, estimates.centre + estimates.table.all.spread(bias))


def _rejection_rate(estimates: Estimates) -> Measured:
    measured = _rate(estimates, estimates.rejects)
    return replace(measured, other_level=estimates.find_other_test(measured.groups))


_DEFINITIONS: dict[str, Definition] = {
    "mean": _mean,
    "median": partial(_quantile, q=0.5),
    "sd": lambda e: measure_sd(e, "value"),
    "bias": _bias,
    "relative_bias": _relative_bias,
    "empirical_se": lambda e: measure_sd(e, "error"),
    "mse": _mse,
    "rmse": lambda e: _square_root(_mse(e)),
    "model_se": _model_se,
    "model_se_error": measure_model_se_error,
    "coverage": lambda e: _coverage(e, e.truth),
    "bias_eliminated_coverage": _bias_eliminated_coverage,
    "interval_width": _interval_width,
    "rejection_rate": _rejection_rate,
    "precision_gain": measure_precision_gain,
    "sd_robust": lambda e: measure_sd(e, "value", always_robust=True),
    "empirical_se_robust": lambda e: measure_sd(e, "error", always_robust=True),
    "mae": _mae,
    "median_absolute_error": _median_absolute_error,
    "median_bias": partial(_quantile, q=0.5, name="error"),
    "standardized_bias": measure_standardized_bias,
    "seconds": lambda e: _average_size(e, "seconds"),
}
FAILURE_MEASURES = ("failure_rate", "dgp_failure_rate")
OPTIONAL_MEASURES = (
    *("sd_robust", "empirical_se_robust", "mae", "median_absolute_error", "median_bias"),
    *("standardized_bias", "seconds"),
)
"""Measures that are taken only when asked for, as are quantiles such as `quantile_0.9`."""
MEASURES = (*(name for name in _DEFINITIONS if name not in OPTIONAL_MEASURES), *FAILURE_MEASURES)
"""The measures that `summarize` takes by default."""
MEDIANS = {"median": "value", "median_bias": "error", "median_absolute_error": "absolute_error"}
"""For each median, the column of `Estimates` that it is taken of."""
RATES = ("coverage", "bias_eliminated_coverage", "rejection_rate", *FAILURE_MEASURES)
"""The measures that are shares of replications, from 0 to 1."""


def definition(name: str, definitions: Definitions | None = None) -> Definition:
    """Return the function behind a measure's name, which may be a `quantile_0.9` or the like."""
    if definitions and name in definitions:
        return definitions[name]
    if name in _DEFINITIONS:
        return _DEFINITIONS[name]
    check_measure(name, definitions or ())
    if name in FAILURE_MEASURES:
        raise InputError(f"{name} has no paired difference. Take it of each estimator.")
    return partial(_quantile, q=float(name.removeprefix("quantile_")))


def check_measure(name: str, own: Collection[str] = ()) -> None:
    """Raise an InputError, with the nearest valid name, unless `name` is a measure.

    Parameters
    ----------
    name
        One of `MEASURES` or `OPTIONAL_MEASURES`, or a quantile such as "quantile_0.9".
    own
        The names of a study's own measures, which are valid too.
    """
    known = dict.fromkeys((*own, *MEASURES, *OPTIONAL_MEASURES, "quantile_0.9"))
    prefix, _, digits = str(name).partition("_0.")
    is_quantile = prefix == "quantile" and digits.isdecimal() and int(digits) > 0
    if name not in tuple(known) and not is_quantile:
        raise InputError(f"'{name}' is not a measure. {suggest(name, known)}")
