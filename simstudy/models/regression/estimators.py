"""The regressions and their tests as a study's estimators."""

import math
from typing import Any, Literal

import numpy as np

from simstudy.contract import Estimate
from simstudy.errors import InputError, check_choice
from simstudy.models._shared.spectrum.impacts import IMPACTS
from simstudy.models.regression.estimation import fit_prepared
from simstudy.models.regression.family import MODELS
from simstudy.models.regression.inputs import prepare_data
from simstudy.models.regression.specification import run_lm_tests
from simstudy.weights.value import Weights


def estimate(
    data: Any,
    weights: Weights,
    rng: np.random.Generator | None = None,
    model: Literal["ols", "slx", "sar", "sem", "sdm", "sdem", "sac"] = "sar",
    effects: Literal["unit", "time", "twoways"] | None = None,
    intercept: bool = True,
    lagged: list | None = None,
    impacts: bool = True,
    impact_draws: int = 0,
) -> dict[str, Estimate]:
    """Fit a spatial regression, and name its estimates as `RegressionDGP` names its truths.

    Parameters
    ----------
    data
        The pair ``(y, X)``.
    weights, model, effects, intercept, lagged
        As in `regression.fit`.
    rng
        The generator for `impact_draws`.
    impacts
        Also return each regressor's direct, indirect and total impact.
    impact_draws
        If above 0, an impact and its SE are the mean and the standard deviation over this many
        Normal draws of the coefficients. Otherwise they follow from the delta method.

    Returns
    -------
    dict
        Those of `rho`, `lam`, `intercept`, `beta1`, `theta1`, ... that the model has, `sigma2`,
        and `direct1`, `indirect1`, `total1`, ... A fit at an end of W's range has not converged.
    """
    check_choice("model", model, MODELS)
    fit = fit_prepared(prepare_data(*split_data(data), weights), model, effects, intercept, lagged)
    terms, numbers = MODELS[model], range(1, len(fit._data.names) + 1)
    names = ["intercept"] if fit._has_intercept else []
    names += [f"beta{k}" for k in numbers] + [f"theta{k + 1}" for k in fit._lagged]
    values = fit._slopes.tolist()
    *errors, sigma2_error = np.sqrt(fit.covariance.diagonal()).tolist()
    for name, is_fitted in (("rho", terms.has_rho), ("lam", terms.has_lam)):
        if is_fitted:
            names.append(name)
            values.append(getattr(fit, name))
    if impacts:
        generator = np.random.default_rng(rng or 0) if impact_draws else None
        impact_values, impact_errors = fit._compute_impacts(impact_draws, generator)
        names += [f"{impact}{k}" for impact in IMPACTS for k in numbers]
        values += impact_values.ravel().tolist()
        # An impact that the model fixes at zero has no SE.
        errors += [error or math.nan for error in impact_errors.ravel().tolist()]
    converged = fit.converged
    estimates = {
        name: Estimate(value, error, df=fit.df, converged=converged)
        for name, value, error in zip(names, values, errors, strict=True)
    }
    estimates["sigma2"] = Estimate(fit.sigma2, sigma2_error, converged=converged)
    return estimates


def lm_tests(
    data: Any,
    weights: Weights,
    effects: Literal["unit", "time", "twoways"] | None = None,
    intercept: bool = True,
) -> dict[str, Estimate | None]:
    """Test least-squares residuals for spatial dependence.

    Parameters
    ----------
    data
        The pair ``(y, X)``.
    weights, effects, intercept
        As in `regression.lm_tests`.

    Returns
    -------
    dict
        Each of its rows, with the statistic as `value`, and `p_value`. A test that is not defined
        is None.
    """
    tests = run_lm_tests(prepare_data(*split_data(data), weights), effects, intercept)
    return {
        name: None if math.isnan(statistic) else Estimate(statistic, p_value=p_value)
        for name, (statistic, p_value) in tests.items()
    }


def split_data(data: Any) -> tuple[Any, Any]:
    if not isinstance(data, tuple | list) or len(data) != 2:
        raise InputError(
            "A regression needs the DGP's data to be the pair (y, X), but they are of type "
            f"{type(data).__name__}. Return Sample((y, X)), with None for X if there is none."
        )
    return data[0], data[1]
