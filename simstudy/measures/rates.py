"""Small formulas that go with the measures."""

from typing import Any

import numpy as np

from simstudy.normal import normal_critical_value


def wilson_interval(rate: Any, n: Any, level: float = 0.95) -> tuple[Any, Any]:
    """Wilson's interval, which stays informative where a rate of 0 or 1 has an MCSE of 0."""
    pull = normal_critical_value(level) ** 2 / n
    centre = (rate + pull / 2) / (1 + pull)
    half = np.sqrt(pull * rate * (1 - rate) + pull**2 / 4) / (1 + pull)
    return np.clip(centre - half, 0, 1), np.clip(centre + half, 0, 1)


def rate_bounds(rate: Any, failure_rate: Any) -> tuple[Any, Any]:
    """Bound a rate by counting every failed replication as a miss, then as a hit."""
    lowest = rate * (1 - failure_rate)
    return lowest, lowest + failure_rate


def replications_needed(n: Any, mcse: Any, target: Any) -> Any:
    """How many replications bring an MCSE, found with `n` of them, to `target`."""
    return np.ceil(n * (mcse / target) ** 2)
