"""One number's Monte Carlo error, split among the replications or draws that caused it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.inference import Inference, reduce_df
from simstudy.measures.moments import count_differing, find_moments

STREAM_SHIFT = 32
"""A replication's id is ``stream << STREAM_SHIFT | replication``. A draw's is its number."""
UNSEEN_STEPS = 2
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Influence:
    """A number, and each sampling unit's share of its error.

    Attributes
    ----------
    sampling_units
        Ascending ids. Two numbers have an id in common where they rest on the same data.
    shares
        The squares of these add up to the squared MCSE.
    step
        For quantiles, how far the number moves if one row crosses them. Two nearly equal quantiles
        differ by about a step even if no row lies between them, so `infer` adds UNSEEN_STEPS.
    """

    value: float
    sampling_units: NDArray
    shares: NDArray
    step: float = 0.0

    @classmethod
    def of_rows(cls, value: float, influence: NDArray, sampling_units: NDArray) -> "Influence":
        """Split the error of a number that varies as the mean of `influence` does."""
        ids, position = np.unique(sampling_units, return_inverse=True)
        shifted = np.asarray(influence, float) - influence[0]  # A constant gives exact zeros.
        totals = np.bincount(position, shifted - shifted.mean()) / len(shifted)
        correction = np.sqrt(len(ids) / (len(ids) - 1)) if len(ids) > 1 else np.nan
        return cls(float(value), ids.astype(np.int64), totals * correction)

    def infer(self, lowest: float = -np.inf) -> Inference:
        """Return the number's MCSE and interval, as scalars. It is not treated as a rate."""
        n = np.array([len(self.shares)])
        with np.errstate(all="ignore"):
            moments = find_moments(self.shares, n, about_zero=True)
            unseen = np.where(moments.squares > 0, UNSEEN_STEPS * self.step**2, 0.0)
            # Shares that were equal before they were centred may differ by rounding.
            rounded = np.round(self.shares / (np.abs(self.shares).max(initial=0.0) or 1.0), 9)
            return Inference(
                np.array([self.value]),
                np.sqrt(moments.squares + unseen),
                reduce_df(self._count_df(), n, moments.skewness, moments.kurtosis),
                n,
                moments.skewness,
                moments.kurtosis,
                count_differing(rounded, n),
                lowest=lowest,
            )[0]

    def _count_df(self) -> float:
        """Welch's degrees of freedom, with each stream as an independent sample."""
        stream = np.unique(self.sampling_units >> STREAM_SHIFT, return_inverse=True)[1]
        sizes, variances = np.bincount(stream), np.bincount(stream, self.shares**2)
        if not variances.sum() > 0 or sizes.min() == 1:
            return len(self.shares) - 1.0
        return float(1 / ((variances / variances.sum()) ** 2 / (sizes - 1)).sum())


def combine_influences(parts: Sequence[tuple[float, Influence]]) -> Influence:
    """Return a weighted sum of numbers, paired wherever they rest on the same data."""
    ids, position = np.unique(
        np.concatenate([part.sampling_units for _, part in parts]), return_inverse=True
    )
    terms = np.concatenate([weight * part.shares for weight, part in parts])
    shares = np.bincount(position, terms)
    if np.abs(shares).max() <= _ROUNDING * np.abs(terms).max():
        shares[:] = 0.0
    step = max(abs(weight) * part.step for weight, part in parts)
    return Influence(sum(weight * part.value for weight, part in parts), ids, shares, step)


def scale_influences(parts: Iterable[Any], factor: NDArray | float) -> NDArray:
    """Multiply each number by its factor. Whatever is not an `Influence` becomes None."""
    found = np.array([part if isinstance(part, Influence) else None for part in parts], object)
    for i, (part, by) in enumerate(zip(found, np.broadcast_to(factor, len(found)), strict=True)):
        if part is not None and by != 1:
            found[i] = Influence(
                part.value * by, part.sampling_units, part.shares * by, part.step * by
            )
    return found


def correlate_influences(parts: Sequence[Influence]) -> NDArray:
    """Return the correlations of the numbers' errors. One without a spread has none with others."""
    from scipy import sparse

    ids = np.concatenate([part.sampling_units for part in parts])
    row = np.repeat(np.arange(len(parts)), [len(part.shares) for part in parts])
    with np.errstate(all="ignore"):
        scaled = np.concatenate([part.shares / np.linalg.norm(part.shares) for part in parts])
    column = np.unique(ids, return_inverse=True)[1]
    matrix = sparse.csr_array((np.where(np.isfinite(scaled), scaled, 0.0), (row, column)))
    correlations = (matrix @ matrix.T).toarray()
    np.fill_diagonal(correlations, 1.0)
    return correlations
