"""``simstudy fit dswm``: the model with score-driven spatial weights."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.panel import Panel
from simstudy.data.text import note
from simstudy.errors import InputError, SimstudyError
from simstudy.fit_tools import (
    FitOptions,
    FitReport,
    Simulation,
    Space,
    TransformedPanel,
    add_forecasts,
    tabulate_diagnostics,
    transform_panel,
)
from simstudy.fit_tools.forecasts import make_future_regressors
from simstudy.models._shared.residual_report import SERIAL, report_residual_tests
from simstudy.models._shared.residual_tests import run_residual_tests, run_unit_tests
from simstudy.models._shared.result import refuse_explosive
from simstudy.models._shared.study_options import add_horizon, write_dgp_files
from simstudy.models.dswm import figures
from simstudy.models.dswm.estimation import fit, fit_static
from simstudy.models.dswm.fitted import Fit
from simstudy.weights import Weights, distances


def report_fit(panel: Panel, space: Space, options: FitOptions) -> FitReport:
    settings = dict(options.settings)
    data = transform_panel(panel, options)
    if not settings.get("intercept"):
        data.warn_unless_centred()
    has_links = options.weights is not None and space.links is not None and space.shapes is None
    if options.binary or options.contiguity or (has_links and options.coordinates is not None):
        raise InputError(
            "dswm uses only distances: those in --weights, or those between --coordinates. Give "
            "one of the two, and no --binary or --contiguity."
        )
    lengths = _measure_distances(space, settings.pop("distance_unit", 1))
    settings |= {"normalize": options.normalize, "X": data.X or None}
    result = fit(data.y, lengths, **settings)
    gain = result.loglik - fit_static(data.y, lengths, **settings).loglik
    for message in result.notes:
        note(message)
    simulation = add_horizon(_describe_simulation(result, data, lengths), options)
    report = FitReport(result, data.y.index, data.applied, simulation)
    overall = {"loglik": result.loglik, "loglik_gain_over_static": gain}
    overall |= {
        name: getattr(result, name) for name in ("converged", "n_clipped", "spectral_radius")
    }
    tests = run_unit_tests(result.residuals.to_numpy())
    by_unit = pd.DataFrame({"unit": data.y.columns, **tests})
    report.files["diagnostics"] = tabulate_diagnostics(overall, by_unit)
    report.findings.append(
        f"A moving gamma adds {gain:.2f} to the static model's log-likelihood. Twice that is not "
        "chi-square, since xi is not identified when alpha is 0."
    )
    _add_paths(report, result)
    W = result.weights(gamma=float(result.gamma.mean()))
    report.maps = {"mean weight received": pd.Series(W.to_dense().mean(axis=0), space.ids)}
    _report_residuals(report, result, W, options)
    _add_forecasts(report, result, data)
    return report


def _report_residuals(report: FitReport, result: Fit, W: Weights, options: FitOptions) -> None:
    has_own_lag, remedies = result.parameters.phi is not None, {}
    if not has_own_lag:
        remedies = dict.fromkeys(SERIAL, "--set own_lag=true adds a lag of y to the model.")
    if not np.ndim(result.sigma):
        remedies["unequal_variances"] = "--set variances=unit gives each unit its own variance."
    tests = run_residual_tests(result.residuals, W, own_lag=has_own_lag)
    report_residual_tests(report, tests, options, remedies)


def _measure_distances(space: Space, divisor: float) -> Weights:
    if not divisor > 0:
        raise InputError(f"distance_unit={divisor} must be above 0.")
    if space.places is not None:
        lengths = distances(space.places)
        kind = "great-circle distances in km" if space.places.lonlat else "Euclidean distances"
    elif space.links is not None:
        lengths, kind = space.links.to_dense(), "the entries of --weights as distances"
        if np.count_nonzero(lengths) < len(lengths) * (len(lengths) - 1):
            raise InputError(
                "dswm needs the distance between every pair of units, but --weights lists only "
                "neighbours. Give coordinates, polygons or a matrix of distances."
            )
    else:
        raise InputError("dswm needs distances. Give --coordinates, or a matrix as --weights.")
    if divisor != 1:
        kind += f", divided by {divisor:g}"
    space.applied.append(f"Used {kind}.")
    return Weights(lengths / divisor, space.ids)


def _describe_simulation(result: Fit, data: TransformedPanel, lengths: Weights) -> Simulation:
    def write_dgp(folder: Path) -> dict[str, Any]:
        refuse_explosive(result.spectral_radius)
        X = np.dstack(list(data.X.values())) if data.X else None
        files = write_dgp_files(folder, data.options, result.residuals, X)
        return {
            "_target_": "simstudy.models.dswm.ScoreDrivenPanel",
            **result.dgp_options(),
            **files,
        }

    present = result.parameters.present()
    per_unit = ["sigma"] if np.ndim(present["sigma"]) else []
    return Simulation(
        {"_target_": "simstudy.models.dswm.MaximumLikelihood", **result.estimator_options()},
        scalars=[name for name in present if name not in per_unit],
        per_unit=per_unit,
        weights=lengths,
        dgp=write_dgp,
        keep=["beta"] if data.X else [],
        replications=200,
    )


def _add_paths(report: FitReport, result: Fit) -> None:
    try:
        paths = result.bands()
    except SimstudyError as error:
        note(str(error))
        paths = pd.DataFrame({"gamma": result.gamma, "association": result.association})
    else:
        for name in ("gamma", "association"):
            report.figures[name] = figures.plot_path(paths, name)
    report.tables["paths"] = paths.set_axis(paths.index.astype(str)).reset_index(names="period")


def _add_forecasts(report: FitReport, result: Fit, data: TransformedPanel) -> None:
    level = data.options.level
    if data.options.horizon:
        _add_path_forecasts(report, result, data, data.options.horizon)
        return
    if not len(data.held_out):
        future = {name: x[0] for name, x in make_future_regressors(data).items()}
        forecast = result.forecast(future or None)
        bands = [row[None] for row in (forecast.mean, *forecast.interval(level))]
        add_forecasts(report, data, *bands)
        return
    table = result.evaluate(data.held_out, data.held_out_X or None, level)
    shape = data.held_out.shape
    bands = [table[name].to_numpy().reshape(shape) for name in ("mean", "lower", "upper")]
    add_forecasts(report, data, *bands)
    report.findings.append(f"The mean log score of those periods is {table.log_score.mean():.4g}.")


def _add_path_forecasts(report: FitReport, result: Fit, data: TransformedPanel, steps: int) -> None:
    level, future, sums = data.options.level, make_future_regressors(data) or None, None
    table = result.simulate_forecasts(steps, future, level)
    mean, lower, upper = (
        table[n].to_numpy().reshape(steps, -1) for n in ("mean", "lower", "upper")
    )
    if data.options.difference:
        paths = result._forecaster.simulate_paths(steps, future).cumsum(axis=1)
        low, high = np.quantile(paths, [(1 - level) / 2, (1 + level) / 2], axis=0)
        low[0], high[0] = lower[0], upper[0]  # The first step is exact.
        sums = mean.cumsum(axis=0), low, high
    add_forecasts(report, data, mean, lower, upper, sums)
