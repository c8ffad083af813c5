"""Judge each number of a published table, and each distribution of counts as one comparison."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtrc, chdtri

from simstudy.analysis.published import tolerance
from simstudy.analysis.published.shares import compare_distributions, with_rest
from simstudy.analysis.published.tolerance import PredictedNumbers


@dataclass(frozen=True)
class NumberVerdicts:
    """An entry for each number.

    Attributes
    ----------
    lower, upper
        Where the printed number would lie, rounding included.
    is_inside, agrees
        Whether it lies there, and whether its comparison passes. A distribution passes or fails
        with all its numbers.
    could_fail
        Whether the comparison is informative.
    lacks_spread
        Whether too few of our replications vary for a gap to be evidence of a difference.
    """

    lower: NDArray
    upper: NDArray
    is_inside: NDArray
    agrees: NDArray
    could_fail: NDArray
    lacks_spread: NDArray


def judge_numbers(
    prediction: PredictedNumbers,
    published: NDArray,
    rounding: NDArray,
    comparison: NDArray,
    false_alarm: float,
) -> NumberVerdicts:
    """Judge comparable numbers. Those with the same id in `comparison` form a distribution."""
    ours, members = prediction.ours, list_members(comparison)
    tail = tolerance.tail_probability(false_alarm, len(members))
    tails, fits = np.full(len(published), tail), np.ones(len(published), dtype=bool)
    for rows in members:
        if len(rows) > 1:
            tails[rows], fits[rows] = _test_distribution(
                prediction[rows], published[rows], rounding[rows], tail
            )
    lower, upper = prediction.find_range(tails)
    lower = np.where(np.isnan(lower), ours.value, lower) - rounding
    upper = np.where(np.isnan(upper), ours.value, upper) + rounding

    def holds(values: NDArray) -> NDArray:
        slack = 1e-12 * np.abs(values)
        return (lower - slack <= values) & (values <= upper + slack)

    is_inside = holds(published)
    lacks_spread = ~(ours.has_measured_spread | ours.is_rate | ours.is_exact)
    agrees = is_inside & ~np.isin(comparison, comparison[~fits | (~is_inside & ~lacks_spread)])
    is_narrow = ~holds(published / 2) & ~holds(published * 2)
    are_both_zero = (published == 0) & (ours.value == 0)
    could_fail = (is_narrow | ~agrees) & ~are_both_zero & ~lacks_spread
    return NumberVerdicts(lower, upper, is_inside, agrees, could_fail, lacks_spread)


def list_members(ids: NDArray) -> list[NDArray]:
    """Return the positions of each distinct id."""
    return list(pd.Series(ids).groupby(ids).indices.values())


def _test_distribution(
    prediction: PredictedNumbers, published: NDArray, rounding: NDArray, tail: float
) -> tuple[float, bool]:
    """Return the tail probability for each outcome's range, and whether the whole passes.

    The ranges are Scheffé's: a number outside its range makes the whole fail too.
    """
    ours = prediction.ours
    if not ours.is_rate.all():
        return tail / len(published), True
    our_shares, their_shares = prediction.to_shares(ours.value), prediction.to_shares(published)
    n_outcomes = np.count_nonzero(with_rest(our_shares) + with_rest(their_shares))
    critical = chdtri(max(n_outcomes - 1, 1), 2 * tail)
    own_tail = chdtrc(1, critical) / 2
    inflation = prediction.find_t_factor(1 - 2 * tail) ** 2
    statistic = compare_distributions(
        our_shares,
        their_shares,
        rounding / (ours.highest - ours.lowest),
        ours.rate_n / inflation,
        prediction.their_n / inflation,
    )
    return own_tail, statistic <= critical
