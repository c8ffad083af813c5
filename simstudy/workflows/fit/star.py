"""Fit STAR, USTAR or FSTAR, with one W or the best of the paper's eight."""

from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from simstudy import theme
from simstudy.data.panel import Panel
from simstudy.errors import InputError, counted
from simstudy.models import star
from simstudy.models.star.clustering import METHODS
from simstudy.models.star.paper import figures
from simstudy.models.star.paper.application import compare_weights
from simstudy.normal import normal_critical_value
from simstudy.workflows.fit.forecasts import add_forecasts, normal_band
from simstudy.workflows.fit.outcome import Outcome, Simulation, diagnostics, residual_diagnostics
from simstudy.workflows.fit.request import Request, checked_options
from simstudy.workflows.fit.series import Series, prepare_series
from simstudy.workflows.fit.space import Space
from simstudy.workflows.fit.study_file import data_files, refuse_explosive, warn_if_correlated

_FITS: dict[str, Any] = {"star": star.fit_star, "ustar": star.fit_ustar, "fstar": star.fit_fstar}
_CLUSTERING = {"method": tuple(METHODS), "alpha": Real}
_COMPARED_PERIODS = 4
_MOST_NAMED_UNITS = 80


def fit_star(panel: Panel, space: Space, request: Request) -> Outcome:
    request.refuse("regressors", because="it has only the two lags")
    if request.neighbours == "best":
        return _with_best_weights(panel, space, request)
    kinds = _CLUSTERING if request.model == "fstar" else {}
    options = checked_options(request.options, kinds, request.model)
    series = prepare_series(panel, request)
    series.warn_unless_centred()
    result = _FITS[request.model](series.y, space.weights(request), **options)
    outcome = _outcome(result, series, options)
    outcome.figures = {"coefficients": _coefficients(result, request.level), **outcome.figures}
    return outcome


def _with_best_weights(panel: Panel, space: Space, request: Request) -> Outcome:
    """Follow the paper: fit to all periods, and use the hold-out only to compare forecasts."""
    if request.model != "fstar" or space.places is None:
        raise InputError("--neighbours best is for fstar, and needs coordinates or polygons.")
    options = checked_options(request.options, {"method": tuple(METHODS)}, "--neighbours best")
    request.refuse("normalize", "demean", because="the paper's workflow scales rows, and detrends")
    series = prepare_series(panel, replace(request, holdout=0))
    series.warn_unless_centred()
    trending = prepare_series(panel, replace(request, holdout=0, detrend=False)).y
    holdout = request.holdout or _COMPARED_PERIODS
    comparison = compare_weights(
        trending, space.places, space.links, holdout=holdout, detrend=request.detrend, **options
    )
    space.applied.append(
        f"Chose W = {comparison.best} among eight by in-sample MSE, and compared forecasts from "
        f"fits without the last {counted(holdout, 'period')}."
    )
    outcome = _outcome(comparison.fits[comparison.best], series, options)
    tables = comparison.tables()
    tables["forecast_errors"] = tables.pop("forecasts")
    outcome.tables = tables
    outcome.findings += comparison.findings()
    outcome.figures |= {
        "series": figures.plot_series(comparison),
        "weight_distance": figures.plot_weight_distance(comparison),
        "agreement": figures.plot_agreement(comparison),
        "coefficients": figures.plot_coefficients(comparison, request.level),
        "forecast_errors": figures.plot_forecasts(comparison),
    }
    return outcome


def _outcome(result: star.StarFit, series: Series, options: dict[str, Any]) -> Outcome:
    request = series.request

    def dgp(folder: Path) -> dict[str, Any]:
        refuse_explosive(result.spectral_radius)
        warn_if_correlated(request, result.residuals)
        files = data_files(folder, request, result.residuals)
        return {"_target_": "simstudy.models.star.FittedPanel", **result.dgp_options(), **files}

    estimator = {"_target_": f"simstudy.models.star.estimators.{request.model}", **options}
    simulation = Simulation(
        dgp,
        result.weights,
        estimator,
        per_unit=["phi", "psi"],
        units_differ=request.model != "star",
    )
    outcome = Outcome(result, simulation, series.applied, series.y.index)
    overall = {name: getattr(result, name) for name in ("spectral_radius", "mse", "n_groups")}
    outcome.files["diagnostics"] = diagnostics(overall, residual_diagnostics(result.residuals))
    if request.model == "fstar":
        outcome.tables["merges"] = result.merges
        outcome.maps["group"] = result.labels
        for name, target in (
            ("adjusted_rand", "simstudy.metrics.adjusted_rand_index"),
            ("exact_recovery", "simstudy.models.star.metrics.exact_recovery"),
        ):
            simulation.metrics[name] = {"_target_": target, "estimand": "labels"}
    if result.n_groups > 1:
        outcome.maps |= {"phi": result.phi, "psi": result.psi}
    outcome.maps["residual SD"] = result.sigma
    mean = result.forecast(series.held_out if len(series.held_out) else None)
    add_forecasts(outcome, series, *normal_band(mean, result.sigma, request.level))
    return outcome


@theme.style()
def _coefficients(result: star.StarFit, level: float) -> Figure:
    """Draw each group's coefficients, named by its first unit."""
    labels, z = result.labels, normal_critical_value(level)
    first = result.phi[~labels.duplicated()].sort_values().index
    height = 0.6 + 0.16 * min(len(first), _MOST_NAMED_UNITS)
    figure, (axes,) = theme.subplots(1, 2, size=(3.4, height), sharey=True)
    for ax, name, title in zip(axes, ("phi", "psi"), ("own lag", "spatial lag"), strict=True):
        value, se = getattr(result, name)[first], getattr(result, f"{name}_se")[first]
        ax.errorbar(value, range(len(first)), xerr=z * se, fmt="o", linewidth=1)
        ax.axvline(0, color="#999999", linewidth=0.8)
        ax.set_xlabel(f"{name}, {title}")
    others = labels.map(labels.value_counts())[first] - 1
    names = [theme.literal(unit + f" and {n} more" * (n > 0)) for unit, n in others.items()]
    shown = len(first) <= _MOST_NAMED_UNITS
    axes[0].set_yticks(range(len(first) * shown), names * shown, fontsize=8)
    figure.suptitle(f"{result.model}: estimates and {100 * level:g}% intervals")
    return figure
