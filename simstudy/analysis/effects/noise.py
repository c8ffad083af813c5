"""The Monte Carlo noise in a grid of numbers: from their own errors, or else from residuals."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from simstudy.analysis.effects.anova import REMAINDER, NoiseSquares, SequentialAnova, Term
from simstudy.measures.influence import Influence


def find_covariance(
    mcse: NDArray, influences: Sequence[Influence | None], family: NDArray
) -> sparse.csr_array:
    """Return the covariance of numbers' errors. Only those of one `family` may be correlated."""
    parts = {
        i: part
        for i, part in enumerate(influences)
        if part is not None and 0 < np.linalg.norm(part.shares) < np.inf
    }
    variance = mcse**2
    variance[list(parts)] = 0.0
    alone = sparse.csr_array((variance, (np.arange(len(mcse)),) * 2))
    if not parts:
        return alone
    row = np.repeat(list(parts), [len(part.shares) for part in parts.values()])
    ids = np.concatenate([part.sampling_units for part in parts.values()])
    ids = np.unique(ids, return_inverse=True)[1]
    column = np.unique(family[row] * (ids.max() + 1) + ids, return_inverse=True)[1]
    shares = [part.shares * mcse[i] / np.linalg.norm(part.shares) for i, part in parts.items()]
    shape = len(mcse), column.max() + 1
    matrix = sparse.csr_array((np.concatenate(shares), (row, column)), shape=shape)
    return matrix @ matrix.T + alone


def estimate_from_residuals(
    anova: SequentialAnova, residuals: NDArray, scenario: NDArray, within: Collection[str]
) -> dict[Term, tuple[NoiseSquares, float]]:
    """Take what no term explains for noise. Return each term's, with the df of that estimate.

    As in a split-plot design, the noise that a scenario's estimators share counts only against
    the terms without any of the factors `within` a scenario. A term is absent if no residual is
    left to estimate its noise from.
    """
    sizes = np.bincount(scenario)
    means = (np.bincount(scenario, residuals) / sizes)[scenario]
    terms = [term for term in anova.df if term != REMAINDER]
    between = [term for term in terms if not set(term) & set(within)]
    df_between = len(sizes) - 1 - sum(anova.df[term] for term in between)
    df_between = min(df_between, anova.df.get(REMAINDER, 0))
    found = {}
    for term in terms:
        errors, df = means, df_between
        if term not in between:
            errors, df = residuals - means, anova.df.get(REMAINDER, 0) - df_between
        if df > 0:
            noise = NoiseSquares(errors @ errors / df * anova.df[term], anova.df[term])
            found[term] = noise, min(df, _count_df(errors))
    return found


def _count_df(errors: NDArray) -> float:
    """Satterthwaite's degrees of freedom for a sum of squares. A few outliers leave few."""
    squares = errors**2
    spread = len(errors) * squares.var()
    return 2 * squares.sum() ** 2 / spread if spread > 0 else np.inf
