"""The share of a measure's variation that each axis, the estimator and each pair explain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import fdtrc

from simstudy.analysis.effects.anova import REMAINDER, NoiseSquares, SequentialAnova, Term
from simstudy.analysis.effects.noise import estimate_from_residuals, find_covariance
from simstudy.analysis.effects.terms import PAIRED, TIED, list_terms, read_factors
from simstudy.analysis.published.sharing import number_families, read_influences
from simstudy.analysis.query.matching import key_columns, number_groups
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.numbers import choose_numbers, require_numbers
from simstudy.analysis.query.query import NothingSelected, Query
from simstudy.analysis.run_data import RunData
from simstudy.errors import examples
from simstudy.measures.influence import Influence
from simstudy.study.schema.vocabulary import as_list

_APART = ("quantity", "element", "outcome")
_FALSE_ALARM, _ROUNDING, _ORDER_MATTERS = 0.01, 1e-12, 0.05
_MOSTLY_NOISE = 0.25
_MOST_PRODUCTS, _MOST_COVARIANCES = 2e9, 1e7


@dataclass
class Effects:
    """The shares of one measure.

    Attributes
    ----------
    shares
        `quantity`, `element` and perhaps `outcome`; `term`; its `names`, as a tuple; and `share`.
    cautions
        Sentences on what the shares leave out or assume.
    """

    shares: pd.DataFrame
    cautions: list[str] = field(default_factory=list)

    def for_users(self) -> pd.DataFrame:
        """Return `term` and `share`, after whatever it takes to tell the quantities apart."""
        apart = [name for name in _APART if name in self.shares and self.shares[name].nunique() > 1]
        return self.shares[[*apart, "term", "share"]]


def find_effects(run: RunData, keys: Mapping[str, Any], most_rows: float = np.inf) -> Effects:
    """Split the variation of the one measure that checked keys name, for each quantity.

    With more than `most_rows` rows behind the numbers, their errors are taken as independent,
    which spares reading the rows again.
    """
    by = as_list(keys.get("by"))
    query = Query.parse(run, keys, by)
    frame = choose_numbers(run, query)
    has_value = np.isfinite(frame["value"].to_numpy(float))
    require_numbers(run, query, frame[has_value])
    apart = [name for name in _APART if name in frame and name not in by]
    names = by or [name for name in key_columns(frame) if name not in (*apart, "measure")]
    splitter = _Splitter(run, query, frame, names, most_rows)
    quantity, pieces = number_groups(frame, apart), []
    if n_lost := (~has_value).sum():
        splitter.note(f"{n_lost:,} of {len(frame):,} numbers are missing or infinite, so left out.")
    for number in np.unique(quantity[has_value]):
        rows = np.flatnonzero(has_value & (quantity == number))
        labels = frame[apart].iloc[rows[0]].to_dict()
        pieces += [
            labels | {"term": PAIRED.join(term) or "remainder", "names": term, "share": share}
            for term, share in splitter.split(rows).items()
        ]
    if not pieces:
        raise NothingSelected("Neither an axis nor the estimator varies among these numbers.")
    return Effects(pd.DataFrame(pieces), list(splitter.cautions))


class _Splitter:
    """Splits the variation of each quantity's numbers, and collects the cautions."""

    def __init__(
        self, run: RunData, query: Query, frame: pd.DataFrame, names: list[str], most_rows: float
    ) -> None:
        self._frame, self._names, self._run = frame, names, run
        self.cautions: dict[str, None] = {}
        self._designs: dict[tuple, SequentialAnova] = {}
        self._family = number_families(run, query, frame)
        self._influences: Sequence[Influence | None] = [None] * len(frame)
        quantity = number_groups(frame, [name for name in _APART if name in frame])
        together = self._family * (quantity.max() + 1) + quantity
        n_partners = pd.Series(together).groupby(together).transform("size").to_numpy()
        if n_partners.max() > 1 and frame["mcse"].notna().any():
            n_rows = frame["n_usable"].to_numpy(float)
            is_small = n_partners @ n_rows <= _MOST_PRODUCTS and n_rows.sum() <= most_rows
            if is_small and n_partners.sum() <= _MOST_COVARIANCES:
                self._influences = read_influences(run, query)
            if not any(self._influences) and frame["mcse"].max() > 0:
                self.note("The errors of numbers that share data are taken as independent.")

    def note(self, caution: str) -> None:
        self.cautions[caution] = None

    def split(self, rows: NDArray) -> dict[Term, float]:
        """Return the shares of some rows' variation, from the largest down to the remainder."""
        frame = self._frame.iloc[rows]
        factors = read_factors(frame, self._names)
        if not factors:
            return {}
        terms, too_large = list_terms(factors)
        values = frame["value"].to_numpy(float) / (frame["value"].abs().max() or 1.0)
        anova = self._design(factors, terms)
        squares, residuals = anova.split(values)
        noise = self._find_noise(rows, factors, anova, squares, residuals)
        net = {term: max(own - noise[term][0].mean, 0.0) for term, own in squares.items()}
        least = _ROUNDING**2 * len(values)
        subject = f"The {frame['measure'].iloc[0]} of {frame['quantity'].iloc[0]}"
        if not any(_is_sure(squares[t], *noise[t], len(net)) for t in net if net[t] > least):
            self.note(f"{subject} varies no more than its Monte Carlo noise: all shares are 0.")
            return dict.fromkeys(net, 0.0)
        if sum(net.values()) < _MOSTLY_NOISE * sum(squares.values()):
            self.note(f"{subject} varies mostly by Monte Carlo noise, so its shares are rough.")
        self._check_order(factors, values, squares)
        if too_large:
            pairs = examples(map(PAIRED.join, too_large))
            self.note(f"The remainder includes the pairs that have too many values: {pairs}.")
        order = sorted(net, key=lambda term: (term == REMAINDER, -net[term]))
        return {term: round(net[term] / sum(net.values()), 12) for term in order}

    def _design(self, factors: Mapping[str, NDArray], terms: list[Term]) -> SequentialAnova:
        """Quantities mostly have the same cells, and so share this work."""
        key = (*terms, *(hash(codes.tobytes()) for codes in factors.values()))
        if key not in self._designs:
            self._designs = dict(list(self._designs.items())[-1:])
            self._designs[key] = SequentialAnova(factors, terms)
        return self._designs[key]

    def _find_noise(
        self,
        rows: NDArray,
        factors: Mapping[str, NDArray],
        anova: SequentialAnova,
        squares: dict[Term, float],
        residuals: NDArray,
    ) -> dict[Term, tuple[NoiseSquares, float]]:
        """Return each term's noise, with the degrees of freedom of that estimate."""
        frame, names = self._frame.iloc[rows], Names.of(self._run)
        mcse = frame["mcse"].to_numpy(float) / (frame["value"].abs().max() or 1.0)
        is_known = np.isfinite(mcse)
        if is_known.mean() > 0.5:
            mcse[~is_known] = np.sqrt(np.mean(mcse[is_known] ** 2))
            influences = [self._influences[row] for row in rows]
            found = anova.split_noise(find_covariance(mcse, influences, self._family[rows]))
            df = max(float(frame["n_usable"].median()) - 1, 1.0)
            return {term: (noise, df * noise.df) for term, noise in found.items()}
        scenario = number_groups(frame, [n for n in key_columns(frame) if names.is_of_scenario(n)])
        within = [name for name in factors if not any(map(names.is_of_scenario, name.split(TIED)))]
        estimated = estimate_from_residuals(anova, residuals, scenario, within)
        lacks = "The numbers have no MCSEs, as with one replication a scenario"
        if estimated:
            self.note(f"{lacks}. So all that no axis or pair explains is taken for noise.")
            estimated[REMAINDER] = NoiseSquares(squares[REMAINDER], 1.0), 1.0
        if set(squares) - set(estimated):
            self.note(f"{lacks}, and there are too few axes to tell effects from noise.")
        return {term: estimated.get(term, (NoiseSquares(0.0, 1.0), 1.0)) for term in squares}

    def _check_order(
        self, factors: Mapping[str, NDArray], values: NDArray, squares: dict[Term, float]
    ) -> None:
        """Say so if the main effects would differ much in the opposite order."""
        backwards = dict(reversed(list(factors.items())))
        if len(values) == np.prod([codes.max() + 1.0 for codes in factors.values()]):
            return
        terms = list_terms(backwards)[0][: len(factors)]
        other = self._design(backwards, terms).split(values)[0]
        limit = _ORDER_MATTERS * sum(squares.values())
        moved = [t[0] for t in terms[::-1] if abs(other.get(t, 0) - squares.get(t, 0)) > limit]
        if moved:
            self.note(
                f"The grid has gaps, so the effects of {examples(moved)} overlap. The earlier "
                "gets what they share: `by` sets the order."
            )


def _is_sure(squares: float, noise: NoiseSquares, df: float, n_terms: int) -> bool:
    """Whether a sum of squares is more than noise would give, to any of several terms."""
    return noise.mean <= 0 or fdtrc(noise.df, df, squares / noise.mean) < _FALSE_ALARM / n_terms
