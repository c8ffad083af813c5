"""The DGPs that studies use. Their `weights` hold the distances.

The name of this module seeds the stream of a DGP that is passed as an object, so they stay here.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Sample
from simstudy.data.number_files import read_numbers
from simstudy.errors import InputError
from simstudy.models.dswm.design import Decay, Normalize, make_design
from simstudy.models.dswm.distances import as_distances
from simstudy.models.dswm.likelihood import DEFAULT_TOLERANCE
from simstudy.models.dswm.parameters import Parameters
from simstudy.models.dswm.paths import PathName, make_gamma_path
from simstudy.models.dswm.simulation import Simulator, check_length
from simstudy.weights.value import as_weights


class ScoreDrivenPanel:
    """A DGP that draws panels from the score-driven model.

    The data are y, periods x units, or ``(y, X)`` if there are regressors. The truth holds each
    parameter and the path `gamma`.

    Parameters
    ----------
    weights
        The distances between units.
    T
        The number of periods.
    rho, alpha, xi, kappa, sigma, nu, alpha_sigma, xi_sigma, intercept, phi, beta
        The true values: see `Parameters`.
    residuals
        Standardised errors, periods x units, or a file of them. Their rows are resampled in place
        of Normal or Student-t draws.
    regressors
        Periods x units x regressors, the same in every replication. A file of them has a column
        for each regressor and a row for each unit, period by period.
    decay, normalize, scaling, log_gamma_bounds, tolerance
        How W is made, how the score is scaled and clipped, and how exactly: see `fit`.

    References
    ----------
    Billé, Blasques and Catania (2019). Dynamic Spatial Autoregressive Models with Time-varying
    Spatial Weighting Matrices. Slides.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import dswm
    >>> dgp = dswm.ScoreDrivenPanel(dswm.uniform_distances(10), 50, 0.7, 0.1, 0.95, 0.7)
    >>> dgp(np.random.default_rng(1)).data.shape
    (50, 10)
    """

    def __init__(
        self,
        weights: Any,
        T: int,
        rho: float,
        alpha: float,
        xi: float,
        kappa: float,
        sigma: float | list[float] = 1.0,
        nu: float | None = None,
        alpha_sigma: float | None = None,
        xi_sigma: float | None = None,
        intercept: float | None = None,
        phi: float | None = None,
        beta: list[float] | None = None,
        decay: Decay = "inverse",
        normalize: Normalize = "row",
        scaling: float = 0.5,
        log_gamma_bounds: list[float] | None = None,
        residuals: str | None = None,
        regressors: str | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> None:
        design = make_design(as_distances(weights), decay, normalize, scaling, log_gamma_bounds)
        parameters = Parameters(
            rho, alpha, xi, kappa, sigma, nu, alpha_sigma, xi_sigma, intercept, phi, beta
        )
        check_length(T, design.n)
        self._X = None if regressors is None else _read_regressors(regressors, T, design.n)
        rows = None
        if residuals is not None:
            rows = read_numbers(residuals, "residuals", as_weights(weights).ids)
        self._simulate = Simulator(design, T, parameters, self._X, None, rows, tolerance)
        self._truth = {name: np.asarray(v, float)[()] for name, v in parameters.present().items()}
        if alpha_sigma is not None:
            self._truth["sigma"] = self._truth["sigma"] * np.ones(design.n)

    def __call__(self, rng: np.random.Generator) -> Sample:
        panel = self._simulate(rng)
        data = panel.y if self._X is None else (panel.y, self._X)
        return Sample(data, {**self._truth, "gamma": panel.gamma})


class ImposedPathPanel:
    """A DGP of Normal panels whose gamma follows a named path, the same in every replication.

    The data are periods x units. The truth holds `rho`, `sigma` and the path `gamma`.

    Parameters
    ----------
    rng
        Draws the `ar` path, once.
    weights
        The distances between units.
    path
        `constant`, `sine`, `fast_sine`, `step`, `ramp` or `ar`: the paths of the authors' study of
        the filter.
    T
        The number of periods.
    rho, sigma
        The spatial autocorrelation, and the errors' standard deviation.
    decay, normalize, tolerance
        How W is made, and how exactly: see `fit`.

    References
    ----------
    Billé, Blasques and Catania (2019). Dynamic Spatial Autoregressive Models with Time-varying
    Spatial Weighting Matrices. Slides.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        weights: Any,
        path: PathName,
        T: int,
        rho: float,
        sigma: float = 1.0,
        decay: Decay = "inverse",
        normalize: Normalize = "row",
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> None:
        design = make_design(as_distances(weights), decay, normalize, 0, None)
        check_length(T, design.n)
        gamma = make_gamma_path(path, T, rng)
        parameters = Parameters(rho, alpha=0.0, xi=0.0, kappa=design.low, sigma=sigma)
        self._simulate = Simulator(design, T, parameters, None, gamma, None, tolerance)
        self._truth = {"rho": rho, "sigma": sigma, "gamma": gamma}

    def __call__(self, rng: np.random.Generator) -> Sample:
        return Sample(self._simulate(rng).y, self._truth)


def _read_regressors(path: str, n_periods: int, n: int) -> NDArray:
    values = read_numbers(path, "regressors")
    if len(values) != n_periods * n:
        raise InputError(
            f"regressors has {len(values):,} rows, but T = {n_periods} and {n} units need "
            f"{n_periods * n:,}. Give a row for each unit, period by period."
        )
    return values.reshape(n_periods, n, -1)
