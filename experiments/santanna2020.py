"""Sant'Anna and Zhao (2020): doubly robust difference-in-differences with panel data.

Six estimators of the average effect on the treated (ATT) are built from three working models,
which are shared steps. Each standard error comes from the estimator's influence function, with a
term for every working model that it estimates.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from simstudy import Estimate, Sample


class Panel(NamedTuple):
    z: np.ndarray  # n x 5: a constant and the observed covariates
    treated: np.ndarray  # 0 or 1
    before: np.ndarray
    after: np.ndarray

    @property
    def change(self):
        return self.after - self.before


class WorkingModel(NamedTuple):
    coefficients: np.ndarray
    fitted: np.ndarray
    influence: np.ndarray  # n x 5: each person's influence on the coefficients


# The data


def kang_schafer(rng, n: int, outcome_model: str, propensity_model: str):
    """Estimators see z. Their model is "correct" if the truth is linear in z, and not in x."""
    x = rng.normal(size=(n, 4))
    x1, x2, x3, x4 = x.T
    z = np.column_stack(
        [np.exp(x1 / 2), 10 + x2 / (1 + np.exp(x1)), (0.6 + x1 * x3 / 25) ** 3, (20 + x1 + x4) ** 2]
    )
    z = (z - [1.13315, 10, 0.21887, 402]) / [0.6039, 0.54164, 0.04453, 56.63891]
    covariates = {"correct": z, "wrong": x}

    trend = 210 + covariates[outcome_model] @ [27.4, 13.7, 13.7, 13.7]
    log_odds = 0.75 * covariates[propensity_model] @ [-1, 0.5, -0.25, -0.1]
    treated = np.where(rng.random(n) < expit(log_odds), 1.0, 0.0)
    own_level = rng.normal(treated * trend)
    before = trend + own_level + rng.normal(size=n)
    after = 2 * trend + own_level + rng.normal(size=n)
    panel = Panel(np.column_stack([np.ones(n), z]), treated, before, after)
    return Sample(panel, truth={"att": 0.0})


# The working models


def regression(data):
    """Least squares of the change in the outcome, among the untreated."""
    return least_squares(data.z, data.change, weights=1 - data.treated)


def logit(data):
    """The odds of treatment, by maximum likelihood."""

    def linearise(log_odds):
        p = expit(log_odds)
        return data.treated - p, p * (1 - p)

    return solve_for_odds(data.z, linearise, start=np.zeros(5))


def tilting(data, logit):
    """The odds that give the untreated exactly the covariate means of the treated."""

    def linearise(log_odds):
        weights = (1 - data.treated) * np.exp(log_odds)
        return data.treated - weights, weights

    return solve_for_odds(data.z, linearise, start=logit.coefficients)


def least_squares(z, y, weights):
    inverse = np.linalg.inv(z.T * weights @ z / len(y))
    coefficients = inverse @ (weights * y @ z) / len(y)
    fitted = z @ coefficients
    return WorkingModel(coefficients, fitted, (weights * (y - fitted))[:, None] * z @ inverse)


def solve_for_odds(z, linearise, start):
    """Solve mean(residual * z) = 0 by Newton's method. `linearise` gives residuals and slopes."""
    coefficients = start
    for _ in range(50):
        residuals, slopes = linearise(z @ coefficients)
        inverse = np.linalg.inv(z.T * slopes @ z / len(z))
        step = inverse @ (residuals @ z) / len(z)
        if np.abs(step).max() < 1e-8:
            odds = np.exp(z @ coefficients)
            return WorkingModel(coefficients, odds, residuals[:, None] * z @ inverse)
        coefficients = coefficients + step
    raise RuntimeError("Newton's method did not converge")


# The estimators


def fixed_effects(data):
    """Least squares on both periods. Its robust SE takes the 2n rows to be independent."""
    post, treated = np.repeat([0, 1], len(data.z)), np.tile(data.treated, 2)
    design = np.column_stack([post * treated, post, treated, np.vstack([data.z, data.z])])
    fit = least_squares(design, np.concatenate([data.before, data.after]), weights=1)
    return report(fit.coefficients[0], fit.influence[:, 0])


def outcome_regression(data, regression):
    """The change of the treated, less the change that the regression predicts for them."""
    weights = data.treated / data.treated.mean()
    att, influence = weighted_mean(data.change - regression.fitted, weights)
    return report(att, influence - estimation_effect(data, regression, weights))


def weighting(data, logit):
    """Weight the untreated by their odds. The weights sum to 1 only on average."""
    share = data.treated.mean()
    of_treated = data.treated * data.change / share
    of_untreated = (1 - data.treated) * logit.fitted * data.change / share
    att = np.mean(of_treated - of_untreated)
    influence = of_treated - of_untreated - att * data.treated / share
    return report(att, influence - estimation_effect(data, logit, of_untreated))


def normalised_weighting(data, logit):
    att, influence, _ = compare_groups(data, data.change, logit)
    return report(att, influence)


def doubly_robust(data, logit, regression):
    """Weight the regression's residuals. It is consistent if either model is correct."""
    att, influence, weights = compare_groups(data, data.change - regression.fitted, logit)
    return report(att, influence - estimation_effect(data, regression, weights))


def improved_doubly_robust(data, tilting):
    """Both models are fitted in such a way that estimating them does not affect the variance."""
    regression = least_squares(data.z, data.change, weights=(1 - data.treated) * tilting.fitted)
    att, influence, _ = compare_groups(data, data.change - regression.fitted, tilting)
    return report(att, influence)


def compare_groups(data, y, odds):
    """Return the treated's mean of y less the others' weighted one, its influence and weights."""
    first, second = data.treated, (1 - data.treated) * odds.fitted
    first, second = first / first.mean(), second / second.mean()
    mean_1, influence_1 = weighted_mean(y, first)
    mean_0, influence_0 = weighted_mean(y, second)
    influence = influence_1 - influence_0 - estimation_effect(data, odds, influence_0)
    return mean_1 - mean_0, influence, first - second


def weighted_mean(y, weights):
    """Return the mean and each person's influence on it, for weights that average 1."""
    mean = np.mean(weights * y)
    return mean, weights * (y - mean)


def estimation_effect(data, model, slopes):
    """The influence of a model's coefficients on a mean, whose terms have these slopes in z'b."""
    return model.influence @ (slopes @ data.z) / len(slopes)


def report(att, influence):
    return {"att": Estimate(att, se=influence.std() / np.sqrt(len(influence)))}


# The paper's own measure


def asymptotic_variance(se, n: int):
    return n * np.mean(se**2)
