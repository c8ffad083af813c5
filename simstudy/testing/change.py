"""Judge one measure against its value in the baseline.

Replications are dealt into blocks by their number, and the test is on the differences between the
two runs' blocks. Blocks are independent whether or not the runs share their streams, so the test
always holds its level. Where they do share them, the data's noise cancels.
"""

import math
from dataclasses import replace

import numpy as np

from simstudy.testing.averages import OUTLIER_SHARE, Average, critical_value
from simstudy.testing.baseline_file import SavedMeasure
from simstudy.testing.cell_measure import N_BLOCKS, CellMeasure
from simstudy.testing.comparing import HIGHER
from simstudy.testing.evidence import sides_of
from simstudy.testing.verdicts import Verdict, format_with_mcse

_OFF_IDEAL = 2.0
"""A baseline within this many MCSEs of its ideal is taken to have been right."""


def judge_change(
    verdict: Verdict, measured: CellMeasure, old: SavedMeasure, alpha: float, ideal: float | None
) -> Verdict:
    step = max(old.step, measured.resolution)
    shares = measured.block_shares() - old.shares
    block_size = max(min(measured.n_sampling_units, old.n) / N_BLOCKS, 1.0)
    change = Average(
        measured.value - old.value,
        shares - shares.mean(),
        resolution=step,
        block_size=block_size,
        mixes_squares=measured.has_squares,
    )
    sides = sides_of(change, 0.0, 0.0, alpha * (1 - OUTLIER_SHARE))
    verdict = replace(verdict, detectable=max(side.detectable() for side in sides))
    if max(abs(change.value), np.abs(shares).max()) <= step:
        return replace(verdict, verdict="identical", detectable=math.nan)
    verdict = replace(
        verdict, remark=f", a change of {format_with_mcse(change.value, change.mcse)}"
    )
    half = alpha * OUTLIER_SHARE / 2
    ceiling = old.value + _ceiling_in_mcses(old, half) * old.mcse
    has_outliers = not measured.is_rate and measured.average().exceeds_by_outliers(ceiling, half)
    if not (has_outliers or any(side.is_broken() for side in sides)):
        return replace(verdict, verdict="within_noise")
    return _judge_direction(verdict, old, ideal)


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
