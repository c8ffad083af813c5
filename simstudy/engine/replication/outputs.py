"""Read what an estimator returned, and decide whether the fit succeeded."""

from collections.abc import Mapping
from math import inf, isfinite, nan
from typing import Any

import numpy as np

from simstudy.contract import Estimate
from simstudy.engine.work import Failure

EstimateFields = tuple[Any, Any, Any, Any, Any, Any]
"""value, se, lower, upper, p_value, df: floats, or arrays where the value is one."""

EstimandResult = tuple[str, EstimateFields, bool, Any]
"""An estimand's name, its fields, whether it is an array, and what the estimator gave."""


def split_variants(output: Any) -> list[tuple[str, Any]]:
    """Return each variant's name and estimands. An estimator without variants has one, ""."""
    if type(output) is not dict:
        if not isinstance(output, Mapping) and not hasattr(output, "to_dict"):
            raise Failure(
                "error",
                f"the estimator returned a {type(output).__name__}. "
                'Return a mapping of estimands, as {"mu": value}.',
            )
        output = dict(output)
    n_nested = sum([isinstance(item, Mapping) for item in output.values()])
    if output and not n_nested:
        return [("", output)]
    if not output or n_nested < len(output) or not all(output.values()) or "" in output:
        raise Failure(
            "error",
            "the estimator must return estimand -> result, or variant -> estimand -> result, "
            "with nothing empty and not a mixture of the two.",
        )
    return [(str(variant), estimands) for variant, estimands in output.items()]


def read_estimands(estimands: Mapping[Any, Any], truth: Mapping[str, Any]) -> list[EstimandResult]:
    """Return one variant's estimands. Raise a Failure if any of them fails the fit."""
    items: list[EstimandResult] = []
    for name, given in estimands.items():
        if type(name) is not str or not name:
            raise Failure("error", f"the estimand {name!r} needs a name in text.")
        items.append(_read_estimand(name, given, truth.get(name)))
    return items


def _read_estimand(name: str, given: Any, truth: Any) -> EstimandResult:
    if isinstance(given, float) and isfinite(given):
        return name, (given, nan, nan, nan, nan, nan), False, given
    result = given if isinstance(given, Estimate) else Estimate(given)
    if result.converged is not None and not np.all(result.converged):
        raise Failure("not_converged", f"{name} did not converge")
    lower, upper = result.lower, result.upper
    if (lower is None) != (upper is None):
        lower, upper = -inf if lower is None else lower, inf if upper is None else upper
    raw = (result.value, result.se, lower, upper, result.p_value, result.df)
    try:
        fields = tuple(
            nan
            if field is None
            else field
            if isinstance(field, float)
            else _as_numbers(field, i == 0)
            for i, field in enumerate(raw)
        )
    except (TypeError, ValueError):
        raise Failure(
            "error", f"{name} is not a number, an array of numbers or an Estimate of those."
        ) from None
    value, _, low, high, p_value, _ = fields
    if result.value is not None:
        is_bad = _is_not_finite(value, truth)
    elif result.p_value is not None:
        is_bad = _is_not_finite(p_value, truth)
    else:
        is_bad = bool(np.isnan(low).all() or np.isnan(high).all()) and result.se is None
    if is_bad:
        raise Failure("not_finite", f"{name} is not finite")
    is_array = any(isinstance(field, np.ndarray) for field in fields)
    return name, fields, is_array, given  # type: ignore[return-value]


def _as_numbers(field: Any, may_be_labels: bool) -> Any:
    """Return a float or an array. With `may_be_labels`, an array of text is allowed too."""
    array = np.asarray(field)
    if array.dtype.kind in "biuf":
        return array if array.ndim else float(array)
    if array.dtype.kind == "O":
        try:
            return _as_numbers(array.astype(float), False)
        except ValueError:
            array = array.astype(str)
    if may_be_labels and array.ndim and array.dtype.kind == "U":
        return array
    raise TypeError


def _is_not_finite(value: Any, truth: Any) -> bool:
    """Elements without a true value, such as an island's spatial coefficient, may be missing."""
    if isinstance(value, float):
        return not isfinite(value)
    if value.dtype.kind != "f":
        return False
    finite = np.isfinite(value)
    if finite.all():
        return False
    if truth is None or np.shape(truth) != value.shape:
        return True
    return not (finite | np.isnan(np.asarray(truth, dtype=float))).all()
