"""Simulating the model: the paper's design, and a fitted model as the truth."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.contract import Sample
from simstudy.errors import InputError
from simstudy.models._shared.forecasting import name_later_periods
from simstudy.models._shared.labels import (
    align_to_weights,
)
from simstudy.models._shared.panel import (
    as_numbers,
)
from simstudy.models.disaggregation.dgp_options import (
    check_model,
    extend_regressors,
    read_anchored_cells,
    read_numbers_or_file,
    read_residual_pool,
    standardise_residuals,
)
from simstudy.models.disaggregation.spatial import get_multipliers
from simstudy.weights import Weights, as_weights, lattice


@dataclass
class Observed:
    """What a study's estimators see: the arguments of `fit`, without labels.

    Attributes
    ----------
    totals
        One number per period.
    Z
        Periods x units x regressors.
    anchors
        Rows of (period, unit, value), with periods and units counted from 0; or None.
    """

    totals: NDArray
    Z: NDArray
    anchors: NDArray | None = None


def simulate(
    rng: np.random.Generator,
    Z: ArrayLike,
    W: Any,
    rho: float,
    phi: float,
    beta: ArrayLike,
    sigma: float,
    innovations: ArrayLike | None = None,
) -> NDArray:
    """Draw ``y_t = inv(I - rho W) (Z_t beta + u_t)``, where each unit's u is a stationary AR(1).

    Parameters
    ----------
    rng
        The source of the innovations.
    Z
        Periods x units x regressors, with the units in W's order.
    W
        A `Weights`, an array or a sparse matrix, used as given.
    rho, phi
        The spatial autocorrelation, and the AR(1) coefficient.
    beta
        One coefficient per regressor.
    sigma
        The SD of the innovations.
    innovations
        Numbers to centre, scale and draw from one by one, in place of Normal innovations.

    Returns
    -------
    ndarray
        The cells y, periods x units.

    References
    ----------
    Tobar et al. Spatial disaggregation of time series.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models.disaggregation import simulate
    >>> from simstudy.weights import lattice
    >>> rng, Z = np.random.default_rng(1), np.ones((24, 9, 1))
    >>> simulate(rng, Z, lattice(3, 3), rho=0.5, phi=0.25, beta=[1], sigma=0.1).shape
    (24, 9)
    """
    weights, regressors, slopes = as_weights(W), as_numbers(Z, "Z"), as_numbers(beta, "beta")
    check_model(regressors.shape, weights, rho, phi, slopes, sigma)
    T, n, k = regressors.shape
    if innovations is None:
        u = rng.standard_normal((T, n))
    else:
        u = rng.choice(standardise_residuals(innovations), (T, n))
    u[0] /= math.sqrt(1.0 - phi * phi)
    lag = 1
    while lag < T:  # the AR(1) recursion by doubling: log2(T) array steps in place of T
        u[lag:] += phi**lag * u[:-lag]
        lag *= 2
    index = regressors.reshape(T * n, k).dot(slopes).reshape(T, n) + sigma * u
    return np.ascontiguousarray(get_multipliers(weights).at(rho).times(index.T).T)


def square_lattice(n: int, contiguity: str = "queen") -> Weights:
    """Return the paper's W: units on a square grid.

    Parameters
    ----------
    n
        The number of units: 4, 9, 16, ...
    contiguity
        `queen` or `rook`.

    Returns
    -------
    Weights
        Row-standardised.
    """
    side = math.isqrt(max(n, 0))
    if side < 2 or side * side != n:
        raise InputError(f"weights.n = {n} does not fill a square grid. Use 4, 9, 16, 25, ...")
    return lattice(side, side, contiguity)


@dataclass
class PaperDesign:
    """The paper's DGP: an intercept and one U(0, 1) regressor, drawn anew in every cell.

    The data are an `Observed`. The truth holds the cells `values`, `rho`, `phi`, `sigma2`, and
    `beta0`, `beta1`, ...

    Parameters
    ----------
    weights
        W.
    T
        The number of periods.
    rho, phi
        The spatial autocorrelation, and the errors' AR(1) coefficient.
    beta0, beta1
        The intercept and the slope.
    sigma
        The SD of the innovations.
    anchors
        The cells that are revealed: `none`, the `first_period`, the `first_unit` throughout, or
        `random` cells.
    n_anchors
        The number of `random` cells.
    horizon
        How many later periods, with the last regressors, are the truths `ahead_1`, `ahead_2`, ...

    References
    ----------
    Tobar et al. Spatial disaggregation of time series. Section 3.1.
    """

    weights: Weights
    T: int = 48
    rho: float = 0.5
    phi: float = 0.5
    beta0: float = 1.0
    beta1: float = 5.0
    sigma: float = 1.0
    anchors: Literal["none", "first_period", "first_unit", "random"] = "none"
    n_anchors: int = 10
    horizon: int = 0

    def __post_init__(self) -> None:
        self.weights = as_weights(self.weights)
        self._beta = np.array([self.beta0, self.beta1], dtype=float)
        shape = (self.T, self.weights.n, 2)
        check_model(shape, self.weights, self.rho, self.phi, self._beta, self.sigma)
        if self.anchors == "random" and not 0 <= self.n_anchors <= shape[0] * shape[1]:
            raise InputError(
                f"n_anchors = {self.n_anchors} must lie between 0 and the "
                f"{shape[0] * shape[1]:,} cells."
            )

    def __call__(self, rng: np.random.Generator) -> Sample:
        T, n = self.T, self.weights.n
        Z = np.ones((T, n, 2))
        Z[:, :, 1] = rng.random((T, n))
        y = simulate(
            rng,
            extend_regressors(Z, self.horizon),
            self.weights,
            self.rho,
            self.phi,
            self._beta,
            self.sigma,
        )
        cells = None
        if self.anchors == "random":
            cells = rng.choice(T * n, self.n_anchors, replace=False)
        elif self.anchors != "none":
            cells = np.arange(n) if self.anchors == "first_period" else np.arange(T) * n
        return _make_sample(y, Z, cells, self.rho, self.phi, self.sigma**2, self._beta)


class FittedModel:
    """A DGP with given parameters and fixed regressors, such as those of a fit.

    The data are an `Observed`. The truth holds the cells `values`, `rho`, `phi`, `sigma2`, and
    `beta0`, `beta1`, ...

    Parameters
    ----------
    weights
        W.
    rho, phi
        The spatial autocorrelation, and the errors' AR(1) coefficient.
    sigma2
        The variance of the innovations.
    beta
        One coefficient per regressor.
    regressors
        Periods x units x regressors, or a file that has one column per regressor and one row
        per cell, period by period.
    anchors
        The [period, unit] positions of the cells that are revealed.
    residuals
        Numbers, or a CSV of them, to resample in place of Normal innovations. A fit's residuals
        are sums over the units, and so nearer to Normal than the units' own would be.
    units
        The ids of the units, in the order that `regressors` and `anchors` have. By default that
        is the order of `weights`, as it always is in the data and the truth.
    horizon
        As in `PaperDesign`.
    """

    def __init__(
        self,
        weights: Weights,
        rho: float,
        phi: float,
        sigma2: float,
        beta: list[float],
        regressors: str | list,
        anchors: list | None = None,
        residuals: str | list | None = None,
        units: list | None = None,
        horizon: int = 0,
    ) -> None:
        self._weights, self._horizon = as_weights(weights), horizon
        n = self._weights.n
        self._beta = as_numbers(beta, "beta")
        self._Z = read_numbers_or_file(regressors, "regressors")
        if self._Z.ndim == 2 and len(self._Z) % n == 0:
            self._Z = self._Z.reshape(len(self._Z) // n, n, self._Z.shape[1])
        if not sigma2 > 0:
            raise InputError(f"sigma2 = {sigma2} must be positive.")
        self._rho, self._phi, self._sigma2 = rho, phi, sigma2
        check_model(self._Z.shape, self._weights, rho, phi, self._beta, sigma2)
        self._pool = None if residuals is None else read_residual_pool(residuals)
        self._cells = read_anchored_cells(anchors, len(self._Z), n)
        if units is not None:
            self._put_in_order_of_weights(units)

    def _put_in_order_of_weights(self, units: list) -> None:
        import pandas as pd

        if len(units) != (n := self._weights.n):
            raise InputError(f"`units` names {len(units)}, but W has {n}. Give each of its ids.")
        positions = align_to_weights(pd.Series(range(n), units), self._weights, "units").to_numpy()
        self._Z = self._Z.take(positions, axis=1)
        if self._cells is not None:
            periods, given_positions = np.divmod(self._cells, n)
            self._cells = periods * n + np.argsort(positions)[given_positions]

    def __call__(self, rng: np.random.Generator) -> Sample:
        rho, phi, beta = self._rho, self._phi, self._beta
        Z = extend_regressors(self._Z, self._horizon)
        y = simulate(rng, Z, self._weights, rho, phi, beta, self._sigma2**0.5, self._pool)
        return _make_sample(y, self._Z, self._cells, rho, phi, self._sigma2, beta)


def _make_sample(
    y: NDArray,
    Z: NDArray,
    cells: NDArray | None,
    rho: float,
    phi: float,
    sigma2: float,
    beta: NDArray,
) -> Sample:
    y, later, anchors = y[: len(Z)], name_later_periods(y[len(Z) :]), None
    if cells is not None:
        anchors = np.column_stack([*np.divmod(cells, y.shape[1]), y.ravel()[cells]])
    truth = {"values": y, "rho": rho, "phi": phi, "sigma2": sigma2, **later}
    truth |= {f"beta{j}": slope for j, slope in enumerate(beta.tolist())}
    return Sample(Observed(y.sum(axis=1), Z, anchors), truth)
