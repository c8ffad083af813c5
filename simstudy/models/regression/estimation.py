"""Fit a spatial regression."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError, SimstudyWarning, check_choice
from simstudy.models.regression.covariance import compute_covariance
from simstudy.models.regression.design import RegressionDesign
from simstudy.models.regression.family import MODELS
from simstudy.models.regression.inputs import RegressionData, prepare_data
from simstudy.models.regression.likelihood import compute_loglik, concentrate, maximise_likelihood
from simstudy.models.regression.result import RegressionFit


def fit(
    y: Any,
    X: Any,
    W: Any,
    model: str = "sar",
    effects: str | None = None,
    intercept: bool = True,
    *,
    lagged: Sequence[str | int] | None = None,
) -> RegressionFit:
    """Fit ``y = rho W y + X beta + W X theta + u``, with ``u = lam W u + e``, or a special case.

    `ols` and `slx` use least squares, and the others Gaussian maximum likelihood. Standard errors
    assume independent errors of one variance.

    Parameters
    ----------
    y
        A value for each unit, or periods x units. A Series' or DataFrame's labels are kept.
    X
        The regressors, without an intercept: an array like y with a last axis of regressors, a
        mapping from names to tables like y, or None. For a cross-section, also a DataFrame of
        units x regressors. Labelled regressors are joined to y by label.
    W
        A `Weights`, an array or a SciPy sparse matrix, used as given. It is joined to labelled
        data by id. For `ols` it may be None.
    model
        `ols`; `slx` with theta; `sar` with rho; `sem` with lam; `sdm` with rho and theta; `sdem`
        with lam and theta; or `sac` with rho and lam.
    effects
        A panel's fixed effects: "unit", "time" or "twoways". They are removed by Lee and Yu's
        transformation. With rho or lam, time effects need a W whose rows all have one sum.
    intercept
        Add a constant, which has no spatial lag. Fixed effects take its place.
    lagged
        The names or positions of the regressors that have a theta. By default all do.

    Returns
    -------
    RegressionFit
        `rho`, `lam`, `beta`, `theta`, `sigma2`, `loglik` and `se`, with `impacts()`, `summary()`,
        `estimates()` and `to_dgp()`.

    Warns
    -----
    SimstudyWarning
        If rho or lam is at an end of the range that W allows, or has no standard error.

    References
    ----------
    Anselin (1988). Spatial Econometrics: Methods and Models.

    Lee and Yu (2010). Estimation of spatial autoregressive panel data models with fixed effects.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import regression
    >>> from simstudy.weights import lattice
    >>> rng, W = np.random.default_rng(1), lattice(10, 10)
    >>> y, X = regression.RegressionDGP(rng, W, rho=0.5, beta=[2.0], sigma2=0.01)(rng).data
    >>> fit = regression.fit(y, X, W, "sar")
    >>> round(fit.rho, 1), fit.beta.round(1).tolist()
    (0.5, [1.0, 2.0])
    >>> round(float(fit.impacts().loc["x1", "total"]))
    4
    """
    check_choice("model", model, MODELS)
    if W is None and model != "ols":
        raise InputError(f"The model {model} needs a W. Give one, or fit ols.")
    result = fit_prepared(prepare_data(y, X, W), model, effects, intercept, lagged)
    for doubt in result._describe_doubts():
        warnings.warn(doubt, SimstudyWarning, stacklevel=2)
    return result


def fit_prepared(
    data: RegressionData,
    model: str,
    effects: str | None,
    intercept: bool,
    lagged: Sequence[str | int] | None,
) -> RegressionFit:
    """Fit without warnings, as a study reads `converged`."""
    terms = MODELS[model]
    design = RegressionDesign(data, terms, effects, intercept, lagged)
    if terms.has_rho and terms.has_lam and np.all(data.X[0, 0] == data.X):
        raise InputError(
            "Without a regressor that varies, sac cannot tell rho from lam. Add one, or fit sar."
        )
    if terms.has_rho or terms.has_lam:
        spectrum = design.transform_spectrum()
        peak, degrees = maximise_likelihood(design, spectrum), design.n_observations
    else:
        spectrum = design.spectrum
        peak = concentrate(design, spectrum, design.r, 0.0)
        degrees = design.n_observations - design.n_slopes
    return RegressionFit(
        model=model,
        effects=effects,
        rho=peak.rho,
        lam=peak.lam,
        sigma2=peak.squares / degrees,
        loglik=compute_loglik(design, spectrum, peak),
        covariance=compute_covariance(design, spectrum, peak, degrees),
        df=None if terms.has_rho or terms.has_lam else degrees,
        _data=data,
        _slopes=peak.slopes,
        _lagged=design.lagged,
        _at_bound=peak.at_bound,
    )
