"""The two models without a W that SDPD is compared with."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import NotApplicable
from simstudy.errors import InputError
from simstudy.models.sdpd.checks import as_series_panel
from simstudy.models.sdpd.results import Fit


@dataclass(frozen=True, repr=False, eq=False)
class VARFit(Fit):
    """The result of `fit_var`."""

    _cholesky: Any

    title: ClassVar[str] = "VAR(1) by Yule-Walker"

    def transition_row(self, position: int = 0) -> NDArray:
        y = self._panel.values
        return self._solve(y[1:, position] @ y[:-1])

    def summary(self) -> str:
        radius = np.abs(np.linalg.eigvals(self.transition())).max()
        return f"{self._heading()}\nSpectral radius: {radius:.4f}"

    def _step(self, rows: NDArray) -> NDArray:
        y = self._panel.values
        solved = self._solve(rows.T).T
        return np.linalg.multi_dot([solved, y[:-1].T, y[1:]])

    def _solve(self, columns: NDArray) -> NDArray:
        from scipy.linalg import cho_solve

        return cho_solve((self._cholesky, True), columns, check_finite=False)


@dataclass(frozen=True, repr=False, eq=False)
class AR1Fit(Fit):
    """The result of `fit_ar1`: each unit's slope `lambda1`, with robust ``se["lambda1"]``."""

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

    def _step(self, rows: NDArray) -> NDArray:
        return rows * np.asarray(self.lambda1)


def fit_var(y: Any) -> VARFit:
    """Fit ``y_t = A y_(t-1) + e_t`` by ``A = C1 C0^-1``, without demeaning.

    Raises
    ------
    NotApplicable
        If there are no more periods than units.
    """
    panel = as_series_panel(y)
    n_periods, p = panel.values.shape
    if n_periods <= p:
        raise NotApplicable(f"A VAR needs more periods than units, but T = {n_periods}, p = {p}.")
    products = panel.values.T @ panel.values
    try:
        cholesky = np.linalg.cholesky(products)
    except np.linalg.LinAlgError:
        cholesky = np.zeros_like(products)
    if (np.diag(cholesky) ** 2 < 1e-14 * np.diag(products)).any():
        raise InputError("A series in y is a combination of the others, such as a total. Drop it.")
    return VARFit(panel, cholesky)


def fit_ar1(y: Any) -> AR1Fit:
    """Fit each unit alone, by ``lambda1 = sum y_t y_(t-1) / sum y_t^2``, without demeaning."""
    panel = as_series_panel(y)
    current, previous = panel.values[1:], panel.values[:-1]
    total = np.einsum("ti,ti->i", panel.values, panel.values)
    slopes = np.einsum("ti,ti->i", current, previous) / total
    se = np.linalg.norm((current - slopes * previous) * previous, axis=0) / total
    return AR1Fit(panel, panel.by_unit(slopes), {"lambda1": panel.by_unit(se)})
