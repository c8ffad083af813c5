"""The estimators for studies. Each takes the `dgp.Observed` data and returns `values`."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Estimate, NotApplicable
from simstudy.errors import InputError
from simstudy.models._shared.forecasting import hold_last_period, name_forecasts
from simstudy.models._shared.result import check_count
from simstudy.models.disaggregation import shares
from simstudy.models.disaggregation.dgp import Observed
from simstudy.models.disaggregation.estimation import estimate_cells
from simstudy.weights import Weights


def maximum_likelihood(
    data: Observed,
    weights: Weights,
    anchors: Literal["likelihood", "prediction", "ignored"] = "likelihood",
    bands: Literal["averaged", "paper", "both", "none"] = "averaged",
    parameters: bool = True,
    level: float = 0.95,
    horizon: int = 0,
) -> dict[str, Any]:
    """Run `fit` as a study's estimator.

    Parameters
    ----------
    data
        The DGP's `totals`, `Z` and `anchors`.
    weights
        W.
    anchors
        Where the data's anchors enter: the `likelihood`, only the `prediction` (the paper's
        method), or nowhere (`ignored`).
    bands
        The interval of `values`: `averaged`, `paper` or `none`. `both` returns the first two as
        variants of one fit.
    parameters
        Whether to return `rho`, `phi`, `sigma2`, `beta0`, `beta1`, ... with their SEs.
    level
        The level of the bands.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same. The
        regressors stay at their last values.

    Returns
    -------
    dict
        `values`: the predicted cells, periods x units. The parameters too, if asked for.

    References
    ----------
    Tobar et al. Spatial disaggregation of time series. Equations 13 to 18.
    """
    known = None if anchors == "ignored" else data.anchors
    result = estimate_cells(data.totals, data.Z, weights, known, anchors == "likelihood")
    estimates: dict[str, Any] = {}
    check_count("horizon", horizon, 0)
    if horizon:
        estimates |= name_forecasts(
            result.forecast(hold_last_period(data.Z, horizon), steps=horizon)
        )
    if parameters:
        errors = result.parameter_se
        for name in ("rho", "phi", "sigma2"):
            estimates[name] = Estimate(getattr(result, name), se=errors[name])
        for j, slope in enumerate(result.beta):
            estimates[f"beta{j}"] = Estimate(slope, se=errors["beta"][j])

    def with_bands(method: Literal["averaged", "paper"]) -> dict[str, Any]:
        _, se, lower, upper = result.bands(level, method)
        cells = Estimate(result.values, se=se, lower=lower, upper=upper, level=level)
        return estimates | {"values": cells}

    if bands == "both":
        return {"averaged": with_bands("averaged"), "paper": with_bands("paper")}
    return estimates | {"values": result.values} if bands == "none" else with_bands(bands)


def equal_shares(data: Observed) -> dict[str, Any]:
    """Give each unit 1/n of each total.

    Parameters
    ----------
    data
        The DGP's `totals`, `Z` and `anchors`.

    Returns
    -------
    dict
        `values`: the predicted cells, periods x units.
    """
    return {"values": shares.equal_shares(data.totals, data.Z.shape[1])}


def proportional_shares(data: Observed, regressor: int = -1) -> dict[str, Any]:
    """Split each total in proportion to one regressor.

    Parameters
    ----------
    data
        The DGP's `totals`, `Z` and `anchors`.
    regressor
        Its position on Z's last axis. By default the last.

    Returns
    -------
    dict
        `values`: the predicted cells, periods x units.
    """
    return {"values": shares.proportional_shares(data.totals, _select_regressor(data, regressor))}


def base_period_shares(data: Observed) -> dict[str, Any]:
    """Split each total by the shares of the first period that is anchored in full.

    Parameters
    ----------
    data
        The DGP's `totals`, `Z` and `anchors`.

    Returns
    -------
    dict
        `values`: the predicted cells, periods x units.

    Raises
    ------
    NotApplicable
        If there is no such period.
    """
    known = _place_anchors(data)
    whole = known[~np.isnan(known).any(axis=1)]
    if not len(whole):
        raise NotApplicable("No period is anchored in full.")
    return {"values": shares.base_period_shares(data.totals, whole[0])}


def grown_shares(data: Observed, regressor: int = -1) -> dict[str, Any]:
    """Grow each unit's nearest anchor with one regressor, and scale the results to the totals.

    Parameters
    ----------
    data
        The DGP's `totals`, `Z` and `anchors`.
    regressor
        Its position on Z's last axis. By default the last.

    Returns
    -------
    dict
        `values`: the predicted cells, periods x units.

    Raises
    ------
    NotApplicable
        If a unit has no anchor.
    """
    known = _place_anchors(data)
    if np.isnan(known).all(axis=0).any():
        raise NotApplicable("Not every unit has an anchor.")
    return {"values": shares.grown_shares(data.totals, known, _select_regressor(data, regressor))}


def _select_regressor(data: Observed, regressor: int) -> NDArray:
    k = data.Z.shape[2]
    if not -k <= regressor < k:
        raise InputError(f"regressor = {regressor}, but the regressors are 0 to {k - 1}.")
    return data.Z[:, :, regressor]


def _place_anchors(data: Observed) -> NDArray:
    """Return periods x units, with NaN in the cells that are not anchored."""
    T, n, _ = data.Z.shape
    known = np.full((T, n), math.nan)
    if data.anchors is not None:
        periods, units, values = np.asarray(data.anchors).T
        cells = periods.astype(int), units.astype(int)
        known[cells] = values
        if not np.allclose(known[cells], values, rtol=1e-10, atol=0, equal_nan=True):
            raise InputError("Anchors contradict each other: a cell has two values. Keep one.")
    return known
