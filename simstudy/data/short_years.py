"""Give years of two digits their century."""

import numpy as np
from numpy.typing import NDArray


def expand_years(years: NDArray) -> NDArray:
    """Return the years in full, in the shortest span that holds them all: 98 and 01 are 3 apart."""
    distinct = np.unique(years)
    steps = np.diff(distinct, prepend=distinct[-1] - 100)
    first = distinct[steps.argmax()]
    if first != distinct[0]:
        return years + np.where(years >= first, 1900, 2000)
    return years + (1900 if distinct[0] >= 50 or distinct[-1] >= 69 else 2000)


def expand_if_years(numbers: NDArray) -> NDArray | None:
    """Return the years in full if these numbers can only be years around 2000, or else None.

    Read so, they must be evenly spaced, or pass from 99 to 0, or be in the order given.
    """
    distinct = np.unique(numbers)
    if len(distinct) < 2 or not np.isin(distinct, np.arange(100)).all():
        return None
    years = expand_years(numbers.astype(int))
    if not years.min() < 2000 <= years.max():
        return None
    steps = np.diff(np.unique(years))
    is_even = len(steps) > 1 and steps.min() == steps.max()
    has_turn = distinct[0] == 0 and distinct[-1] == 99
    return years if is_even or has_turn or (np.diff(years) >= 0).all() else None
