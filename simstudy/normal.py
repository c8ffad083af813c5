"""The Normal critical value, which the models and the measures share."""

from statistics import NormalDist


def normal_critical_value(level: float) -> float:
    return NormalDist().inv_cdf(0.5 + level / 2)
