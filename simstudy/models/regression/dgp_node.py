"""A fit, written as the options of the DGP."""

import os
from typing import Any

import numpy as np

from simstudy.errors import check_choice
from simstudy.models._shared.resampling import FEWEST_PERIODS_TO_DRAW, choose_block_length
from simstudy.models._shared.result import store_table
from simstudy.models.regression.family import has_time_effects, has_unit_effects
from simstudy.models.regression.fitted_model import FittedRegression


def make_dgp_node(
    fit: FittedRegression, folder: str | os.PathLike | None, errors: str
) -> dict[str, Any]:
    check_choice("errors", errors, ("normal", "resampled", "blocks"))
    data, ids, beta = fit._data, fit.weights.ids, np.asarray(fit.beta).tolist()
    n_periods = len(data.X)
    node: dict[str, Any] = {"_target_": "simstudy.models.regression.RegressionDGP"}
    if n_periods > 1:
        node["T"] = n_periods
    node |= {
        "rho": fit.rho,
        "lam": fit.lam,
        "intercept": beta.pop(0) if fit._has_intercept else 0.0,
        "beta": beta,
        "theta": np.asarray(fit.theta).tolist(),
        "sigma2": fit.sigma2,
        "regressors": [
            store_table(data.X[:, :, k], folder, f"regressor{k + 1}.csv", ids)
            for k in range(len(data.names))
        ],
    }
    if fit.effects:
        node["effects"] = fit.effects
        of_units, of_periods = fit._estimate_effects()
        if has_unit_effects(fit.effects):
            node["unit_effects"] = store_table(of_units[None], folder, "unit_effects.csv", ids)
        if has_time_effects(fit.effects):
            node["time_effects"] = of_periods.tolist()
    if errors != "normal":
        residuals = fit._compute_innovations()
        node["errors"] = "resampled"
        node["residuals"] = store_table(residuals, folder, "residuals.csv", ids)
        if errors == "blocks" and n_periods >= FEWEST_PERIODS_TO_DRAW:
            node["block_length"] = choose_block_length(residuals)
    # A file names its units in its header.
    if folder is None and fit.weights.has_ids:
        node["units"] = list(ids)
    return node
