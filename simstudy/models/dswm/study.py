"""The DGPs and the estimator that studies use. Their `weights` hold the distances.

The name of this module seeds the stream of a DGP that is passed as an object, so they stay here.
"""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from simstudy.contract import Estimate, Sample
from simstudy.data.number_files import read_numbers
from simstudy.errors import InputError
from simstudy.models._shared.forecasting import hold_last_period, name_forecasts, name_later_periods
from simstudy.models._shared.panel import as_panel
from simstudy.models._shared.result import check_count
from simstudy.models.dswm.data import scale_panel
from simstudy.models.dswm.design import Decay, Normalize, make_design
from simstudy.models.dswm.dgp_inputs import put_in_order, read_regressors
from simstudy.models.dswm.distances import as_distances
from simstudy.models.dswm.inference import Covariance
from simstudy.models.dswm.likelihood import DEFAULT_TOLERANCE, is_tunable
from simstudy.models.dswm.parameters import Parameters
from simstudy.models.dswm.paths import PathName, make_gamma_path
from simstudy.models.dswm.scaled_fit import (
    Errors,
    Variances,
    check_fixed,
    fit_scaled_panel,
    make_parameter_order,
)
from simstudy.models.dswm.simulation import Simulator, check_length
from simstudy.models.dswm.tables import build_tables
from simstudy.weights.value import as_weights

_FORECAST_DRAWS = 400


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
        A table or file with a column for each regressor and a row for each unit, period by
        period. They are the same in every replication.
    units
        The ids of the units, in the order that `sigma`, `residuals` and `regressors` have. By
        default that is the order of `weights`, as it always is in the data and the truth.
    decay, normalize, scaling, log_gamma_bounds, tolerance
        How W is made, how the score is scaled and clipped, and how exactly: see `fit`.
    block_length
        How many consecutive rows of `residuals` are drawn together.
    horizon
        How many periods after the sample become the truths `ahead_1`, `ahead_2`, ... In them the
        regressors stay at their last values.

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
        residuals: str | list | None = None,
        regressors: str | list | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        units: list | None = None,
        block_length: int = 1,
        horizon: int = 0,
    ) -> None:
        design = make_design(as_distances(weights), decay, normalize, scaling, log_gamma_bounds)
        check_length(T, design.n)
        distances = as_weights(weights)
        self._X = None if regressors is None else read_regressors(regressors, T, design.n)
        rows: Any = residuals
        if isinstance(residuals, str | os.PathLike):
            ids = distances.ids if units is None else [str(unit) for unit in units]
            rows = read_numbers(residuals, "residuals", ids)
        if np.ndim(sigma):
            sigma = put_in_order(sigma, -1, units, distances, "sigma").tolist()
        if rows is not None:
            rows = put_in_order(rows, -1, units, distances, "residuals")
        if self._X is not None:
            self._X = put_in_order(self._X, 1, units, distances, "regressors")
        parameters = Parameters(
            rho, alpha, xi, kappa, sigma, nu, alpha_sigma, xi_sigma, intercept, phi, beta
        )
        check_count("horizon", horizon, 0)
        self._T, X = T, self._X
        if X is not None:
            X = np.concatenate([X, hold_last_period(X, horizon)])
        self._simulate = Simulator(
            design, T + horizon, parameters, X, None, rows, tolerance, block_length
        )
        self._truth = {name: np.asarray(v, float)[()] for name, v in parameters.present().items()}
        if alpha_sigma is not None:
            self._truth["sigma"] = self._truth["sigma"] * np.ones(design.n)

    def __call__(self, rng: np.random.Generator) -> Sample:
        panel, T = self._simulate(rng), self._T
        data = panel.y[:T] if self._X is None else (panel.y[:T], self._X)
        later = name_later_periods(panel.y[T:])
        return Sample(data, {**self._truth, "gamma": panel.gamma[:T], **later})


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


class MaximumLikelihood:
    """`fit` as a study's estimator, on data y or ``(y, X)``.

    A call returns each estimated parameter with its standard error, the filtered path `gamma`,
    `on_bound` (1 if any estimate is) and `clipped` (the share of periods).

    Parameters
    ----------
    weights
        The distances between units. If they have ids, they are joined to a DataFrame by id.
    intercept, own_lag, errors, variances
        The regression part and the errors' law: see `fit`.
    fixed, covariance
        Parameters to hold, and the kind of standard errors: see `fit`.
    decay, normalize, scaling, log_gamma_bounds, tolerance
        How W is made, how the score is scaled and clipped, and how exactly: see `fit`.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same. Each has
        the mean and the SD of 400 simulated futures.

    References
    ----------
    Billé, Blasques and Catania (2019). Dynamic Spatial Autoregressive Models with Time-varying
    Spatial Weighting Matrices. Slides.
    """

    def __init__(
        self,
        weights: Any,
        decay: Decay = "inverse",
        normalize: Normalize = "row",
        scaling: float = 0.5,
        intercept: bool = False,
        own_lag: bool = False,
        errors: Errors = "normal",
        variances: Variances = "common",
        fixed: Mapping[str, Any] | None = None,
        covariance: Covariance = "sandwich",
        log_gamma_bounds: list[float] | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        horizon: int = 0,
    ) -> None:
        check_count("horizon", horizon, 0)
        self._distances, self._horizon = weights, horizon
        self._make_design = partial(
            make_design, decay=decay, normalize=normalize, scaling=scaling, bounds=log_gamma_bounds
        )
        design = self._make_design(as_distances(weights))
        self._order = make_parameter_order(design.n, errors, variances, intercept, own_lag)
        self._design, self._fixed = design, dict(fixed or {})
        self._covariance, self._tolerance = covariance, tolerance
        check_fixed({k: v for k, v in self._fixed.items() if k != "beta"}, self._order)
        self._order.pack(self._fixed, design)  # Refuses bad values before the run, not in it.
        if is_tunable(tolerance) and self._order.is_plain:
            build_tables(design, tolerance)  # Now, so that it never counts against a timeout.

    def __call__(self, data: Any) -> dict[str, Any]:
        y, X = data if isinstance(data, tuple) else (data, None)
        panel = as_panel(y)
        if panel.values.shape[1] != self._design.n:
            raise InputError(
                f"The data have shape {panel.values.shape}, but the distances have "
                f"{self._design.n} units. Give periods x units."
            )
        design = self._design
        if panel.units is not None:  # As in `fit`, the distances are put in the data's order.
            design = self._make_design(as_distances(self._distances, panel))
        scaled = scale_panel(panel, X, self._order)
        fit = fit_scaled_panel(design, scaled, self._fixed, self._covariance, self._tolerance)
        se, gamma = fit.se, np.asarray(fit.gamma)
        results: dict[str, Any] = {
            name: Estimate(value, se[name], converged=fit.converged)
            for name, value in fit.parameters.present().items()
            if name not in self._fixed or np.isnan(np.asarray(self._fixed[name], float)).any()
        }
        # A first period that only supplies the own lag has the filter's starting value.
        results["gamma"] = np.r_[gamma[0], gamma] if self._order.own_lag else gamma
        results["on_bound"] = float(bool(fit.on_bound))
        results["clipped"] = fit.n_clipped / len(gamma)
        if self._horizon:
            future = None if X is None else hold_last_period(scaled.regressors, self._horizon)
            paths = fit._forecaster.simulate_paths(self._horizon, future, _FORECAST_DRAWS)
            results |= name_forecasts(paths.mean(axis=0), paths.std(axis=0))
        return results
