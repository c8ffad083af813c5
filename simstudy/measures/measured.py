"""A measure in every group, before any allowance for pooled draws or scenarios."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.groups import Groups
from simstudy.measures.lazy_columns import Column
from simstudy.measures.moments import GroupMoments

SKEWNESS_OF_SQUARES = 8**0.5
"""That of the square of a standard normal variable."""


@dataclass(frozen=True)
class Measured:
    """A measure in every group, NaN where it does not apply.

    Attributes
    ----------
    mcse
        The MCSE for independent replications.
    influence
        Gives one number per row, whose mean varies as the measure does. Pooled and paired MCSEs
        come from it.
    shape
        The skewness, kurtosis and `n_differing` of those numbers.
    most_df
        A limit on the degrees of freedom, for an MCSE that rests on only some of the rows.
    step
        For a quantile, how far it moves if one row crosses it. See `Influence.step`.
    least_variance
        A part of the squared MCSE that the influence values do not show.
    is_root
        Whether it is the root of a mean of squares.
    remainder
        The size of the error's second-order part, which only control variates make noticeable.
    may_be_infinite
        Whether an infinite value is a result, rather than a sign that the measure does not apply.
    notes
        With control variates, each group's note on those that were not used, or "".
    resampled
        For an MCSE from a bootstrap: group -> the resamples' deviations, scaled so that their
        squares add up to those of the rows' shares. Only groups of unclustered rows have them.
    is_rate, lowest, highest, is_exact, other_level, expected_skewness, why_no_mcse
        As in `Inference`.
    """

    groups: Groups
    value: NDArray
    mcse: NDArray
    influence: Callable[[], Column]
    shape: GroupMoments | None = None
    most_df: NDArray | float = np.inf
    step: NDArray | float = 0.0
    least_variance: NDArray | float = 0.0
    is_root: bool = False
    remainder: NDArray | float = 0.0
    may_be_infinite: bool = False
    is_rate: NDArray | bool = False
    lowest: NDArray | float = -np.inf
    highest: NDArray | float = np.inf
    is_exact: NDArray | bool = False
    other_level: NDArray | float = np.nan
    expected_skewness: float = 0.0
    notes: NDArray | None = None
    resampled: Mapping[int, NDArray] | None = None
    why_no_mcse: NDArray | int = 0


def measure_share(groups: Groups, hit: Column) -> Measured:
    """Measure the share of rows at which `hit`, which is 0 or 1 for each of these rows, is 1."""
    rate = groups.sum(groups.weighted(hit)) / groups.n
    # Weights add up to the number of rows only to within rounding.
    rate = np.where(rate > 1 - 1e-12, 1.0, rate)
    shape = describe_share(rate, groups.n)
    mcse = np.sqrt(shape.squares / groups.n / groups.n)
    return Measured(groups, rate, mcse, lambda: hit, shape, is_rate=True, lowest=0.0, highest=1.0)


def describe_share(rate: NDArray, n: NDArray) -> GroupMoments:
    """Return the moments of `n` values of which the share `rate` are 1, and the rest 0."""
    variance = rate * (1 - rate)
    skewness = np.where(variance > 0, (1 - 2 * rate) / np.sqrt(variance), 0.0)
    kurtosis = np.where(variance > 0, 1 / variance - 3, 0.0)
    n_differing = np.round(np.nan_to_num(np.minimum(rate, 1 - rate)) * n).astype(int)
    return GroupMoments(n, rate, n * variance, skewness, kurtosis, n_differing)
