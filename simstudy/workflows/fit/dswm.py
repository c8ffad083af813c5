"""Fit the model with score-driven spatial weights."""

from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.panel import Panel
from simstudy.data.text import note
from simstudy.errors import InputError, SimstudyError
from simstudy.models import dswm
from simstudy.models.dswm import figures
from simstudy.weights import Weights, distances
from simstudy.workflows.fit.forecasts import add_forecasts, last_regressors
from simstudy.workflows.fit.outcome import Outcome, Simulation, diagnostics, residual_diagnostics
from simstudy.workflows.fit.request import Request, checked_options
from simstudy.workflows.fit.series import Series, prepare_series
from simstudy.workflows.fit.space import Space
from simstudy.workflows.fit.study_file import data_files, refuse_explosive

_OPTIONS: dict[str, Any] = {
    "decay": ("inverse", "exponential"),
    "scaling": (0, 0.5, 1),
    "intercept": bool,
    "own_lag": bool,
    "errors": ("normal", "t"),
    "variances": ("common", "unit", "dynamic"),
    "covariance": ("sandwich", "hessian"),
    "log_gamma_bounds": list,
    "distance_unit": Real,
}


def fit_dswm(panel: Panel, space: Space, request: Request) -> Outcome:
    options = checked_options(request.options, _OPTIONS, request.model)
    request.refuse("neighbours", because="it makes W from the distances")
    series = prepare_series(panel, request)
    if not options.get("intercept"):
        series.warn_unless_centred()
    lengths = _distances(space, options.pop("distance_unit", 1))
    options |= {"normalize": request.normalize, "X": series.X or None}
    result = dswm.fit(series.y, lengths, **options)
    gain = result.loglik - dswm.fit_static(series.y, lengths, **options).loglik
    for message in result.notes:
        note(message)
    simulation = _simulation(result, series, lengths)
    outcome = Outcome(result, simulation, series.applied, series.y.index)
    overall = {"loglik": result.loglik, "loglik_gain_over_static": gain}
    overall |= {
        name: getattr(result, name) for name in ("converged", "n_clipped", "spectral_radius")
    }
    outcome.files["diagnostics"] = diagnostics(overall, residual_diagnostics(result.residuals))
    outcome.findings.append(
        f"A moving gamma adds {gain:.2f} to the static model's log-likelihood. Twice that is not "
        "chi-square, since xi is not identified when alpha is 0."
    )
    _add_paths(outcome, result)
    outcome.maps = {
        "mean weight received": pd.Series(
            result.weights(gamma=float(result.gamma.mean())).to_dense().mean(axis=0), space.ids
        )
    }
    _add_forecasts(outcome, result, series)
    return outcome


def _distances(space: Space, unit: float) -> Weights:
    if not unit > 0:
        raise InputError(f"distance_unit={unit} must be above 0.")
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
    space.applied.append(f"Used {kind}{'' if unit == 1 else f', divided by {unit:g}'}.")
    return Weights(lengths / unit, space.ids)


def _simulation(result: dswm.Fit, series: Series, lengths: Weights) -> Simulation:
    def dgp(folder: Path) -> dict[str, Any]:
        refuse_explosive(result.spectral_radius)
        X = np.dstack(list(series.X.values())) if series.X else None
        files = data_files(folder, series.request, result.residuals, X)
        return {
            "_target_": "simstudy.models.dswm.ScoreDrivenPanel",
            **result.dgp_options(),
            **files,
        }

    present = result.parameters.present()
    per_unit = ["sigma"] if np.ndim(present["sigma"]) else []
    return Simulation(
        dgp,
        lengths,
        {"_target_": "simstudy.models.dswm.MaximumLikelihood", **result.estimator_options()},
        scalars=[name for name in present if name not in per_unit],
        per_unit=per_unit,
        keep=["beta"] if series.X else [],
        replications=200,
    )


def _add_paths(outcome: Outcome, result: dswm.Fit) -> None:
    try:
        paths = result.bands()
    except SimstudyError as error:
        note(str(error))
        paths = pd.DataFrame({"gamma": result.gamma, "association": result.association})
    else:
        for name in ("gamma", "association"):
            outcome.figures[name] = figures.plot_path(paths, name)
    outcome.tables["paths"] = paths.set_axis(paths.index.astype(str)).reset_index(names="period")


def _add_forecasts(outcome: Outcome, result: dswm.Fit, series: Series) -> None:
    level = series.request.level
    if not len(series.held_out):
        future = {name: x.iloc[0] for name, x in last_regressors(series).items()}
        forecast = result.forecast(future or None)
        bands = [row[None] for row in (forecast.mean, *forecast.interval(level))]
        add_forecasts(outcome, series, *bands)
        return
    table = result.evaluate(series.held_out, series.held_out_X or None, level)
    shape = series.held_out.shape
    bands = [table[name].to_numpy().reshape(shape) for name in ("mean", "lower", "upper")]
    add_forecasts(outcome, series, *bands)
    outcome.findings.append(f"The mean log score of those periods is {table.log_score.mean():.4g}.")
