"""The estimators that may be best: those that a paired max-t test shows worse than no other.

docs/answers.md describes the test, and how often it errs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.inference import Inference
from simstudy.measures.influence import (
    Influence,
    combine_influences,
    correlate_influences,
    scale_influences,
)

_NORMAL = NormalDist()
_N_GAUSSIAN_DRAWS = 40_000
_ROUNDING = 1e-10
_TIMES_SEEN_SKEWNESS, _TIMES_NORMAL_SKEWNESS = 2.0, 3.75
"""A rival's loss may be so many times as skewed as its sample shows, or as normal errors make it.

The second is the ratio for the squares of exponential errors.
"""
_SURE_SIGN = 5.0
"""A number that is this many MCSEs from its ideal is surely on that side of it."""


class _Contrast(NamedTuple):
    """`own_sign` times one number, less `sign` times that of a rival; both less the ideal."""

    own_sign: float
    rival: int
    sign: float


def find_may_be_best(
    numbers: Inference, influences: Sequence[Influence | None], ideal: float, level: float
) -> NDArray:
    """Return whether each number may be the nearest to `ideal`, which may be infinite.

    One that truly is has a chance of at least `level` to be among those. Numbers without
    influence values are compared in a way that holds however their errors are correlated.
    """
    is_size = (numbers.lowest == 0) & ~numbers.is_rate & (numbers.value > 0)
    if math.isinf(ideal) and np.all(is_size):
        numbers, influences = _take_logs(numbers, influences)
    contest = _Contest(numbers, influences, ideal)
    return np.array([not contest.is_beaten(own, 1 - level) for own in range(len(influences))])


def _take_logs(
    numbers: Inference, influences: Sequence[Influence | None]
) -> tuple[Inference, list[Influence | None]]:
    """The error of a size grows with it, so one that is small by luck has too small an MCSE."""
    value = numbers.value
    with np.errstate(invalid="ignore"):
        logs = replace(numbers, value=np.log(value), mcse=numbers.mcse / value, lowest=-np.inf)
    return replace(logs, highest=np.inf), list(scale_influences(influences, 1 / value))


class _Contest:
    def __init__(
        self, numbers: Inference, influences: Sequence[Influence | None], ideal: float
    ) -> None:
        self._numbers, self._is_target = numbers, math.isfinite(ideal)
        self._centre = ideal if self._is_target else 0.0
        self._gaps = numbers.value - self._centre
        if self._is_target:
            self._signs = np.where(self._gaps < 0, -1.0, 1.0)
        else:
            self._signs = np.full(len(influences), -np.sign(ideal))
        self._influences = {
            i: part
            for i, part in enumerate(influences)
            if part is not None and np.isfinite(part.shares).all()
        }
        correlations, mcse = np.eye(len(influences)), np.nan_to_num(numbers.mcse, posinf=0.0)
        if paired := list(self._influences):
            parts = list(self._influences.values())
            correlations[np.ix_(paired, paired)] = correlate_influences(parts)
            mcse[paired] = [np.linalg.norm(part.shares) for part in parts]
        self._covariance = correlations * np.outer(mcse, mcse)

    def is_beaten(self, own: int, alpha: float) -> bool:
        """Test whether some rival is nearer the ideal, with the chance `alpha` of a false alarm."""
        losses = self._signs * self._gaps
        size = np.fmax(np.abs(self._numbers.value), self._numbers.mcse)
        with np.errstate(invalid="ignore"):
            is_ahead = losses[own] - losses > _ROUNDING * np.fmin(size[own], size)
        ahead = [rival for rival in np.argsort(losses, kind="stable") if is_ahead[rival]]
        if not ahead or math.isinf(losses[own]):
            return bool(ahead)
        if self._is_target and not losses[own] > _SURE_SIGN * self._numbers.mcse[own]:
            alpha /= 2  # It may seem worse on either side of the ideal.

        def is_beaten_at(each_alpha: float) -> bool:
            return any(
                all(self._is_positive(own, c, each_alpha) for c in self._contrasts(own, rival))
                for rival in ahead
            )

        # The answer mostly lies outside these bounds, which spares finding the critical value.
        if is_beaten_at(alpha / (len(losses) - 1)):
            return True
        if len(losses) == 2 or len(self._influences) < len(losses) or not is_beaten_at(alpha):
            return False
        return is_beaten_at(self._share_alpha(own, alpha))

    def _contrasts(self, own: int, rival: int) -> list[_Contrast]:
        """Return what must be above 0 for a rival to be better: |a| > |b| is |a| > b and -b."""
        signs = [self._signs[rival]]
        if self._is_target:
            signs.append(-self._signs[rival])
        return [_Contrast(self._signs[own], rival, sign) for sign in signs]

    def _is_positive(self, own: int, contrast: _Contrast, alpha: float) -> bool:
        """Test one contrast, with the interval that tables give for a difference."""
        own_sign, rival, sign = contrast
        value = own_sign * self._gaps[own] - sign * self._gaps[rival]
        weights, pair = np.array([own_sign, -sign]), [own, rival]
        variance = weights @ self._covariance[np.ix_(pair, pair)] @ weights
        if value <= _NORMAL.inv_cdf(1 - alpha) * math.sqrt(max(variance, 0.0)):
            return False  # Even the normal interval reaches 0, and the ones below are longer.
        a, b, level = self._numbers[own], self._numbers[rival], max(1 - 2 * alpha, 0.0)
        if own in self._influences and rival in self._influences:
            parts = [(own_sign, self._influences[own]), (-sign, self._influences[rival])]
            paired = replace(combine_influences(parts).infer(), value=value)
            if paired.has_measured_spread:
                margin = self._allow_for_luck(own, contrast, alpha) * paired.mcse
                return bool(paired.interval(level)[0] > margin)
            if paired.mcse == 0 and a.has_measured_spread and b.has_measured_spread:
                return bool(value > 0)  # They vary, but always lie the same distance apart.
        # Whatever the correlation, the SD of a difference is at most the sum of the two SDs.
        least = a.scaled(own_sign).interval(level)[0] - own_sign * self._centre
        return bool(least > b.scaled(sign).interval(level)[1] - sign * self._centre)

    def _allow_for_luck(self, own: int, contrast: _Contrast, alpha: float) -> float:
        """Return the MCSEs to add to the critical value, as a rival's loss may be skewed.

        A rival that has not yet met its rare large errors looks good, precise and little skewed.
        This is the Cornish-Fisher term of a t statistic, for that part of the contrast's
        skewness which the rival would cause.
        """
        own_sign, rival, sign = contrast
        b, covariance = self._numbers[rival], self._covariance
        seen, expected = sign * b.skewness, sign * b.expected_skewness
        skewness = max(_TIMES_SEEN_SKEWNESS * seen, _TIMES_NORMAL_SKEWNESS * expected, 0.0)
        together = own_sign * sign * covariance[own, rival]
        variance = covariance[own, own] + covariance[rival, rival] - 2 * together
        scale = math.sqrt(max(variance * covariance[rival, rival], 0.0))
        if b.is_rate or not scale:
            return 0.0
        correlation = np.clip((covariance[rival, rival] - together) / scale, 0, 1)
        z = _NORMAL.inv_cdf(1 - alpha)
        return (2 * z**2 + 1) / 6 * skewness * correlation**3 / math.sqrt(b.n_sampling_units)

    def _share_alpha(self, own: int, alpha: float) -> float:
        """Return the false-alarm rate for each rival that gives `alpha` over all of them."""
        weights = -np.diag(self._signs)
        weights[:, own] += self._signs[own]
        covariance = weights @ self._covariance @ weights.T
        variance = np.diag(covariance)
        varies = np.flatnonzero(variance > _ROUNDING * self._covariance[own, own])
        if len(varies) < 2:
            return alpha
        sd = np.sqrt(variance[varies])
        roots, vectors = np.linalg.eigh(covariance[np.ix_(varies, varies)] / np.outer(sd, sd))
        factor = (vectors * np.sqrt(roots.clip(0))) @ vectors.T
        largest = (factor @ _draw_gaussians(len(varies))).max(axis=0)
        return float(
            np.clip(_NORMAL.cdf(-np.quantile(largest, 1 - alpha)), alpha / len(varies), alpha)
        )


@lru_cache(maxsize=2)
def _draw_gaussians(n: int) -> NDArray:
    """The draws are always the same, so that a table is too."""
    return np.random.default_rng(0).standard_normal((n, _N_GAUSSIAN_DRAWS))
