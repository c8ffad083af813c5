"""Judge one measure against its value in the baseline.

Replications are dealt into blocks by their number, and the test is on the differences between the
two runs' blocks. Blocks are independent whether or not the runs share their streams, so the test
always holds its level. Where they do share them, the data's noise cancels.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from simstudy.measures.ideals import HIGHER
from simstudy.study.schema.check_values import PERCENTAGES, SPREADS
from simstudy.testing.averages import OUTLIER_SHARE, critical_value
from simstudy.testing.baseline_file import SavedMeasure
from simstudy.testing.cell_measure import N_BLOCKS, CellMeasure, average_blocks, quantile_level
from simstudy.testing.counts import binomial_cdf
from simstudy.testing.evidence import BoundTest, sides_of
from simstudy.testing.gross_faults import GrossFault, find_gross_difference
from simstudy.testing.power import LeastPower, rule_out_gross_faults
from simstudy.testing.verdicts import Verdict, format_with_mcse

_OFF_IDEAL = 2.0
"""A baseline within this many MCSEs of its ideal is taken to have been right."""
_NOISE_OF_BASELINE = 10.0
"""A change within this many of the baseline's MCSEs is not gross, as no later run could tell."""


def judge_change(
    verdict: Verdict, measured: CellMeasure, old: SavedMeasure, alpha: float, ideal: float | None
) -> Verdict:
    step = max(old.step, measured.resolution)
    shares = measured.block_shares() - old.shares
    block_size = max(min(measured.n_sampling_units, old.n) / N_BLOCKS, 1.0)
    change = average_blocks(
        measured.value - old.value, shares, block_size, step, measured.has_squares
    )
    # Older files split the error of a spread among the blocks by another formula.
    is_spread = measured.measure in (*SPREADS, *PERCENTAGES)
    if abs(change.value) <= step and (is_spread or np.abs(shares).max() <= step):
        return replace(verdict, verdict="identical")
    sides = sides_of(change, 0.0, 0.0, alpha * (1 - OUTLIER_SHARE))
    verdict = replace(
        verdict,
        remark=f", a change of {format_with_mcse(change.value, change.mcse)}",
        detectable=math.nan if change.lacks_spread else max(side.detectable() for side in sides),
        is_approximate=True,
    )
    half = alpha * OUTLIER_SHARE / 2
    ceiling = old.value + _ceiling_in_mcses(old, half) * old.mcse
    has_outliers = not measured.is_rate and measured.average().exceeds_by_outliers(ceiling, half)
    if has_outliers or any(_is_beyond_noise(side, measured, old, shares) for side in sides):
        return _judge_direction(verdict, old, ideal)
    sampling_unit = "draw" if measured.is_clustered else "replication"
    gross, clue = _find_gross_change(measured, old), measured.describe_range()
    least = LeastPower(None, gross, sampling_unit, clue)
    verdict = replace(verdict, verdict="within_noise")
    return rule_out_gross_faults(verdict, sides, measured.n_sampling_units, least)


def _is_beyond_noise(
    side: BoundTest, measured: CellMeasure, old: SavedMeasure, shares: NDArray
) -> bool:
    """Apply the t test, or a sign test where too few blocks differ to measure a spread."""
    change = side.evidence
    if not change.lacks_spread or side.excess <= change.resolution:
        return side.is_broken()
    if quantile_level(measured.measure) is not None and not measured.block_shares().any():
        # Ties hide the quantile's noise from the blocks. The saved value has noise of its own.
        alpha = ndtr(ndtri(side.alpha) * math.sqrt(1 + measured.n_sampling_units / old.n))
        return measured.evidence().is_beyond(old.value, side.side, float(alpha))
    # Rounding, and blocks of unequal size, make a block that stayed the same seem to move a little.
    moves = side.side * (change.value + N_BLOCKS * shares)
    least = max(abs(change.value) / 2, N_BLOCKS * change.resolution)
    n_with, n_against = (int((way * moves > least).sum()) for way in (1, -1))
    return binomial_cdf(n_against, n_with + n_against, 0.5) <= side.alpha


def _find_gross_change(measured: CellMeasure, old: SavedMeasure) -> GrossFault:
    """The baseline's own noise is allowed for, unless this run has outliers too."""
    gross = find_gross_difference(measured, old.value)

    def allow_for_baseline(test: BoundTest, n: int) -> float:
        size, inference = gross(test, n), measured.inference
        if inference.has_measured_spread and 2 * inference.mcse > size:
            return size
        return max(size, _NOISE_OF_BASELINE * old.mcse)

    return allow_for_baseline


def _ceiling_in_mcses(old: SavedMeasure, alpha: float) -> float:
    """The baseline keeps no skewness, so this allows for a great deal."""
    return critical_value(alpha, max(old.n, N_BLOCKS), 10.0)


def _judge_direction(verdict: Verdict, old: SavedMeasure, ideal: float | None) -> Verdict:
    """Judge a change that is beyond noise."""
    if ideal is None:
        return replace(
            verdict,
            verdict="changed",
            reason="it has changed, and nothing says which way is better. Add `better: "
            f"{{{verdict.quantity}: lower}}` (or higher) under checks, or save the baseline again.",
        )
    if math.isinf(ideal):
        is_better = (verdict.value > old.value) == (ideal == HIGHER)
        reason = f"it has {'risen' if verdict.value > old.value else 'fallen'}."
    else:
        before, now = abs(old.value - ideal), abs(verdict.value - ideal)
        is_better = now < before and before > _OFF_IDEAL * old.mcse
        reason = f"it has moved {'towards' if now < before else 'away from'} {ideal:g}."
        if now < before and not is_better:
            reason = f"it has moved, from a value that agreed with {ideal:g}."
    return replace(verdict, verdict="better" if is_better else "worse", reason=reason)
