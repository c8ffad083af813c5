"""Florax, Folmer and Rey (2003): choose a spatial model by Lagrange multiplier tests."""

import numpy as np

from simstudy import Sample
from simstudy.models import regression

PARAMETERS = {"lag": "rho", "error": "lam"}
FITTED_MODELS = {"ols": "ols", "lag": "sar", "error": "sem"}


class Design:
    """The lag or the error model. Its two U(0, 10) regressors are drawn once, and then fixed."""

    def __init__(self, rng, weights, model, strength):
        self.model = model if strength else "ols"
        self.draw = regression.RegressionDGP(
            rng,
            weights,
            x_distribution="uniform",
            x_scale=10,
            sigma2=2,
            score=False,
            **{PARAMETERS[model]: strength},
        )

    def __call__(self, rng):
        sample = self.draw(rng)
        truth = {"model": self.model, "slopes": np.ones(2)}
        return Sample(sample.data, truth | {name: sample.truth[name] for name in ("rho", "lam")})


def search(data, weights, tests, prefix, size):
    """Keep OLS unless a test rejects. Otherwise fit the model whose statistic is larger."""
    candidates = {model: tests[f"{prefix}_{model}"] for model in ("lag", "error")}
    model = max(candidates, key=lambda name: candidates[name].value)
    if candidates[model].p_value >= size:
        model = "ols"
    fit = regression.fit(*data, weights, model=FITTED_MODELS[model])
    # A model without rho or lam has them at 0, which then counts as their estimate.
    return {"model": model, "rho": fit.rho, "lam": fit.lam, "slopes": fit.beta[1:]}


def is_right(estimate, truth):
    return float(estimate == truth)


def mean_squared_error(estimate, truth):
    return np.mean((estimate - truth) ** 2)
