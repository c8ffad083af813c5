"""Each performance measure, with its MCSE and influence values. See docs/measures.md."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, suggest
from simstudy.measures.estimates import Estimates
from simstudy.measures.groups import Groups


@dataclass(frozen=True)
class Measured:
    """A measure in every group, NaN where it does not apply.

    `mcse` holds for independent replications. `influence` gives one number per row, whose mean
    varies as the measure does; pooled and paired MCSEs come from it.
    """

    groups: Groups
    value: NDArray
    mcse: NDArray
    influence: Callable[[], NDArray]


def _average(estimates: Estimates, column: NDArray) -> Measured:
    groups = estimates.having(column)
    x = groups.of(column)
    return Measured(groups, groups.mean(x), np.sqrt(groups.var(x) / groups.n), lambda: x)


def _rate(estimates: Estimates, column: NDArray) -> Measured:
    groups = estimates.having(column)
    hit = groups.of(column)
    rate = groups.sum(hit) / groups.n
    return Measured(groups, rate, np.sqrt(rate * (1 - rate) / groups.n), lambda: hit)


def _divide_or_zero(numerator: NDArray, denominator: NDArray) -> NDArray:
    """Divide, taking 0/0 as 0: a constant result has no Monte Carlo error."""
    return np.where(numerator == 0, 0.0, numerator / denominator)


def _standard_deviation(estimates: Estimates, column: NDArray, robust: bool = False) -> Measured:
    groups = estimates.having(column)
    n, squares = groups.n, groups.centred(groups.of(column)) ** 2
    total = groups.sum(squares)
    sd = np.where(n > 1, np.sqrt(total / (n - 1)), np.nan)
    if robust:
        kurtosis = n * groups.sum(squares**2) / total**2
        mcse = np.where(sd == 0, 0.0, sd * np.sqrt((kurtosis - (n - 3) / (n - 1)) / (4 * n)))
    else:
        mcse = sd / np.sqrt(2 * (n - 1))
    return Measured(groups, sd, mcse, lambda: _divide_or_zero(squares, 2 * groups.spread(sd)))


def _quantile(estimates: Estimates, q: float) -> Measured:
    groups = estimates.having(estimates.value)
    x = groups.of(estimates.value)
    ordered = groups.sorted(x)
    value, rank_error = groups.quantile(ordered, q), np.sqrt(q * (1 - q) / groups.n)
    h = estimates.z * rank_error
    mcse = (groups.quantile(ordered, q + h) - groups.quantile(ordered, q - h)) / (2 * estimates.z)
    return Measured(
        groups, value, mcse, lambda: (x > groups.spread(value)) * groups.spread(mcse / rank_error)
    )


def _square_root(square: Measured) -> Measured:
    groups, root = square.groups, np.sqrt(square.value)
    return Measured(
        groups,
        root,
        _divide_or_zero(square.mcse, 2 * root),
        lambda: _divide_or_zero(square.influence(), 2 * groups.spread(root)),
    )


def _relative_bias(estimates: Estimates) -> Measured:
    measured = _average(estimates, estimates.error / estimates.truth)
    # One true 0 leaves it undefined: dropping those rows would change what is measured.
    usable = estimates.table.usable
    measured.value[usable.sum(usable.of(estimates.truth) == 0) > 0] = np.nan
    return measured


def _model_se_error(estimates: Estimates) -> Measured:
    groups = estimates.having(estimates.se, estimates.deviation)
    squared_se, deviation = groups.of(estimates.se) ** 2, groups.of(estimates.deviation)
    n, model, actual = groups.n, groups.mean(squared_se), groups.var(deviation)
    ratio = np.sqrt(model / actual)
    relative = np.sqrt(groups.var(squared_se) / (4 * n * model**2) + 1 / (2 * (n - 1)))

    def influence() -> NDArray:
        observed = groups.centred(deviation) ** 2 / groups.spread(actual)
        return 50 * groups.spread(ratio) * (squared_se / groups.spread(model) - observed)

    return Measured(groups, 100 * (ratio - 1), 100 * ratio * relative, influence)


def _bias_eliminated_coverage(estimates: Estimates) -> Measured:
    groups = estimates.having(estimates.deviation)
    bias = np.where(groups.n > 1, groups.mean(groups.of(estimates.deviation)), np.nan)
    return _rate(estimates, estimates.covers(estimates.centre + estimates.table.all.spread(bias)))


def _precision_gain(estimates: Estimates) -> Measured:
    if estimates.reference is None:
        other = estimates.value + np.nan
    else:
        partner = estimates.table.partners(estimates.reference)
        other = np.where(partner >= 0, estimates.deviation[partner], np.nan)
    # A gain in the spread of a metric or a count would mean nothing, so rows need a truth.
    groups = estimates.having(estimates.error, other)
    own, base = groups.centred(groups.of(estimates.deviation)), groups.centred(groups.of(other))
    own_total, base_total = groups.sum(own**2), groups.sum(base**2)
    ratio = base_total / own_total
    squared_correlation = np.minimum(groups.sum(own * base) ** 2 / (own_total * base_total), 1.0)

    def influence() -> NDArray:
        shares = base**2 / groups.spread(base_total) - own**2 / groups.spread(own_total)
        return 100 * groups.spread(ratio * groups.n) * shares

    mcse = 200 * ratio * np.sqrt((1 - squared_correlation) / (groups.n - 1))
    return Measured(groups, 100 * (ratio - 1), mcse, influence)


_DEFINITIONS: dict[str, Callable[[Estimates], Measured]] = {
    "mean": lambda e: _average(e, e.value),
    "median": partial(_quantile, q=0.5),
    "sd": lambda e: _standard_deviation(e, e.value),
    "bias": lambda e: _average(e, e.error),
    "relative_bias": _relative_bias,
    "empirical_se": lambda e: _standard_deviation(e, e.error),
    "mse": lambda e: _average(e, e.error**2),
    "rmse": lambda e: _square_root(_average(e, e.error**2)),
    "model_se": lambda e: _square_root(_average(e, e.se**2)),
    "model_se_error": _model_se_error,
    "coverage": lambda e: _rate(e, e.covers(e.truth)),
    "bias_eliminated_coverage": _bias_eliminated_coverage,
    "interval_width": lambda e: _average(e, e.interval[1] - e.interval[0]),
    "rejection_rate": lambda e: _rate(e, e.rejects),
    "precision_gain": _precision_gain,
    "sd_robust": lambda e: _standard_deviation(e, e.value, robust=True),
    "empirical_se_robust": lambda e: _standard_deviation(e, e.error, robust=True),
}
FAILURE_MEASURES = ("failure_rate", "dgp_failure_rate")
OPTIONAL_MEASURES = ("sd_robust", "empirical_se_robust")
"""Measures that are taken only when asked for, as are quantiles such as `quantile_0.9`."""
MEASURES = (*(name for name in _DEFINITIONS if name not in OPTIONAL_MEASURES), *FAILURE_MEASURES)
"""The measures that `summarize` takes by default."""
RATES = ("coverage", "bias_eliminated_coverage", "rejection_rate", *FAILURE_MEASURES)
"""The measures that are shares of replications, from 0 to 1."""


def definition(name: str) -> Callable[[Estimates], Measured]:
    """Return the function behind a measure's name, which may be a `quantile_0.9` or the like."""
    if name in _DEFINITIONS:
        return _DEFINITIONS[name]
    prefix, _, digits = str(name).partition("_0.")
    if prefix == "quantile" and digits.isdecimal() and int(digits):
        return partial(_quantile, q=float(f"0.{digits}"))
    known = (*MEASURES, *OPTIONAL_MEASURES, "quantile_0.9")
    raise InputError(f"'{name}' is not a measure. {suggest(name, known)}")


def check_measure(name: str) -> None:
    """Raise an InputError, with the nearest valid name, unless `name` is a measure.

    Parameters
    ----------
    name
        One of `MEASURES` or `OPTIONAL_MEASURES`, or a quantile such as "quantile_0.9".
    """
    if name not in FAILURE_MEASURES:
        definition(name)
