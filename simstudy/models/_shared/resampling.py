"""Choose the periods of a fit's residuals that serve as the errors of a simulated panel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models._shared.result import check_count

# With fewer periods than this, samples of whole periods would hardly differ.
FEWEST_PERIODS_TO_DRAW = 5
_HIGHEST_CORRELATION = 0.95
_LONGEST_LAG = 4


def draw_periods(
    rng: np.random.Generator, n_available: int, n_periods: int, block_length: int = 1
) -> NDArray:
    """Return `n_periods` row numbers, in runs of `block_length` that start at random rows.

    A run wraps from the last row to the first, so that every row is equally likely.
    """
    starts = rng.integers(n_available, size=-(-n_periods // block_length))
    return (starts[:, None] + np.arange(block_length)).ravel()[:n_periods] % n_available


def check_block_length(block_length: Any, n_available: int | None) -> None:
    """Refuse a length that does not suit the residuals. `n_available` is None if none are drawn."""
    check_count("block_length", block_length, 1)
    if block_length > 1 and n_available is None:
        raise InputError(
            f"block_length = {block_length} applies only to resampled residuals. Leave it out."
        )
    if n_available is not None and block_length > max(n_available // 2, 1):
        raise InputError(
            f"block_length = {block_length} is over half the {n_available} periods of the "
            "residuals, so the replications would hardly differ. Lower it."
        )


def choose_block_length(residuals: Any) -> int:
    """Return a length of runs that keeps most of the residuals' serial correlation.

    The best length for the mean of an AR(1) with coefficient r is
    ``(1.5 T)^(1/3) (2 r / (1 - r^2))^(2/3)``. Here r is the largest autocorrelation up to lag 4.
    A run is at least four times that lag, so that it holds three in four of the correlated pairs,
    and at most half the sample.
    """
    values = np.asarray(residuals, dtype=float).reshape(len(residuals), -1)
    values, n_periods = values - values.mean(axis=0), len(values)
    lags = range(1, min(_LONGEST_LAG, max(n_periods // 4, 1)) + 1)
    sizes = [abs(np.vdot(values[lag:], values[:-lag])) / np.vdot(values, values) for lag in lags]
    r, lag = min(max(sizes), _HIGHEST_CORRELATION), lags[int(np.argmax(sizes))]
    length = (1.5 * n_periods) ** (1 / 3) * (2 * r / (1 - r * r)) ** (2 / 3)
    return max(min(max(round(length), 4 * lag), n_periods // 2), 1)
