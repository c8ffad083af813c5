"""Maximum likelihood from totals and anchors."""

import math
import warnings
from typing import Any

import numpy as np

from simstudy.errors import InputError, SimstudyWarning, counted, examples
from simstudy.models.disaggregation.anchors import NO_ANCHORS, Anchors, check_anchors
from simstudy.models.disaggregation.inputs import DisaggregationInputs, check_inputs
from simstudy.models.disaggregation.likelihood import ConcentratedLikelihood
from simstudy.models.disaggregation.negative_cells import warn_of_negative_cells
from simstudy.models.disaggregation.prediction import Predictions, mark_known_cells
from simstudy.models.disaggregation.result import DisaggregationFit
from simstudy.models.disaggregation.search import search_rho

MAX_FILTER_WORK = 2 * 10**8
# Some regressors are collinear only at special values, as shares are with the intercept at 0.
_ORDINARY_RHO = 0.618


def fit(
    totals: Any, Z: Any, W: Any, anchors: Any = None, anchors_in_likelihood: bool = True
) -> DisaggregationFit:
    """Estimate the model of Tobar et al. from totals, and predict each unit's share of them.

    The model is ``y_t = rho W y_t + Z_t beta + u_t``, where each unit's u is an independent
    stationary AR(1) with coefficient phi and innovation variance sigma^2. Only the totals
    ``sum_i y_ti`` and the anchors are seen. The exact Gaussian likelihood (their equation 14) is
    maximised over ``|phi| <= 0.99`` and ``|rho| <= 0.99`` over W's spectral radius.

    Parameters
    ----------
    totals
        One number per period, in order of time: an array or a Series.
    Z
        The regressors; no intercept is added. An array, periods x units x regressors; or a dict
        of periods x units tables and constants, such as ``{"intercept": 1, "jobs": jobs}``; or
        a DataFrame with a (period, unit) index.
    W
        A `Weights`, an array or a sparse matrix, used as given.
    anchors
        Known cells as (period, unit, value) triples, or a DataFrame of them. They use the data's
        labels, or positions where there are none.
    anchors_in_likelihood
        False is the paper's method: the anchors correct the prediction but not the parameters.

    Returns
    -------
    DisaggregationFit
        The estimates, and the predicted cells as `values`.

    Warns
    -----
    SimstudyWarning
        If rho is not identified: its profile likelihood is flat, or peaks on the bound. Also if a
        predicted cell is negative, while no total or anchor is.

    References
    ----------
    Tobar et al. Spatial disaggregation of time series. Equations 13 to 18.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models.disaggregation import fit, simulate
    >>> from simstudy.weights import lattice
    >>> rng, W = np.random.default_rng(1), lattice(3, 3, "queen")
    >>> Z = np.dstack([np.ones((48, 9)), rng.uniform(size=(48, 9))])
    >>> y = simulate(rng, Z, W, rho=0.5, phi=0.25, beta=[1, 10], sigma=0.1)
    >>> result = fit(y.sum(axis=1), Z, W)
    >>> round(result.rho, 1), np.allclose(result.values.sum(axis=1), y.sum(axis=1))
    (0.5, True)
    """
    result = estimate_cells(totals, Z, W, anchors, anchors_in_likelihood)
    cells = np.asarray(result.values)
    is_known = mark_known_cells(result._anchors, cells.shape)
    warn_of_negative_cells(cells, is_known, result._likelihood.inputs)
    return result


def estimate_cells(
    totals: Any, Z: Any, W: Any, anchors: Any, anchors_in_likelihood: bool
) -> DisaggregationFit:
    """Do `fit` without its warning of negative cells, which the model's own DGPs do produce."""
    inputs = check_inputs(totals, Z, W)
    known = check_anchors(anchors, inputs)
    observed = known if anchors_in_likelihood else NO_ANCHORS
    _check_size(inputs, observed)
    likelihood = ConcentratedLikelihood(inputs, observed)
    _check_rank(likelihood, _ORDINARY_RHO * likelihood.rho_limit)
    found = search_rho(likelihood)
    if found.best.loglik == math.inf:
        raise InputError(
            "The regressors reproduce the totals exactly, so nothing shows the size of the "
            "errors. Add anchors to the likelihood, or use proportional_shares."
        )
    _check_rank(likelihood, found.best.rho)
    best = likelihood.at(found.best.rho, found.best.phi)
    cells = inputs.label_cells(Predictions(inputs, known, [best]).values[0])
    estimates = best.rho, best.phi, best.sigma2, best.beta.copy(), best.loglik
    result = DisaggregationFit(*estimates, cells, likelihood, known, found, best)
    for message in result.warnings:
        warnings.warn(message, SimstudyWarning, stacklevel=3)
    return result


def _check_size(inputs: DisaggregationInputs, anchors: Anchors) -> None:
    k, T, _ = inputs.regressors.shape
    needed = max(k + 2 - len(anchors), 3)
    if needed > T:
        other_fixes = ", fewer regressors, or more anchors in the likelihood" if T >= 3 else ""
        raise InputError(
            f"Too few periods: {counted(T, 'total')} cannot determine rho, phi, sigma^2 and "
            f"{counted(k, 'coefficient')}. Give at least {needed} periods{other_fixes}."
        )
    n_units = len(anchors.by_unit[0])
    if not anchors.is_balanced and len(anchors) * n_units**2 > MAX_FILTER_WORK:
        raise InputError(
            f"{len(anchors):,} anchors scattered over {n_units:,} units are too many for the "
            f"likelihood: anchors x units^2 may be {MAX_FILTER_WORK:,}. Anchor the same units in "
            "each anchored period, or pass anchors_in_likelihood=False."
        )


def _check_rank(likelihood: ConcentratedLikelihood, rho: float) -> None:
    names = [likelihood.inputs.names[j] for j in likelihood.find_collinear_regressors(rho)]
    if len(names) == 1:
        raise InputError(
            f"The regressor {names[0]} adds up to zero over the units in every period, so the "
            "totals say nothing of it. Drop it, or add anchors to the likelihood."
        )
    if names:
        raise InputError(
            f"The regressors {examples(names, 10)} are collinear once added up over the units, "
            "as any two are that do not change over time. Drop one, use principal components, "
            "or add anchors to the likelihood."
        )
