"""``simstudy fit`` for the spatial regressions."""

from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.panel import Panel
from simstudy.data.text import note
from simstudy.errors import InputError
from simstudy.fit_tools import (
    FitOptions,
    FitReport,
    Simulation,
    Space,
    TransformedPanel,
    tabulate_diagnostics,
    transform_panel,
)
from simstudy.models._shared.residual_report import report_residual_tests
from simstudy.models._shared.residual_tests import run_residual_tests
from simstudy.models._shared.spectrum.impacts import IMPACTS
from simstudy.models.regression.estimation import fit
from simstudy.models.regression.family import MODELS, has_time_effects, has_unit_effects
from simstudy.models.regression.figures import draw_impacts
from simstudy.models.regression.result import RegressionFit
from simstudy.models.regression.specification import run_lm_tests


def report_fit(
    panel: Panel, space: Space, options: FitOptions, effects: str | None = None
) -> FitReport:
    settings = _combine_settings(options, effects)
    data = transform_panel(panel, options, fewest_periods=1)
    if (options.demean or options.detrend) and not has_unit_effects(settings.get("effects")):
        note(
            "Removing each unit's mean costs degrees of freedom, which the standard errors ignore. "
            "Give --effects unit to allow for the means."
        )
    result = fit(*_get_variables(data), space.make_weights(options), options.model, **settings)
    report = FitReport(
        result, data.y.index, data.applied, _declare_study(result, settings, options)
    )
    if len(impacts := result.impacts()):
        report.tables["impacts"] = impacts.reset_index()
        report.figures["impacts"] = draw_impacts(impacts, options.level)
    _add_lm_tests(report, result, settings.get("intercept", True))
    report.files["diagnostics"] = tabulate_diagnostics({"loglik": result.loglik})
    residuals = result._compute_innovations()
    if has_unit_effects(result.effects):
        report.maps["fixed effect"] = pd.Series(result._estimate_effects()[0], data.y.columns)
    else:
        report.maps["residual"] = pd.Series(residuals.mean(axis=0), data.y.columns)
    _add_residual_tests(report, result, options)
    return report


def _combine_settings(options: FitOptions, effects: str | None) -> dict[str, Any]:
    settings = dict(options.settings)
    if effects is not None and settings.setdefault("effects", effects) != effects:
        raise InputError(
            f"--effects {effects} and --set effects={settings['effects']} disagree. Give only one."
        )
    return settings


def _get_variables(data: TransformedPanel) -> tuple[Any, dict[str, Any]]:
    if len(data.y) > 1:
        return data.y, data.X
    return data.y.iloc[0], {name: x.iloc[0] for name, x in data.X.items()}


def _declare_study(
    result: RegressionFit, settings: dict[str, Any], options: FitOptions
) -> Simulation:
    terms, names = MODELS[result.model], result._data.names
    estimator = {
        "_target_": "simstudy.models.regression.estimators.estimate",
        "model": result.model,
        **settings,
    }
    if "lagged" in settings:  # The simulated regressors have positions, but no names.
        estimator["lagged"] = result._lagged
    spatial = [name for name, has in (("rho", terms.has_rho), ("lam", terms.has_lam)) if has]
    labels = {f"beta{k}": name for k, name in enumerate(names, start=1)}
    labels |= {f"theta{k + 1}": f"W {names[k]}" for k in result._lagged}
    if terms.has_rho or terms.has_theta:
        for impact in IMPACTS:
            labels |= {
                f"{impact}{k + 1}": f"{impact} impact of {name}"
                for k, name in enumerate(names)
                if terms.has_rho or k in result._lagged
            }
    else:
        estimator["impacts"] = False
    return Simulation(
        estimator,
        scalars=[*spatial, *labels, "sigma2"],
        weights=result.weights,
        dgp=lambda folder: result.to_dgp(folder, options.errors),
        labels=labels,
    )


def _add_lm_tests(report: FitReport, result: RegressionFit, intercept: bool) -> None:
    try:
        tests = run_lm_tests(result._data, result.effects, intercept)
    except InputError as error:
        note(f"The LM tests were left out. {error}")
        return
    rows = [(name, *test) for name, test in tests.items()]
    table = pd.DataFrame(rows, columns=["test", "statistic", "p_value"])
    report.tables["lm_tests_of_ols"] = table
    if result.model == "ols":
        listed = ", ".join(
            f"{name} {statistic:.3g} (p = {p_value:.2g})"
            for name, statistic, p_value in rows[1:]
            if not np.isnan(statistic)
        )
        report.findings.append(f"Tests for a spatial model: {listed}.")


def _add_residual_tests(report: FitReport, result: RegressionFit, options: FitOptions) -> None:
    X = result._data.X
    lags = [result.weights.lag(X[:, :, k])[:, :, None] for k in result._lagged]
    tests = run_residual_tests(
        result._compute_innovations(),
        result.weights,
        time_effects=has_time_effects(result.effects),
        pooled=len(X) > 1 and not has_unit_effects(result.effects),
        regressors=np.concatenate([X, *lags], axis=2) if X.size else None,
    )
    with_units = "twoways" if has_time_effects(result.effects) else "unit"
    with_periods = "twoways" if has_unit_effects(result.effects) else "time"
    has_lam = MODELS[result.model].has_lam
    remedies = {
        "moran": "Try another W." if has_lam else "sem, sdem and sac model spatial errors.",
        "pesaran_cd": f"--effects {with_periods} removes the shocks that all units share.",
        "unit_effects": f"--effects {with_units} removes the unit effects.",
        "serial_correlation": "sdpd_qml models the dynamics.",
    }
    report_residual_tests(report, tests, options, remedies)
