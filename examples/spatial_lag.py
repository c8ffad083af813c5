"""spreg's maximum likelihood and OLS estimators of y = rho W y + 1 + beta x + e."""

import contextlib
import io

import numpy as np
import spreg

from simstudy import Estimate, Sample
from simstudy.weights import to_libpysal


class SpatialLag:
    """A class, so that (I - rho W)^-1 is found once for each scenario."""

    def __init__(self, weights, rho: float, beta: float = 1.0):
        self.multiplier = np.linalg.inv(np.eye(weights.n) - rho * weights.to_dense())
        self.truth = {"rho": rho, "beta": beta}

    def __call__(self, rng):
        x, e = rng.normal(size=(2, len(self.multiplier), 1))
        return Sample((self.multiplier @ (1 + self.truth["beta"] * x + e), x), self.truth)


class MaximumLikelihood:
    def __init__(self, weights):
        self.w = to_libpysal(weights).to_W()

    def __call__(self, data):
        with contextlib.redirect_stdout(io.StringIO()):  # spreg prints the model's name
            return estimates(spreg.ML_Lag(*data, w=self.w, spat_impacts=None, spat_diag=False))


def ols(data, weights):
    """Treats W y as if it were exogenous."""
    y, x = data
    return estimates(spreg.OLS(y, np.hstack([x, weights @ y]), nonspat_diag=False))


def estimates(fit):
    """Both fits order their coefficients as constant, x, W y."""
    return {
        "beta": Estimate(fit.betas[1, 0], se=fit.std_err[1]),
        "rho": Estimate(fit.betas[2, 0], se=fit.std_err[2]),
    }
