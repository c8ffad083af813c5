"""The SDPD fits as a study's estimators, and a metric for their per-unit intervals.

`data` is y, or ``(y, X)``; only `qml` uses X. With ``implied=True`` an estimator also returns
`transition_row`, the first row of its VAR matrix, and `forecast`, one period ahead. With a
`horizon` it returns `ahead_1`, `ahead_2`, ...: its forecasts, with their errors' SDs as `se`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.contract import Estimate
from simstudy.errors import InputError, check_level
from simstudy.models._shared.forecasting import hold_last_period, name_forecasts
from simstudy.models._shared.result import check_count
from simstudy.models.sdpd.baselines import fit_ar1, fit_var
from simstudy.models.sdpd.generalized import fit_generalized
from simstudy.models.sdpd.impacts import name_impacts
from simstudy.models.sdpd.qml import Effects, fit_qml
from simstudy.models.sdpd.results import AutoregressionFit
from simstudy.models.sdpd.stationary import fit_stationary
from simstudy.normal import normal_critical_value
from simstudy.weights.value import Weights


def stationary(
    data: Any,
    weights: Weights,
    refine: bool = False,
    threshold: float = 0.0,
    standard_errors: bool = True,
    implied: bool = False,
    horizon: int = 0,
) -> dict[str, Any]:
    """Estimate Parrella's stationary model with `fit_stationary`.

    Parameters
    ----------
    data
        y, periods x units, or the pair ``(y, X)``, whose X is ignored.
    weights
        The study's W.
    refine, threshold
        As in `fit_stationary`.
    standard_errors
        Whether to compute them. Leaving them out saves time.
    implied
        Whether to add `transition_row` and `forecast`.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same.

    Returns
    -------
    dict
        `lambda0` and `lambda1` for each unit, and `complex_share`, the share of units with
        complex roots.
    """
    fit = fit_stationary(_select_y(data), weights, refine, threshold)
    return {
        **_collect_estimates(fit, ("lambda0", "lambda1"), standard_errors),
        "complex_share": float(np.count_nonzero(fit.complex_roots) / fit.weights.n),
        **(_collect_implied(fit, data) if implied else {}),
        **_collect_forecasts(fit, horizon),
    }


def stationary_estimated_w(
    data: Any, refine: bool = False, threshold: float = 0.0, horizon: int = 0
) -> dict[str, Any]:
    """Estimate the stationary model with a W made from the correlations between units.

    Parameters
    ----------
    data
        y, periods x units, or the pair ``(y, X)``, whose X is ignored.
    refine, threshold
        As in `fit_stationary`.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same.

    Returns
    -------
    dict
        `transition_row` and `forecast`. The lambdas belong to another W than the truth's, so
        they are left out.
    """
    fit = fit_stationary(_select_y(data), None, refine, threshold)
    return _collect_implied(fit, data) | _collect_forecasts(fit, horizon)


def generalized(
    data: Any,
    weights: Weights,
    n_equations: int | None = None,
    standard_errors: bool = True,
    implied: bool = False,
    horizon: int = 0,
) -> dict[str, Any]:
    """Estimate the generalized model with `fit_generalized`.

    Parameters
    ----------
    data
        y, periods x units, or the pair ``(y, X)``, whose X is ignored.
    weights
        The study's W.
    n_equations
        As in `fit_generalized`.
    standard_errors
        Whether to compute them. Leaving them out saves time.
    implied
        Whether to add `transition_row` and `forecast`.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same.

    Returns
    -------
    dict
        `lambda0`, `lambda1` and `lambda2` for each unit.
    """
    fit = fit_generalized(_select_y(data), weights, n_equations)
    estimates = _collect_estimates(fit, ("lambda0", "lambda1", "lambda2"), standard_errors)
    estimates |= _collect_forecasts(fit, horizon)
    return estimates | (_collect_implied(fit, data) if implied else {})


def qml(
    data: Any,
    weights: Weights,
    bias_correction: bool = True,
    per_unit: bool = False,
    implied: bool = False,
    horizon: int = 0,
    effects: Effects = "unit",
    impacts: bool = False,
) -> dict[str, Any]:
    """Estimate the classic model with `fit_qml`.

    Parameters
    ----------
    data
        y, periods x units, or the pair ``(y, X)``.
    weights
        The study's W.
    bias_correction, effects
        As in `fit_qml`.
    per_unit
        Whether to repeat each lambda for every unit, to score it where the true ones vary.
    implied
        Whether to add `transition_row` and `forecast`.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same.
        The regressors stay at their last values.
    impacts
        Whether to add each regressor's impacts, from `short_direct_beta1` to `long_total_beta1`.
        `implied` adds them too. An explosive fit leaves out those of the long run.

    Returns
    -------
    dict
        `lambda0`, `lambda1`, `lambda2`, `beta1`, ... and `sigma2`.
    """
    X = data[1] if isinstance(data, tuple) else None
    if impacts and X is None:
        raise InputError("impacts needs regressors. Give the DGP a beta, or leave impacts out.")
    fit = fit_qml(_select_y(data), weights, bias_correction, X, effects)
    ones = np.ones(fit.weights.n) if per_unit else 1.0
    values = {"sigma2": fit.sigma2, **fit.beta}
    estimates = {}
    for name, se in fit.se.items():
        if name in values:
            value = values[name]
        else:
            value, se = getattr(fit, name) * ones, se * ones
        estimates[name] = Estimate(value, se, converged=fit.converged)
    if impacts or (implied and X is not None):
        points, errors = (name_impacts(part, list(fit.beta)) for part in fit._impacts)
        for name, value in points.items():
            estimates[name] = Estimate(value, errors.get(name), converged=fit.converged)
    future = {"X": hold_last_period(fit._regressors, horizon)} if horizon and fit.beta else {}
    estimates |= _collect_forecasts(fit, horizon, **future)
    return estimates | (_collect_implied(fit, data) if implied else {})


def var_yule_walker(data: Any, horizon: int = 0) -> dict[str, Any]:
    """Estimate a VAR(1) with `fit_var`. It is not applicable where T <= p.

    Parameters
    ----------
    data
        y, periods x units, or the pair ``(y, X)``, whose X is ignored.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same.

    Returns
    -------
    dict
        `transition_row` and `forecast`.
    """
    fit = fit_var(_select_y(data))
    return _collect_implied(fit, data) | _collect_forecasts(fit, horizon)


def ar1(data: Any, horizon: int = 0) -> dict[str, Any]:
    """Estimate a separate AR(1) for each unit with `fit_ar1`.

    Parameters
    ----------
    data
        y, periods x units, or the pair ``(y, X)``, whose X is ignored.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same.

    Returns
    -------
    dict
        `lambda1`, `transition_row` and `forecast`.
    """
    fit = fit_ar1(_select_y(data))
    estimates = _collect_estimates(fit, ("lambda1",), True)
    return estimates | _collect_implied(fit, data) | _collect_forecasts(fit, horizon)


def share_covered(
    estimate: ArrayLike, truth: ArrayLike, result: Estimate, level: float = 0.95
) -> float:
    """Return the share of units whose Normal interval holds the truth.

    Parameters
    ----------
    estimate, truth
        One value for each unit.
    result
        The `Estimate`, which must have standard errors.
    level
        The intervals' level.

    Returns
    -------
    float
        The share among the units that have an interval, or NaN if none has.
    """
    check_level(level)
    if result.se is None:
        raise InputError("Coverage needs standard errors. Set the estimator's standard_errors.")
    error, se = np.subtract(estimate, truth), np.asarray(result.se)
    judged = np.isfinite(error) & np.isfinite(se)
    covered = judged & (np.abs(error) <= normal_critical_value(level) * se)
    n_judged = np.count_nonzero(judged)
    return float(np.count_nonzero(covered) / n_judged) if n_judged else np.nan


def _select_y(data: Any) -> Any:
    return data[0] if isinstance(data, tuple) else data


def _collect_estimates(fit: Any, names: tuple[str, ...], standard_errors: bool) -> dict[str, Any]:
    return {
        name: Estimate(getattr(fit, name), fit.se[name] if standard_errors else None)
        for name in names
    }


def _collect_implied(fit: AutoregressionFit, data: Any) -> dict[str, Any]:
    # Future regressors are unknown, so data with regressors have no forecast.
    forecast = {} if isinstance(data, tuple) else {"forecast": np.asarray(fit.forecast())[0]}
    return {"transition_row": fit.transition_row(0), **forecast}


def _collect_forecasts(fit: AutoregressionFit, horizon: int, **future: Any) -> dict[str, Any]:
    check_count("horizon", horizon, 0)
    if not horizon:
        return {}
    return name_forecasts(fit.forecast(horizon, **future), fit.forecast_se(horizon))
