"""Say why a published number differs from ours, or cannot be compared with it."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.published.one_draw import MIN_DRAWS
from simstudy.analysis.published.tolerance import LOG_POWERS
from simstudy.analysis.query.numbers import count_lost
from simstudy.measures.definitions import FAILURE_MEASURES
from simstudy.measures.inference import Inference
from simstudy.study.schema.vocabulary import N_SCENARIOS
from simstudy.study.solve_target import SOLUTION


def find_obstacle(number: Any, published: float, draws: pd.DataFrame | None) -> str:
    """Say why one of our numbers cannot be compared at all, or return ""."""
    if not np.isfinite(published):
        return "The file gives no number."
    if number.measure == SOLUTION and not np.isfinite(number.value + number.mcse):
        return f"We have no root to compare. {number.note}"
    if np.isnan(number.value):
        return f"All {number.n_attempted:,.0f} of our replications failed."
    if np.isinf(number.value):
        return "Our number is infinite."
    if number.measure == N_SCENARIOS:
        return ""
    if draws is not None:
        enough = len(draws) >= MIN_DRAWS
        return "" if enough else f"The spread between models takes at least {MIN_DRAWS} draws."
    return "Too few replications or draws for an MCSE." if np.isnan(number.mcse) else ""


def explain_gap(number: Any, lacks_spread: bool, is_inside: bool) -> str:
    """Describe a row of `comparison.csv` that does not agree."""
    side = "higher" if number.value > number.published else "lower"
    gap = f"Ours is {abs(number.value - number.published):.3g} {side}"
    if lacks_spread:
        return (
            f"{gap}, but our replications vary too little to measure its error. Run more, or "
            "bound the gap with a claim if it has none."
        )
    if is_inside:
        return "Its distribution differs as a whole."
    return f"{gap}, and the tolerance is {number.tolerance:.3g}."


class Losses:
    """How far the replications that we lost could have moved each of our numbers.

    A rate could move by their share. A mean of squares or widths could fall by that share, and
    rise without limit. Any other measure could move without limit.
    """

    def __init__(self, found: pd.DataFrame, ours: Inference, is_difference: bool) -> None:
        is_counted = ~found["measure"].isin([*FAILURE_MEASURES, N_SCENARIOS])
        self._lost = count_lost(found).where(is_counted).fillna(0).to_numpy(float)
        self._attempted = found["n_attempted"].to_numpy(float)
        share = self._lost / self._attempted
        powers = {} if is_difference else LOG_POWERS
        power = np.array([powers.get(measure, np.nan) for measure in found["measure"]])
        with np.errstate(all="ignore"):
            down = np.where(power > 0, ours.value * (1 - (1 - share) ** (1 / power)), np.inf)
            down = np.where(ours.is_rate, share * (ours.value - ours.lowest), down)
            up = np.where(ours.is_rate, share * (ours.highest - ours.value), np.inf)
        self._down, self._up = (np.where(self._lost > 0, move, 0.0) for move in (down, up))

    def may_explain(self, published: NDArray, lower: NDArray, upper: NDArray) -> NDArray:
        """Whether the published number is in its range, or could be but for the losses."""
        return (
            (self._lost > 0) & (lower - self._down <= published) & (published <= upper + self._up)
        )

    def describe(self, rows: NDArray, what: str = "it") -> str:
        """Name the largest loss among these numbers."""
        worst = rows[np.argmax(self._lost[rows] / self._attempted[rows])]
        amount = f"{self._lost[worst]:,.0f} of {self._attempted[worst]:,.0f} replications"
        if len(rows) > 1:
            amount = f"up to {amount}"
        return f"We lost {amount} to failures or missing results, which may explain {what}."
