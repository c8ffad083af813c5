"""What ``--errors`` and ``--horizon`` add to the study that ``simstudy fit`` writes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.fit_tools import FitOptions, Simulation
from simstudy.models._shared.forecasting import name_step
from simstudy.models._shared.resampling import choose_block_length

_MOST_STEPS_SCORED = 6
_RMSE = "simstudy.metrics.rmse"
_COVERAGE = "simstudy.models.sdpd.estimators.share_covered"


def write_dgp_files(
    folder: Path, options: FitOptions, residuals: Any, X: Any = None
) -> dict[str, Any]:
    """Write any residuals to resample and any regressors. Return the DGP's options for them."""
    tables = {}
    if options.errors != "normal":
        tables["residuals"] = np.asarray(residuals)
    if X is not None:
        tables["regressors"] = X.reshape(-1, X.shape[2])
    for name, values in tables.items():
        np.savetxt(folder / f"{name}.csv", values, "%.17g", ",")
    return {name: f"{name}.csv" for name in tables} | make_block_option(options, residuals)


def make_block_option(options: FitOptions, residuals: Any) -> dict[str, int]:
    """Return the DGP's `block_length` for ``--errors blocks``, and otherwise nothing."""
    return {"block_length": choose_block_length(residuals)} if options.errors == "blocks" else {}


def add_horizon(simulation: Simulation, options: FitOptions, has_bands: bool = True) -> Simulation:
    """Have the study forecast ``--horizon`` periods, and score up to six of those steps."""
    horizon, write_dgp = options.horizon, simulation.dgp
    if horizon is None:
        return simulation
    assert write_dgp is not None
    metrics = dict(simulation.metrics)
    steps = np.linspace(1, horizon, min(horizon, _MOST_STEPS_SCORED)).round().astype(int)
    for name in map(name_step, steps):
        metrics[f"{name}_rmse"] = {"_target_": _RMSE, "estimand": name}
        if has_bands:
            coverage = {"_target_": _COVERAGE, "estimand": name, "level": options.level}
            metrics[f"{name}_coverage"] = coverage
    return replace(
        simulation,
        estimator={**simulation.estimator, "horizon": horizon},
        dgp=lambda folder: {**write_dgp(folder), "horizon": horizon},
        metrics=metrics,
    )
