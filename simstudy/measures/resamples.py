"""Seeded bootstrap resamples of one group's sampling units.

A resample depends on the sampling units' numbers alone. So numbers that rest on the same
replications get the same resamples, and nearly the same where a few replications failed.
"""

import hashlib
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

N_RESAMPLES = 400
MOST_ROWS = 10_000
"""A larger group is resampled at about this size, and the spread is scaled to its own size."""
_FEWEST_RESAMPLES, _FEWEST_DRAWN = 50, 20
_SEED = 1979
_CLEAR_OF_NOISE = 4.5


class SamplingUnits(NamedTuple):
    """How the rows of one group were sampled. Each field has an entry for each row.

    Attributes
    ----------
    stratum
        From 0 up. Strata are resampled apart.
    number
        The replication or the draw. Rows with one stratum and number are resampled together.
    n_attempted
        How many sampling units the stratum had, if chance decided how many are left. Otherwise 0.
    """

    stratum: NDArray
    number: NDArray
    n_attempted: NDArray

    def hash_content(self) -> bytes:
        hashed = hashlib.blake2b(digest_size=16)
        for column in self:
            hashed.update(np.ascontiguousarray(column, "<i8").data)
        return hashed.digest()


class Resamples:
    """The resamples of a group. Unless `is_full_size`, those of a large group are smaller.

    Attributes
    ----------
    fraction
        The size of a resample, over that of the group.
    """

    def __init__(self, sampled: SamplingUnits, is_full_size: bool = False) -> None:
        self._sampled, self.n_rows = sampled, len(sampled.number)
        _, self._first, self._owner, self._sizes = np.unique(
            (sampled.stratum << 32) + sampled.number, True, True, True
        )
        self._stratum = sampled.stratum[self._first]
        self._counts = np.bincount(self._stratum)
        self.n_sampling_units = len(self._first)
        fraction = max(MOST_ROWS / self.n_rows, _FEWEST_DRAWN / self._counts.max())
        self.fraction = 1.0 if is_full_size else min(fraction, 1.0)
        affordable = round(N_RESAMPLES * MOST_ROWS / (self.fraction * self.n_rows))
        self.n_resamples = min(max(affordable, _FEWEST_RESAMPLES), N_RESAMPLES)

    @cached_property
    def _drawn(self) -> tuple[NDArray, NDArray]:
        """The sampling units of all resamples in a row, and the edges between the resamples."""
        drawn, sizes, start = [], [], 0
        for stratum, count in enumerate(self._counts.tolist()):
            rows = self._first[start : start + count]
            n_attempted = max(int(self._sampled.n_attempted[rows[0]]), count)
            size = max(round(self.fraction * n_attempted), 1)
            rng = np.random.default_rng([_SEED, stratum, 1])
            sizes.append(rng.binomial(size, count / n_attempted, self.n_resamples))
            drawn.append(start + _draw_positions(self._sampled.number[rows], sizes[-1], stratum))
            start += count
        edges = np.append(0, np.cumsum(np.sum(sizes, axis=0)))
        if len(drawn) == 1:
            return drawn[0], edges
        numbers = np.arange(self.n_resamples, dtype=np.int16)
        resample = np.concatenate([np.repeat(numbers, own) for own in sizes])
        return np.concatenate(drawn)[np.argsort(resample, kind="stable")], edges

    def list_rows(self) -> Iterator[NDArray]:
        """Yield the positions of each resample's rows."""
        drawn, edges = self._drawn
        in_order, starts = np.argsort(self._owner, kind="stable"), np.cumsum(self._sizes)
        for i in range(self.n_resamples):
            own = drawn[edges[i] : edges[i + 1]]
            if self.n_sampling_units == self.n_rows:
                yield in_order.take(own)
            else:
                sizes = self._sizes[own]
                shifts = np.repeat(starts[own] - np.cumsum(sizes), sizes)
                yield in_order[np.arange(len(shifts)) + shifts]

    def scale_deviations(self, values: NDArray) -> NDArray:
        """Centre the resamples' values, so that their squares add up to the group's variance."""
        shifted = values - np.nanmin(values)  # A constant gives exact zeros.
        deviations = np.nan_to_num(shifted - np.nanmean(shifted))
        return deviations * np.sqrt(self.fraction / (self.n_resamples - 1))

    def split_spread(self, deviations: NDArray) -> tuple[NDArray, NDArray]:
        """Split the spread of `scale_deviations` among the rows.

        A sampling unit's share is the covariance of the values with the times that it was drawn.
        Few resamples tell each share poorly. But the shares are linear in the values, so those
        of two measures keep the measures' correlation, which is all that pairing needs.

        Returns
        -------
        influence
            A number for each row, whose mean varies as the measure does.
        leading
            The correlations with the values, for those sampling units that stand out of the noise.
        """
        drawn, edges = self._drawn
        totals = np.bincount(drawn, np.repeat(deviations, np.diff(edges)), self.n_sampling_units)
        totals -= (np.bincount(self._stratum, totals) / self._counts)[self._stratum]
        length, own_length = np.linalg.norm(deviations), np.linalg.norm(totals)
        if not own_length > 0:
            return np.zeros(self.n_rows), np.empty(0)
        influence = (totals * (self.n_rows * length / own_length) / self._sizes)[self._owner]
        if self.fraction < 1:  # The noise is then far from normal.
            return influence, np.empty(0)
        scores = totals / length
        leading = scores[np.abs(scores) > _CLEAR_OF_NOISE] / np.sqrt(self.n_resamples)
        return influence, np.clip(leading, -1, 1)


def _draw_positions(numbers: NDArray, sizes: NDArray, stratum: int) -> NDArray:
    """Draw positions in `numbers`, with replacement, for one resample after another.

    Each resample reads a fixed sequence of numbers, and skips those that are absent.
    """
    n_slots = 1 << int(numbers[-1]).bit_length()
    if n_slots > 4 * len(numbers):
        return _draw_positions(np.arange(len(numbers)), sizes, stratum)
    position = np.full(n_slots, -1, dtype=np.int32)
    position[numbers] = np.arange(len(numbers))
    most = int(sizes.max())
    length = int((most + 7 * most**0.5 + 25) * n_slots / len(numbers))
    bits = np.random.PCG64([_SEED, stratum]).random_raw((length * len(sizes) + 1) // 2)
    slots = bits.view(np.uint32)[: length * len(sizes)].reshape(length, len(sizes))
    slots &= n_slots - 1
    sequences = (position.take(own) for own in slots.T)
    return np.concatenate([own[own >= 0][:n] for own, n in zip(sequences, sizes, strict=True)])
