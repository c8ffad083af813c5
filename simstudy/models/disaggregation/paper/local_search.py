"""An estimator that stalls: evidence on the parts of the paper that exact ML does not reproduce.

It is not for use on data.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.models.disaggregation.anchors import NO_ANCHORS
from simstudy.models.disaggregation.dgp import Observed
from simstudy.models.disaggregation.inputs import check_inputs
from simstudy.models.disaggregation.likelihood import ConcentratedLikelihood, whiten_ar1
from simstudy.models.disaggregation.prediction import Prediction
from simstudy.models.disaggregation.search import LIKELIHOOD_RATIO_95, search_rho
from simstudy.models.disaggregation.spatial import get_multipliers
from simstudy.weights import Weights


def lbfgsb(data: Observed, weights: Weights, profile_beta: bool = False) -> dict[str, Any]:
    """Run L-BFGS-B once on the likelihood, from the paper's start: rho = phi = 0, sigma^2 = 1.

    Parameters
    ----------
    data
        The DGP's `totals`, `Z` and `anchors`.
    weights
        W.
    profile_beta
        The paper does not say what beta is during this search. True sets it to its GLS value at
        every step. False searches for it with the rest, from its OLS value.

    Returns
    -------
    dict
        `values`: the predicted cells, periods x units.
        `missed`: 1 if the search ends more than 1.92 below the likelihood's peak, else 0.

    References
    ----------
    Tobar et al. Spatial disaggregation of time series. Equation 14.
    """
    inputs = check_inputs(data.totals, data.Z, weights)
    totals, multipliers = inputs.totals, get_multipliers(inputs.weights)
    ones = np.ones((inputs.weights.n, 1))

    def minus_loglik(x: NDArray) -> float:
        rho, phi, sigma2 = x[:3]
        a = multipliers.at(rho).transposed_times(ones)[:, 0]
        X, s = whiten_ar1(inputs.regressors @ a, phi), whiten_ar1(totals, phi)
        errors = s - (np.linalg.solve(X @ X.T, X @ s) if profile_beta else x[3:]) @ X
        variance = sigma2 * a.dot(a)
        log_determinant = len(s) * math.log(2.0 * math.pi * variance) - math.log(1.0 - phi * phi)
        return 0.5 * (log_determinant + errors.dot(errors) / variance)

    likelihood = ConcentratedLikelihood(inputs, NO_ANCHORS)
    ols = [] if profile_beta else likelihood.at(0.0, 0.0).beta.tolist()
    limit = 0.99 * likelihood.rho_limit
    bounds = [(-limit, limit), (-0.99, 0.99), (1e-6, np.inf), *[(-np.inf, np.inf)] * len(ols)]
    found = _minimise_as_r_does(minus_loglik, np.array([0.0, 0.0, 1.0, *ols]), np.array(bounds))
    parameters = likelihood.at(*found.x[:2])
    if not profile_beta:
        parameters = replace(parameters, beta=found.x[3:])
    return {
        "values": Prediction(inputs, NO_ANCHORS, parameters).values,
        "missed": float(search_rho(likelihood).best.loglik + found.fun > LIKELIHOOD_RATIO_95),
    }


def _minimise_as_r_does(
    function: Callable[[NDArray], float], start: NDArray, bounds: NDArray
) -> Any:
    """SciPy's L-BFGS-B with the defaults of R's `optim`, which the paper uses."""
    from scipy.optimize import minimize

    def gradient(x: NDArray) -> NDArray:
        steps = 1e-3 * np.eye(len(x))
        above, below = np.minimum(x + steps, bounds[:, 1]), np.maximum(x - steps, bounds[:, 0])
        rises = [function(high) - function(low) for high, low in zip(above, below, strict=True)]
        return np.array(rises) / (above - below).diagonal()

    options = {"maxiter": 100, "maxcor": 5, "gtol": 0.0}
    return minimize(
        function, start, jac=gradient, method="L-BFGS-B", bounds=bounds, options=options
    )
