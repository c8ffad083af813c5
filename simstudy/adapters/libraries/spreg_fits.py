"""Read the regressions of spreg."""

from typing import Any

import numpy as np

from simstudy.adapters.libraries.terms import Terms, has_base, make_terms, refuse_fit


def read_spreg(fit: Any, level: float | None = None) -> Terms:
    """Return the rows of the fit's `summary`. It has no intervals, so `level` has no effect."""
    if hasattr(fit, "output"):
        table = fit.output.sort_index()
        names, value = table["var_names"], table["coefficients"]
        se, p_value = table["std_err"], table["prob"]
    elif hasattr(fit, "z_stat") and hasattr(fit, "name_x"):  # The older panel classes
        names, value = getattr(fit, "name_z", fit.name_x), fit.betas
        # GM gives no inference for the parameters of the errors, which come last.
        se, p_value = np.full((2, len(value)), np.nan)
        se[: len(fit.std_err)] = fit.std_err
        p_value[: len(fit.z_stat)] = [p for _, p in fit.z_stat]
    else:
        raise refuse_fit(fit, "has no single table of coefficients")
    is_probit = has_base(fit, "BaseProbit")
    return make_terms(
        [name.strip() for name in names],
        converged=not fit.warning if is_probit else None,
        value=value,
        se=se,
        p_value=p_value,
        df=_find_degrees_of_freedom(fit),
    )


def _find_degrees_of_freedom(fit: Any) -> Any:
    """Return those of the t tests, which only OLS makes. Separate regimes each have their own."""
    parts = list(fit.multi.values()) if hasattr(fit, "multi") else [fit]
    if any(hasattr(part, "z_stat") or not hasattr(part, "t_stat") for part in parts):
        return None
    return [part.n - part.k for part in parts for _ in part.betas]
