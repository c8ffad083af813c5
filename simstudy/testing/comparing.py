"""Evidence on two estimators' measures, taken on the same replications."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simstudy.measures.ideals import DIRECTIONS, LOWER, find_ideal
from simstudy.testing.averages import OUTLIER_SHARE, Average
from simstudy.testing.batch import Cell
from simstudy.testing.cell_measure import CellMeasure, combine_measures, quantile_level
from simstudy.testing.counts import PairedRates
from simstudy.testing.evidence import Evidence


def find_ideal_of_cell(
    measure: str, cell: Cell, level: float, better: Mapping[str, str]
) -> float | None:
    """The value that a measure is better for being near, LOWER or HIGHER; None if unknown."""
    declared = DIRECTIONS.get(better.get(measure) or better.get(cell.quantity, ""))
    return find_ideal(measure, level, declared, cell.is_null)


def difference(own: CellMeasure, other: CellMeasure) -> Evidence:
    # Two scenarios may have lost different replications, or have run for different lengths.
    have_same_rows = np.array_equal(own.sampling_units, other.sampling_units)
    if own.is_rate and other.is_rate and have_same_rows and not own.is_clustered:
        gaps = own.influence - other.influence
        return PairedRates(int((gaps > 0).sum()), int((gaps < 0).sum()), len(gaps))
    is_quantile = quantile_level(own.measure) is not None
    gap = combine_measures([(1, own), (-1, other)], own.value - other.value, is_quantile)
    return _Gap(gap, own.average(), other.average(), own.n_sampling_units)


def compare_distances(own: CellMeasure, other: CellMeasure, ideal: float) -> Evidence:
    """Evidence on how much further from the ideal `own` is. Only its upper side is tested."""
    if math.isinf(ideal):
        return difference(own, other) if ideal == LOWER else difference(other, own)
    total = combine_measures([(1, own), (1, other)], own.value + other.value - 2 * ideal)
    return _Distance(difference(own, other), total)


@dataclass
class _Gap(Evidence):
    """A paired t test, and a second for a few huge values on one side, which swamp the first."""

    paired: Average
    own: Average
    other: Average
    n: int

    def __post_init__(self) -> None:
        self.value, self.mcse, self.min_n = self.paired.value, self.paired.mcse, self.paired.min_n
        self.resolution, self.is_constant = self.paired.resolution, self.paired.is_constant
        self.lacks_spread = self.paired.lacks_spread
        self.has_heavy_tails = self.paired.has_heavy_tails

    def interval_end(self, side: int) -> float:
        return self.paired.interval_end(side)

    def is_beyond(self, limit: float, side: int, alpha: float) -> bool:
        if self.paired.is_beyond(limit, side, alpha * (1 - OUTLIER_SHARE)):
            return True
        larger, smaller = (self.own, self.other)[::side]
        half = alpha * OUTLIER_SHARE / 2
        return larger.exceeds_by_outliers(smaller.upper_bound(half) + side * limit, half)

    def detectable(self, limit: float, side: int, alpha: float, n: int | None = None) -> float:
        alpha *= 1 - OUTLIER_SHARE
        if n is not None and self.paired.n < self.n:  # blocks grow, but not in number
            return self.paired.detectable(limit, side, alpha, self.paired.n) * math.sqrt(self.n / n)
        return self.paired.detectable(limit, side, alpha, n)


@dataclass
class _Distance(Evidence):
    """|a| - |b|, which exceeds t just if a - b and a + b both do, or both fall below -t."""

    gap: Evidence
    total: Average

    def __post_init__(self) -> None:
        own, other = (
            (self.total.value + self.gap.value) / 2,
            (self.total.value - self.gap.value) / 2,
        )
        self.value = abs(own) - abs(other)
        # On one side of the ideal the distances differ by the gap, and otherwise by the total.
        deciding = self.gap if own * other > 0 else self.total
        self.mcse, self.has_heavy_tails = deciding.mcse, deciding.has_heavy_tails
        self.is_constant = self.gap.is_constant
        self.lacks_spread = self.gap.lacks_spread or self.total.lacks_spread
        self.n, self.min_n = self.total.n, self.total.min_n
        self.resolution = self.total.resolution

    def interval_end(self, side: int) -> float:
        parts = (self.gap, self.total)
        return max(min(way * part.interval_end(way * side) for part in parts) for way in (1, -1))

    def room(self, limit: float, side: int) -> float:
        return self.gap.room(limit, side)

    def is_beyond(self, limit: float, side: int, alpha: float) -> bool:
        return any(
            all(part.is_beyond(way * limit, way, alpha / 2) for part in (self.gap, self.total))
            for way in (1, -1)
        )

    def detectable(self, limit: float, side: int, alpha: float, n: int | None = None) -> float:
        # A fault may lie on either side of the ideal, so neither part can count on any slack.
        parts = (self.gap, self.total)
        return max(p.detectable(way * limit, way, alpha / 2, n) for p in parts for way in (1, -1))
