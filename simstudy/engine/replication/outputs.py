"""Read what an estimator returned, and decide whether the fit succeeded."""

from collections.abc import Mapping
from math import inf, isfinite, nan
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from simstudy.adapters.tidying import tidy_output
from simstudy.contract import Estimate
from simstudy.engine.replication.matching import AxisLabels, match_labels
from simstudy.engine.work import Failure
from simstudy.records import LEFT_OUT

EstimateFields = tuple[Any, ...]
"""value, se, lower, upper, p_value, df: floats, or arrays. The value may be text."""


class Traits(NamedTuple):
    """What kind of result an estimand is. `is_array` and `form` are those of `Returned`."""

    is_array: bool
    form: str = ""
    level: float | None = None
    labels: AxisLabels | None = None


EstimandResult = tuple[str, EstimateFields, Traits, Any]
"""An estimand's name, fields and traits, and what the estimator gave, in the fields' order."""

NUMBER = Traits(is_array=False)
"""The traits of a plain number, with or without an SE, interval and test."""


def split_variants(output: Any) -> list[tuple[str, Any]]:
    """Return each variant's name and estimands. An estimator without variants has one, ""."""
    output = tidy_output(output)
    if type(output) is not dict:
        if not isinstance(output, Mapping) and not hasattr(output, "to_dict"):
            raise Failure(
                "error",
                f"the estimator returned a {type(output).__name__}. "
                'Return a mapping of estimands, as {"mu": value}, or a fit that simstudy.tidy '
                "knows. tidy.register adds a kind of fit.",
            )
        output = dict(output)
    n_nested = sum([isinstance(item, Mapping) for item in output.values()])
    if output and not n_nested:
        return [("", output)]
    if not output or "" in output or n_nested < sum([v is not None for v in output.values()]):
        raise Failure(
            "error",
            "the estimator must return estimand -> result, or variant -> estimand -> result, "
            "with nothing empty and not a mixture of the two.",
        )
    return [(str(variant), estimands) for variant, estimands in output.items()]


def read_estimands(
    estimands: Mapping[Any, Any] | None, truth: Mapping[str, Any]
) -> list[EstimandResult]:
    """Return one variant's estimands, less those that are None.

    Raise a Failure if any of them fails the fit.
    """
    if not estimands:
        raise Failure(LEFT_OUT, "a variant was None, or had no estimands")
    items: list[EstimandResult] = []
    for name, given in estimands.items():
        if type(name) is not str or not name:
            raise Failure("error", f"the estimand {name!r} needs a name in text.")
        if item := _read_estimand(name, given, truth.get(name)):
            items.append(item)
    return items


def _read_estimand(name: str, given: Any, truth: Any) -> EstimandResult | None:
    if isinstance(given, float) and isfinite(given):
        return name, (given, nan, nan, nan, nan, nan), NUMBER, given
    result = given if isinstance(given, Estimate) else Estimate(given)
    if result.converged is not None and not np.all(result.converged):
        raise Failure("not_converged", f"{name} did not converge")
    if result.value is result.se is result.lower is result.upper is result.p_value is None:
        return None
    fields, traits = _read_fields(name, result), NUMBER
    if np.ndarray in map(type, fields):
        matched, labels = match_labels(name, result, truth)
        if matched is not result:
            given = matched if isinstance(given, Estimate) else matched.value
            fields = _read_fields(name, matched)
        traits = Traits(True, _find_array_form(fields, truth), labels=labels)
    value, _, low, high, p_value, _ = fields
    if type(value) is str:
        _check_category(name, value, traits.is_array, truth)
        traits, is_bad = Traits(False, "text"), False
    elif result.value is not None:
        is_bad = _is_not_finite(value, truth)
    elif result.p_value is not None:
        is_bad = _is_not_finite(p_value, truth)
    else:
        is_bad = bool(np.isnan(low).all() or np.isnan(high).all()) and result.se is None
    if is_bad:
        raise Failure(
            "not_finite",
            f"{name} is not finite, which fails the whole fit. To lose {name} alone, return None "
            "for it.",
        )
    if result.level is not None:
        traits = Traits(traits.is_array, traits.form, _read_level(name, result), traits.labels)
    return name, fields, traits, given


def _read_fields(name: str, result: Estimate) -> EstimateFields:
    lower, upper = result.lower, result.upper
    if (lower is None) != (upper is None):
        lower, upper = -inf if lower is None else lower, inf if upper is None else upper
    raw = (result.value, result.se, lower, upper, result.p_value, result.df)
    fields = []
    try:
        for field in raw:
            if field is None:
                fields.append(nan)
            elif isinstance(field, float):
                fields.append(field)
            else:
                fields.append(_as_numbers(field, may_be_text=not fields))
    except (TypeError, ValueError):
        raise Failure(
            "error", f"{name} is not a number, an array of numbers, text or an Estimate of those."
        ) from None
    return tuple(fields)


def _as_numbers(field: Any, may_be_text: bool) -> Any:
    """Return a float or an array, or with `may_be_text` also text or an array of it."""
    if may_be_text and isinstance(field, str):
        return field.encode(errors="backslashreplace").decode()
    array = np.asarray(field)
    if array.dtype.kind in "biuf":
        return array if array.ndim else float(array)
    if array.dtype.kind == "O":
        try:
            return _as_numbers(array.astype(float), False)
        except ValueError:
            array = array.astype(str)
    if may_be_text and array.ndim and array.dtype.kind == "U":
        return array
    raise TypeError


def _find_array_form(fields: EstimateFields, truth: Any) -> str:
    value = fields[0]
    if type(value) is np.ndarray and value.dtype.kind == "U":
        return "text"
    is_one_element = all(field.size == 1 for field in fields if type(field) is np.ndarray)
    return "one_element" if is_one_element and _is_one_number(truth) else ""


def _is_one_number(truth: Any) -> bool:
    return np.ndim(truth) == 0 and np.asarray(truth).dtype.kind in "biuf"


def _check_category(name: str, text: str, has_arrays: bool, truth: Any) -> None:
    if _is_one_number(truth) and not np.isnan(truth):
        raise Failure("error", f"{name} is text and not a number, but its truth is a number.")
    if has_arrays:
        raise Failure("error", f"{name} is text, so its other fields cannot be arrays.")
    if not text:
        raise Failure("error", f"{name} is empty text. Name the category, or return None.")


def _read_level(name: str, result: Estimate) -> float:
    level = result.level
    if not (isinstance(level, float | Real) and 0 < level < 1):
        raise Failure(
            "error", f"the level of {name} is {level!r}. Give one number between 0 and 1, as 0.95."
        )
    return float(level)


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


def read_scalar_truth(item: EstimandResult, truth: Mapping[str, Any]) -> float:
    """Return the true value for an estimand's scalar row, or NaN if there is none."""
    name, _, traits, _ = item
    true_value = truth.get(name)
    if isinstance(true_value, float):
        return true_value
    if true_value is None or traits.form == "text" or (traits.is_array and not traits.form):
        return nan
    try:
        return float(np.asarray(true_value, dtype=float).item())
    except (TypeError, ValueError):
        raise Failure("error", f"{name} is one number, but its truth is not.") from None
