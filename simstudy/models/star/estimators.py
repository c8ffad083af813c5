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
from simstudy.models.star import dynamics
from simstudy.models.star.clustering import METHODS, Method, check_options, cluster
from simstudy.models.star.pooled import pool
from simstudy.models.star.sparse_var import fit_sparse_var
from simstudy.models.star.sums import UnitSums, unit_sums

_MODELS = ("star", "ustar", *METHODS)
_LARGEST_TRANSITION = 5_000


def star(data: NDArray, weights: Any) -> dict[str, Any]:
    """One (phi, psi) for all units."""
    return _estimates(unit_sums(data, weights), "star")


def ustar(data: NDArray, weights: Any) -> dict[str, Any]:
    """One (phi, psi) for each unit."""
    return _estimates(unit_sums(data, weights), "ustar")


def fstar(
    data: NDArray, weights: Any, method: Method = "paper", alpha: float | None = None
) -> dict[str, Any]:
    """One (phi, psi) for each detected group. The options are `fit_fstar`'s."""
    check_options(method, alpha)
    return _estimates(unit_sums(data, weights), method, alpha)


class Family:
    """Several models from one pass over the panel, as variants.

    Parameters
    ----------
    models
        Any of "star", "ustar" and the FSTAR methods "paper", "calibrated" and "ward".
    """

    def __init__(self, weights: Any, models: Sequence[str] = _MODELS) -> None:
        self._weights = weights
        self._models = [models] if isinstance(models, str) else list(models)
        for model in self._models or [""]:
            if model not in _MODELS:
                raise InputError(f"models: {model!r} is not known. {suggest(model, _MODELS)}")

    def __call__(self, data: NDArray) -> dict[str, dict[str, Any]]:
        sums = unit_sums(data, self._weights)
        return {model: _estimates(sums, model) for model in self._models}


def sparse_var(
    data: NDArray, penalty: float | None = None, folds: int = 10, n_penalties: int = 100
) -> dict[str, Any]:
    """The lasso VAR: `transition`, `penalty` and `n_nonzero`. See `fit_sparse_var`."""
    fit = fit_sparse_var(data, penalty, folds, n_penalties)
    return {"transition": fit.transition, "penalty": fit.penalty, "n_nonzero": fit.n_nonzero}


def _estimates(sums: UnitSums, model: Any, alpha: float | None = None) -> dict[str, Any]:
    weights, found = sums.weights, {}
    if model in METHODS:
        labels = cluster(sums, model, alpha).labels
        found = {"labels": labels, "n_groups": int(labels.max()) + 1}
    else:
        labels = np.arange(weights.n) if model == "ustar" else np.zeros(weights.n, int)
    fit = pool(sums, labels)
    matrix = dynamics.transition(fit.phi, fit.psi, weights)
    dynamics.warn_unless_stationary(matrix, "FSTAR" if model in METHODS else model.upper())
    if weights.n <= _LARGEST_TRANSITION:
        found["transition"] = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    found["phi"] = Estimate(fit.phi, fit.phi_se, df=fit.df)
    found["psi"] = Estimate(fit.psi, fit.psi_se, df=fit.df)
    return found
