"""statsmodels' OLS, with classical and with HC3 standard errors."""

import numpy as np
from statsmodels.regression.linear_model import OLS

from simstudy import Estimate, Sample


def regression(rng, n: int, heteroskedastic: bool, slope: float = 0.5):
    """y = 1 + slope * x + e, where the sd of e is |x| or 1."""
    x = rng.normal(size=n)
    y = 1 + slope * x + rng.normal(size=n) * (np.abs(x) if heteroskedastic else 1)
    return Sample(data=(y, np.column_stack([np.ones(n), x])), truth={"slope": slope})


def ols(data, cov_type: str):
    fit = OLS(*data).fit(cov_type=cov_type)
    return {"slope": Estimate(fit.params[1], se=fit.bse[1], df=fit.df_resid)}
