"""Choose the control variates of one scenario that can be used, and say why others cannot."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import examples
from simstudy.measures.inference import Inference
from simstudy.measures.moments import find_moments

FALSE_ALARM = 0.001
"""About the chance that any of a scenario's valid controls is taken for refuted."""
_ROUNDING, _SMALL_SAMPLE = 1e-6, 50
_REFUTED = "the sample refutes a mean of 0 for {}"
_CONTRADICTS = "the sample refutes a mean of 0 for {}, given the controls before it"
_NOT_FINITE = "{} is missing or not finite in some replications"
_CONSTANT = "{} is a constant other than 0"


class UsableControls(NamedTuple):
    """Combinations of the valid controls, as uncorrelated columns whose variance is 1.

    `reasons` say why other controls were left out. Those that add nothing go without a word.
    """

    columns: NDArray
    reasons: list[str]


def screen_controls(names: Sequence[str], values: NDArray) -> UsableControls:
    """Test each column of `values` alone, and then what it adds to those before it.

    The second test finds two nearly equal controls that cannot both have a mean of 0. A
    regression would lean heavily on their small difference.
    """
    level = 1 - FALSE_ALARM / (2 * len(names) - 1)
    kept, dropped = np.empty((len(values), 0)), dict[str, list[str]]()
    for name, column in zip(names, values.T, strict=True):
        reason = ""
        if not np.isfinite(column).all():
            reason = _NOT_FINITE
        elif not column.any():
            continue
        elif np.ptp(column := column / np.abs(column).max()) <= _ROUNDING:
            reason = _CONSTANT
        elif _refutes_zero(column, level):
            reason = _REFUTED
        else:
            added = column - kept @ ((column - column.mean()) @ kept / len(column))
            if np.abs(added).max() <= _ROUNDING:
                continue
            if added.std() <= _ROUNDING * column.std() or _refutes_zero(added, level):
                reason = _CONTRADICTS
            else:
                kept = np.column_stack([kept, added / added.std()])
        if reason:
            dropped.setdefault(reason, []).append(name)
    return UsableControls(kept, [text.format(examples(own)) for text, own in dropped.items()])


def _refutes_zero(column: NDArray, level: float) -> bool:
    """Whether 0 lies outside the interval for a column's mean, which allows for its skewness."""
    n = np.array([len(column)])
    shape = find_moments(column, n)
    # A small sample whose mean is far out lacks its large values, and shows too little skewness.
    skewness = shape.skewness * (1 + _SMALL_SAMPLE / n)
    mean = Inference(shape.mean, np.sqrt(shape.variance / n), n - 1.0, n, skewness)
    lower, upper = mean.interval(level)
    return bool(lower[0] > 0 or upper[0] < 0)
