"""Where a curve crosses its target, judged only by the side on which each reading lies.

Nothing here assumes that the curve is smooth.
"""

import math
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from simstudy.engine.planning.solve.readings import Reading

CLEAR_Z = 4.0
"""A reading this many standard errors from the target surely differs from it."""
_CLEAR_REVERSAL_Z = 4.5
"""This is higher, because it is the largest of many differences between readings."""


class Crossing(NamedTuple):
    """The values tried between which the root lies. An end beyond all of them is infinite.

    Attributes
    ----------
    direction
        1 if the curve rises through the target, and -1 if it falls.
    low, high
        The ends of all the gaps between values that may hold the root.
    before, after
        The ends of the likeliest gap.
    """

    direction: int
    low: float
    high: float
    before: float
    after: float

    @property
    def is_bracketed(self) -> bool:
        return math.isfinite(self.high - self.low)


def find_crossing(readings: Mapping[float, Reading], target: float, critical_z: float) -> Crossing:
    """Return the lowest crossing. `readings` are usable, and in the order of their values.

    A gap's misfit is the sum of z squared over the readings that would be on the wrong side of the
    target if the root were in it. It may hold the root if that is within `critical_z` squared of
    the least misfit.
    """
    z = np.array([reading.find_z(target) for reading in readings.values()])
    z = z[: _count_up_to_first_turn(z)]
    ends = [-math.inf, *list(readings)[: len(z)], math.inf]
    misfits = {}
    for direction in (1, -1):
        too_early, too_late = (np.maximum(sign * direction * z, 0) ** 2 for sign in (1, -1))
        misfits[direction] = np.r_[0, too_early.cumsum()] + np.r_[too_late[::-1].cumsum()[::-1], 0]
    direction = min(misfits, key=lambda own: misfits[own][1:-1].min(initial=math.inf))
    misfit = misfits[direction]
    best, possible = int(misfit.argmin()), np.flatnonzero(misfit <= misfit.min() + critical_z**2)
    return Crossing(direction, ends[possible[0]], ends[possible[-1] + 1], *ends[best : best + 2])


def _count_up_to_first_turn(z: np.ndarray) -> int:
    """Count the readings up to the peak between the first two crossings, or all of them."""
    clear = np.flatnonzero(np.abs(z) >= CLEAR_Z)
    runs = [list(run) for _, run in groupby(clear, key=lambda i: z[i] > 0)]
    return int(max(runs[1], key=lambda i: abs(z[i]))) + 1 if len(runs) > 2 else len(z)


class Reversal(NamedTuple):
    """The clearest rise and fall of a curve, each from one value to a higher one.

    `z` is the size of the less clear of the two, in standard errors.
    """

    z: float
    rise: tuple[float, float]
    fall: tuple[float, float]

    @property
    def is_clear(self) -> bool:
        return self.z >= _CLEAR_REVERSAL_Z


def find_reversal(readings: Mapping[float, Reading]) -> Reversal:
    """Return the evidence that a curve is not monotone. `readings` are as in `find_crossing`."""
    at = list(readings)
    values, errors = np.array([(r.value, r.cautious_mcse) for r in readings.values()]).T
    # The floor keeps rounding errors from counting, where the measure does not vary.
    floor = 1e-9 * np.abs(values).max() + 1e-300
    z = np.triu((values - values[:, None]) / np.maximum(np.hypot(errors, errors[:, None]), floor))
    rise, fall = (divmod(int(i), len(at)) for i in (z.argmax(), z.argmin()))
    return Reversal(min(z.max(), -z.min()), (at[rise[0]], at[rise[1]]), (at[fall[0]], at[fall[1]]))
