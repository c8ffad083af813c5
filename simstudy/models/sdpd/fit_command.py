"""``simstudy fit`` for the three SDPD models."""

from typing import Any

import numpy as np

from simstudy.data.panel import Panel
from simstudy.data.text import note
from simstudy.errors import InputError
from simstudy.fit_tools import (
    FitOptions,
    FitReport,
    Simulation,
    Space,
    TransformedPanel,
    add_forecasts,
    make_normal_band,
    tabulate_diagnostics,
    transform_panel,
)
from simstudy.fit_tools.forecasts import carry_regressors_forward
from simstudy.fit_tools.residuals import warn_if_correlated
from simstudy.models.sdpd import figures
from simstudy.models.sdpd.generalized import fit_generalized
from simstudy.models.sdpd.qml import fit_qml
from simstudy.models.sdpd.stationary import fit_stationary
from simstudy.weights import Weights

_ESTIMATORS = "simstudy.models.sdpd.estimators"


def report_stationary_fit(panel: Panel, space: Space, options: FitOptions) -> FitReport:
    data = transform_panel(panel, options)
    data.warn_unless_centred()
    result = fit_stationary(data.y, _make_weights_if_known(space, options), **options.settings)
    report = _report_unit_coefficients(result, data, "stationary", ["lambda0", "lambda1"])
    report.figures["identification"] = figures.identification(result)
    return report


def report_generalized_fit(panel: Panel, space: Space, options: FitOptions) -> FitReport:
    data = transform_panel(panel, options)
    data.warn_unless_centred()
    result = fit_generalized(data.y, space.make_weights(options), **options.settings)
    return _report_unit_coefficients(result, data, "generalized", ["lambda0", "lambda1", "lambda2"])


def report_qml_fit(panel: Panel, space: Space, options: FitOptions) -> FitReport:
    data = transform_panel(panel, options)
    result = fit_qml(data.y, space.make_weights(options), X=data.X or None, **options.settings)
    betas = {f"beta{k}": name for k, name in enumerate(result.beta, start=1)}
    errors = "independent" if options.errors == "normal" else "resampled"
    simulation = Simulation(
        {"_target_": f"{_ESTIMATORS}.qml", **options.settings},
        scalars=["lambda0", "lambda1", "lambda2", *betas, "sigma2"],
        weights=result.weights,
        dgp=lambda folder: result.to_dgp(folder, errors),
        labels=betas,
    )
    later_X = data.held_out_X if options.holdout else carry_regressors_forward(data)
    report = _make_report(result, data, simulation, X=later_X or None)
    report.maps = {"fixed effect": result.effects}
    warn_if_correlated(options, result.residuals)
    if not result.converged:
        note("The likelihood peaks at the end of the range that W allows for lambda0.")
    return report


def _make_weights_if_known(space: Space, options: FitOptions) -> Weights | None:
    """Return None for ``--neighbours correlation``, which has the fit estimate W."""
    if options.neighbours != "correlation":
        return space.make_weights(options)
    if options.normalize != "row":
        raise InputError("--normalize does not apply to an estimated W, whose rows have L2 norm 1.")
    space.refuse_unused_links(options)
    space.applied.append("Estimated W from the correlations between the series.")
    note("W was estimated, but the standard errors and study.yaml take it as known.")
    return None


def _report_unit_coefficients(
    result: Any, data: TransformedPanel, estimator: str, parameters: list[str]
) -> FitReport:
    errors = "correlated" if data.options.errors == "normal" else "resampled"
    simulation = Simulation(
        {"_target_": f"{_ESTIMATORS}.{estimator}", **data.options.settings},
        per_unit=parameters,
        weights=result.weights,
        dgp=lambda folder: result.to_dgp(folder, errors),
    )
    report = _make_report(result, data, simulation)
    report.maps = {parameter: getattr(result, parameter) for parameter in parameters}
    return report


def _make_report(
    result: Any, data: TransformedPanel, simulation: Simulation, **for_forecasts: Any
) -> FitReport:
    report = FitReport(result, data.y.index, data.applied, simulation)
    checks = report.tables["assumptions"] = result.diagnostics()
    overall = {"spectral_radius": result.spectral_radius}
    overall |= {f"{row.assumption}: {row.check}": row.value for row in checks.itertuples()}
    report.files["diagnostics"] = tabulate_diagnostics(overall, result.unit_diagnostics())
    report.figures["coefficients"] = figures.coefficients(result, data.options.level)
    if len(data.held_out):
        mean = result.predict(data.held_out, **for_forecasts)
    else:
        mean = result.forecast(steps=1, **for_forecasts)
    sd = np.asarray(result.forecast_se(1))
    add_forecasts(report, data, *make_normal_band(mean, sd, data.options.level))
    return report
