"""Remove the rounding noise from a factor's numeric levels, so that 0.1 * 3 is 0.3."""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

_DOUBLE_NOISE = 1e-13  # relative, and enough for a print with 15 digits
_SINGLE_NOISE = 2.5e-7  # two steps of a 32-bit float
MOST_LEVELS = 100_000  # more distinct numbers than these are no factor's levels


def remove_noise(levels: NDArray) -> NDArray:
    """Return each of some distinct numbers as it was meant. Several may become equal."""
    if levels.dtype.kind != "f" or len(levels) > MOST_LEVELS:
        return levels
    exact = levels.astype(float)
    largest = np.abs(exact[np.isfinite(exact)]).max(initial=0)
    with np.errstate(over="ignore", invalid="ignore"):
        meant = np.array([_shorten(value, largest) for value in exact.tolist()]) + 0.0
        # Levels that have no short form, such as 1/3, take that of the first in their group.
        order = np.argsort(meant)
        for i, j in zip(order[:-1], order[1:], strict=True):
            if meant[j] % 1 > 0 and meant[j] - meant[i] <= _DOUBLE_NOISE * abs(meant[j]):
                meant[j] = meant[i]
    return meant


def _shorten(value: float, largest: float) -> float:
    if not np.isfinite(value) or value.is_integer():
        return value
    n_digits = len(Decimal(repr(value)).as_tuple().digits)
    if n_digits < 8:
        return value
    # A sequence that passes through zero, as -0.3 + 3 * 0.1, leaves only its noise there.
    if abs(value) < 1e-15 * largest:
        return 0.0
    single = np.float32(value)
    is_single = float(single) == value
    if is_single or _round(float(single), min(n_digits, 17)) == value:  # or a print of one
        if abs(value) < _SINGLE_NOISE * largest and single * 2**30 % 1 == 0 and largest <= 10:
            return 0.0
        if _round(shortest := float(str(single)), 6) == shortest:
            return shortest
        short = _round(value, 3)
        # A typed 1.0000001 is a root near one.
        if abs(short - value) <= _SINGLE_NOISE * abs(value) and (is_single or short % 1):
            return short
        if is_single and n_digits > 12:
            return shortest
    short = _round(value, 10)
    return short if abs(short - value) <= _DOUBLE_NOISE * abs(value) else value


def _round(value: float, n_digits: int) -> float:
    return float(f"{value:.{n_digits}g}")
