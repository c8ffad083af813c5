"""The stationary SDPD estimator (Parrella)."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, SimstudyWarning
from simstudy.models._shared.labels import align_weights
from simstudy.models._shared.panel import as_autoregressive_panel
from simstudy.models.sdpd.limits import check_dense_size
from simstudy.models.sdpd.moments import (
    Moments,
    SeriesMoments,
    threshold_moments,
    transpose_and_lag,
)
from simstudy.models.sdpd.process import Process
from simstudy.models.sdpd.roots import Roots, solve_roots
from simstudy.models.sdpd.spatial_fit import SpatialFit
from simstudy.weights.value import Weights

WEAK_GAP = 0.1
_NOT_IDENTIFIED = (
    "lambda0 is not identified: the units' series are about as persistent as their spatial lags, "
    "as when lambda1 is the same everywhere. Do not rely on lambda0; fit_qml suits that case."
)


@dataclass(frozen=True, repr=False, eq=False)
class StationaryFit(SpatialFit):
    """The result of `fit_stationary`. Per-unit values are Series if y was a DataFrame.

    Attributes
    ----------
    lambda0, lambda1
        One value for each unit. An island's lambda0 is NaN.
    complex_roots
        Where the quadratic had no real root, so that lambda0 is its vertex.
    weakly_identified
        Where lambda1 is within 0.1 of the spatial lag's own autocorrelation. These units have
        the largest errors in lambda0.
    identified
        False if the data do not show that lambda1 varies, which lambda0 needs.
    """

    lambda0: Any
    lambda1: Any
    complex_roots: Any
    weakly_identified: Any
    identified: bool
    _moments: Moments = field(repr=False)
    _roots: Roots = field(repr=False)
    _refined: bool = field(repr=False)

    title: ClassVar[str] = "Stationary SDPD"
    _dgp_name: ClassVar[str] = "StationaryDGP"

    @property
    def lag_autocorrelation(self) -> Any:
        """The lag-1 autocorrelation of each unit's spatial lag. An island's is NaN."""
        with np.errstate(invalid="ignore"):
            return self._panel.by_unit(self._moments.xx1 / self._moments.xx)

    @cached_property
    def se(self) -> dict[str, Any]:
        """Sandwich standard errors, by parameter. They are NaN where the roots were complex."""
        errors = _compute_standard_errors(
            self._panel.values, self.weights, self._moments, self._roots, self._refined
        )
        return dict(zip(("lambda0", "lambda1"), map(self._panel.by_unit, errors), strict=True))

    def _flags(self) -> dict[str, Any]:
        return {"complex_roots": self.complex_roots, "weakly_identified": self.weakly_identified}

    def _is_identified(self) -> bool:
        return self.identified

    def _coefficients(self) -> dict[str, Any]:
        return {"lambda0": self.lambda0, "lambda1": self.lambda1}


def fit_stationary(
    y: Any, W: Any = None, refine: bool = False, threshold: float = 0.0
) -> StationaryFit:
    """Fit ``S y_t = D(lambda1) S y_(t-1) + e_t``, where ``S = I - D(lambda0) W``.

    Unit i satisfies ``(e_i - lambda0_i w_i)' (C1 - lambda1_i C0) = 0``, where
    ``C0 = sum y_t y_t' / T`` and ``C1 = sum y_t y_(t-1)' / T``. Its products with ``e_i`` and
    ``w_i`` give a quadratic in ``lambda0_i``, Parrella's (3.1). The estimate is the root that
    leaves the whole row nearer to zero.

    Parameters
    ----------
    y
        Periods x units, with mean zero: it is neither demeaned nor detrended here.
    W
        Used as given. None takes the lag-0 correlations, with a zero diagonal and rows of L2
        norm 1; the standard errors then treat that W as known.
    refine
        Re-estimate lambda0 by least squares on the whole row, given lambda1.
    threshold
        Zero the covariances between units that are smaller in size than
        ``threshold * sqrt(C0_ii C0_jj log(p) / T)``. The standard errors ignore this step.

    Returns
    -------
    StationaryFit
        `lambda0` and `lambda1` for each unit, with `se`, `summary()`, `estimates()`,
        `forecast()`, `diagnostics()` and `to_dgp()`.

    Warns
    -----
    SimstudyWarning
        If lambda0 is not identified.

    References
    ----------
    Parrella (2018). Modelling high-dimensional time series efficiently by means of constrained
    spatio-temporal models. Equations 3.1 and 3.2.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import sdpd
    >>> rng = np.random.default_rng(1)
    >>> W = sdpd.w2(rng, p=20)
    >>> sample = sdpd.StationaryDGP(rng, W, T=5000)(rng)
    >>> fit = sdpd.fit_stationary(sample.data, W)
    >>> bool(np.abs(fit.lambda1 - sample.truth["lambda1"]).max() < 0.05)
    True
    """
    if not 0 <= threshold < np.inf:
        raise InputError(f"threshold = {threshold} must not be negative. 0 turns it off.")
    panel = as_autoregressive_panel(y).copy()
    values = panel.values
    weights = _estimate_weights(values, panel.units) if W is None else align_weights(W, panel)
    moments: Moments = (
        threshold_moments(values, weights, threshold)
        if threshold
        else SeriesMoments(values, weights)
    )
    roots = solve_roots(moments, weights.has_neighbours)
    lambda0 = _refine_lambda0(moments, roots.lambda1) if refine else roots.lambda0
    weak, identified = _check_identification(
        moments, roots.lambda1, weights.has_neighbours, len(values)
    )
    if not identified:
        warnings.warn(_NOT_IDENTIFIED, SimstudyWarning, stacklevel=2)
    return StationaryFit(
        _panel=panel,
        _process=Process(weights, lambda0, roots.lambda1),
        lambda0=panel.by_unit(lambda0),
        lambda1=panel.by_unit(roots.lambda1),
        complex_roots=panel.by_unit(roots.is_complex),
        weakly_identified=panel.by_unit(weak),
        identified=identified,
        _moments=moments,
        _roots=roots,
        _refined=refine,
    )


def _estimate_weights(y: NDArray, units: Any) -> Weights:
    check_dense_size(y.shape[1], "Estimating W", "Give a sparse W.")
    correlations = y.T @ y
    sizes = np.sqrt(correlations.diagonal())
    correlations /= sizes
    correlations /= sizes[:, None]
    np.fill_diagonal(correlations, 0.0)
    return Weights(correlations, units).normalized("l2")


def _refine_lambda0(m: Moments, lambda1: NDArray) -> NDArray:
    """Return the lambda0 that minimises each unit's whole row of equations, given lambda1."""
    own, lag = m.terms[:2] - lambda1[:, None] * m.terms[2:]
    with np.errstate(invalid="ignore"):
        return np.vecdot(own, lag) / np.vecdot(lag, lag)


