"""The models as estimators for studies.

They return `phi` and `psi` per unit with standard errors, and `transition`, the matrix that the
forecast metric needs. FSTAR adds `labels` and `n_groups`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Estimate
from simstudy.errors import InputError, suggest
from simstudy.models._shared.forecasting import name_forecasts
from simstudy.models._shared.panel import PanelArray
from simstudy.models._shared.result import check_count
from simstudy.models.star import dynamics
from simstudy.models.star.clustering import METHODS, Method, check_options, cluster
from simstudy.models.star.pooled import fit_groups
from simstudy.models.star.sparse_var import fit_sparse_var
from simstudy.models.star.sums import UnitSums, compute_unit_sums

_MODELS = ("star", "ustar", *METHODS)
_LARGEST_TRANSITION = 5_000


def star(data: NDArray, weights: Any, horizon: int = 0) -> dict[str, Any]:
    """Estimate one (phi, psi) for all units, as `fit_star` does.

    Parameters
    ----------
    data
        Periods x units, with mean zero.
    weights
        The study's W.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same.

    Returns
    -------
    dict
        `phi` and `psi` for each unit, with standard errors, and `transition` up to 5,000
        units.
    """
    return _estimate_model(compute_unit_sums(data, weights), data, "star", None, horizon)


def ustar(data: NDArray, weights: Any, horizon: int = 0) -> dict[str, Any]:
    """Estimate one (phi, psi) for each unit, as `fit_ustar` does.

    Parameters
    ----------
    data
        Periods x units, with mean zero.
    weights
        The study's W.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same.

    Returns
    -------
    dict
        `phi` and `psi` for each unit, with standard errors, and `transition` up to 5,000
        units.
    """
    return _estimate_model(compute_unit_sums(data, weights), data, "ustar", None, horizon)


def fstar(
    data: NDArray,
    weights: Any,
    method: Method = "paper",
    alpha: float | None = None,
    horizon: int = 0,
) -> dict[str, Any]:
    """Find groups of units and estimate one (phi, psi) for each, as `fit_fstar` does.

    Parameters
    ----------
    data
        Periods x units, with mean zero.
    weights
        The study's W.
    method, alpha
        As in `fit_fstar`.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same.

    Returns
    -------
    dict
        `phi` and `psi` for each unit, with standard errors, and `transition` up to 5,000
        units. Also each unit's group in `labels`, and `n_groups`.
    """
    check_options(method, alpha)
    return _estimate_model(compute_unit_sums(data, weights), data, method, alpha, horizon)


class Family:
    """Several models from one pass over the panel, as variants.

    Parameters
    ----------
    weights
        The study's W.
    models
        Any of "star", "ustar" and the FSTAR methods "paper", "calibrated" and "ward".
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same.
    """

    def __init__(self, weights: Any, models: Sequence[str] = _MODELS, horizon: int = 0) -> None:
        self._weights, self._horizon = weights, horizon
        self._models = [models] if isinstance(models, str) else list(models)
        for model in self._models or [""]:
            if model not in _MODELS:
                raise InputError(f"models: {model!r} is not known. {suggest(model, _MODELS)}")

    def __call__(self, data: NDArray) -> dict[str, dict[str, Any]]:
        sums = compute_unit_sums(data, self._weights)
        return {
            model: _estimate_model(sums, data, model, None, self._horizon) for model in self._models
        }


def sparse_var(
    data: NDArray,
    penalty: float | None = None,
    folds: int = 10,
    n_penalties: int = 100,
    horizon: int = 0,
) -> dict[str, Any]:
    """Estimate a VAR(1) by the lasso, with `fit_sparse_var`.

    Parameters
    ----------
    data
        Periods x units, with mean zero.
    penalty, folds, n_penalties
        As in `fit_sparse_var`.
    horizon
        How many periods to forecast, as `ahead_1`, `ahead_2`, ... Give the DGP the same.
        The forecasts have no standard errors.

    Returns
    -------
    dict
        `transition`, `penalty` and `n_nonzero`.
    """
    check_count("horizon", horizon, 0)
    fit = fit_sparse_var(data, penalty, folds, n_penalties)
    found = {"transition": fit.transition, "penalty": fit.penalty, "n_nonzero": fit.n_nonzero}
    return found | (name_forecasts(fit.forecast(steps=horizon)) if horizon else {})


def find_labels(sums: UnitSums, model: Any, alpha: float | None = None) -> NDArray:
    """Return each unit's group under "star", "ustar" or a method of FSTAR."""
    if model in METHODS:
        return cluster(sums, model, alpha).labels
    return np.arange(sums.weights.n) if model == "ustar" else np.zeros(sums.weights.n, int)


def name_model(model: str) -> str:
    """Return the name of a model, or of a method's model, for a message."""
    return "FSTAR" if model in METHODS else model.upper()


def _estimate_model(
    sums: UnitSums, data: NDArray, model: Any, alpha: float | None, horizon: int
) -> dict[str, Any]:
    check_count("horizon", horizon, 0)
    weights, labels = sums.weights, find_labels(sums, model, alpha)
    found: dict[str, Any] = {}
    if model in METHODS:
        found = {"labels": labels, "n_groups": int(labels.max()) + 1}
    fit = fit_groups(sums, labels)
    matrix = dynamics.transition(fit.phi, fit.psi, weights)
    dynamics.warn_unless_stationary(matrix, name_model(model))
    if weights.n <= _LARGEST_TRANSITION:
        found["transition"] = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    found["phi"] = Estimate(fit.phi, fit.phi_se, df=fit.df)
    found["psi"] = Estimate(fit.psi, fit.psi_se, df=fit.df)
    if horizon:
        y = np.asarray(data, dtype=float)
        means = dynamics.forecast(matrix, PanelArray(y), None, horizon)
        found |= name_forecasts(
            means, dynamics.compute_path_sds(matrix, y, fit.df, labels, horizon)
        )
    return found
