"""Fit STAR, USTAR and FSTAR."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.errors import SimstudyWarning
from simstudy.models.star.clustering import Clustering, Method, cluster
from simstudy.models.star.dynamics import transition, warn_unless_stationary
from simstudy.models.star.pooled import pool
from simstudy.models.star.result import StarFit
from simstudy.models.star.sums import UnitSums, unit_sums
from simstudy.weights.align import name_units

_NO_MERGES = np.empty((0, 6))


def fit_star(y: Any, W: Any) -> StarFit:
    """Fit ``y[t] = phi y[t-1] + psi W y[t-1] + e[t]`` by pooled OLS (equation 2.1).

    Parameters
    ----------
    y
        Periods x units. There is no intercept, so demean or detrend it first. A DataFrame keeps
        its labels and is joined to W by id.
    W
        A `Weights`, an array or a SciPy sparse matrix, used as given.
    """
    data = unit_sums(y, W)
    return _fit("STAR", data, Clustering(np.zeros(data.weights.n, int), _NO_MERGES))


def fit_ustar(y: Any, W: Any) -> StarFit:
    """Fit one (phi, psi) per unit by OLS (equation 2.4). The arguments are `fit_star`'s."""
    data = unit_sums(y, W)
    return _fit("USTAR", data, Clustering(np.arange(data.weights.n), _NO_MERGES))


def fit_fstar(y: Any, W: Any, method: Method = "paper", alpha: float | None = None) -> StarFit:
    """Find groups of units with equal (phi, psi), and fit each by pooled OLS (equation 2.5).

    Parameters
    ----------
    y, W
        As for `fit_star`, with at most 5,000 units.
    method
        ``"paper"`` is the algorithm of the paper's appendix. It opens a group with the most
        similar pair of free units, then adds units and refits while one passes the Wald test
        ``d' (V1 + V2)^-1 d`` with Holm's correction.

        ``"calibrated"`` is our fit to the published counts, not the authors' stated method: the
        same steps at level 0.0005 for pairs and 0.015 for joins, without refitting.

        ``"ward"`` is our variant. It scales each unit by its residual standard deviation, merges
        the groups that add least squared error, and keeps the fewest groups G whose total passes
        a chi-squared test with 2 (N - G) degrees of freedom.
    alpha
        The level of the tests: 0.01 for ``"paper"`` and 0.05 for ``"ward"`` unless given.

    Examples
    --------
    >>> from simstudy.models.star import GroupedPanel
    >>> from simstudy.weights import lattice
    >>> W = lattice(3, 3)
    >>> y = GroupedPanel(W, T=1000, groups=3)(np.random.default_rng(1)).data
    >>> fit_fstar(y, W).labels
    array([0, 0, 0, 1, 1, 1, 2, 2, 2])
    """
    data = unit_sums(y, W)
    return _fit("FSTAR", data, cluster(data, method, alpha), method)


def _fit(model: str, data: UnitSums, groups: Clustering, method: Method | None = None) -> StarFit:
    fitted = pool(data, groups.labels)
    if (islands := ~data.weights.has_neighbours).any():
        warnings.warn(
            f"Units {name_units(data.panel, islands)} have no neighbours in W, so they say "
            "nothing about psi. They are fitted and compared on phi alone.",
            SimstudyWarning,
            stacklevel=3,
        )
    warn_unless_stationary(transition(fitted.phi, fitted.psi, data.weights), model)
    groups.labels.flags.writeable = False
    arrays = {"labels": groups.labels, **fitted._asdict()}
    by_unit = {name: data.panel.by_unit(arrays[name]) for name in arrays if name != "sse"}
    # The copy keeps residuals and forecasts right if the caller goes on to change y.
    sample = replace(data.panel, values=data.panel.values.copy())
    return StarFit(
        model, method, weights=data.weights, _sample=sample, _merges=groups.merges, **by_unit
    )
