"""The readings that one search has made, and the requests for more."""

import math
from collections.abc import Generator, Iterable, Mapping
from typing import TypeVar

from simstudy.engine.planning.solve.crossing import CLEAR_Z, Crossing, find_crossing
from simstudy.engine.planning.solve.line import Line, pool_sd
from simstudy.engine.planning.solve.readings import Reading, Scale, Window
from simstudy.study.solve_target import SolveTarget

T = TypeVar("T")
Asking = Generator[list[Window], list[Reading], T]
"""Yields the windows that it needs, is sent their readings, and in the end returns a T."""

PLAUSIBLE_Z = 3.0
FEWEST = 20
"""No value gets fewer replications, which would not measure their own error."""
FEWEST_AT_ROOT = 200
"""However loose `mcse` is, fewer replications would not support a normal interval."""
_COST_OF_A_SEARCH = 1.6
"""An ordinary search needs less than this many times the replications of one precise value."""
_LEAST_SUCCESS = 0.02
_BEND_ON_LOG_SCALE, _BEND_OVER_WIDTH = 0.7, 0.4
"""On the log scale, the bend of a power of n is its exponent, which is often 1/2 or 1."""


class OutOfReplications(Exception):
    """A search would go beyond `max_replications`."""


class Curve:
    """All that is known of one measure along the option.

    Attributes
    ----------
    readings
        Each value tried -> the reading of all its replications so far, in order of value.
    """

    def __init__(self, target: SolveTarget, pilot: Mapping[float, Reading]) -> None:
        self.target, self.scale, self.readings = target, Scale(target), dict(pilot)
        self.is_rate = 0 < target.equals < 1 and all(r.is_rate for r in self.usable.values())

    @property
    def usable(self) -> dict[float, Reading]:
        return {at: reading for at, reading in self.readings.items() if reading.is_usable}

    @property
    def n_fits(self) -> int:
        return sum(reading.n for reading in self.readings.values())

    @property
    def may_be_flat(self) -> bool:
        """Whether no reading surely differs from the target."""
        return all(abs(own.find_z(self.target.equals)) < CLEAR_Z for own in self.usable.values())

    def count_at(self, at: float) -> int:
        return self.readings[at].n if at in self.readings else 0

    def list_usable(self, low: float, high: float) -> list[float]:
        """Return the values from `low` to `high` that have a measure."""
        return [at for at in self.usable if low <= at <= high]

    def find_crossing(self, critical_z: float = PLAUSIBLE_Z) -> Crossing:
        return find_crossing(self.usable, self.target.equals, critical_z)

    def fit_line(self, values: list[float], centre: float) -> Line:
        readings = {self.scale.to_position(at): self.readings[at] for at in values}
        width = max(readings) - min(readings)
        bend = _BEND_ON_LOG_SCALE if self.scale.is_log else _BEND_OVER_WIDTH / width
        return Line(readings, self.target.equals, self.is_rate, centre, bend)

    def find_sd(self, values: list[float]) -> float:
        """Return the measure's error from one usable replication near these values."""
        if self.is_rate:
            return math.sqrt(self.target.equals * (1 - self.target.equals))
        return pool_sd([self.readings[at] for at in values])

    def find_success_rate(self, values: list[float]) -> float:
        readings = [self.readings[at] for at in values]
        return sum(r.n_usable for r in readings) / sum(r.n for r in readings)

    def plan_precision(self, values: list[float]) -> tuple[float, int]:
        """Return the MCSE to aim for near these values, and the replications that it takes."""
        sd, success = self.find_sd(values), max(self.find_success_rate(values), _LEAST_SUCCESS)
        n_usable = max((sd / self.target.mcse) ** 2, FEWEST_AT_ROOT)
        n_usable = min(n_usable, success * self.target.max_replications / _COST_OF_A_SEARCH)
        return sd / math.sqrt(n_usable), math.ceil(n_usable / success)

    def top_up(self, counts: Mapping[float, float]) -> Asking[bool]:
        """Bring values up to these numbers of replications. Return whether any had fewer."""
        windows = [Window(at, 0, math.ceil(n)) for at, n in counts.items() if n > self.count_at(at)]
        if windows:
            yield from self._read(windows)
        return bool(windows)

    def add(self, values: Iterable[float], n: float) -> Asking[None]:
        """Share `n` more replications among values."""
        distinct = sorted(set(values))
        counts = {at: max(self.count_at(at) + n / len(distinct), FEWEST) for at in distinct}
        yield from self.top_up(counts)

    def read_fresh(self, at: float, n: float) -> Asking[Reading]:
        """Return the reading of `n` replications at a value, none of which was used before."""
        start = self.count_at(at)
        stop = start + math.ceil(n)
        fresh, _ = yield from self._read([Window(at, start, stop), Window(at, 0, stop)])
        return fresh

    def _read(self, windows: list[Window]) -> Asking[list[Reading]]:
        added = {at: stop - self.count_at(at) for at, _, stop in windows}
        if self.n_fits + sum(added.values()) > self.target.max_replications:
            raise OutOfReplications
        found = yield windows
        whole = {w.at: reading for w, reading in zip(windows, found, strict=True) if not w.start}
        self.readings = dict(sorted((self.readings | whole).items()))
        # The mean of a few values may look like a rate, until one of them is neither 0 nor 1.
        self.is_rate = self.is_rate and all(r.is_rate for r in found if r.is_usable)
        return found
