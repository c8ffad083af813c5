"""The Normal critical value, which the models and the measures share."""

from statistics import NormalDist


def normal_critical_value(level: float) -> float:
    """Return the z of a two-sided interval: 1.96 for a `level` of 0.95."""
    return NormalDist().inv_cdf(0.5 + level / 2)
