"""``simstudy fit disaggregation``: split totals among units."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.panel import Panel
from simstudy.data.text import note
from simstudy.errors import counted
from simstudy.fit_tools import FitOptions, FitReport, Simulation, Space, tabulate_diagnostics
from simstudy.fit_tools.forecasts import label_later_periods, tabulate_forecasts
from simstudy.models._shared.forecasting import hold_last_period
from simstudy.models._shared.study_options import add_horizon, write_dgp_files
from simstudy.models.disaggregation.components import principal_components
from simstudy.models.disaggregation.estimation import estimate_cells, fit
from simstudy.models.disaggregation.fit_comparison import compare_with_baselines, make_baselines
from simstudy.models.disaggregation.fit_figures import plot_paths, plot_profile
from simstudy.models.disaggregation.fit_inputs import (
    find_totals,
    mark_anchors,
    read_values_and_indicators,
)
from simstudy.models.disaggregation.fit_residuals import report_residuals
from simstudy.models.disaggregation.result import DisaggregationFit
from simstudy.weights import Weights, gower

_MODULE = "simstudy.models.disaggregation"


def report_fit(
    panel: Panel,
    space: Space,
    options: FitOptions,
    totals: Any = None,
    total: str | None = None,
    anchors: Sequence[str] = (),
) -> FitReport:
    settings = options.settings
    known, indicators = read_values_and_indicators(panel, options, totals is not None)
    sums, how = find_totals(panel, known, options, totals, total)
    if options.allow_gaps:  # the model checks the periods too
        for table in (known, sums, *indicators.values()):
            table.attrs["allow_gaps"] = True
    anchored = mark_anchors(panel, known, anchors, options.holdout)
    cells = [(known.index[t], known.columns[i], known.iat[t, i]) for t, i in np.argwhere(anchored)]
    applied = [how, f"Used {counted(len(cells), 'anchor') if cells else 'no anchors'}."]
    tables, Z = {}, dict[str, Any](indicators)
    if "components" in settings:
        components = principal_components(indicators, settings["components"])
        tables["components"], Z = components.table.reset_index(), dict(components.scores)
        applied.append(f"Replaced the regressors by {counted(len(Z), 'principal component')}.")
    if settings.get("intercept", True):
        Z = {"intercept": 1.0, **Z}
    W = _make_weights(space, indicators, options)
    in_likelihood = settings.get("anchors_in_likelihood", True)
    # A known value below zero, seen or not, shows that negative cells are no fault.
    estimate = estimate_cells if (known < 0).any(axis=None) else fit
    result = estimate(sums, Z, W, cells or None, in_likelihood)
    simulation = _describe_simulation(result, W, list(Z), options, in_likelihood)
    simulation = add_horizon(simulation, options, has_bands=False)
    report = FitReport(result, known.index, applied, simulation, tables=tables)
    values = result.cells(options.level).assign(actual=known.to_numpy().ravel())
    report.files["values"] = values.assign(period=known.index.astype(str).repeat(known.shape[1]))
    overall = {"loglik": result.loglik, "loglik_range_over_rho": np.ptp(result.profile()["loglik"])}
    overall |= {
        "rho_identified": not result.warnings,
        "gain_over_equal_shares": result.gain().total,
    }
    report.files["diagnostics"] = tabulate_diagnostics(overall)
    truth = known if known.notna().any(axis=None) else None
    report.figures = {
        "paths": plot_paths(result, truth),
        "profile": plot_profile(result),
    }
    report.maps = {f"estimate for {known.index.astype(str)[-1]}": result.values.iloc[-1]}
    report_residuals(report, known, W, options)
    if options.horizon:
        report.files["forecasts"] = _tabulate_forecasts(result, known.index, options.horizon)
    if (is_unseen := known.notna().to_numpy() & ~anchored).any():
        baselines = make_baselines(known.where(anchored), sums, indicators)
        compare_with_baselines(report, baselines, known, is_unseen, options.level)
    return report


def _make_weights(
    space: Space, indicators: dict[str, pd.DataFrame], options: FitOptions
) -> Weights:
    if options.neighbours != "gower":
        return space.make_weights(options)
    space.refuse_unused_links(options)
    space.applied.append("Made W from the Gower similarity of the last period's regressors.")
    latest = pd.DataFrame({name: x.iloc[-1] for name, x in indicators.items()})
    return gower(latest, normalize=options.normalize)


def _describe_simulation(
    result: Any, W: Weights, regressors: list[str], options: FitOptions, in_likelihood: bool
) -> Simulation:
    def write_dgp(folder: Path) -> dict[str, Any]:
        files = write_dgp_files(folder, options, result.residuals, result.regressors)
        return {"_target_": f"{_MODULE}.dgp.FittedModel", **result.simulation_options(), **files}

    betas = {f"beta{k}": name for k, name in enumerate(regressors)}
    estimator = {
        "_target_": f"{_MODULE}.estimators.maximum_likelihood",
        "anchors": "likelihood" if in_likelihood else "prediction",
        "level": options.level,
    }
    metrics = {
        "values_rmse": {"_target_": "simstudy.metrics.rmse", "estimand": "values"},
        "values_coverage": {"_target_": f"{_MODULE}.metrics.band_coverage", "estimand": "values"},
    }
    scalars = ["rho", "phi", "sigma2", *betas]
    return Simulation(
        estimator,
        scalars,
        weights=W,
        dgp=write_dgp,
        metrics=metrics,
        labels=betas,
        replications=200,
    )


def _tabulate_forecasts(result: DisaggregationFit, periods: pd.Index, steps: int) -> pd.DataFrame:
    note("The forecast takes the regressors to stay at their last values, and has no band.")
    means = result.forecast(hold_last_period(result.regressors, steps), steps=steps)
    return tabulate_forecasts(
        label_later_periods(periods, steps), means.columns, {"forecast": means}
    )
