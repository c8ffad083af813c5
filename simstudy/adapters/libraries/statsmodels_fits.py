"""Read the fits and tests of statsmodels."""

from typing import Any

import numpy as np

from simstudy.adapters.libraries.convergence_warnings import was_warned_of
from simstudy.adapters.libraries.terms import (
    TEST,
    USUAL_LEVEL,
    Terms,
    has_base,
    join_names,
    make_terms,
    make_test,
    refuse_fit,
    refuse_unfitted,
)

_LONGEST_LAST_STEP = 0.01
"""In standard errors. A fit whose last step was longer had not converged."""


def read_statsmodels(fit: Any, level: float = USUAL_LEVEL) -> Terms:
    """Return the rows of the fit's `summary()`, or a test."""
    converged = _find_convergence(fit)  # Some models note it on the wrapper alone.
    if has_base(fit, "ResultsWrapper"):
        fit = fit._results  # The same numbers, without the cost of making a Series of each.
    if has_base(fit, "ContrastResults"):
        return _read_contrast(fit, level)
    if has_base(fit, "DiscreteMargins") and fit.margeff.ndim == 1:
        return _read_marginal_effects(fit, level)
    if has_base(fit, "VARResults"):
        names = join_names(fit.names, fit.exog_names)
        return make_terms(names, value=fit.params.T, se=fit.stderr.T, p_value=fit.pvalues.T)
    if hasattr(fit, "pvalue"):
        return make_test(
            getattr(fit, "statistic", getattr(fit, "test_statistic", None)), fit.pvalue
        )
    if has_base(fit, "Model"):
        raise refuse_unfitted(fit)
    if not hasattr(getattr(fit, "params", None), "shape") or not hasattr(fit, "model"):
        raise refuse_fit(fit, "has no table of coefficients")
    names = _find_names(fit)
    if converged is None and (was_warned_of(fit.params) or _was_still_moving(fit)):
        converged = False
    if not hasattr(fit, "bse") or has_base(fit, "RegularizedResults"):
        return make_terms(names, converged=converged, value=fit.params)
    lower, upper = np.moveaxis(np.asarray(fit.conf_int(alpha=1 - level)), -1, 0)
    # A multinomial fit has a column for each equation, except in its intervals.
    value, se, p_value = (np.asarray(column).T for column in (fit.params, fit.bse, fit.pvalues))
    df = getattr(fit, "df_resid_inference", fit.df_resid) if fit.use_t else None
    terms = make_terms(
        names,
        level,
        converged,
        value=value,
        se=se,
        lower=lower,
        upper=upper,
        p_value=p_value,
        df=df,
    )
    return terms | _read_variances(fit, names) if has_base(fit, "MixedLMResults") else terms


def _find_names(fit: Any) -> list[str]:
    model = fit.model
    if has_base(model, "MNLogit"):
        outcomes = model._ynames_map
        equations = [f"{model.endog_names}={outcomes[code]}" for code in range(1, model.J)]
        return join_names(equations, model.exog_names)
    candidates = (
        getattr(fit, "param_names", None),
        getattr(getattr(model, "data", None), "param_names", None),
        getattr(fit, "exog_names", None),
        getattr(model, "exog_names", None),
    )
    for names in candidates:
        if names is not None and (len(names),) == fit.params.shape:
            return list(names)
    raise refuse_fit(fit, "does not have one named coefficient for each term")


def _find_convergence(fit: Any) -> bool | None:
    # `fit_constrained` returns a fit of no iterations, around the one that did the work.
    fit = getattr(fit, "results_constrained", fit)
    converged = getattr(fit, "converged", None)
    return (getattr(fit, "mle_retvals", None) or {}).get("converged", converged)


def _was_still_moving(fit: Any) -> bool:
    """`QuantReg` and `RLM` keep their steps, but not the limit on their number."""
    if not has_base(fit, "QuantRegResults", "RLMResults"):
        return False
    steps = (fit.history if has_base(fit, "QuantRegResults") else fit.fit_history)["params"]
    allowed = 1e-6 + _LONGEST_LAST_STEP * np.nan_to_num(fit.bse, nan=np.inf)
    before = steps[-2] if len(steps) > 1 else np.ones_like(fit.params)  # QuantReg starts at 1.
    return bool(np.all(np.isfinite(before)) and np.any(np.abs(steps[-1] - before) > allowed))


def _read_marginal_effects(margins: Any, level: float) -> Terms:
    table = margins.summary_frame(alpha=1 - level)
    value, se, _, p_value, lower, upper = table.to_numpy().T
    fields = {"value": value, "se": se, "p_value": p_value, "lower": lower, "upper": upper}
    return make_terms(table.index, level, _find_convergence(margins.results), **fields)


def _read_variances(fit: Any, names: list[str]) -> Terms:
    """Return a mixed model's variances as its summary has them. `params` divides them by scale."""
    values = [*np.asarray(fit.cov_re)[np.tril_indices(fit.k_re)], *fit.vcomp]
    se = np.sqrt(fit.scale) * np.asarray(fit.bse)[fit.k_fe :]
    return make_terms(names[fit.k_fe :], converged=fit.converged, value=values, se=se)


def _read_contrast(test: Any, level: float) -> Terms:
    """Read the result of `t_test`, `f_test` or `wald_test`."""
    if getattr(test, "effect", None) is None:
        return make_test(np.squeeze(test.statistic), np.squeeze(test.pvalue))
    lower, upper = test.conf_int(alpha=1 - level).T
    return make_terms(
        [TEST] if test.effect.size == 1 else test.c_names,
        level,
        value=test.effect,
        se=test.sd,
        lower=lower,
        upper=upper,
        p_value=test.pvalue,
        df=test.df_denom if test.distribution == "t" else None,
    )
