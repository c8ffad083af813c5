"""Describe a model and its parameters: as text, as rows of a table, and as a study's options."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.models._shared.result import (
    EstimateRow,
    store_table,
)
from simstudy.models.dswm.data import ScaledPanel
from simstudy.models.dswm.design import DecayDesign
from simstudy.models.dswm.parameters import ParameterOrder, Parameters


def describe_model(design: DecayDesign, data: ScaledPanel) -> str:
    """Return the first two lines of a summary."""
    options = make_error_options(data.order)
    return (
        f"Score-driven spatial weights: {design.n} units, {len(data.y)} periods\n"
        f"{design.decay} decay, {design.normalize} normalisation, scaling {design.scaling:g}, "
        f"{options['errors']} errors, {options['variances']} variances"
    )


def list_estimates(
    data: ScaledPanel, parameters: Parameters, se: Mapping[str, Any]
) -> list[EstimateRow]:
    """Return unit, parameter, value and standard error for each element of the parameters."""
    units = range(data.y.shape[1]) if data.units is None else data.units
    rows: list[EstimateRow] = []
    for name, value in parameters.present().items():
        if not np.ndim(value):
            rows.append(("", name, value, se[name]))
        elif name == "sigma":
            by_unit = zip(units, value, se[name], strict=True)
            rows += [(str(unit), name, each, its_se) for unit, each, its_se in by_unit]
        else:
            by_name = zip(data.regressor_names, value, se[name], strict=True)
            rows += [("", f"beta_{label}", each, its_se) for label, each, its_se in by_name]
    return rows


def make_design_options(design: DecayDesign) -> dict[str, Any]:
    """Return the options that the DGP and the estimator share."""
    return {
        "decay": design.decay,
        "normalize": design.normalize,
        "scaling": design.scaling,
        "log_gamma_bounds": [design.low, design.high],
    }


def make_error_options(order: ParameterOrder) -> dict[str, str]:
    """Return the estimator's `errors` and `variances`."""
    if order.moving_variances:
        variances = "dynamic"
    elif order.n_sigmas > 1:
        variances = "unit"
    else:
        variances = "common"
    return {"errors": "t" if order.student else "normal", "variances": variances}


def make_dgp_options(
    design: DecayDesign, data: ScaledPanel, parameters: Parameters
) -> dict[str, Any]:
    """Return the DGP's options, but for its tables."""
    values = {name: np.asarray(value).tolist() for name, value in parameters.present().items()}
    return {"T": len(data.regressors), **values, **make_design_options(design)}


def make_dgp_node(
    design: DecayDesign,
    data: ScaledPanel,
    parameters: Parameters,
    residuals: NDArray | None,
    folder: str | os.PathLike | None,
) -> dict[str, Any]:
    """Return a study's whole `dgp` node, and write its tables if there is a folder."""
    node: dict[str, Any] = {"_target_": "simstudy.models.dswm.ScoreDrivenPanel"}
    node |= make_dgp_options(design, data, parameters)
    if residuals is not None:
        node["residuals"] = store_table(residuals, folder, "residuals.csv")
    if data.regressor_names:
        rows = data.regressors.reshape(-1, len(data.regressor_names))
        node["regressors"] = store_table(rows, folder, "regressors.csv")
    if data.units is not None:
        node["units"] = [str(unit) for unit in data.units]
    return node
