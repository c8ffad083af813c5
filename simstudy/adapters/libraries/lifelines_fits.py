"""Read the regression and parametric fitters of lifelines, and its tests."""

from statistics import NormalDist
from typing import Any

import numpy as np

from simstudy.adapters.libraries.convergence_warnings import was_warned_of
from simstudy.adapters.libraries.terms import (
    Terms,
    has_base,
    make_terms,
    make_test,
    refuse_fit,
    refuse_unfitted,
)


def read_lifelines(fit: Any, level: float | None = None) -> Terms:
    """Return the rows of the fitter's `summary`, or a test. The default level is the fitter's."""
    if has_base(fit, "StatisticalResult"):
        return _read_tests(fit)
    table = getattr(fit, "summary", None)
    if table is None and has_base(fit, "BaseFitter") and not hasattr(fit, "event_observed"):
        raise refuse_unfitted(fit)
    if table is None or "coef" not in table:
        raise refuse_fit(fit, "has no table of coefficients")
    level = level or round(1 - fit.alpha, 12)
    value, se = table["coef"].to_numpy(), table["se(coef)"].to_numpy()
    margin = NormalDist().inv_cdf((1 + level) / 2) * se
    return make_terms(
        map(_join_labels, table.index),
        level,
        converged=False if was_warned_of(*map(vars(fit).get, ("_model", "_hessian_"))) else None,
        value=value,
        se=se,
        lower=value - margin,
        upper=value + margin,
        p_value=table["p"],
    )


def _read_tests(result: Any) -> Terms:
    if result.name is None:
        return make_test(np.squeeze(result.test_statistic), np.squeeze(result.p_value))
    names = map(_join_labels, result.name)
    return make_terms(names, value=result.test_statistic, p_value=result.p_value)


def _join_labels(label: Any) -> str:
    return ":".join(map(str, label)) if isinstance(label, tuple) else str(label)
