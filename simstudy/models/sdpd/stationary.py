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
from simstudy.models.sdpd.moments import Moments, SeriesMoments, threshold_moments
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
    standard = y / np.linalg.norm(y, axis=0)
    correlations = standard.T @ standard
    np.fill_diagonal(correlations, 0.0)
    return Weights(correlations, units).normalized("l2")


def _dot_rows(left: NDArray, right: NDArray) -> NDArray:
    return np.einsum("ik,ik->i", left, right)


def _refine_lambda0(m: Moments, lambda1: NDArray) -> NDArray:
    """Return the lambda0 that minimises each unit's whole row of equations, given lambda1."""
    own, lag = m.terms[:2] - lambda1[:, None] * m.terms[2:]
    with np.errstate(invalid="ignore"):
        return _dot_rows(own, lag) / _dot_rows(lag, lag)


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
    x, periods = (m.x, m.periods) if isinstance(m, SeriesMoments) else (weights.lag(y), y)
    z = y - lambda0 * x
    residuals = z[1:] - lambda1 * z[:-1]
    y_before, x_before = y[:-1], x[:-1]

    def total(left: NDArray, right: NDArray) -> NDArray:
        return np.einsum("ti,ti->i", left, right)

    x_innovation = x[1:] - lambda1 * x_before
    a, b = total(y_before, x_innovation), total(y_before, z[:-1])
    c, d = total(x_before, x_innovation), total(x_before, z[:-1])
    with np.errstate(all="ignore"):
        # Each period's influence on an estimate, divided by that period's residual.
        determinant = a * d - b * c
        on_lambda0 = (d * y_before - b * x_before) / determinant
        on_lambda1 = (a * x_before - c * y_before) / determinant
        on_lambda1[:, ~linked] = y_before[:, ~linked] / b[~linked]
        if refined:
            lag = m.terms[1] - lambda1[:, None] * m.terms[3]
            better = _refine_lambda0(m, lambda1)
            through_lambda1 = _dot_rows(lag, m.terms[2] - better[:, None] * m.terms[3])
            direct = periods[:-1] @ lag.T / len(y)
            on_lambda0 = (direct - through_lambda1 * on_lambda1) / _dot_rows(lag, lag)
        squares = residuals**2
        errors = [np.sqrt(total(squares, on**2)) for on in (on_lambda0, on_lambda1)]
    return (
        np.where(linked & ~roots.is_complex, errors[0], np.nan),
        np.where(roots.is_complex, np.nan, errors[1]),
    )
