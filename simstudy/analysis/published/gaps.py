"""The gaps between our numbers and the published ones, weighted so that they can be added up."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.analysis.published.tails import is_rate_of_few_draws
from simstudy.analysis.published.tolerance import PredictedNumbers
from simstudy.measures.inference import Inference
from simstudy.measures.moments import ENOUGH_DIFFERING
from simstudy.normal import normal_critical_value

_LEVEL = 0.99
"""The level at which a number's range is turned into a standard deviation."""


@dataclass(frozen=True)
class Gaps:
    """Ours less the published numbers, on the scale of each comparison.

    Attributes
    ----------
    weight
        One over the gap's standard deviation. It is 0 for a number that has no spread.
    bias
        The expected gap, as weighted, if the paper ran our study.
    error, rounding_error
        The standard deviations of the gap's two parts, widened for few degrees of freedom.
    rounding_bias
        The most by which rounding can move the expected gap.
    z
        The gap in standard deviations, as judged by the number's range on that side.
    size, sign
        What a gap is divided by to make it relative. The sign is 0 where it is in doubt.
    """

    gap: NDArray
    weight: NDArray
    bias: NDArray
    error: NDArray
    rounding_error: NDArray
    rounding_bias: NDArray
    z: NDArray
    size: NDArray
    sign: NDArray
    is_log: NDArray


def find_gaps(prediction: PredictedNumbers, published: NDArray, rounding: NDArray) -> Gaps:
    ours, value = prediction.ours, prediction.ours.value
    is_log = (prediction.log_power > 0) & (published > rounding)
    per_value = np.where(is_log, 1 / value, 1.0)
    our_error, their_error = (error * per_value for error in _find_errors(prediction, published))
    error = np.hypot(our_error, their_error)
    gap = np.where(is_log, np.log(value / published), value - published)
    half_digit = np.where(is_log, -np.log1p(-rounding / published), rounding)
    # Where the paper's own error is small, like numbers are all rounded the same way.
    rounding_bias = half_digit * np.exp(-((np.pi * their_error / half_digit) ** 2) / 2)
    rounding_bias = np.where(half_digit > 0, rounding_bias, 0.0)
    rounding_error = half_digit / np.sqrt(3)

    lower, upper = prediction.find_range((1 - _LEVEL) / 2)
    end = np.where(gap > 0, lower, upper)
    reach = np.abs(np.where(is_log, np.log(end / value), end - value))
    widened = error * prediction.find_t_factor(_LEVEL)
    # A range that stops at the limit of its measure says nothing of the error.
    error_on_side = np.maximum(reach / normal_critical_value(_LEVEL), widened)
    z = np.maximum(np.abs(gap) - rounding_bias, 0.0) / np.hypot(error_on_side, rounding_error)

    is_used = _is_fit_for_test(ours) & (our_error > 0) & np.isfinite(z)
    weight = 1 / np.hypot(_smooth_errors(error, ours, is_log & is_used), rounding_error)
    # This mean of the two sides is uncorrelated with their gap.
    pooled = value - (value - published) * (our_error / error) ** 2
    is_clear = is_log | (np.abs(pooled) * weight > 2)
    # The log of a noisier mean is lower. Too small to matter in one number, such biases add up.
    of_log = prediction.log_power * (their_error**2 - our_error**2) / 2
    bias = np.where(is_log, of_log, _find_bias_of_weight(prediction, weight))
    bias += np.where(is_log == (prediction.log_power > 0), prediction.offset, 0.0)
    columns = {
        "gap": gap,
        "weight": weight,
        "bias": np.where(ours.is_rate, 0.0, bias),
        "error": widened,
        "rounding_error": rounding_error,
        "rounding_bias": rounding_bias,
        "z": z,
        "size": np.where(is_log, 1.0, np.abs(value + published) / 2),
        "sign": np.where(ours.lowest >= 0, 1.0, np.where(is_clear, np.sign(pooled), 0.0)),
    }
    columns = {name: np.where(is_used, column, 0.0) for name, column in columns.items()}
    return Gaps(**columns, is_log=is_log & is_used)


def _is_fit_for_test(ours: Inference) -> NDArray:
    """Leave out the numbers whose replications vary too little for an error.

    Where there are any, those that only just vary enough are left out too: they are the ones that
    came out high.
    """
    is_fit = ours.has_measured_spread | ours.is_rate
    if not (is_fit | ours.is_exact).all():
        well_enough = np.minimum(3 * ENOUGH_DIFFERING, ours.n_sampling_units / 2)
        is_fit &= ours.is_rate | (ours.n_differing >= well_enough)
    return is_fit & ~ours.is_exact


def _smooth_errors(error: NDArray, ours: Inference, is_relative: NDArray) -> NDArray:
    """Replace the parts of the errors that depend on tails by the table's typical ones.

    Weights from a number's own error would favour the samples that missed the outliers. This
    holds for relative errors, and for how far draws lower the effective size of a rate.
    """
    root_n, typical = np.sqrt(ours.n_sampling_units), error
    if is_relative.any():
        typical = np.where(is_relative, np.median((error * root_n)[is_relative]) / root_n, typical)
    if (is_nested := is_rate_of_few_draws(ours)).any():
        size = ours.rate_n / ours.n_sampling_units
        typical = np.where(is_nested, error * np.sqrt(size / np.median(size[is_nested])), typical)
    return np.maximum(typical, error / 3)


def _find_errors(prediction: PredictedNumbers, published: NDArray) -> tuple[NDArray, NDArray]:
    """Return the errors of both sides. Those of a rate are taken at the rate of both together."""
    ours, n_theirs = prediction.ours, prediction.their_n
    theirs = published.clip(ours.lowest, ours.highest)
    pooled = (ours.rate_n * ours.value + n_theirs * theirs) / (ours.rate_n + n_theirs)
    variance = (pooled - ours.lowest) * (ours.highest - pooled)
    return (
        np.where(ours.is_rate, np.sqrt(variance / ours.rate_n), ours.mcse),
        np.where(ours.is_rate, np.sqrt(variance / n_theirs), prediction.their_error),
    )


def _find_bias_of_weight(prediction: PredictedNumbers, weight: NDArray) -> NDArray:
    """Return the bias of a weighted gap: a skewed mean that came out low has a high weight."""
    ours, their_variance = prediction.ours, prediction.their_error**2
    # An MCSE that the paper states follows the paper's own luck, which pulls the other way.
    their_part = np.where(prediction.is_stated, -(their_variance**2) / ours.mcse**2, their_variance)
    skewness = ours.skewness / np.sqrt(ours.n_sampling_units)
    return -skewness / 2 * ours.mcse * (ours.mcse**2 + their_part) * weight**2
