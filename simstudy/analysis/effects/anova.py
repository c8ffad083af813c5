"""Sequential sums of squares of factors and their pairs, and the part of each that is noise."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Term = tuple[str, ...]
"""The factors of a term: one for a main effect, two for a pair, and none for the remainder."""
REMAINDER: Term = ()
_ROUNDING = 1e-9


class NoiseSquares(NamedTuple):
    """What noise adds to a sum of squares: its mean, and Satterthwaite's degrees of freedom."""

    mean: float
    df: float


def number_levels(factors: Mapping[str, NDArray], term: Term) -> NDArray:
    """For each cell, return a number from 0 that stands for its levels of a term's factors."""
    codes = np.zeros(len(next(iter(factors.values()))), dtype=np.int64)
    for name in term:
        combined = codes * (factors[name].max() + 1) + factors[name]
        codes = np.unique(combined, return_inverse=True)[1]
    return codes


class SequentialAnova:
    """Each term is credited with what it adds to those before it. The grid may have gaps.

    Parameters
    ----------
    factors
        Name -> for each cell, the number of its level.

    Attributes
    ----------
    df
        The degrees of freedom of each term, and of REMAINDER. Those without any are left out.
    """

    def __init__(self, factors: Mapping[str, NDArray], terms: Sequence[Term]) -> None:
        codes = [number_levels(factors, term) for term in [(), *terms]]
        n, edges = len(codes[0]), np.cumsum([0, *(own.max() + 1 for own in codes)])
        columns = np.column_stack(codes) + edges[:-1]
        starts = np.arange(n + 1) * len(codes)
        self._dummies = sparse.csr_array((np.ones(columns.size), columns.ravel(), starts))
        gram = (self._dummies.T @ self._dummies).toarray()
        # Gram-Schmidt by blocks: `dummies @ weights` has orthonormal columns.
        weights = np.eye(len(gram), 1) / np.sqrt(n)
        self._weights: dict[Term, NDArray] = {}
        for term, start, stop in zip(terms, edges[1:-1], edges[2:], strict=True):
            overlap, own = weights.T @ gram[:, start:stop], gram[start:stop, start:stop]
            squares, vectors = np.linalg.eigh(own - overlap.T @ overlap)
            is_new = squares > _ROUNDING * own.max()
            scaled = vectors[:, is_new] / np.sqrt(squares[is_new])
            added = -weights @ (overlap @ scaled)
            added[start:stop] += scaled
            weights = np.hstack([weights, added])
            if is_new.any():
                self._weights[term] = added
        self.df = {term: own.shape[1] for term, own in self._weights.items()}
        if n > weights.shape[1]:
            self.df[REMAINDER] = n - weights.shape[1]

    def split(self, values: NDArray) -> tuple[dict[Term, float], NDArray]:
        """Return the sum of squares of each key of `df`, and the residuals."""
        centred = values - values.mean()
        totals, slopes, squares = self._dummies.T @ centred, 0.0, {}
        for term, weights in self._weights.items():
            scores = weights.T @ totals
            squares[term], slopes = float(scores @ scores), slopes + weights @ scores
        residuals = centred - self._dummies @ slopes
        if REMAINDER in self.df:
            squares[REMAINDER] = float(residuals @ residuals)
        return squares, residuals

    def split_noise(self, covariance: sparse.csr_array) -> dict[Term, NoiseSquares]:
        """Return what errors with this covariance add to each sum of squares.

        For a term with the projection P, that has the mean tr(PC) and the variance 2 tr(PCPC).
        """
        by_level, found = (self._dummies.T @ (covariance @ self._dummies)).toarray(), {}
        for term, weights in self._weights.items():
            inner = weights.T @ by_level @ weights
            found[term] = _match_chi_square(np.trace(inner), (inner**2).sum())
        if REMAINDER in self.df:
            n = covariance.shape[0]
            total = covariance.trace() - covariance.sum() / n
            left = max(total - sum(noise.mean for noise in found.values()), 0.0)
            # The variance of the total is a bound on that of its part.
            whole = _match_chi_square(left, (covariance.data**2).sum())
            found[REMAINDER] = whole._replace(df=max(whole.df, 1.0))
        return found


def _match_chi_square(mean: float, half_variance: float) -> NoiseSquares:
    return NoiseSquares(float(mean), float(mean**2 / half_variance) if half_variance > 0 else 1.0)
