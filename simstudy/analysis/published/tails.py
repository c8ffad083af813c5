"""Judge how long a tail our numbers have, so that a paper's outlier is no false alarm.

A sample that missed the outliers looks normal, but its peers show them. Peers are the numbers of
one measure, estimator and quantity in several scenarios.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.measures.inference import Inference

# The exponent of a tail's quantiles, by kurtosis. The squares of t(5) values have 0.4, and a
# sample tends to show less of a tail than there is.
_KURTOSES, _EXPONENTS = (9.0, 24.0), (0.25, 0.45)
_TOO_FEW_TO_SHOW_A_TAIL = 50


def has_one_long_tail(skewness: NDArray, kurtosis: NDArray) -> NDArray:
    return (kurtosis > _KURTOSES[0]) & (4 * skewness**2 > kurtosis)


def borrow_tails(ours: Inference, peers: NDArray) -> Inference:
    """Give each number the median shape of its peers, where that has a longer tail than its own."""
    skewness, kurtosis = (_find_medians(shape, peers) for shape in (ours.skewness, ours.kurtosis))
    borrows = has_one_long_tail(skewness, kurtosis) & (kurtosis > ours.kurtosis)
    borrows &= skewness * ours.skewness > 0
    # A skewness that one small sample cannot show may be plain in the median of many.
    n_values = pd.Series(ours.n_sampling_units).groupby(peers).transform("sum").to_numpy()
    is_plain = (np.abs(skewness) * np.sqrt(n_values / 6) > 4) & (ours.expected_skewness == 0)
    is_plain &= (ours.n_sampling_units <= _TOO_FEW_TO_SHOW_A_TAIL) & (ours.lowest != 0)
    return replace(
        ours,
        expected_skewness=np.where(is_plain, skewness, ours.expected_skewness),
        skewness=np.where(borrows, skewness, ours.skewness),
        kurtosis=np.where(borrows, kurtosis, ours.kurtosis),
    )


def find_largest_shares(ours: Inference, peers: NDArray) -> NDArray:
    """Return about how far each number's most extreme replication or draw has moved it.

    It is 0 for a number without one long tail.
    """
    with np.errstate(all="ignore"):
        size = ours.mcse * (ours.kurtosis / ours.n_sampling_units) ** 0.25
        of_peers = ours.value * _find_medians(size / ours.value, peers)
    is_long_tailed = has_one_long_tail(ours.skewness, ours.kurtosis)
    shares = np.where(is_long_tailed, size * np.sign(ours.skewness), 0.0)
    return np.where(_may_hide_a_tail(ours), np.fmax(size, of_peers), shares)


def find_tail_exponent(ours: Inference) -> NDArray:
    by_kurtosis = np.interp(ours.kurtosis, _KURTOSES, _EXPONENTS)
    return np.where(_may_hide_a_tail(ours), _EXPONENTS[-1], by_kurtosis)


def is_rate_of_few_draws(ours: Inference) -> NDArray:
    is_few = ours.n_sampling_units <= _TOO_FEW_TO_SHOW_A_TAIL
    return ours.is_rate & np.isfinite(ours.df) & is_few


def _may_hide_a_tail(ours: Inference) -> NDArray:
    """Whether a measure of squares rests on too few draws or replications to show its tail."""
    is_of_squares = (ours.expected_skewness > 0) & (ours.lowest == 0)
    return is_of_squares & (ours.n_sampling_units <= _TOO_FEW_TO_SHOW_A_TAIL)


def _find_medians(values: NDArray, peers: NDArray) -> NDArray:
    return pd.Series(values).groupby(peers).transform("median").to_numpy()
