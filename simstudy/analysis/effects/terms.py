"""Choose the factors and terms of an analysis of variance, for a grid that may be irregular."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.effects.anova import Term, number_levels
from simstudy.errors import InputError

MOST_LEVELS = 2500
"""A limit on the levels of all terms together, as the time grows with its cube."""
TIED, PAIRED = "/", ":"
"""What joins the names of axes that only vary together, and those of a pair."""


def read_factors(frame: pd.DataFrame, names: Sequence[str]) -> dict[str, NDArray]:
    """Number the levels of the names that vary. Those that only vary together become one factor."""
    tied: dict[bytes, tuple[list[str], NDArray]] = {}
    for name in names:
        codes = pd.factorize(frame[name], use_na_sentinel=False)[0]
        if codes.max() > 0:
            tied.setdefault(codes.tobytes(), ([], codes))[0].append(name)
    return {TIED.join(own): codes for own, codes in tied.values()}


def list_terms(factors: Mapping[str, NDArray]) -> tuple[list[Term], list[Term]]:
    """Return the terms to fit, in order; and the pairs that have too many levels for that.

    A factor comes after any that it determines, as an option of one DGP does the choice of DGP.
    Otherwise it would take the credit for both.
    """
    sizes: dict[Term, int] = {(name,): int(codes.max()) + 1 for name, codes in factors.items()}
    if sum(sizes.values()) > MOST_LEVELS:
        raise InputError(
            f"{max(sizes, key=sizes.__getitem__)[0]} has too many values: the limit is "
            f"{MOST_LEVELS:,} for all axes together. Pool it, or leave it out of `by`."
        )
    pairs: dict[Term, int] = {
        pair: int(number_levels(factors, pair).max()) + 1 for pair in combinations(factors, 2)
    }

    def count_determined(term: Term) -> int:
        return sum(term[0] in pair and size == sizes[term] for pair, size in pairs.items())

    room, too_large = MOST_LEVELS - sum(sizes.values()), []
    for pair in sorted(pairs, key=pairs.__getitem__):
        room -= pairs[pair]
        if room < 0:
            too_large.append(pair)
    fitted = [pair for pair in pairs if pair not in too_large]
    return [*sorted(sizes, key=count_determined), *fitted], too_large
