"""Forecasts of several periods: the spread of their errors, and their names in a study."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Estimate


def compute_forecast_sds(
    step: Callable[[NDArray], NDArray], innovations: NDArray, steps: int, cumulative: bool = False
) -> NDArray:
    """Return the SDs of the forecast errors of ``y_t = A y_(t-1) + ...``, steps x units.

    `step` multiplies each row by A. `innovations` has rows whose second moments are those of the
    one-step errors. With `cumulative` the SDs are of the sum of the errors up to each step.
    """
    effect, summed_effect, variances = innovations, 0.0 * innovations, []
    for _ in range(steps):
        summed_effect = summed_effect + effect
        variances.append(np.mean((summed_effect if cumulative else effect) ** 2, axis=0))
        effect = step(effect)
    return np.sqrt(np.cumsum(variances, axis=0))


def name_step(step: int) -> str:
    """Return the estimand that stands for y, `step` periods after the sample."""
    return f"ahead_{step}"


def name_later_periods(y: NDArray) -> dict[str, NDArray]:
    """Return the periods after a sample as a DGP's truths."""
    return {name_step(step): row for step, row in enumerate(y, start=1)}


def name_forecasts(means: Any, sds: Any = None) -> dict[str, Estimate]:
    """Return forecasts, steps x units, as estimates of `name_later_periods`."""
    return {
        name_step(step + 1): Estimate(mean, None if sds is None else np.asarray(sds)[step])
        for step, mean in enumerate(np.asarray(means))
    }


def hold_last_period(X: NDArray, steps: int) -> NDArray:
    """Return `steps` copies of the regressors' last period, which stand for their future."""
    return np.repeat(np.asarray(X)[-1:], steps, axis=0)
