"""The model's DGPs and estimator, as studies use them. `weights` holds the distances."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Estimate, Sample
from simstudy.data.number_files import read_numbers
from simstudy.errors import InputError
from simstudy.models.dswm.data import prepare
from simstudy.models.dswm.design import Decay, Normalize, make_design
from simstudy.models.dswm.distances import as_distances
from simstudy.models.dswm.estimation import Errors, Variances, check_fixed, estimate, make_layout
from simstudy.models.dswm.inference import Covariance
from simstudy.models.dswm.likelihood import DEFAULT_TOLERANCE, is_tunable
from simstudy.models.dswm.parameters import Parameters
from simstudy.models.dswm.paths import Path, gamma_path
from simstudy.models.dswm.simulation import Simulator, check_length
from simstudy.models.dswm.tables import build_tables
from simstudy.weights.align import as_panel
from simstudy.weights.value import as_weights


class ScoreDrivenPanel:
    """Panels from the model itself. The options are `Parameters` and those of `simulate`.

    `residuals` and `regressors` name files of numbers. The first is periods x units,
    standardised, and its rows are resampled. The second has a column per regressor and a row
    per period and unit, period by period; it stays fixed, and the data are then ``(y, X)``.
    The truth holds each parameter and the path `gamma`.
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
    """Normal panels whose gamma follows a named path, the same in every replication."""

    def __init__(
        self,
        rng: np.random.Generator,
        weights: Any,
        path: Path,
        T: int,
        rho: float,
        sigma: float = 1.0,
        decay: Decay = "inverse",
        normalize: Normalize = "row",
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> None:
        design = make_design(as_distances(weights), decay, normalize, 0, None)
        check_length(T, design.n)
        gamma = gamma_path(path, T, rng)
        parameters = Parameters(rho, alpha=0.0, xi=0.0, kappa=design.low, sigma=sigma)
        self._simulate = Simulator(design, T, parameters, None, gamma, None, tolerance)
        self._truth = {"rho": rho, "sigma": sigma, "gamma": gamma}

    def __call__(self, rng: np.random.Generator) -> Sample:
        return Sample(self._simulate(rng).y, self._truth)


class MaximumLikelihood:
    """`fit` as an estimator, on data y or ``(y, X)``. The options are those of `fit`.

    It returns each estimated parameter with its standard error, the filtered path `gamma`,
    `on_bound` (1 if any estimate is) and `clipped` (the share of periods).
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
    ) -> None:
        design = make_design(as_distances(weights), decay, normalize, scaling, log_gamma_bounds)
        self._layout = make_layout(design.n, errors, variances, intercept, own_lag)
        self._design, self._fixed = design, dict(fixed or {})
        self._covariance, self._tolerance = covariance, tolerance
        check_fixed({k: v for k, v in self._fixed.items() if k != "beta"}, self._layout)
        self._layout.pack(self._fixed, design)  # Refuses bad values before the run, not in it.
        if is_tunable(tolerance) and self._layout.is_plain:
            build_tables(design, tolerance)  # Now, so that it never counts against a timeout.

    def __call__(self, data: Any) -> dict[str, Any]:
        y, X = data if isinstance(data, tuple) else (data, None)
        panel = as_panel(y)
        if panel.values.shape[1] != self._design.n:
            raise InputError(
                f"The data have shape {panel.values.shape}, but the distances have "
                f"{self._design.n} units. Give periods x units."
            )
        prepared = prepare(panel, X, self._layout)
        fit = estimate(self._design, prepared, self._fixed, self._covariance, self._tolerance)
        se, gamma = fit.se, np.asarray(fit.gamma)
        results: dict[str, Any] = {
            name: Estimate(value, se[name], converged=fit.converged)
            for name, value in fit.parameters.present().items()
            if name not in self._fixed or np.isnan(np.asarray(self._fixed[name], float)).any()
        }
        # A first period that only supplies the own lag has the filter's starting value.
        results["gamma"] = np.r_[gamma[0], gamma] if self._layout.own_lag else gamma
        results["on_bound"] = float(bool(fit.on_bound))
        results["clipped"] = fit.n_clipped / len(gamma)
        return results


def _read_regressors(path: str, n_periods: int, n: int) -> NDArray:
    values = read_numbers(path, "regressors")
    if len(values) != n_periods * n:
        raise InputError(
            f"regressors has {len(values):,} rows, but T = {n_periods} and {n} units need "
            f"{n_periods * n:,}. Give a row for each unit, period by period."
        )
    return values.reshape(n_periods, n, -1)
