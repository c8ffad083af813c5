"""The range in which a published number would lie, if the paper ran the same study as ours."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit


def tail_probability(false_alarm: float, n_numbers: int) -> float:
    """The chance in each tail of each number's range. Šidák's bound holds under any correlation."""
    return (1 - (1 - false_alarm) ** (1 / max(n_numbers, 1))) / 2


def range_around(
    value: float, error: float, df: float, p: float, is_log: bool
) -> tuple[float, float]:
    """`error` is the standard deviation of the difference between the two studies."""
    margin = -float(stdtrit(df, p)) * error
    if is_log and value > 0:
        factor = np.exp(min(margin / value, 700.0))
        return value / factor, value * factor
    return value - margin, value + margin


def range_around_rate(rate: float, n_ours: float, n_theirs: float, p: float) -> tuple[float, float]:
    """Invert the score test of two proportions, which works at a rate of 0 or 1 too."""
    k, w = ndtri(p) ** 2 * (1 / n_ours + 1 / n_theirs), n_theirs / (n_ours + n_theirs)
    a, b, c = 1 + k * w**2, -k * w * (1 - 2 * rate), -k * rate * (1 - rate)
    root = np.sqrt(b**2 - 4 * a * c)
    return max(rate + (-b - root) / (2 * a), 0.0), min(rate + (-b + root) / (2 * a), 1.0)


def range_around_draws(
    centre: float, centre_error: float, values: NDArray, errors: NDArray, ratio: float, p: float
) -> tuple[float, float]:
    """Predict the measure in one more model draw, with 1 / `ratio` times our replications.

    The spread of our draws' `values`, less their Monte Carlo variance, is the spread between
    models. It is taken on the log scale if a log-normal fits them better than a normal.
    """
    is_log = centre > 0 and _are_log_normal(values)
    if is_log:
        values, errors = centre * np.log(values), centre * errors / values
    known = errors[np.isfinite(errors)]
    noise = float(np.mean(known**2)) if len(known) else 0.0
    spread = float(np.var(values, ddof=1))
    ours = centre_error**2 if np.isfinite(centre_error) else np.pi / 2 * spread / len(values)
    variance = max(spread - noise, 0.0) + noise * ratio + ours
    return range_around(centre, np.sqrt(variance), len(values) - 1, p, is_log)


def _are_log_normal(values: NDArray) -> bool:
    if values.min() <= 0:
        return False
    logs = np.log(values)
    return bool(np.std(logs) * np.exp(logs.mean()) < np.std(values))
