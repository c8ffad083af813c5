"""Split totals among units."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data import table
from simstudy.data.panel import Panel, open_panel
from simstudy.errors import InputError, counted, examples
from simstudy.models import disaggregation
from simstudy.models.disaggregation import figures
from simstudy.models.disaggregation.components import principal_components
from simstudy.weights import Weights, gower
from simstudy.workflows.fit.outcome import Outcome, Simulation, diagnostics
from simstudy.workflows.fit.request import Request, checked_options
from simstudy.workflows.fit.space import Space
from simstudy.workflows.fit.study_file import data_files
from simstudy.workflows.fit.variables import variables

_OPTIONS = {"intercept": bool, "components": int, "anchors_in_likelihood": bool}
_MODULE = "simstudy.models.disaggregation"


def fit_disaggregation(panel: Panel, space: Space, request: Request) -> Outcome:
    options = checked_options(request.options, _OPTIONS, request.model)
    transforms = ("log", "difference", "scale", "demean", "detrend")
    request.refuse(*transforms, because="the values must add up to the totals as they are")
    applied: list[str] = []
    known, indicators = _variables(panel, request)
    totals = _totals(panel, known, request, applied)
    anchored = _anchored(panel, known, request)
    cells = np.argwhere(anchored)
    anchors = [(known.index[t], known.columns[i], known.iat[t, i]) for t, i in cells]
    applied.append(f"Used {counted(len(anchors), 'anchor') if anchors else 'no anchors'}.")
    tables, Z = {}, dict[str, Any](indicators)
    if "components" in options:
        components = principal_components(indicators, options["components"])
        tables["components"], Z = components.table.reset_index(), dict(components.scores)
        applied.append(f"Replaced the regressors by {counted(len(Z), 'principal component')}.")
    if options.get("intercept", True):
        Z = {"intercept": 1.0, **Z}
    W = _weights(space, indicators, request)
    in_likelihood = options.get("anchors_in_likelihood", True)
    result = disaggregation.fit(totals, Z, W, anchors or None, in_likelihood)
    simulation = _simulation(result, W, list(Z), request, in_likelihood)
    outcome = Outcome(result, simulation, applied, known.index, tables=tables)
    values = result.cells(request.level).assign(actual=known.to_numpy().ravel())
    outcome.files["values"] = values.assign(period=known.index.astype(str).repeat(known.shape[1]))
    overall = {"loglik": result.loglik, "loglik_range_over_rho": np.ptp(result.profile()["loglik"])}
    overall |= {
        "rho_identified": not result.warnings,
        "gain_over_equal_shares": result.gain().total,
    }
    outcome.files["diagnostics"] = diagnostics(overall)
    truth = known if known.notna().any(axis=None) else None
    outcome.figures = {
        "paths": figures.plot_paths(result, truth),
        "profile": figures.plot_profile(result),
    }
    outcome.maps = {f"estimate for {known.index.astype(str)[-1]}": result.values.iloc[-1]}
    _score(outcome, known, anchored, totals, indicators, request.level)
    return outcome


def _variables(panel: Panel, request: Request) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return the known values, with NaN elsewhere, and the indicators."""
    if panel.cells.is_long:
        if not request.regressors:
            raise InputError(
                "disaggregation needs --regressors: indicators that are known for every unit. "
                f"{panel.place} has {examples(panel.cells.columns, 20)}."
            )
        indicators = variables(panel, request.regressors)
    elif request.totals is None or request.value or request.regressors:
        raise InputError(
            f"{panel.place} is wide, so it is the one indicator: give --totals, and no --value "
            "or --regressors. For anchors or more indicators, make it long."
        )
    else:
        indicators = {"indicator": panel.variable(None)}
    if request.value is None:
        return next(iter(indicators.values())) * np.nan, indicators
    known = panel.variable(request.value, complete=False)
    if (infinite := np.isinf(known.to_numpy())).any():
        raise InputError(f"{panel.place} has an infinite value for {panel.describe(infinite)}.")
    return known, indicators


def _totals(panel: Panel, known: pd.DataFrame, request: Request, applied: list[str]) -> pd.Series:
    if request.totals is not None:
        return _totals_from_file(panel, request, applied)
    if request.total is not None:
        repeated = panel.variable(request.total, complete=False)
        if (unclear := repeated.nunique(axis=1) != 1).any():
            raise InputError(
                f"{panel.place}: '{request.total}' needs one value per period, unlike in "
                f"{examples(repeated.index[unclear])}."
            )
        applied.append(f"Took the totals from the column '{request.total}'.")
        return repeated.max(axis=1)
    if known.isna().any(axis=None):
        raise InputError(
            "disaggregation needs the totals. Give --totals FILE, --total COLUMN, or a --value "
            "that is known for every unit and period."
        )
    applied.append(f"Took the totals to be the sums of '{request.value}' over the units.")
    return known.sum(axis=1)


