"""What a search asks for and is told, and the scale on which it places its values."""

import math
from typing import NamedTuple

from simstudy.study.solve_target import SolveTarget

_LARGEST_Z = 1e3
_FINEST_SHARE = 1e-6
"""Real values are told apart down to this share of the distance between the bounds."""


class Window(NamedTuple):
    """Replications `start` to `stop - 1` at one value of the option."""

    at: float
    start: int
    stop: int


class Reading(NamedTuple):
    """The measure in a window of `n` replications, of which `n_usable` gave it."""

    n: int
    n_usable: int = 0
    value: float = math.nan
    mcse: float = math.nan
    is_rate: bool = False

    @property
    def is_usable(self) -> bool:
        return math.isfinite(self.value) and math.isfinite(self.mcse)

    @property
    def cautious_mcse(self) -> float:
        """The MCSE, raised for few replications, and above 0 for a rate of 0 or 1."""
        if self.is_rate:
            rate = (self.value * self.n_usable + 2) / (self.n_usable + 4)
            return math.sqrt(rate * (1 - rate) / (self.n_usable + 4))
        return self.mcse * (1 + 10 / self.n_usable)

    def find_z(self, target: float) -> float:
        """Return how many standard errors above `target` it is, by the deviance for a rate."""
        gap = self.value - target
        if self.is_rate and 0 < target < 1:
            pairs = ((self.value, target), (1 - self.value, 1 - target))
            deviance = 2 * self.n_usable * sum(p * math.log(p / q) for p, q in pairs if p > 0)
            return math.copysign(math.sqrt(max(deviance, 0.0)), gap)
        if math.isclose(self.value, target, rel_tol=1e-12):
            return 0.0
        return gap / max(self.cautious_mcse, abs(gap) / _LARGEST_Z)


class Scale:
    """Turns values of the option into positions, which rise with them.

    A position is a logarithm if both bounds have the same sign, and else the value itself.
    """

    def __init__(self, target: SolveTarget) -> None:
        self._lower, self._upper, self._is_whole = target.lower, target.upper, target.is_whole
        self.is_log = target.lower > 0 or target.upper < 0
        self._sign = math.copysign(1, target.lower)
        self.start, self.stop = self.to_position(target.lower), self.to_position(target.upper)

    def to_position(self, value: float) -> float:
        return self._sign * math.log(abs(value)) if self.is_log else value

    def to_value(self, position: float) -> float:
        """Return the exact value at a position, or the bound beyond which it lies."""
        position = min(max(position, self.start), self.stop)
        return self._sign * math.exp(self._sign * position) if self.is_log else position

    def round_value(self, position: float, tolerance: float) -> float:
        """Return a short value that can be tried, within `tolerance` of a position.

        Short values also keep a search on the same path where CPUs differ in their last digits.
        """
        value = self.to_value(position)
        if self._is_whole:
            return round(value)
        tolerance = max(tolerance, _FINEST_SHARE * (self.stop - self.start) / 100)
        width = abs(value) * tolerance if self.is_log else tolerance
        value = round(value, -math.floor(math.log10(width))) + 0.0
        return float(min(max(value, self._lower), self._upper))

    def list_between(self, low: float, high: float, n_values: int) -> list[float]:
        """Return up to `n_values` evenly placed values, strictly between two others."""
        start, stop = self.to_position(low), self.to_position(high)
        if not self._is_whole and stop - start <= _FINEST_SHARE * (self.stop - self.start):
            return []
        step = (stop - start) / (n_values + 1)
        values = [self.round_value(start + step * (i + 1), step / 10) for i in range(n_values)]
        if self._is_whole:
            values = [min(max(value, low + 1), high - 1) for value in values]
        return sorted({value for value in values if low < value < high})
