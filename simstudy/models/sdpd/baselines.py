"""The two models without a W that SDPD is compared with."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, get_args

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from simstudy.contract import NotApplicable
from simstudy.errors import InputError, check_choice
from simstudy.models._shared.panel import as_autoregressive_panel
from simstudy.models._shared.result import (
    EstimateRow,
    choose_burn_in,
    refuse_explosive,
    store_table,
)
from simstudy.models.sdpd.results import AutoregressionFit
from simstudy.models.sdpd.shocks import Errors


@dataclass(frozen=True, repr=False, eq=False)
class VARFit(AutoregressionFit):
    """The result of `fit_var`. Its `estimates()` are the entries of A, without standard errors."""

    _cholesky: Any

    title: ClassVar[str] = "VAR(1) by Yule-Walker"

    def transition_row(self, position: int = 0) -> NDArray:
        y = self._panel.values
        return self._solve(y[1:, position] @ y[:-1])

    def summary(self) -> str:
        radius = np.abs(np.linalg.eigvals(self.transition())).max()
        return f"{self._heading()}\nSpectral radius: {radius:.4f}"

    def _estimate_rows(self) -> Iterator[EstimateRow]:
        ids = self._ids()
        for (row, column), value in np.ndenumerate(self.transition()):
            yield ids[row], f"lag of {ids[column]}", value, np.nan

    def _step(self, rows: NDArray) -> NDArray:
        y = self._panel.values
        solved = self._solve(rows.T).T
        return np.linalg.multi_dot([solved, y[:-1].T, y[1:]])

    def _solve(self, columns: NDArray) -> NDArray:
        return lapack.dpotrs(self._cholesky, columns, lower=1)[0]


@dataclass(frozen=True, repr=False, eq=False)
class AR1Fit(AutoregressionFit):
    """The result of `fit_ar1`. Values per unit are Series if y was a DataFrame.

    Attributes
    ----------
    lambda1
        Each unit's slope.
    se
        `lambda1` -> the slopes' standard errors, which are robust to changing variances.
    """

    lambda1: Any
    se: dict[str, Any]

    title: ClassVar[str] = "AR(1) for each unit"

    def transition_row(self, position: int = 0) -> NDArray:
        row = np.zeros(len(self.lambda1))
        row[position] = np.asarray(self.lambda1)[position]
        return row

    def summary(self) -> str:
        low, median, high = np.quantile(self.lambda1, [0, 0.5, 1])
        return f"{self._heading()}\nlambda1: {low:.4f} to {high:.4f}, median {median:.4f}"

    def to_dgp(
        self, folder: str | os.PathLike | None = None, errors: str = "correlated"
    ) -> dict[str, Any]:
        """Return a study's `dgp` node for these AR(1) series: `StationaryDGP` with lambda0 = 0.

        Parameters
        ----------
        folder
            Where to write the residuals. Without it, the node holds them as lists.
        errors
            `correlated` (Normal, with the residuals' covariance), `independent` or `resampled`.

        Returns
        -------
        dict
            `_target_` and its options. Any W of the same units will do, as it has no effect.
        """
        check_choice("errors", errors, get_args(Errors))
        refuse_explosive(radius := float(np.abs(self.lambda1).max()))
        residuals = self._innovations()
        return {
            "_target_": "simstudy.models.sdpd.StationaryDGP",
            "T": len(self._panel.values),
            "errors": errors,
            "residuals": store_table(residuals, folder, "residuals.csv", self._ids()),
            "units": list(self._ids()),
            "burn_in": choose_burn_in(radius),
            "lambda0": 0.0,
            "lambda1": self.lambda1.tolist(),
            "sigma": residuals.std(axis=0).tolist(),
        }

    def _estimate_rows(self) -> Iterator[EstimateRow]:
        for unit, value, se in zip(self._ids(), self.lambda1, self.se["lambda1"], strict=True):
            yield unit, "lambda1", value, se

    def _step(self, rows: NDArray) -> NDArray:
        return rows * np.asarray(self.lambda1)


def fit_var(y: Any) -> VARFit:
    """Fit ``y_t = A y_(t-1) + e_t`` by ``A = C1 C0^-1``, without demeaning.

    C0 and C1 are the sums of ``y_t y_t'`` and of ``y_t y_(t-1)'``, each divided by T.

    Parameters
    ----------
    y
        Periods x units, with mean zero. A DataFrame's labels are kept, and its rows must be
        in time order.

    Returns
    -------
    VARFit
        It has `transition()`, `summary()`, `estimates()` and `forecast()`.

    Raises
    ------
    NotApplicable
        If there are no more periods than units.

    References
    ----------
    Parrella (2018). Modelling high-dimensional time series efficiently by means of constrained
    spatio-temporal models. Section 5.3.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import sdpd
    >>> y = np.random.default_rng(1).normal(size=(100, 3))
    >>> sdpd.fit_var(y).transition().shape
    (3, 3)
    """
    panel = as_autoregressive_panel(y).copy()
    n_periods, p = panel.values.shape
    if n_periods <= p:
        raise NotApplicable(f"A VAR needs more periods than units, but T = {n_periods}, p = {p}.")
    products = panel.values.T @ panel.values
    cholesky, failed_at = lapack.dpotrf(products.T, lower=1)
    if failed_at or (np.diag(cholesky) ** 2 < 1e-14 * np.diag(products)).any():
        raise InputError("A series in y is a combination of the others, such as a total. Drop it.")
    return VARFit(panel, cholesky)


def fit_ar1(y: Any) -> AR1Fit:
    """Fit each unit alone, by ``lambda1 = sum y_t y_(t-1) / sum y_t^2``, without demeaning.

    Parameters
    ----------
    y
        Periods x units, with mean zero. A DataFrame's labels are kept, and its rows must be
        in time order.

    Returns
    -------
    AR1Fit
        `lambda1` and `se` for each unit, with `summary()`, `estimates()`, `forecast()` and
        `to_dgp()`.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import sdpd
    >>> sdpd.fit_ar1([[1.0], [1.0], [-1.0], [-1.0]]).lambda1.tolist()
    [0.25]
    """
    panel = as_autoregressive_panel(y).copy()
    current, previous = panel.values[1:], panel.values[:-1]
    total = np.einsum("ti,ti->i", panel.values, panel.values)
    slopes = np.einsum("ti,ti->i", current, previous) / total
    influence = previous * -slopes
    influence += current
    influence *= previous
    se = np.sqrt(np.einsum("ti,ti->i", influence, influence)) / total
    return AR1Fit(panel, panel.by_unit(slopes), {"lambda1": panel.by_unit(se)})
