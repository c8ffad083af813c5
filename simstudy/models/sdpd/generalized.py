"""The generalized Yule-Walker estimator (Dou, Parrella and Yao)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models._shared.labels import align_weights
from simstudy.models._shared.panel import as_autoregressive_panel
from simstudy.models._shared.result import (
    check_count,
)
from simstudy.models.sdpd.limits import check_dense_size
from simstudy.models.sdpd.moments import CovarianceMoments, SeriesMoments, autocovariances
from simstudy.models.sdpd.process import Process
from simstudy.models.sdpd.spatial_fit import SpatialFit


@dataclass(frozen=True, repr=False, eq=False)
class GeneralizedFit(SpatialFit):
    """The result of `fit_generalized`. Values per unit are Series if y was a DataFrame.

    Attributes
    ----------
    lambda0, lambda1, lambda2
        One value for each unit. An island's lambda0 and lambda2 are NaN.
    """

    lambda0: Any
    lambda1: Any
    lambda2: Any
    _instruments: NDArray
    _projection: NDArray

    title: ClassVar[str] = "Generalized SDPD"
    _dgp_name: ClassVar[str] = "GeneralizedDGP"

    @cached_property
    def se(self) -> dict[str, Any]:
        """GMM sandwich standard errors, by parameter. They assume that T is large beside p."""
        y = self._panel.values
        residuals, errors = self._process.errors(y), {}
        for name, rows in zip(self._coefficients(), self._projection, strict=True):
            influence = self._instruments[:-1] @ rows.T
            influence *= residuals
            total = np.einsum("ti,ti->i", influence, influence)
            errors[name] = self._panel.by_unit(np.sqrt(total) / len(y))
        return errors

    def _coefficients(self) -> dict[str, Any]:
        return {"lambda0": self.lambda0, "lambda1": self.lambda1, "lambda2": self.lambda2}


def fit_generalized(y: Any, W: Any, n_equations: int | None = None) -> GeneralizedFit:
    """Fit ``y_t = D(lambda0) W y_t + D(lambda1) y_(t-1) + D(lambda2) W y_(t-1) + e_t``.

    Unit i has p Yule-Walker equations, which are solved by least squares:
    ``C1' e_i = lambda0_i C1' w_i + lambda1_i C0 e_i + lambda2_i C0 w_i``.

    Parameters
    ----------
    y
        Periods x units, with mean zero: it is neither demeaned nor detrended here.
    W
        A `Weights`, an array or a SciPy sparse matrix, used as given. It is joined to a
        DataFrame by id.
    n_equations
        Keep for each unit only this many equations: those whose three regressors have the largest
        sum of absolute values. The default keeps all.

    Returns
    -------
    GeneralizedFit
        `lambda0`, `lambda1` and `lambda2` for each unit, with `se`, `summary()`,
        `estimates()`, `forecast()`, `diagnostics()` and `to_dgp()`.

    References
    ----------
    Dou, Parrella and Yao (2016). Generalized Yule-Walker estimation for spatio-temporal models
    with unknown diagonal coefficients.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import sdpd
    >>> from simstudy.weights import lattice
    >>> rng, W = np.random.default_rng(1), lattice(4, 4)
    >>> y = sdpd.GeneralizedDGP(rng, W, T=500)(rng).data
    >>> fit = sdpd.fit_generalized(y, W)
    >>> fit
    <Generalized SDPD: 16 units, 500 periods>
    >>> fit.forecast(steps=3).shape
    (3, 16)
    """
    panel = as_autoregressive_panel(y).copy()
    weights = align_weights(W, panel)
    if n_equations is not None:
        check_count("n_equations", n_equations, 3)
    if n_equations is None or n_equations >= weights.n:
        moments = SeriesMoments(panel.values, weights)
        terms, instruments = moments.terms, moments.periods
    else:
        check_dense_size(weights.n, "Selecting equations", "Leave n_equations out.")
        instruments = panel.values
        terms = CovarianceMoments(*autocovariances(instruments), weights).terms
        ranking = np.argsort(-np.abs(terms[1:]).sum(axis=0), axis=1, kind="stable")
        np.put_along_axis(terms, ranking[None, :, n_equations:], 0.0, axis=2)
    target, design = terms[0], terms[1:]

    linked = weights.has_neighbours
    projection = np.full(design.shape, np.nan)
    projection[:, linked] = _compute_pseudoinverses(design[:, linked])
    projection[1:2, ~linked] = _compute_pseudoinverses(design[1:2, ~linked])
    estimates = np.einsum("cik,ik->ci", projection, target)
    if (collinear := np.flatnonzero(np.isnan(estimates[1]))).size:
        units = panel.name_units(collinear)
        raise InputError(
            f"The Yule-Walker equations of units {units} are collinear. The model needs "
            "three or more units, and none may be a multiple of its spatial lag."
        )
    return GeneralizedFit(
        _panel=panel,
        _process=Process(weights, *estimates),
        lambda0=panel.by_unit(estimates[0]),
        lambda1=panel.by_unit(estimates[1]),
        lambda2=panel.by_unit(estimates[2]),
        _instruments=instruments,
        _projection=projection,
    )


def _compute_pseudoinverses(design: NDArray) -> NDArray:
    """Return ``(X'X)^-1 X'`` for each unit, or NaN if its X is collinear.

    Both the input and the result are coefficients x units x equations.
    """
    n_coefficients, n_units, n_rows = design.shape
    if n_units == 0 or n_rows < n_coefficients:
        return np.full(design.shape, np.nan)
    q, r = np.linalg.qr(design.transpose(1, 2, 0))
    collinear = (np.abs(np.einsum("icc->ic", r)) <= 1e-13 * np.linalg.norm(r, axis=1)).any(axis=1)
    r[collinear] = np.eye(n_coefficients)
    rows = np.linalg.inv(r) @ q.transpose(0, 2, 1)
    rows[collinear] = np.nan
    return rows.transpose(1, 0, 2)
