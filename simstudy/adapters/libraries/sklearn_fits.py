"""Read the linear models of scikit-learn."""

from typing import Any

import numpy as np

from simstudy.adapters.libraries.terms import (
    Terms,
    has_base,
    join_names,
    make_terms,
    refuse_fit,
    refuse_unfitted,
)
from simstudy.errors import InputError

_LINEAR_PACKAGES = ("sklearn.linear_model.", "sklearn.svm.")
_INNER_MODELS = {
    "Pipeline": "pipeline[-1]",
    "BaseSearchCV": "search.best_estimator_",
    "RANSACRegressor": "ransac.estimator_",
}


def read_sklearn(fit: Any, level: float | None = None) -> Terms:
    """Return the intercept and the coefficients. It has no intervals, so `level` has no effect."""
    for wrapper, expression in _INNER_MODELS.items():
        if has_base(fit, wrapper):
            raise InputError(
                f"tidy: this {type(fit).__name__} holds another model. Use that one, as "
                f"`{expression}` gives it."
            )
    is_linear = any(base.__module__.startswith(_LINEAR_PACKAGES) for base in type(fit).__mro__)
    if not is_linear or has_base(fit, "BaseLibSVM"):
        raise refuse_fit(fit, "is not one of scikit-learn's linear models")
    if not hasattr(fit, "coef_"):
        raise refuse_unfitted(fit)
    table = np.atleast_2d(fit.coef_.toarray() if hasattr(fit.coef_, "toarray") else fit.coef_)
    n_equations, n_features = table.shape
    names = list(getattr(fit, "feature_names_in_", [f"x{i}" for i in range(n_features)]))
    if getattr(fit, "fit_intercept", True) and hasattr(fit, "intercept_"):
        names = ["intercept", *names]
        table = np.column_stack([np.broadcast_to(fit.intercept_, n_equations), table])
    if n_equations > 1:
        names = join_names(getattr(fit, "classes_", [f"y{i}" for i in range(n_equations)]), names)
    return make_terms(names, converged=_find_convergence(fit), value=table)


def _find_convergence(fit: Any) -> bool | None:
    """scikit-learn has no flag, but warns of a fit that used up its iterations."""
    n_iterations, most = getattr(fit, "n_iter_", None), getattr(fit, "max_iter", None)
    has_no_stopping_rule = getattr(fit, "tol", None) is None
    counts_other_fits = has_base(fit, "LogisticRegressionCV")
    if n_iterations is None or most is None or has_no_stopping_rule or counts_other_fits:
        return None
    if has_base(fit, "TheilSenRegressor"):  # It counts from 0.
        n_iterations += 1
    return bool(np.max(n_iterations) < most)
