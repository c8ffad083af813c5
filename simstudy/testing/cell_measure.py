"""One measure in one cell, with each replication's part in its error."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.definitions import RATES
from simstudy.study.schema.check_values import PERCENTAGES, SIZES, SPREADS
from simstudy.testing.averages import Average
from simstudy.testing.counts import Quantile, Rate
from simstudy.testing.evidence import Evidence

N_BLOCKS = 20
_ROUNDING = 1e-12


def quantile_level(measure: str) -> float | None:
    if measure.startswith("quantile_"):
        return float(measure.removeprefix("quantile_"))
    return 0.5 if measure == "median" else None


@dataclass(frozen=True)
class CellMeasure:
    """A measure in one cell, with the rows behind it.

    Attributes
    ----------
    sampling_units
        For each row, its replication; or its draw, where draws are pooled.
    influence
        For each row, a number whose mean varies as the measure does.
    sample
        For each row, the estimate.
    """

    measure: str
    value: float
    mcse: float
    sampling_units: NDArray
    influence: NDArray
    sample: NDArray

    def shares(self, size: int = 0) -> NDArray:
        """Each sampling unit's part in the error, by its number."""
        centred = self.influence - self.influence[0]  # so that a constant gives exact zeros
        return np.bincount(self.sampling_units, (centred - centred.mean()) / len(centred), size)

    def block_shares(self) -> NDArray:
        """The same for N_BLOCKS blocks, of every N_BLOCKS-th sampling unit each."""
        blocks = self.sampling_units % N_BLOCKS
        q = quantile_level(self.measure)
        if q is None or (blocks == blocks[0]).all():
            shares = self.shares()
            return np.bincount(np.arange(len(shares)) % N_BLOCKS, shares, N_BLOCKS)
        # A quantile's influence is a step, which misses small changes. The jackknife does not.
        without = np.array([np.quantile(self.sample[blocks != b], q) for b in range(N_BLOCKS)])
        return (without.mean() - without) * (N_BLOCKS - 1) / N_BLOCKS

    @property
    def n_sampling_units(self) -> int:
        return int(np.count_nonzero(np.bincount(self.sampling_units)))

    @property
    def is_rate(self) -> bool:
        """Whether it is a share of replications, as the mean of a 0/1 metric is too."""
        if self.measure == "mean":
            return bool(((self.influence == 0) | (self.influence == 1)).all())
        return self.measure in RATES

    @property
    def has_squares(self) -> bool:
        return self.measure in ("mse", "rmse", *SPREADS, "model_se_error")

    @property
    def resolution(self) -> float:
        """How large a rounding error in the value may be."""
        if self.measure in (*RATES, *PERCENTAGES, "relative_bias"):
            return _ROUNDING * (100 if self.measure in PERCENTAGES else 1)
        sizes = np.abs(self.sample[np.isfinite(self.sample)])
        step = _ROUNDING * float(np.median(sizes)) if len(sizes) else 0.0
        return step * (step + 2 * math.sqrt(self.value)) if self.measure == "mse" else step

    def average(self) -> Average:
        name, counts = self.measure, np.bincount(self.sampling_units)
        shares = self.shares()[counts > 0]
        if name in PERCENTAGES:
            squares = -1 if name == "model_se_error" else 0
            return Average(self.value, shares, -100.0, 0, squares, resolution=self.resolution)
        is_size = name in (*SIZES, *SPREADS)
        power = 0
        if is_size:
            power = 1 if name in ("mse", "interval_width") else 2
        terms = None
        if (is_size or name == "mean") and self.influence.min() >= 0 and self.value > 0:
            means = (
                np.bincount(self.sampling_units, self.influence)[counts > 0] / counts[counts > 0]
            )
            terms = means * (self.value ** (power or 1) / means.mean())
        squares = int(self.has_squares)
        floor = 0.0 if is_size else None
        return Average(self.value, shares, floor, power, squares, terms, self.resolution)

    def evidence(self, low: float = 0.5, high: float = 0.5) -> Evidence:
        """The best test of the measure against these limits."""
        n_rows, n_sampling_units = len(self.sampling_units), self.n_sampling_units
        fits_a_rate = 0 < low <= 1 or 0 <= high < 1
        if self.is_rate and (fits_a_rate or self.measure in RATES):
            variance = self.value * (1 - self.value)
            if n_sampling_units == n_rows:
                return Rate(self.value, math.sqrt(variance / n_rows), n_rows, n_rows)
            mcse = self.average().mcse
            implied = variance / mcse**2 if mcse > 0 else n_rows if variance else n_sampling_units
            return Rate(self.value, mcse, n_sampling_units, min(implied, n_rows), is_clustered=True)
        q = quantile_level(self.measure)
        if q is not None and n_sampling_units == n_rows:
            return Quantile(self.value, self.mcse, q, self.sample)
        return self.average()


def combine_measures(
    parts: list[tuple[float, CellMeasure]], value: float, in_blocks: bool = False
) -> Average:
    """Return a weighted sum of measures. Adding shares by sampling unit allows for common data."""
    size = max(int(measured.sampling_units.max()) + 1 for _, measured in parts)
    present = sum(np.bincount(measured.sampling_units, minlength=size) for _, measured in parts) > 0
    block_size = np.count_nonzero(present) / N_BLOCKS if in_blocks else 0.0
    if block_size >= 1:
        shares = np.sum([weight * measured.block_shares() for weight, measured in parts], axis=0)
    else:
        shares = np.sum([weight * measured.shares(size) for weight, measured in parts], axis=0)[
            present
        ]
    resolution = sum(abs(weight) * measured.resolution for weight, measured in parts)
    return Average(
        value,
        shares,
        resolution=resolution,
        block_size=max(block_size, 1.0),
        mixes_squares=parts[0][1].has_squares,
    )
