"""Parrella's closed form: two candidates for each unit, and the choice between them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstudy.models.sdpd.moments import Moments


@dataclass(frozen=True)
class Roots:
    """The chosen coefficients, both `candidates` for lambda0, and where those were complex."""

    lambda0: NDArray
    lambda1: NDArray
    candidates: NDArray
    is_complex: NDArray


def solve_roots(m: Moments, has_neighbours: NDArray) -> Roots:
    """Solve Parrella's (3.1), halved, and choose a root by her (3.2)."""
    t0 = m.yx * m.yy1 - m.yy * m.yx1
    t1 = m.yy * m.xx1 - m.xx * m.yy1 - m.yx * (m.xy1 - m.yx1)
    t2 = m.xx * m.xy1 - m.yx * m.xx1
    discriminant = t1 * t1 - 4 * t0 * t2
    is_complex = discriminant < 0
    with np.errstate(all="ignore"):
        # This form has no cancellation, and its first root survives t2 = 0.
        q = -(t1 + np.copysign(np.sqrt(np.abs(discriminant)), t1)) / 2
        candidates = np.where(is_complex, -t1 / (2 * t2), [t0 / q, q / t2])
        slopes = m.autocorrelation(candidates)
        misfit = m.misfit(candidates, slopes)
    chosen = np.where(np.isfinite(misfit), misfit, np.inf).argmin(axis=0), np.arange(len(t0))
    return Roots(
        lambda0=np.where(has_neighbours, candidates[chosen], np.nan),
        lambda1=np.where(has_neighbours, slopes[chosen], m.yy1 / m.yy),
        candidates=candidates,
        is_complex=is_complex,
    )
