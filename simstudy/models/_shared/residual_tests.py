"""Tests of a fitted model's residuals, unit by unit."""

import numpy as np
from numpy.typing import NDArray

_LAGS = 4


def run_residual_tests(residuals: NDArray) -> dict[str, NDArray]:
    """Return each unit's Ljung-Box test on 4 lags, and its excess kurtosis.

    `residuals` is periods x units. The test gives up one degree of freedom for a fitted own lag.
    """
    from scipy.special import chdtrc

    n = len(residuals)
    centred = residuals - residuals.mean(axis=0)
    total = (centred**2).sum(axis=0)
    lags = min(_LAGS, n - 1)
    statistic = np.zeros(residuals.shape[1])
    for lag in range(1, lags + 1):
        correlation = (centred[lag:] * centred[:-lag]).sum(axis=0) / total
        statistic += n * (n + 2) * correlation**2 / (n - lag)
    return {
        "ljung_box": statistic,
        "ljung_box_p_value": chdtrc(lags - 1, statistic),
        "excess_kurtosis": n * (centred**4).sum(axis=0) / total**2 - 3,
    }
