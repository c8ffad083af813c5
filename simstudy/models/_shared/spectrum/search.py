"""The search for a spatial coefficient inside the range that W allows."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from simstudy.models._shared.spectrum.centred import AnySpectrum

# The search ends this share of a bound short of it.
_MARGIN = 1e-6
_MOST_STEPS = 200


def maximise_lag(
    spectrum: AnySpectrum, lag_norm: float, along: float, across: float
) -> tuple[float, bool]:
    """Maximise ``log|I - rho W| - n / 2 log((along - rho lag_norm)^2 + across^2)``.

    Once the regressors are taken out, `lag_norm` is the length of W y, and `along` and `across`
    are the parts of y along W y and at right angles to it. Return rho, and whether it is inside
    the range. Complex eigenvalues can give several peaks, so a grid finds the highest one first.
    """
    n, grid = spectrum.n, spectrum.grid
    squares = (along - grid * lag_norm) ** 2 + across**2
    start = locate_peak(grid, spectrum.grid_log_determinants - n / 2 * np.log(squares))

    def score(rho: float) -> tuple[float, float]:
        # Multiplied by the sum of squares, the score is nearly linear, however sharp the peak.
        trace, trace_of_square = spectrum.traces(rho)
        left = along - rho * lag_norm
        total = left**2 + across**2
        slope = 2 * lag_norm * left * trace - n * lag_norm**2 - total * trace_of_square
        return n * lag_norm * left - total * trace, slope

    return climb(spectrum, score, start)


def locate_peak(grid: NDArray, values: NDArray, best: int | None = None) -> float:
    """Return the top of the parabola through a grid's peak, by default its highest."""
    best = int(values.argmax()) if best is None else best
    if best in (0, len(grid) - 1):
        return float(grid[best])
    left, middle, right = grid[best - 1 : best + 2].tolist()
    before, top, after = values[best - 1 : best + 2].tolist()
    rise, fall = (top - before) / (middle - left), (top - after) / (right - middle)
    if not 0 < rise + fall < np.inf:
        return middle
    return (left + middle) / 2 + (right - left) / 2 * rise / (rise + fall)


def climb(
    spectrum: AnySpectrum, score: Callable[[float], tuple[float, float]], start: float
) -> tuple[float, bool]:
    """Find the peak next to `start` by Newton's method. Return it, and whether it is inside.

    `score` returns a positive multiple of the objective's derivative, and its slope. No step
    passes more than one point of the grid, or leaves the interval known to hold the peak.
    """
    low, high = (bound * (1 - _MARGIN) for bound in spectrum.bounds)
    stops, scale = [low, *spectrum.grid.tolist(), high], min(-low, high)
    point, below, above = start, -np.inf, np.inf
    for _ in range(_MOST_STEPS):
        value, slope = score(point)
        if (point >= high and value >= 0) or (point <= low and value <= 0):
            return point, False
        if value > 0:
            below, furthest = point, stops[min(bisect_right(stops, point) + 1, len(stops) - 1)]
        else:
            above, furthest = point, stops[max(bisect_left(stops, point) - 2, 0)]
        step = furthest - point
        if slope < 0 and abs(value / slope) < abs(step):
            step = -value / slope
            # Newton's next step would be about the square of this one.
            if abs(step) < 2e-5 * min(scale, point - low, high - point):
                return point + step, True
            furthest = point + step
        point = furthest if below < furthest < above else (below + above) / 2
        if above - below < 1e-13 * scale:
            break
    return point, True
