"""The estimator that studies use. Their `weights` hold the distances."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.contract import Estimate
from simstudy.errors import InputError
from simstudy.models.dswm.data import scale_panel
from simstudy.models.dswm.design import Decay, Normalize, make_design
from simstudy.models.dswm.distances import as_distances
from simstudy.models.dswm.estimation import (
    Errors,
    Variances,
    check_fixed,
    fit_scaled_panel,
    make_parameter_order,
)
from simstudy.models.dswm.inference import Covariance
from simstudy.models.dswm.likelihood import DEFAULT_TOLERANCE, is_tunable
from simstudy.models.dswm.tables import build_tables
from simstudy.weights.align import as_panel


class MaximumLikelihood:
    """`fit` as a study's estimator, on data y or ``(y, X)``.

    A call returns each estimated parameter with its standard error, the filtered path `gamma`,
    `on_bound` (1 if any estimate is) and `clipped` (the share of periods).

    Parameters
    ----------
    weights
        The distances between units.
    intercept, own_lag, errors, variances
        The regression part and the errors' law: see `fit`.
    fixed, covariance
        Parameters to hold, and the kind of standard errors: see `fit`.
    decay, normalize, scaling, log_gamma_bounds, tolerance
        How W is made, how the score is scaled and clipped, and how exactly: see `fit`.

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
    ) -> None:
        design = make_design(as_distances(weights), decay, normalize, scaling, log_gamma_bounds)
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
        scaled = scale_panel(panel, X, self._order)
        fit = fit_scaled_panel(self._design, scaled, self._fixed, self._covariance, self._tolerance)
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
        return results
