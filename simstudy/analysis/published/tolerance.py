"""The range in which a published number would lie, if the paper ran the same study as ours."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.analysis.published.shares import find_rate_range
from simstudy.analysis.published.tails import (
    borrow_tails,
    find_largest_shares,
    find_tail_exponent,
    has_one_long_tail,
    is_rate_of_few_draws,
)
from simstudy.measures.inference import Inference, reduce_df
from simstudy.normal import normal_critical_value

LOG_POWERS = {
    "mse": 1,
    "mae": 1,
    "interval_width": 1,
    "sd": 2,
    "empirical_se": 2,
    "rmse": 2,
    "model_se": 2,
}
"""The measures that are compared on the log scale. This power of each is a mean."""
_LEFT_BY_LOG = 0.25
"""The part of the skewness of squares that remains on the log scale, over few draws."""


def tail_probability(false_alarm: float, n_comparisons: int) -> float:
    """The chance in each tail of each comparison. Šidák's bound holds under any correlation."""
    return (1 - (1 - false_alarm) ** (1 / max(n_comparisons, 1))) / 2


@dataclass(frozen=True)
class PredictedNumbers:
    """How the paper's numbers would vary about ours. Each field has an entry for each number.

    Attributes
    ----------
    their_error
        The standard deviation of the paper's number.
    is_stated
        Whether that is the paper's own MCSE, rather than one inferred from ours.
    their_n
        For a rate, the paper's counterpart of `ours.rate_n`.
    log_power
        As in `LOG_POWERS`, or 0 for a number that is compared on its own scale.
    offset
        How far our number is expected to lie above the paper's, on the scale of the comparison,
        beyond what follows from the other fields.
    largest_share
        As `find_largest_shares` gives it.
    """

    ours: Inference
    their_error: NDArray
    is_stated: NDArray
    their_n: NDArray
    log_power: NDArray
    offset: NDArray
    largest_share: NDArray

    @classmethod
    def for_same_study(
        cls,
        ours: Inference,
        size_ratio: NDArray,
        published: NDArray,
        their_mcse: NDArray,
        log_power: NDArray,
        peers: NDArray,
    ) -> "PredictedNumbers":
        """Predict a paper that has 1 / `size_ratio` times our replications, or its own MCSEs.

        Either may be NaN. A printed MCSE of 0 measures nothing, so it counts as missing. Where
        both are missing, the paper is taken to be as precise as we are. Numbers with the same id
        in `peers` are one measure of one estimator and quantity, in several scenarios.
        """
        ours = borrow_tails(ours, peers)
        is_stated, ratio = their_mcse > 0, np.nan_to_num(size_ratio, nan=1.0)
        with np.errstate(all="ignore"):
            implied_n = (published - ours.lowest) * (ours.highest - published) / their_mcse**2
        uses_implied_n = np.isnan(size_ratio) & is_stated & (implied_n > 0)
        return cls(
            ours,
            np.where(is_stated, their_mcse, ours.mcse * np.sqrt(ratio)),
            is_stated,
            np.where(uses_implied_n, implied_n, ours.rate_n / ratio),
            np.where((ours.value > 0) & ~ours.is_rate, log_power, 0),
            np.zeros(len(published)),
            find_largest_shares(ours, peers),
        )

    def __getitem__(self, chosen: Any) -> "PredictedNumbers":
        return PredictedNumbers(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def error(self) -> NDArray:
        """The standard deviation of the gap between the two studies."""
        return np.hypot(self.ours.mcse, self.their_error)

    @property
    def skewness(self) -> NDArray:
        """The skewness of our influence values, less what the log scale takes out of it."""
        ours = self.ours
        with np.errstate(all="ignore"):
            removed = 2 * self.log_power * ours.mcse / ours.value * np.sqrt(ours.n_sampling_units)
        return np.where(self.log_power > 0, ours.skewness - removed, ours.skewness)

    def to_shares(self, values: NDArray) -> NDArray:
        """Put values of rates on the scale from 0 to 1."""
        return (values - self.ours.lowest) / (self.ours.highest - self.ours.lowest)

    def find_range(self, tail: NDArray | float) -> tuple[NDArray, NDArray]:
        """Return the range that leaves out a chance of `tail` on each side.

        It is NaN where there is no spread to go by.
        """
        ours, is_log, is_rate = self.ours, self.log_power > 0, self.ours.is_rate
        level = np.broadcast_to(1 - 2 * tail, is_log.shape)
        is_long_tailed = has_one_long_tail(ours.skewness, ours.kurtosis)
        with np.errstate(all="ignore"):
            # The paper's number has that tail too, whatever our own sample's luck.
            fewer_df = reduce_df(ours.df, ours.n_sampling_units, 0.0, ours.kurtosis)
            gap = replace(
                ours,
                value=np.where(is_log, np.log(ours.value), ours.value),
                mcse=np.where(is_log, self.error / ours.value, self.error),
                df=np.where(is_long_tailed, fewer_df, ours.df),
                skewness=self.skewness,
                expected_skewness=ours.expected_skewness * np.where(is_log, _LEFT_BY_LOG, 1.0),
                lowest=np.where(is_log, -np.inf, ours.lowest),
                highest=np.where(is_log, 700.0, ours.highest),
            )
            lower, upper = (np.where(is_log, np.exp(end), end) for end in gap.interval(level))
            with_outlier = self._add_outlier(tail)
            lower = np.where(is_log & self._may_meet_none(tail), 0.0, lower)
        lower, upper = np.minimum(lower, with_outlier), np.maximum(upper, with_outlier)
        if is_rate.any():
            rates = self[is_rate]
            span = rates.ours.highest - rates.ours.lowest
            ends = find_rate_range(
                rates.to_shares(rates.ours.value).clip(0, 1),
                rates.ours.rate_n,
                rates.their_n,
                rates.ours.find_critical_value(level[is_rate]),
            )
            # One odd draw of the paper's may have had all hits, or all misses.
            odd = np.minimum(rates.ours.rate_n / rates.their_n / rates.ours.n_sampling_units, 1.0)
            odd = np.where(is_rate_of_few_draws(rates.ours), odd, 0.0)
            lower[is_rate] = rates.ours.lowest + span * ends[0] * (1 - odd)
            upper[is_rate] = rates.ours.lowest + span * (ends[1] * (1 - odd) + odd)
        return lower, upper

    def _add_outlier(self, tail: NDArray | float) -> NDArray:
        """Return our value with one more outlier, of a size that the paper may have met.

        At the strict level of one number among many, a long tail misleads by a single replication
        or draw that is far beyond our largest. A power law extends that largest one.
        """
        ours = self.ours
        size_ratio = (self.their_error / ours.mcse) ** 2
        growth = (2 * tail * size_ratio) ** -find_tail_exponent(ours)
        jump = self.largest_share * size_ratio * growth
        jump = np.where(np.isfinite(jump), jump, 0.0)
        of_root = np.sqrt(np.maximum(ours.value * (ours.value + 2 * jump), 0.0))
        return np.where(self.log_power == 2, of_root, ours.value + jump).clip(
            ours.lowest, ours.highest
        )

    def _may_meet_none(self, tail: NDArray | float) -> NDArray:
        """Whether most values are the same, and the paper may have met next to no others."""
        n_differing = self.ours.n_differing
        chance_of_none = (self.their_error / self.error) ** (2.0 * n_differing)
        return (2 * n_differing < self.ours.n_sampling_units) & (10 * chance_of_none > tail)

    def find_t_factor(self, level: float) -> NDArray:
        """Return how much wider few degrees of freedom make a range at this level."""
        return self.ours.find_critical_value(level) / normal_critical_value(level)