def _check_identification(
    m: Moments, lambda1: NDArray, linked: NDArray, n_periods: int
) -> tuple[NDArray, bool]:
    """Return which units are weakly identified, and whether lambda0 is identified at all."""
    with np.errstate(all="ignore"):
        own, lag = m.yy1 / m.yy, m.xx1 / m.xx
        weak = np.abs(lambda1 - lag) < WEAK_GAP
        # With one lambda1 for all units, y and x share their autocorrelation, and Bartlett's
        # formula makes each of these ratios chi-squared on one degree of freedom.
        variance = 2 * (1 - ((own + lag) / 2) ** 2) * (1 - m.yx**2 / (m.yy * m.xx)) / n_periods
        contrast = (own - lag) ** 2 / variance
    return weak, bool(not linked.any() or contrast[linked].mean() > 2)


def _compute_standard_errors(
    y: NDArray, weights: Weights, m: Moments, roots: Roots, refined: bool
) -> tuple[NDArray, NDArray]:
    """Treat the estimates as instrumental variables, with instruments ``y_(t-1), x_(t-1)``."""
    linked = weights.has_neighbours
    lambda0, lambda1 = np.where(linked, roots.lambda0, 0.0), roots.lambda1
    if isinstance(m, SeriesMoments):
        own, x = m.own, m.lags
    else:
        own, x = transpose_and_lag(y, weights)
    slope = lambda1[:, None]
    z = own - lambda0[:, None] * x
    residuals = z[:, 1:] - slope * z[:, :-1]
    y_before, x_before = own[:, :-1], x[:, :-1]
    # The sums of each instrument's products with x_t - lambda1 x_(t-1), and with z_(t-1).
    a = np.vecdot(y_before, x[:, 1:]) - lambda1 * np.vecdot(y_before, x_before)
    c = np.vecdot(x_before, x[:, 1:]) - lambda1 * np.vecdot(x_before, x_before)
    b, d = np.vecdot(y_before, z[:, :-1]), np.vecdot(x_before, z[:, :-1])
    with np.errstate(all="ignore"):
        determinant = a * d - b * c

        def combine(of_y: NDArray, of_x: NDArray) -> NDArray:
            return (of_y / determinant)[:, None] * y_before + (of_x / determinant)[
                :, None
            ] * x_before

        # Each period's influence on an estimate, divided by that period's residual.
        on_lambda1 = combine(-c, a)
        on_lambda1[~linked] = y_before[~linked] / b[~linked, None]
        if refined:
            lag = m.terms[1] - slope * m.terms[3]
            better = _refine_lambda0(m, lambda1)
            lag /= np.vecdot(lag, lag)[:, None]
            through_lambda1 = np.vecdot(lag, m.terms[2] - better[:, None] * m.terms[3])
            periods = m.periods if isinstance(m, SeriesMoments) else y
            on_lambda0 = lag / len(y) @ periods[:-1].T - through_lambda1[:, None] * on_lambda1
        else:
            on_lambda0 = combine(d, -b)
        on_lambda0 *= residuals
        on_lambda1 *= residuals
        errors = [np.sqrt(np.vecdot(on, on)) for on in (on_lambda0, on_lambda1)]
    return (
        np.where(linked & ~roots.is_complex, errors[0], np.nan),
        np.where(roots.is_complex, np.nan, errors[1]),
    )
