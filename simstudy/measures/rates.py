"""Intervals and bounds for rates, and the replications that a target MCSE needs."""

from typing import Any

import numpy as np

from simstudy.normal import normal_critical_value


def wilson_interval(rate: Any, n: Any, level: float = 0.95) -> tuple[Any, Any]:
    """Return Wilson's interval for a rate. Unlike the MCSE, it is informative at 0 and 1.

    Parameters
    ----------
    rate
        The observed share, from 0 to 1: a number or an array.
    n
        The number of replications behind it.
    level
        The confidence level.

    Returns
    -------
    lower, upper
        The bounds, in the shape of `rate`.

    References
    ----------
    Wilson (1927). Probable inference, the law of succession, and statistical inference.

    Examples
    --------
    >>> from simstudy.measures import wilson_interval
    >>> [round(float(bound), 3) for bound in wilson_interval(1.0, 100)]
    [0.963, 1.0]
    """
    return score_interval(rate, n, normal_critical_value(level))


def score_interval(rate: Any, n: Any, critical: Any) -> tuple[Any, Any]:
    """Return Wilson's interval at any critical value."""
    z2_over_n = critical**2 / n
    centre = (rate + z2_over_n / 2) / (1 + z2_over_n)
    half_width = np.sqrt(z2_over_n * rate * (1 - rate) + z2_over_n**2 / 4) / (1 + z2_over_n)
    return np.clip(centre - half_width, 0, 1), np.clip(centre + half_width, 0, 1)


def rate_bounds(rate: Any, failure_rate: Any) -> tuple[Any, Any]:
    """Bound a rate by counting every failed replication as a miss, then as a hit.

    Parameters
    ----------
    rate
        The share of hits among the replications that succeeded: a number or an array.
    failure_rate
        The share of replications that failed.

    Returns
    -------
    lower, upper
        The least and the most that the share of hits among all replications could be.

    Examples
    --------
    >>> from simstudy.measures import rate_bounds
    >>> rate_bounds(0.5, failure_rate=0.25)
    (0.375, 0.625)
    """
    lowest = rate * (1 - failure_rate)
    return lowest, lowest + failure_rate


def replications_needed(n: Any, mcse: Any, target: Any) -> Any:
    """Return how many replications bring an MCSE down to a target.

    Parameters
    ----------
    n
        The replications so far: a number or an array.
    mcse
        The MCSE that they gave.
    target
        The MCSE wanted.

    Returns
    -------
    float or ndarray
        ``n * (mcse / target) ** 2``, rounded up. It includes the `n` already run.

    Examples
    --------
    >>> from simstudy.measures import replications_needed
    >>> int(replications_needed(100, mcse=0.5, target=0.25))
    400
    """
    return np.ceil(n * (mcse / target) ** 2)
