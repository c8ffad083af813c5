"""Fit the model to a panel, or filter a panel at given parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simstudy.models._shared.panel import (
    as_panel,
)
from simstudy.models.dswm.data import align_parameters, check_n_regressors, scale_panel
from simstudy.models.dswm.design import Decay, Normalize, make_design
from simstudy.models.dswm.distances import as_distances
from simstudy.models.dswm.filtered import Filtered
from simstudy.models.dswm.fitted import Fit
from simstudy.models.dswm.inference import Covariance
from simstudy.models.dswm.likelihood import (
    DEFAULT_TOLERANCE,
    make_likelihood,
    refine_likelihood,
)
from simstudy.models.dswm.parameters import (
    ParameterOrder,
    Parameters,
    pack_parameters,
)
from simstudy.models.dswm.scaled_fit import (
    Errors,
    Variances,
    fit_scaled_panel,
    make_parameter_order,
)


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
        Periods x units, in order of time. A DataFrame is joined to labelled distances by id.
    distances
        A symmetric matrix, positive off the diagonal: an array, DataFrame or `Weights`.
    decay
        Raw weights are ``d ** -gamma`` (`inverse`) or ``exp(-gamma * d)`` (`exponential`).
    normalize
        Divide raw weights by their `row` sums, or by their largest eigenvalue (`spectral`).
    scaling
        The power p: 0, 0.5 or 1.
    X
        Periods x units x regressors, or {name: periods x units}. DataFrames are joined to `y`
        by label, and may hold further periods and units.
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

    Returns
    -------
    Fit
        The estimates with their standard errors, and the filter's paths at those estimates.

    References
    ----------
    Billé, Blasques and Catania (2019). Dynamic Spatial Autoregressive Models with Time-varying
    Spatial Weighting Matrices. Slides.

    Examples
    --------
    >>> import numpy as np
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
    order = make_parameter_order(design.n, errors, variances, intercept, own_lag)
    return fit_scaled_panel(
        design, scale_panel(panel, X, order), fixed or {}, covariance, tolerance
    )


def fit_static(y: Any, distances: Any, *args: Any, **options: Any) -> Fit:
    """Estimate the model with a constant gamma = exp(kappa).

    Twice the gain in log-likelihood of `fit` over this is not chi-square: under the static
    model alpha is on its bound and xi is not identified.

    Parameters
    ----------
    y
        Periods x units, in order of time.
    distances
        A symmetric matrix, positive off the diagonal.
    *args, **options
        The other arguments of `fit`.

    Returns
    -------
    Fit
        A fit with alpha and xi fixed at 0.

    References
    ----------
    Billé, Blasques and Catania (2019). Dynamic Spatial Autoregressive Models with Time-varying
    Spatial Weighting Matrices. Slides.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import dswm
    >>> distances = dswm.uniform_distances(10)
    >>> truth = dswm.Parameters(rho=0.7, alpha=0.1, xi=0.95, kappa=0.7)
    >>> y = dswm.simulate(np.random.default_rng(1), distances, 200, truth).y
    >>> len(set(dswm.fit_static(y, distances).gamma))
    1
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
    """Run the filter at given parameters, without estimating them.

    Parameters
    ----------
    y
        Periods x units, in order of time.
    distances
        A symmetric matrix, positive off the diagonal.
    parameters
        Their values. Those that are not None decide the model.
    X
        Periods x units x regressors, or {name: periods x units}: one regressor for each `beta`.
    decay, normalize, scaling, log_gamma_bounds, tolerance
        How W is made, how the score is scaled and clipped, and how exactly: see `fit`.

    Returns
    -------
    Filtered
        The path of gamma, the log-likelihood, the residuals and forecasts.

    References
    ----------
    Billé, Blasques and Catania (2019). Dynamic Spatial Autoregressive Models with Time-varying
    Spatial Weighting Matrices. Slides.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import dswm
    >>> distances = dswm.uniform_distances(10)
    >>> truth = dswm.Parameters(rho=0.7, alpha=0.1, xi=0.95, kappa=0.7)
    >>> drawn = dswm.simulate(np.random.default_rng(1), distances, 200, truth)
    >>> np.allclose(dswm.filter_panel(drawn.y, distances, truth).gamma, drawn.gamma)
    True
    """
    panel = as_panel(y)
    matrix = as_distances(distances, panel)
    design = make_design(matrix, decay, normalize, scaling, log_gamma_bounds)
    order = ParameterOrder.from_parameters(parameters, design.n)
    data = scale_panel(panel, X, order)
    check_n_regressors(order, len(data.regressor_names))
    parameters = replace(
        parameters, **align_parameters(parameters.present(), data.units, data.regressor_names)
    )
    theta = pack_parameters(data.order, parameters, design)
    likelihood = make_likelihood(design, data, tolerance)
    while finer := refine_likelihood(likelihood, theta, path := likelihood.run(theta), tolerance):
        likelihood = finer
    return Filtered(likelihood, theta, path)
