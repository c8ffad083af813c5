"""The steps of a fit that `fit` and the estimator of a study share, on data already scaled."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, check_choice, examples, suggest
from simstudy.models.dswm.data import ScaledPanel, align_parameters
from simstudy.models.dswm.design import DecayDesign
from simstudy.models.dswm.fitted import Fit
from simstudy.models.dswm.inference import Covariance, compute_covariance
from simstudy.models.dswm.likelihood import (
    Likelihood,
    make_likelihood,
    refine_likelihood,
)
from simstudy.models.dswm.optimize import maximize_likelihood
from simstudy.models.dswm.parameters import (
    ALPHA,
    ALPHA_SIGMA,
    KAPPA,
    RHO,
    XI,
    XI_SIGMA,
    ParameterOrder,
)

Errors = Literal["normal", "t"]
Variances = Literal["common", "unit", "dynamic"]

_MIN_PERIODS = 10


def make_parameter_order(
    n: int, errors: Errors, variances: Variances, intercept: bool, own_lag: bool
) -> ParameterOrder:
    check_choice("errors", errors, ("normal", "t"))
    check_choice("variances", variances, ("common", "unit", "dynamic"))
    n_sigmas = 1 if variances == "common" else n
    return ParameterOrder(
        n_sigmas, errors == "t", variances == "dynamic", bool(intercept), bool(own_lag)
    )


def check_fixed(fixed: Mapping[str, Any], order: ParameterOrder) -> None:
    if unknown := [name for name in fixed if name not in order.get_positions()]:
        raise InputError(
            f"fixed names {unknown[0]!r}, which this model lacks. "
            + suggest(unknown[0], order.get_positions())
        )


def fit_scaled_panel(
    design: DecayDesign,
    data: ScaledPanel,
    fixed: Mapping[str, Any],
    covariance: Covariance,
    tolerance: float,
) -> Fit:
    """Maximise the likelihood, with finer tables until it is accurate, and add the covariance."""
    check_choice("covariance", covariance, ("sandwich", "hessian", "none"))
    check_fixed(fixed, data.order)
    _check_identified(data)
    fixed = align_parameters(fixed, data.units, data.regressor_names)
    held = data.order.pack(fixed, design)
    likelihood = make_likelihood(design, data, tolerance)
    while True:
        optimum = maximize_likelihood(likelihood, held)
        theta, path = optimum.theta, likelihood.run(optimum.theta)
        if not (finer := refine_likelihood(likelihood, theta, path, tolerance)):
            break
        likelihood = finer
    stopped, inside = _classify_parameters(likelihood, theta, np.isnan(held))
    on_bound = tuple(name for name, at in data.order.get_positions().items() if stopped[at].any())
    matrix = compute_covariance(likelihood, theta, inside, optimum.steps, covariance)
    return Fit(
        likelihood, theta, path, optimum.converged, on_bound, fixed, inside, matrix, covariance
    )


def _classify_parameters(
    likelihood: Likelihood, theta: NDArray, free: NDArray
) -> tuple[NDArray, NDArray]:
    """Return which free parameters are on a bound, and which are inside and identified."""
    lower, upper = likelihood.data.order.get_bounds(likelihood.design)
    stopped = free & ((theta <= lower) | (theta >= upper))
    inside = free & ~stopped
    inside[XI] &= theta[ALPHA] > 0
    inside[XI_SIGMA] &= theta[ALPHA_SIGMA] > 0
    inside[[ALPHA, XI, KAPPA]] &= theta[RHO] != 0
    return stopped, inside


def _check_identified(data: ScaledPanel) -> None:
    y, order = data.y, data.order
    if len(y) < _MIN_PERIODS:
        raise InputError(f"y has {len(y)} usable periods. A fit needs {_MIN_PERIODS} or more.")
    if (y[0] == y[1]).any() and (constant := np.flatnonzero((y == y[0]).all(axis=0))).size:
        units = constant if data.units is None else data.units[constant]
        raise InputError(f"y is constant in units {examples(units)}. Drop them.")
    columns = data.X.reshape(y.size, data.X.shape[2])
    if columns.size and np.linalg.matrix_rank(columns, rtol=1e-7) < columns.shape[1]:
        names = []
        if order.intercept:
            names.append("the intercept")
        if order.own_lag:
            names.append("the own lag")
        raise InputError(
            f"The regressors are collinear: {examples([*names, *data.regressor_names], 10)}. "
            "Drop one that is zero or that the others explain."
        )
