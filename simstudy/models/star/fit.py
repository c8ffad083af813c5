"""Fit STAR, USTAR and FSTAR."""

import warnings
from typing import Any

import numpy as np

from simstudy.errors import SimstudyWarning
from simstudy.models.star.clustering import Clustering, Method, cluster
from simstudy.models.star.dynamics import transition, warn_unless_stationary
from simstudy.models.star.pooled import fit_groups
from simstudy.models.star.result import StarFit
from simstudy.models.star.sums import UnitSums, compute_unit_sums

_NO_MERGES = np.empty((0, 6))


def fit_star(y: Any, W: Any) -> StarFit:
    """Fit ``y[t] = phi y[t-1] + psi W y[t-1] + e[t]`` by pooled OLS.

    Parameters
    ----------
    y
        Periods x units. There is no intercept, so demean or detrend it first. A DataFrame's
        labels are kept, and its rows must be in time order.
    W
        A `Weights`, an array or a SciPy sparse matrix, used as given. It is joined to a
        DataFrame by id.

    Returns
    -------
    StarFit
        `phi` and `psi`, repeated for each unit, with `summary()`, `estimates()`, `forecast()`
        and `to_dgp()`.

    References
    ----------
    Otranto and Mucciardi (2017). Clustering space-time series: a flexible STAR approach. Equation
    2.1.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import star
    >>> from simstudy.weights import lattice
    >>> W = lattice(3, 3)
    >>> y = star.GroupedPanel(W, T=2000, phi=0.5, psi=0.3)(np.random.default_rng(1)).data
    >>> fit = star.fit_star(y, W)
    >>> round(float(fit.phi[0]), 1), round(float(fit.psi[0]), 1)
    (0.5, 0.3)
    """
    data = compute_unit_sums(y, W)
    return _make_result("STAR", data, Clustering(np.zeros(data.weights.n, int), _NO_MERGES))


def fit_ustar(y: Any, W: Any) -> StarFit:
    """Fit one (phi, psi) for each unit by OLS.

    Parameters
    ----------
    y
        Periods x units. There is no intercept, so demean or detrend it first. A DataFrame's
        labels are kept, and its rows must be in time order.
    W
        A `Weights`, an array or a SciPy sparse matrix, used as given. It is joined to a
        DataFrame by id.

    Returns
    -------
    StarFit
        `phi` and `psi` for each unit, with `summary()`, `estimates()`, `forecast()` and
        `to_dgp()`.

    References
    ----------
    Otranto and Mucciardi (2017). Clustering space-time series: a flexible STAR approach. Equation
    2.4.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import star
    >>> from simstudy.weights import lattice
    >>> W = lattice(3, 3)
    >>> y = star.GroupedPanel(W, T=200, groups=3)(np.random.default_rng(1)).data
    >>> star.fit_ustar(y, W)
    <USTAR: 9 units, 200 periods, 9 groups>
    """
    data = compute_unit_sums(y, W)
    return _make_result("USTAR", data, Clustering(np.arange(data.weights.n), _NO_MERGES))


def fit_fstar(y: Any, W: Any, method: Method = "paper", alpha: float | None = None) -> StarFit:
    """Find groups of units with equal (phi, psi), and fit each by pooled OLS.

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

    Returns
    -------
    StarFit
        Each unit's group in `labels` and its group's `phi` and `psi`, with `summary()`,
        `estimates()`, `forecast()` and `to_dgp()`.

    References
    ----------
    Otranto and Mucciardi (2017). Clustering space-time series: a flexible STAR approach. Equation
    2.5 and the appendix.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import star
    >>> from simstudy.weights import lattice
    >>> W = lattice(3, 3)
    >>> y = star.GroupedPanel(W, T=1000, groups=3)(np.random.default_rng(1)).data
    >>> star.fit_fstar(y, W).labels.tolist()
    [0, 0, 0, 1, 1, 1, 2, 2, 2]
    """
    data = compute_unit_sums(y, W)
    return _make_result("FSTAR", data, cluster(data, method, alpha), method)


def _make_result(
    model: str, data: UnitSums, groups: Clustering, method: Method | None = None
) -> StarFit:
    fitted = fit_groups(data, groups.labels)
    if (islands := ~data.weights.has_neighbours).any():
        warnings.warn(
            f"Units {data.panel.name_units(islands)} have no neighbours in W, so they say "
            "nothing about psi. They are fitted and compared on phi alone.",
            SimstudyWarning,
            stacklevel=3,
        )
    warn_unless_stationary(transition(fitted.phi, fitted.psi, data.weights), model)
    groups.labels.flags.writeable = False
    arrays = {"labels": groups.labels, **fitted._asdict()}
    by_unit = {name: data.panel.by_unit(arrays[name]) for name in arrays if name != "sse"}
    # The copy keeps residuals and forecasts right if the caller goes on to change y.
    sample = data.panel.copy()
    return StarFit(
        model, method, weights=data.weights, _sample=sample, _merges=groups.merges, **by_unit
    )
