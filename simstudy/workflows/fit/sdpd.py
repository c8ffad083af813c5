"""Fit the three SDPD models."""

from numbers import Real
from typing import Any

import numpy as np

from simstudy.data.panel import Panel
from simstudy.data.text import note
from simstudy.errors import InputError
from simstudy.models import sdpd
from simstudy.models.sdpd import figures
from simstudy.workflows.fit.forecasts import add_forecasts, last_regressors, normal_band
from simstudy.workflows.fit.outcome import Outcome, Simulation, diagnostics
from simstudy.workflows.fit.request import Request, checked_options
from simstudy.workflows.fit.series import Series, prepare_series
from simstudy.workflows.fit.space import Space
from simstudy.workflows.fit.study_file import warn_if_correlated

_OPTIONS: dict[str, dict[str, Any]] = {
    "sdpd": {"refine": bool, "threshold": Real},
    "sdpd_generalized": {"n_equations": int},
    "sdpd_qml": {"bias_correction": bool},
}
_ESTIMATORS = "simstudy.models.sdpd.estimators"


def fit_unitwise(panel: Panel, space: Space, request: Request) -> Outcome:
    """Fit `sdpd` or `sdpd_generalized`, whose coefficients differ by unit."""
    options = checked_options(request.options, _OPTIONS[request.model], request.model)
    request.refuse("regressors", because="of the SDPD models only sdpd_qml has them")
    series = prepare_series(panel, request)
    series.warn_unless_centred()
    result: Any
    if request.model == "sdpd":
        name, parameters = "stationary", ["lambda0", "lambda1"]
        result = sdpd.fit_stationary(series.y, _weights_or_none(space, request), **options)
    else:
        name, parameters = "generalized", ["lambda0", "lambda1", "lambda2"]
        result = sdpd.fit_generalized(series.y, space.weights(request), **options)
    errors = "correlated" if request.errors == "normal" else "resampled"
    simulation = Simulation(
        lambda folder: result.to_dgp(folder, errors),
        result.weights,
        {"_target_": f"{_ESTIMATORS}.{name}", **options},
        per_unit=parameters,
    )
    outcome = _outcome(result, series, simulation, {})
    outcome.maps = {parameter: getattr(result, parameter) for parameter in parameters}
    if request.model == "sdpd":
        outcome.figures["identification"] = figures.identification(result)
    return outcome


def fit_qml(panel: Panel, space: Space, request: Request) -> Outcome:
    options = checked_options(request.options, _OPTIONS[request.model], request.model)
    series = prepare_series(panel, request)
    result = sdpd.fit_qml(series.y, space.weights(request), X=series.X or None, **options)
    betas = {f"beta{k}": name for k, name in enumerate(result.beta, start=1)}
    errors = "independent" if request.errors == "normal" else "resampled"
    simulation = Simulation(
        lambda folder: result.to_dgp(folder, errors),
        result.weights,
        {"_target_": f"{_ESTIMATORS}.qml", **options},
        scalars=["lambda0", "lambda1", "lambda2", *betas, "sigma2"],
        labels=betas,
    )
    future = series.held_out_X if request.holdout else last_regressors(series)
    outcome = _outcome(result, series, simulation, {"X": future or None})
    outcome.maps = {"fixed effect": result.effects}
    warn_if_correlated(request, result.residuals)
    if not result.converged:
        note("The likelihood peaks at the end of the range that W allows for lambda0.")
    return outcome


def _weights_or_none(space: Space, request: Request) -> Any:
    if request.neighbours != "correlation":
        return space.weights(request)
    if request.normalize != "row":
        raise InputError("--normalize does not apply to an estimated W, whose rows have L2 norm 1.")
    space.applied.append("Estimated W from the correlations between the series.")
    note("W was estimated, but the standard errors and study.yaml take it as known.")
    return None


def _outcome(result: Any, series: Series, simulation: Simulation, future: dict) -> Outcome:
    outcome = Outcome(result, simulation, series.applied, series.y.index)
    checks = outcome.tables["assumptions"] = result.diagnostics()
    overall = {"spectral_radius": result.spectral_radius}
    overall |= {f"{row.assumption}: {row.check}": row.value for row in checks.itertuples()}
    outcome.files["diagnostics"] = diagnostics(overall, result.unit_diagnostics())
    outcome.figures["coefficients"] = figures.coefficients(result, series.request.level)
    if len(series.held_out):
        mean = result.predict(series.held_out, **future)
    else:
        mean = result.forecast(1, **future)
    sd = np.asarray(result.forecast_se(1))
    add_forecasts(outcome, series, *normal_band(mean, sd, series.request.level))
    return outcome
