"""The measures of spread, whose MCSEs either allow for any tails or assume normal estimates."""

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.estimates import Estimates
from simstudy.measures.groups import Groups
from simstudy.measures.lazy_columns import Column
from simstudy.measures.measured import SKEWNESS_OF_SQUARES, Measured
from simstudy.measures.moments import GroupMoments


def divide_or_zero(numerator: NDArray, denominator: NDArray) -> NDArray:
    """Divide, taking 0/0 as 0: a constant result has an MCSE of 0."""
    return np.where(numerator == 0, 0.0, numerator / denominator)


def _square_centred(estimates: Estimates, groups: Groups, centred: Column) -> Column:
    """Square deviations from a group's mean, for influence values.

    Each draw pulls that mean towards itself, which hides much of the spread of a few draws. The
    jackknife over draws puts it back.
    """
    if estimates.table.draw is None or not groups.n_rows:
        return centred**2
    rows, draws = groups.blocks(groups.of(estimates.table.draw))
    others = np.maximum(draws.spread(groups.n) - rows.n, 1)
    return centred**2 + rows.spread(rows.mean(centred) ** 2 * rows.n / others)


def _allow_for_leverage(influence: Column, share: Column) -> Column:
    """Enlarge the influence of a row that holds a large `share` of a ratio's denominator.

    Without that row the ratio would move by more than the first-order term says.
    """
    return influence * (1 + share / 2)


def _find_remainder(ratio: NDArray, mcse: NDArray, n: NDArray) -> NDArray:
    """Size the second-order error of a ratio of spreads in percent: its curve, and its centring."""
    return np.hypot(2 * mcse**2 / (100 * ratio), 100 * ratio / n)


def measure_sd(estimates: Estimates, name: str, always_robust: bool = False) -> Measured:
    groups, moments = estimates.describe(name)
    n, sd = groups.n, np.sqrt(moments.variance)

    def influence() -> Column:
        deviation = groups.of(getattr(estimates, name)) - groups.spread(moments.mean)
        return _square_centred(estimates, groups, deviation) * groups.spread(
            np.where(sd == 0, 0.0, 0.5 / sd)
        )

    shape = groups.moments(influence())
    if estimates.assumes_normal and not always_robust:
        mcse = sd / np.sqrt(2 * (n - 1))
    else:
        # The kurtosis follows from the influence values, whose fourth powers cannot overflow.
        kurtosis = 1 + shape.squares / n / shape.mean**2
        mcse = np.where(sd == 0, 0.0, sd * np.sqrt((kurtosis - (n - 3) / (n - 1)) / (4 * n)))
    shape = shape._replace(n_differing=moments.n_differing)
    return Measured(
        groups,
        sd,
        mcse,
        influence,
        shape,
        is_root=True,
        remainder=sd / n / np.sqrt(2),
        lowest=0.0,
        may_be_infinite=True,
        expected_skewness=SKEWNESS_OF_SQUARES,
    )


def measure_standardized_bias(estimates: Estimates) -> Measured:
    """Measure the bias in empirical SEs. Errors that do not vary leave it undefined."""
    groups, moments = estimates.describe("error")
    sd = np.sqrt(moments.variance)
    ratio = moments.mean / sd

    def influence() -> Column:
        scaled = (groups.of(estimates.error) - groups.spread(moments.mean)) / groups.spread(sd)
        return scaled - _square_centred(estimates, groups, scaled) * groups.spread(ratio / 2)

    shape = groups.moments(influence())._replace(n_differing=moments.n_differing)
    mcse, remainder = np.sqrt(shape.variance / groups.n), (0.75 + 1.5 * np.abs(ratio)) / groups.n
    return Measured(groups, ratio, mcse, influence, shape, remainder=remainder)


def _moments_in(estimates: Estimates, groups: Groups, name: str, column: Column) -> GroupMoments:
    """The moments of `column` in these rows. They are those of `name`, if it has the same rows."""
    own, moments = estimates.describe(name)
    return moments if own.n_rows == groups.n_rows else groups.moments(groups.of(column))


def describe_deviations(estimates: Estimates, groups: Groups) -> tuple[GroupMoments, Column]:
    """Return the moments of the deviations in these rows, and the centred deviations."""
    if estimates.describe("error")[0].n_rows == estimates.describe("value")[0].n_rows:
        moments = _moments_in(estimates, groups, "error", estimates.error)
    else:
        moments = groups.moments(groups.of(estimates.deviation))
    return moments, groups.of(estimates.deviation) - groups.spread(moments.mean)


def measure_model_se_error(estimates: Estimates) -> Measured:
    groups = estimates.having(estimates.se, estimates.deviation)
    n, model = groups.n, _moments_in(estimates, groups, "squared_se", estimates.squared_se)
    actual, centred = describe_deviations(estimates, groups)
    ratio = np.sqrt(model.mean / actual.variance)

    def influence() -> Column:
        stated = groups.of(estimates.squared_se) * groups.spread(
            divide_or_zero(50 * ratio, model.mean)
        )
        observed = _square_centred(estimates, groups, centred) / groups.spread(actual.squares)
        return _allow_for_leverage(stated - observed * groups.spread(50 * ratio * n), observed)

    shape = groups.moments(influence())
    mcse = np.sqrt(shape.variance / n)
    if estimates.assumes_normal:
        mcse = 100 * ratio * np.sqrt(model.variance / (4 * n * model.mean**2) + 1 / (2 * (n - 1)))
    shape = shape._replace(n_differing=actual.n_differing)
    return Measured(
        groups,
        100 * (ratio - 1),
        mcse,
        influence,
        shape,
        remainder=_find_remainder(ratio, mcse, n),
        lowest=-100.0,
        expected_skewness=-SKEWNESS_OF_SQUARES,
    )


def measure_precision_gain(estimates: Estimates) -> Measured:
    table, is_reference = estimates.table, False
    if estimates.reference is None:
        other = estimates.value + np.nan
    else:
        partner = table.partners(estimates.reference)
        other = np.where(partner >= 0, estimates.deviation[partner], np.nan)
        is_reference = table.labels("estimator") == estimates.reference
    # A gain in the spread of a metric or a count would mean nothing, so rows need a truth.
    groups = estimates.having(estimates.error, other)
    own = _moments_in(estimates, groups, "error", estimates.error)
    base = groups.moments(groups.of(other))
    own_centred = groups.of(estimates.error) - groups.spread(own.mean)
    base_centred = groups.of(other) - groups.spread(base.mean)
    n, ratio = groups.n, base.squares / own.squares

    def influence() -> Column:
        theirs, ours = (_square_centred(estimates, groups, x) for x in (base_centred, own_centred))
        gap = theirs - ours * groups.spread(ratio)
        first_order = gap * groups.spread(100 * n / own.squares)
        return _allow_for_leverage(first_order, ours / groups.spread(own.squares))

    shape = groups.moments(influence())
    mcse = np.sqrt(shape.variance / n)
    if estimates.assumes_normal:
        products = groups.sum(groups.weighted(own_centred * base_centred))
        squared_correlation = np.minimum(products**2 / (own.squares * base.squares), 1.0)
        mcse = 200 * ratio * np.sqrt((1 - squared_correlation) / (n - 1))
    shape = shape._replace(n_differing=np.minimum(own.n_differing, base.n_differing))
    gain = 100 * (ratio - 1)
    return Measured(
        groups,
        gain,
        mcse,
        influence,
        shape,
        remainder=_find_remainder(ratio, mcse, n),
        lowest=-100.0,
        is_exact=is_reference,
    )
