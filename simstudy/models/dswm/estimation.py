"""Fit the model to a panel, or filter a panel at given parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, check_choice, examples, suggest
from simstudy.models.dswm.data import Data, by_label, check_n_regressors, prepare
from simstudy.models.dswm.design import Decay, Design, Normalize, make_design
from simstudy.models.dswm.distances import as_distances
from simstudy.models.dswm.filtered import Filtered
from simstudy.models.dswm.fitted import Fit
from simstudy.models.dswm.inference import Covariance, covariance_matrix
from simstudy.models.dswm.likelihood import (
    DEFAULT_TOLERANCE,
    Likelihood,
    make_likelihood,
    refined,
)
from simstudy.models.dswm.optimize import maximize
from simstudy.models.dswm.parameters import (
    ALPHA,
    ALPHA_SIGMA,
    KAPPA,
    RHO,
    XI,
    XI_SIGMA,
    Layout,
    Parameters,
    pack_all,
)
from simstudy.weights.align import as_panel

Errors = Literal["normal", "t"]
Variances = Literal["common", "unit", "dynamic"]

_MIN_PERIODS = 10


def fit(
    y: Any,
    distances: Any,
    decay: Decay = "inverse",
    normalize: Normalize = "row",
    scaling: float = 0.5,
    *,
    X: Any = None,
    intercept: bool = False,
    own_lag: bool = False,
    errors: Errors = "normal",
    variances: Variances = "common",
    fixed: Mapping[str, Any] | None = None,
    covariance: Covariance = "sandwich",
    log_gamma_bounds: Any = None,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Fit:
    r"""Estimate the model of Billé, Blasques and Catania (2019) by maximum likelihood.

    .. math::

        y_t &= \rho W(\gamma_t) y_t + X_t \beta + e_t \\
        g_{t+1} &= (1 - \xi) \kappa + \xi g_t + \alpha s_t / I_t^p, \quad g_1 = \kappa

    Here g is log gamma, s the derivative in g of period t's log density, and I the variance of
    s (their equations 2, 6 and 7).

    Parameters
    ----------
    y
        Periods x units, used as given. A DataFrame is joined to labelled distances by id.
    distances
        A symmetric matrix, positive off the diagonal: an array, DataFrame or `Weights`.
    decay
        Raw weights are ``d ** -gamma`` (`inverse`) or ``exp(-gamma * d)`` (`exponential`).
    normalize
        Divide raw weights by their `row` sums, or by their largest eigenvalue (`spectral`).
    scaling
        The power p: 0, 0.5 or 1.
    X
        Periods x units x regressors, or {name: periods x units}.
    intercept, own_lag
        Add a constant, or each unit's previous y, to the regressors.
    errors
        `normal`, or a multivariate Student `t` with the same covariance.
    variances
        One for all units (`common`), one per `unit`, or per unit and score-driven (`dynamic`).
    fixed
        Name -> value of parameters to hold. In `sigma` and `beta`, NaN frees an element.
    covariance
        `sandwich`, which allows for a wrong error law; `hessian`; or `none`.
    log_gamma_bounds
        Limits to which g is clipped. The default is [-3, 4], less the log of the median
        distance under exponential decay.
    tolerance
        The interpolation error allowed in the tuned filter's matrices; 0 uses the dense filter.

    Examples
    --------
    >>> from simstudy.models import dswm
    >>> distances = dswm.uniform_distances(10)
    >>> truth = dswm.Parameters(rho=0.7, alpha=0.1, xi=0.95, kappa=0.7)
    >>> y = dswm.simulate(np.random.default_rng(1), distances, 1000, truth).y
    >>> round(dswm.fit(y, distances).rho, 1)
    0.7
    """
    panel = as_panel(y)
    matrix = as_distances(distances, panel)
    design = make_design(matrix, decay, normalize, scaling, log_gamma_bounds)
    layout = make_layout(design.n, errors, variances, intercept, own_lag)
    return estimate(design, prepare(panel, X, layout), fixed or {}, covariance, tolerance)


def fit_static(y: Any, distances: Any, *args: Any, **options: Any) -> Fit:
    """Estimate the model with a constant gamma = exp(kappa). The arguments are those of `fit`.

    Twice the gain in log-likelihood of `fit` over this is not chi-square: under the static
    model alpha is on its bound and xi is not identified.
    """
    fixed = {**(options.pop("fixed", None) or {}), "alpha": 0.0, "xi": 0.0}
    return fit(y, distances, *args, fixed=fixed, **options)


def filter_panel(
    y: Any,
    distances: Any,
    parameters: Parameters,
    decay: Decay = "inverse",
    normalize: Normalize = "row",
    scaling: float = 0.5,
    *,
    X: Any = None,
    log_gamma_bounds: Any = None,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Filtered:
    """Run the filter at given parameters. The other arguments are those of `fit`."""
    panel = as_panel(y)
    matrix = as_distances(distances, panel)
    design = make_design(matrix, decay, normalize, scaling, log_gamma_bounds)
    layout = Layout.of(parameters, design.n)
    data = prepare(panel, X, layout)
    check_n_regressors(layout, len(data.regressor_names))
    parameters = replace(
        parameters, **by_label(parameters.present(), data.units, data.regressor_names)
    )
    theta = pack_all(data.layout, parameters, design)
    likelihood = make_likelihood(design, data, tolerance)
    while finer := refined(likelihood, theta, path := likelihood.run(theta), tolerance):
        likelihood = finer
    return Filtered(likelihood, theta, path)


def make_layout(
    n: int, errors: Errors, variances: Variances, intercept: bool, own_lag: bool
) -> Layout:
    check_choice("errors", errors, ("normal", "t"))
    check_choice("variances", variances, ("common", "unit", "dynamic"))
    n_sigmas = 1 if variances == "common" else n
    return Layout(n_sigmas, errors == "t", variances == "dynamic", bool(intercept), bool(own_lag))


def check_fixed(fixed: Mapping[str, Any], layout: Layout) -> None:
    if unknown := [name for name in fixed if name not in layout.places()]:
        raise InputError(
            f"fixed names {unknown[0]!r}, which this model lacks. "
            + suggest(unknown[0], layout.places())
        )


def estimate(
    design: Design, data: Data, fixed: Mapping[str, Any], covariance: Covariance, tolerance: float
) -> Fit:
    """Fit prepared data."""
    check_choice("covariance", covariance, ("sandwich", "hessian", "none"))
    check_fixed(fixed, data.layout)
    _check_identified(data)
    fixed = by_label(fixed, data.units, data.regressor_names)
    held = data.layout.pack(fixed, design)
    likelihood = make_likelihood(design, data, tolerance)
    while True:
        optimum = maximize(likelihood, held)
        theta, path = optimum.theta, likelihood.run(optimum.theta)
        if not (finer := refined(likelihood, theta, path, tolerance)):
            break
        likelihood = finer
    stopped, inside = _classify(likelihood, theta, np.isnan(held))
    on_bound = tuple(name for name, at in data.layout.places().items() if stopped[at].any())
    matrix = covariance_matrix(likelihood, theta, inside, optimum.steps, covariance)
    return Fit(
        likelihood, theta, path, optimum.converged, on_bound, fixed, inside, matrix, covariance
    )


def _classify(likelihood: Likelihood, theta: NDArray, free: NDArray) -> tuple[NDArray, NDArray]:
    """Return which free parameters are on a bound, and which are inside and identified."""
    lower, upper = likelihood.data.layout.box(likelihood.design)
    stopped = free & ((theta <= lower) | (theta >= upper))
    inside = free & ~stopped
    inside[XI] &= theta[ALPHA] > 0
    inside[XI_SIGMA] &= theta[ALPHA_SIGMA] > 0
    inside[[ALPHA, XI, KAPPA]] &= theta[RHO] != 0
    return stopped, inside


def _check_identified(data: Data) -> None:
    y, layout = data.y, data.layout
    if len(y) < _MIN_PERIODS:
        raise InputError(f"y has {len(y)} usable periods. A fit needs {_MIN_PERIODS} or more.")
    if (y[0] == y[1]).any() and (constant := np.flatnonzero((y == y[0]).all(axis=0))).size:
        units = constant if data.units is None else data.units[constant]
        raise InputError(f"y is constant in units {examples(units)}. Drop them.")
    columns = data.X.reshape(y.size, data.X.shape[2])
    if columns.size and np.linalg.matrix_rank(columns, rtol=1e-7) < columns.shape[1]:
        names = ["the intercept"] * layout.intercept + ["the own lag"] * layout.own_lag
        raise InputError(
            f"The regressors are collinear: {examples([*names, *data.regressor_names], 10)}. "
            "Drop one that is zero or that the others explain."
        )