def _totals_from_file(panel: Panel, request: Request, applied: list[str]) -> pd.Series:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* were not taken as units")
        source = open_panel(request.totals, day_first=request.day_first, decimal=request.decimal)
    wide = source.variable(None, complete=False)
    wide.attrs["place"] = source.place
    if request.total is None and wide.shape[1] > 1:
        alike = [n for n in wide if table.name_key(n) == table.name_key(request.value)]
        if not alike:
            raise InputError(f"{source.place} has {examples(wide.columns)}. Choose with --total.")
        name = alike[0]
    else:
        name = table.find_column(wide, request.total or wide.columns[0])
    by_period = wide[name].set_axis(wide.index.astype(str))
    totals = by_period.reindex(panel.index.astype(str))
    if len(lacking := totals.index[~np.isfinite(totals)]):
        raise InputError(
            f"{source.place} has no total for {examples(lacking)}. Its periods are "
            f"{examples(by_period.index, 3)}. Add them, or use --start and --end."
        )
    applied.append(f"Took the totals from '{name}' in {Path(source.place).name}.")
    return totals.set_axis(panel.index)


def _anchored(panel: Panel, known: pd.DataFrame, request: Request) -> np.ndarray:
    """Say which cells the fit may see. Fully known values are hidden, to test the method."""
    present = known.notna().to_numpy()
    is_test = present.all() and not request.holdout
    visible = np.full(len(known), not (request.anchors or is_test))
    for text in request.anchors:
        rows = slice(*panel.find_period(text))
        if not present[rows].any():
            raise InputError(f"--anchors {text}: no value is known then. Check it, and --value.")
        visible[rows] = True
    visible[max(0, len(known) - request.holdout) :] = False
    return present & visible[:, None]


def _weights(space: Space, indicators: dict[str, pd.DataFrame], request: Request) -> Weights:
    if request.neighbours != "gower":
        return space.weights(request)
    space.applied.append("Made W from the Gower similarity of the last period's regressors.")
    latest = pd.DataFrame({name: x.iloc[-1] for name, x in indicators.items()})
    return gower(latest, normalize=request.normalize)


def _simulation(
    result: Any, W: Weights, regressors: list[str], request: Request, in_likelihood: bool
) -> Simulation:
    def dgp(folder: Path) -> dict[str, Any]:
        files = data_files(folder, request, result.residuals, result.regressors)
        return {"_target_": f"{_MODULE}.dgp.FittedModel", **result.simulation_options(), **files}

    betas = {f"beta{k}": name for k, name in enumerate(regressors)}
    estimator = {
        "_target_": f"{_MODULE}.estimators.maximum_likelihood",
        "anchors": "likelihood" if in_likelihood else "prediction",
        "level": request.level,
    }
    metrics = {
        "values_rmse": {"_target_": "simstudy.metrics.rmse", "estimand": "values"},
        "values_coverage": {"_target_": f"{_MODULE}.metrics.band_coverage", "estimand": "values"},
    }
    scalars = ["rho", "phi", "sigma2", *betas]
    return Simulation(dgp, W, estimator, scalars, metrics=metrics, labels=betas, replications=200)


def _score(
    outcome: Outcome,
    known: pd.DataFrame,
    anchored: np.ndarray,
    totals: pd.Series,
    indicators: dict[str, pd.DataFrame],
    level: float,
) -> None:
    """Compare the fit with simple shares, on the known values that it did not see."""
    unseen = known.notna().to_numpy() & ~anchored
    if not unseen.any():
        return
    methods = {"the model": outcome.result.values}
    methods["equal shares"] = disaggregation.equal_shares(totals, known.columns)
    for name, x in indicators.items():
        if (x >= 0).all(axis=None) and (x.sum(axis=1) > 0).all():
            methods[f"shares of {name}"] = disaggregation.proportional_shares(totals, x)
    for t in np.flatnonzero(anchored.all(axis=1) & (known > 0).all(axis=1))[-1:]:
        shares = disaggregation.base_period_shares(totals, known.iloc[t])
        methods[f"shares of {known.index.astype(str)[t]}"] = shares
    actual = known.to_numpy()[unseen]
    errors = {name: np.asarray(values)[unseen] - actual for name, values in methods.items()}
    scores = outcome.tables["errors"] = pd.DataFrame(
        {"method": name, "rmse": np.sqrt(np.mean(error**2)), "mae": np.mean(np.abs(error))}
        for name, error in errors.items()
    )
    band = outcome.result.bands(level)
    covered = ((band.lower <= known) & (known <= band.upper)).to_numpy()[unseen].mean()
    ours, rival = scores.iloc[0], scores.iloc[1:].nsmallest(1, "rmse").iloc[0]
    outcome.findings.append(
        f"{'Simple shares win' if rival['rmse'] < ours['rmse'] else 'The model wins'} on the "
        f"{counted(int(unseen.sum()), 'known value')} that the fit did not see: its RMSE is "
        f"{ours['rmse']:.4g}, against {rival['rmse']:.4g} for {rival['method']}. "
        f"Its {level * 100:g}% bands hold {covered:.0%} of them."
    )
