"""Read the panel, IV and system fits of linearmodels, and its tests."""

from typing import Any

import numpy as np

from simstudy.adapters.libraries.terms import (
    USUAL_LEVEL,
    Terms,
    has_base,
    make_terms,
    make_test,
    refuse_fit,
    refuse_unfitted,
)


def read_linearmodels(fit: Any, level: float = USUAL_LEVEL) -> Terms:
    """Return the rows of the fit's `summary`, or a test."""
    if has_base(fit, "WaldTestStatistic"):
        return make_test(fit.stat, fit.pval)
    if hasattr(fit, "fit"):
        raise refuse_unfitted(fit)
    if not hasattr(fit, "conf_int") or fit.params.ndim != 1:
        raise refuse_fit(fit, "has no single table of coefficients")
    lower, upper = np.asarray(fit.conf_int(level=level)).T
    return make_terms(
        fit.params.index,
        level,
        value=fit.params,
        se=fit.std_errors,
        lower=lower,
        upper=upper,
        p_value=fit.pvalues,
        df=fit.df_resid if fit._debiased else None,
    )
