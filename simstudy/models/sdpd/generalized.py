"""The generalized Yule-Walker estimator (Dou, Parrella and Yao)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models.sdpd.checks import as_series_panel, require_count, require_dense
from simstudy.models.sdpd.moments import CovarianceMoments, SeriesMoments, autocovariances
from simstudy.models.sdpd.process import Process
from simstudy.models.sdpd.results import SpatialFit
from simstudy.weights.align import align_weights, name_units


@dataclass(frozen=True, repr=False, eq=False)
class GeneralizedFit(SpatialFit):
    """The result of `fit_generalized`: `lambda0`, `lambda1` and `lambda2` for each unit.

    They are Series if y was a DataFrame. An island's lambda0 and lambda2 are NaN.
    """

    lambda0: Any
    lambda1: Any
    lambda2: Any
    _periods: NDArray
    _projection: NDArray

    title: ClassVar[str] = "Generalized SDPD"
    _dgp: ClassVar[str] = "GeneralizedDGP"

    @cached_property
    def se(self) -> dict[str, Any]:
        """GMM sandwich standard errors, by parameter. They assume that T is large beside p."""
        y = self._panel.values
        squares = self._process.errors(y) ** 2
        errors = {}
        for name, rows in zip(self._coefficients(), self._projection, strict=True):
            influence = self._periods[:-1] @ rows.T / len(y)
            errors[name] = self._panel.by_unit(np.sqrt((squares * influence**2).sum(axis=0)))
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
        Used as given.
    n_equations
        Keep for each unit only this many equations: those whose three regressors have the largest
        sum of absolute values. The default keeps all.
    """
    panel = as_series_panel(y)
    weights = align_weights(W, panel)
    if n_equations is not None:
        require_count("n_equations", n_equations, 3)
    if n_equations is None or n_equations >= weights.n:
        moments = SeriesMoments(panel.values, weights)
        terms, periods = moments.terms, moments.periods
    else:
        require_dense(weights.n, "Selecting equations", "Leave n_equations out.")
        periods = panel.values
        terms = CovarianceMoments(*autocovariances(periods), weights).terms
        ranking = np.argsort(-np.abs(terms[1:]).sum(axis=0), axis=1, kind="stable")
        np.put_along_axis(terms, ranking[None, :, n_equations:], 0.0, axis=2)
    target, design = terms[0], terms[1:]

    linked = weights.has_neighbours
    projection = np.full(design.shape, np.nan)
    projection[:, linked] = _least_squares_rows(design[:, linked])
    projection[1:2, ~linked] = _least_squares_rows(design[1:2, ~linked])
    estimates = np.einsum("cik,ik->ci", projection, target)
    if (collinear := np.flatnonzero(np.isnan(estimates[1]))).size:
        units = name_units(panel, collinear)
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
        _periods=periods,
        _projection=projection,
    )


def _least_squares_rows(design: NDArray) -> NDArray:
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
