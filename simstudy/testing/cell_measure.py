"""One measure in one cell, with each replication's part in its error."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.definitions import MEDIANS, RATES
from simstudy.measures.inference import Inference
from simstudy.measures.influence import Influence, combine_influences
from simstudy.study.schema.check_values import PERCENTAGES, SIZES, SPREADS
from simstudy.testing.averages import Average
from simstudy.testing.counts import Quantile, Rate
from simstudy.testing.evidence import Evidence

N_BLOCKS = 20
_ROUNDING = 1e-12


def quantile_level(measure: str) -> float | None:
    if measure.startswith("quantile_"):
        return float(measure.removeprefix("quantile_"))
    return 0.5 if measure in MEDIANS else None


@dataclass(frozen=True)
class CellMeasure:
    """A measure in one cell, with the rows behind it.

    Attributes
    ----------
    inference
        The measure, with its MCSE, as the summary has them.
    sampling_units
        For each row, its replication; or its draw, where draws are pooled.
    influence
        For each row, a number whose mean varies as the measure does.
    sample
        For each row, the estimate; or the number that a median of errors is taken of.
    """

    measure: str
    inference: Inference
    sampling_units: NDArray
    influence: NDArray
    sample: NDArray

    @property
    def value(self) -> float:
        return float(self.inference.value)

    @cached_property
    def by_sampling_unit(self) -> Influence:
        """Each sampling unit's part in the error."""
        return Influence.of_rows(self.value, self.influence, self.sampling_units)

    def block_shares(self) -> NDArray:
        """The parts in the error of N_BLOCKS blocks, of every N_BLOCKS-th sampling unit each."""
        blocks = self.sampling_units % N_BLOCKS
        q = quantile_level(self.measure)
        if q is None or (blocks == blocks[0]).all():
            centred = self.influence - self.influence[0]  # so that a constant gives exact zeros
            return np.bincount(blocks, (centred - centred.mean()) / len(centred), N_BLOCKS)
        # A quantile's influence is a step, which misses small changes. The jackknife does not.
        without = np.array([np.quantile(self.sample[blocks != b], q) for b in range(N_BLOCKS)])
        return (without.mean() - without) * (N_BLOCKS - 1) / N_BLOCKS

    @property
    def n_sampling_units(self) -> int:
        return int(self.inference.n_sampling_units)

    @property
    def is_clustered(self) -> bool:
        """Whether a sampling unit has several rows."""
        return self.n_sampling_units < len(self.sampling_units)

    @property
    def is_rate(self) -> bool:
        """Whether it is a share of replications, as the mean of a 0/1 metric is too."""
        return bool(self.inference.is_rate)

    @property
    def floor(self) -> float | None:
        """The lowest value of a measure whose changes are judged as ratios, or else None."""
        if self.measure in PERCENTAGES:
            return -100.0
        return 0.0 if self.measure in (*SIZES, *SPREADS) else None

    @property
    def has_squares(self) -> bool:
        return self.measure in ("mse", "rmse", *SPREADS, "model_se_error")

    @cached_property
    def resolution(self) -> float:
        """How large a rounding error in the value may be."""
        if self.measure in (*RATES, *PERCENTAGES, "relative_bias", "standardized_bias"):
            return _ROUNDING * (100 if self.measure in PERCENTAGES else 1)
        sizes = np.abs(self.sample[np.isfinite(self.sample)])
        step = _ROUNDING * float(np.median(sizes)) if len(sizes) else 0.0
        if self.measure == "mse":
            step *= step + 2 * math.sqrt(self.value)
        return max(step, _ROUNDING * abs(self.value))

    def describe_range(self) -> str:
        """A sentence that shows any outliers among the estimates."""
        known = self.sample[np.isfinite(self.sample)]
        if self.measure in RATES or not len(known) or known.min() == known.max():
            return ""
        low, middle, high = known.min(), np.median(known), known.max()
        return f"The values run from {low:.3g} to {high:.3g}, with a median of {middle:.3g}. "

    def average(self) -> Average:
        name, floor = self.measure, self.floor
        largest = float(np.abs(self.by_sampling_unit.shares).max())
        if name in PERCENTAGES:
            squares = -1 if name == "model_se_error" else 0
            return Average(self.inference, largest, floor, 0, squares, resolution=self.resolution)
        power = 0
        if floor is not None:
            power = 1 if name in ("mse", "interval_width", "mae", "seconds") else 2
        terms = None
        if (
            (power or name == "mean")
            and name != "seconds"
            and self.influence.min() >= 0
            and self.value > 0
        ):
            counts = np.bincount(self.sampling_units)
            totals = np.bincount(self.sampling_units, self.influence)
            means = totals[counts > 0] / counts[counts > 0]
            terms = means * (self.value ** (power or 1) / means.mean())
        squares = int(self.has_squares)
        return Average(self.inference, largest, floor, power, squares, terms, self.resolution)

    def evidence(self, low: float = 0.5, high: float = 0.5) -> Evidence:
        """The best test of the measure against these limits."""
        lowest, highest = self.inference.lowest, self.inference.highest
        fits_a_rate = lowest < low <= highest or lowest <= high < highest
        if self.is_rate and (fits_a_rate or self.measure in RATES):
            return Rate(self.inference, self.is_clustered)
        q = quantile_level(self.measure)
        if q is not None and not self.is_clustered:
            return Quantile(self.inference, q, self.sample)
        return self.average()


def combine_measures(
    parts: list[tuple[float, CellMeasure]], value: float, in_blocks: bool = False
) -> Average:
    """Return a weighted sum of measures. Adding shares by sampling unit allows for common data."""
    total = combine_influences([(weight, part.by_sampling_unit) for weight, part in parts])
    resolution = sum(abs(weight) * part.resolution for weight, part in parts)
    has_squares, block_size = parts[0][1].has_squares, len(total.shares) / N_BLOCKS
    if in_blocks and block_size >= 1:
        shares = np.sum([weight * part.block_shares() for weight, part in parts], axis=0)
        return average_blocks(value, shares, block_size, resolution, has_squares)
    largest = float(np.abs(total.shares).max())
    vary = [part.inference.has_measured_spread for _, part in parts]
    # Results that vary, but always lie the same distance apart, do so by construction.
    is_shift = all(vary) and largest * len(total.shares) <= resolution < abs(value)
    is_exact = is_shift or all(part.inference.is_exact for _, part in parts)
    inference = replace(total.infer(), value=value, is_exact=is_exact)
    if not any(vary):
        inference = replace(inference, n_differing=0)
    return Average(inference, largest, resolution=resolution, mixes_squares=has_squares)


def average_blocks(
    value: float, shares: NDArray, block_size: float, resolution: float, mixes_squares: bool
) -> Average:
    """Return the t test of a number whose error is split among N_BLOCKS blocks."""
    blocks = Influence.of_rows(value, shares * N_BLOCKS, np.arange(N_BLOCKS))
    return Average(
        blocks.infer(),
        float(np.abs(blocks.shares).max()),
        resolution=resolution,
        block_size=block_size,
        mixes_squares=mixes_squares,
    )
