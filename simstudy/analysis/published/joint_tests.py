"""Test all of a table's numbers of one measure together, for a common shift and for scatter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtr

from simstudy.analysis.published.gaps import Gaps, find_gaps
from simstudy.analysis.published.number_verdicts import list_members
from simstudy.analysis.published.tolerance import PredictedNumbers
from simstudy.measures.influence import Influence, correlate_influences
from simstudy.normal import normal_critical_value

_MOST_CORRELATED = 3_000
_NO_ESTIMATE = (np.nan, np.nan, np.nan)


class JointTest(NamedTuple):
    """The evidence on one measure.

    `ratio` and `gap` each hold a mean and its interval's ends. `n_left_out` counts the numbers
    whose replications vary too little.
    """

    n_left_out: int = 0
    shift_p: float = np.nan
    scatter: float = np.nan
    scatter_p: float = np.nan
    ratio: tuple[float, float, float] = _NO_ESTIMATE
    gap: tuple[float, float, float] = _NO_ESTIMATE


class _Correlations:
    """The correlations of the gaps. Numbers of different families share no data."""

    def __init__(
        self, family: NDArray, influences: Sequence[Influence | None], is_used: NDArray
    ) -> None:
        self._blocks: list[tuple[NDArray, NDArray | None]] = []
        used = np.flatnonzero(is_used)
        for members in list_members(family[used]):
            rows = used[members]
            known = [part for i in rows if (part := influences[i]) is not None]
            matrix = None  # Unknown correlations are taken at their worst.
            if 1 < len(rows) == len(known) <= _MOST_CORRELATED:
                matrix = correlate_influences(known)
                is_constant = np.array([not part.shares.any() for part in known])
                matrix[np.ix_(is_constant, is_constant)] = 1.0
            self._blocks.append((rows, matrix))

    def find_variance(self, errors: NDArray) -> float:
        """Return the variance of a sum whose terms have these signed standard deviations."""
        return sum(
            np.abs(errors[rows]).sum() ** 2
            if matrix is None
            else errors[rows] @ matrix @ errors[rows]
            for rows, matrix in self._blocks
        )

    def add_up_squares(self) -> float:
        return sum(
            len(rows) ** 2 if matrix is None else (matrix**2).sum() for rows, matrix in self._blocks
        )


def run_joint_tests(
    prediction: PredictedNumbers,
    published: NDArray,
    rounding: NDArray,
    family: NDArray,
    influences: Sequence[Influence | None],
    may_shift: NDArray,
    level: float,
) -> JointTest:
    """Test comparable numbers of one measure.

    Parameters
    ----------
    family
        An id that numbers have in common if they may share data.
    may_shift
        False for the outcomes of a distribution, which cannot all move the same way.
    level
        The level of the intervals.
    """
    with np.errstate(all="ignore"):
        gaps = find_gaps(prediction, published, rounding)
    is_used = gaps.weight > 0
    if not is_used.any():
        return JointTest()
    correlations, n = _Correlations(family, influences, is_used), is_used.sum()
    # Satterthwaite's rule: correlated squares add up to a scaled χ² with fewer degrees of freedom.
    squares, scale = (gaps.z**2).sum(), correlations.add_up_squares() / n
    n_left_out = (~is_used & ~prediction.ours.is_rate & ~prediction.ours.is_exact).sum()
    test = JointTest(
        n_left_out, scatter=np.sqrt(squares / n), scatter_p=chdtrc(n / scale, squares / scale)
    )
    weight = np.where(may_shift, gaps.weight, 0.0)
    if not weight.any():
        return test
    shift_p, ends = _test_shift(gaps, weight, correlations, level)
    if not gaps.is_log.any():
        test = test._replace(gap=tuple(ends / weight.sum()))
    signed = weight * gaps.sign
    if 2 * np.count_nonzero(signed) >= np.count_nonzero(weight):
        scaling_p, ends = _test_shift(gaps, signed, correlations, level)
        test = test._replace(ratio=_to_ratios(ends / (np.abs(signed) @ gaps.size), gaps))
        # Where signs differ, a common factor cancels out of the plain sum.
        if signed.min() < 0 < signed.max():
            shift_p = min(2 * shift_p, 2 * scaling_p, 1.0)
    return test._replace(shift_p=shift_p)


def _test_shift(
    gaps: Gaps, weight: NDArray, correlations: _Correlations, level: float
) -> tuple[float, NDArray]:
    """Return the p-value of a weighted sum of the gaps, and that sum with its interval's ends."""
    bias, allowance = weight @ gaps.bias, np.abs(weight) @ gaps.rounding_bias
    total = weight @ gaps.gap - bias
    variance = correlations.find_variance(weight * gaps.error)
    variance += ((weight * gaps.rounding_error) ** 2).sum()
    # The bias comes from third moments, which heavy tails make too small. So it is an error too.
    error = np.sqrt(variance + bias**2)
    margin = normal_critical_value(level) * error + allowance
    p = 2 * ndtr(-max(abs(total) - allowance, 0.0) / error)
    return float(p), total + np.array([0.0, -margin, margin])


def _to_ratios(relative: NDArray, gaps: Gaps) -> tuple[float, float, float]:
    """Turn gaps into ratios. They are on the log scale, or relative to the mean of both sides."""
    with np.errstate(all="ignore"):
        if gaps.is_log.any():
            return tuple(np.exp(relative))
        relative = relative.clip(-2, 2)
        return tuple((2 + relative) / (2 - relative))
