"""The global search over rho, and the values of rho that the likelihood supports."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import groupby
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from simstudy.models.disaggregation.likelihood import ConcentratedLikelihood, ProfilePoint

RHO_BOUND = 0.99
LIKELIHOOD_RATIO_95 = 1.92
_SUPPORT_DROP = 8.0
_POINTS = 21
_EXACTLY_FLAT = 1e-7


@dataclass(frozen=True)
class RhoSearch:
    """The grid and every refined peak, in order of rho, and the best of them."""

    points: list[ProfilePoint]
    best: ProfilePoint

    @cached_property
    def range(self) -> float:
        return self.best.loglik - min(map(attrgetter("loglik"), self.points))

    @property
    def is_flat(self) -> bool:
        """Whether a 95% likelihood-ratio interval holds every rho."""
        return self.range < LIKELIHOOD_RATIO_95

    @property
    def is_constant(self) -> bool:
        return self.range < _EXACTLY_FLAT

    @property
    def on_bound(self) -> bool:
        return abs(self.best.rho) >= self.points[-1].rho * (1.0 - 1e-6)


def make_rho_grid(likelihood: ConcentratedLikelihood, size: int = _POINTS) -> NDArray:
    """Return points that crowd towards the bounds, where G changes fastest."""
    return likelihood.rho_limit * _make_sine_grid(size)


@cache
def _make_sine_grid(size: int) -> NDArray:
    return RHO_BOUND * np.sin((np.arange(size) / (size - 1) - 0.5) * np.pi)


def search_rho(likelihood: ConcentratedLikelihood) -> RhoSearch:
    """Evaluate the profile on a grid, and refine each of its peaks."""
    points = likelihood.scan(make_rho_grid(likelihood))
    found = RhoSearch(sorted(set(points)), max(points, key=attrgetter("loglik")))
    # If the likelihood does not depend on rho, take rho = 0, so that rounding does not choose.
    return RhoSearch(found.points, points[_POINTS // 2]) if found.is_constant else found


def find_supported_rhos(
    likelihood: ConcentratedLikelihood, found: RhoSearch
) -> list[tuple[ProfilePoint, float]]:
    """Return quadrature points for rho, with weights proportional to the profile likelihood.

    Each stretch of rho where the log-likelihood is within 8 of its peak gets 21 even points.
    """
    from scipy.optimize import brentq

    points, floor = found.points, found.best.loglik - _SUPPORT_DROP

    def edge(inside: int, outside: int) -> float:
        if not 0 <= outside < len(points):
            return points[inside].rho
        ends = points[inside].rho, points[outside].rho
        return brentq(lambda rho: likelihood.profile(rho).loglik - floor, *ends, xtol=1e-10)

    nodes, masses = [], []
    for is_high, run in groupby(range(len(points)), lambda i: points[i].loglik > floor):
        if is_high:
            places = list(run)
            low, high = edge(places[0], places[0] - 1), edge(places[-1], places[-1] + 1)
            for rho in np.linspace(low, high, _POINTS).tolist():
                # Shares and an intercept, for example, are collinear at rho = 0 alone.
                if likelihood.find_collinear_regressors(rho):
                    continue
                nodes.append(likelihood.profile(rho))
                masses.append(math.exp(nodes[-1].loglik - found.best.loglik) * (high - low))
    total = sum(masses)
    if total == 0.0:  # data without noise: the peak is narrower than rounding
        return [(found.best, 1.0)]
    return [(node, mass / total) for node, mass in zip(nodes, masses, strict=True)]
