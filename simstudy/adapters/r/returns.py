"""Read what an R function returned as a DGP, an estimator or a metric."""

import dataclasses
from typing import Any

from simstudy.adapters.r.conditions import RError
from simstudy.adapters.r.from_r import (
    read_array,
    read_frame,
    read_scalar,
    read_value,
    split_original,
)
from simstudy.adapters.r.serialization import LIST, LOGICAL, RVector
from simstudy.contract import Estimate, Sample
from simstudy.errors import suggest

_SAMPLE_FIELDS = [field.name for field in dataclasses.fields(Sample)]
_ESTIMATE_FIELDS = {field.name: field.name for field in dataclasses.fields(Estimate)}
_ESTIMATE_FIELDS["p.value"] = "p_value"
_BROOM_FIELDS = {"estimate": "value", "std.error": "se", "conf.low": "lower", "conf.high": "upper"}
_NEVER_ESTIMANDS = {"value", "se", "lower", "upper", "p_value", "p.value", "std.error", "conf.low"}
"""A list with one of these is meant as an estimate, and not as a variant's estimands."""
_RETURN_SAMPLE = "Return list(data = , truth = )."
_RETURN_ESTIMANDS = (
    "Return a named list, as list(mu = 1) or list(mu = list(value = 1, se = 0.1)), or a data "
    "frame from broom::tidy()."
)


def read_sample(vector: RVector | None) -> Sample:
    """Return the Sample for `list(data = , truth = )`."""
    parts = _split_by_name(vector, "the DGP returned", _RETURN_SAMPLE)
    if unknown := [name for name in parts if name not in _SAMPLE_FIELDS]:
        hint = suggest(unknown[0], _SAMPLE_FIELDS) if len(unknown) < len(parts) else ""
        raise RError(
            f"the DGP returned a list with '{unknown[0]}'. {_RETURN_SAMPLE} {hint}".strip()
        )
    if "data" not in parts:
        raise RError(f"the DGP returned no data. {_RETURN_SAMPLE}")
    fields = {}
    for name, part in parts.items():
        if name in ("data", "extra") or part is None:
            fields[name] = read_value(part)
        else:
            items = _split_by_name(part, f"`{name}` is", f"Write {name} = list(mu = 1).")
            fields[name] = {key: _read_numbers(item) for key, item in items.items()}
    return Sample(**fields)


def read_estimates(vector: RVector | None) -> Any:
    """Return estimand -> result, or variant -> estimand -> result, or broom's data frame."""
    if vector is not None and _is_broom_frame(shown := split_original(vector)[0]):
        return read_frame(shown)
    items = _split_by_name(vector, "the estimator returned", _RETURN_ESTIMANDS)
    return {name: _read_estimand_or_variant(name, item) for name, item in items.items()}


def read_score(vector: RVector | None) -> Any:
    """Return a metric's number."""
    return _read_numbers(vector)


def _is_broom_frame(vector: RVector) -> bool:
    if vector.read_attribute("class") != ["data.frame"]:
        return False
    return not {"term", "p.value", *_BROOM_FIELDS}.isdisjoint(vector.read_attribute("names"))


def _read_estimand_or_variant(name: str, vector: RVector | None) -> Any:
    if vector is None:
        return None
    if vector.kind != LIST and not vector.attributes:
        return read_value(vector)
    shown = split_original(vector)[0]
    names = shown.read_attribute("names")
    if names and _ESTIMATE_FIELDS.keys() >= set(names):
        fields = _split_by_name(shown, f"{name} is", _RETURN_ESTIMANDS)
        estimate = Estimate(**{_ESTIMATE_FIELDS[k]: _read_numbers(v) for k, v in fields.items()})
        if estimate.converged is not None:
            estimate.converged = _read_converged(name, fields["converged"])
        return estimate
    if _is_broom_frame(shown):
        return read_frame(shown)
    if shown.kind != LIST or "class" in shown.attributes:
        return _read_numbers(shown)
    items = _split_by_name(vector, f"{name} is", _RETURN_ESTIMANDS)
    for field, item in items.items():
        if field in _NEVER_ESTIMANDS and (item is None or item.kind != LIST):
            unknown = next(other for other in names if other not in _ESTIMATE_FIELDS)
            hint = suggest(_BROOM_FIELDS.get(unknown, unknown), _ESTIMATE_FIELDS)
            raise RError(f"{name} has '{unknown}', which is not a field of an estimate. {hint}")
    return {key: _read_estimand_or_variant(key, item) for key, item in items.items()}


def _read_converged(name: str, vector: RVector) -> bool:
    """A number is refused, since optim() and others give 0 for success. NA counts as FALSE."""
    shown = split_original(vector)[0]
    if shown.kind != LOGICAL or len(shown.items) != 1:
        raise RError(
            f"`converged` of {name} must be TRUE or FALSE. For a code such as optim()'s, write "
            "converged = fit$convergence == 0."
        )
    return read_scalar(shown) is True


def _split_by_name(vector: RVector | None, subject: str, fix: str) -> dict[str, Any]:
    """Return the items of a named list or vector. Anything else raises an RError."""
    if vector is None:
        raise RError(f"{subject} NULL. {fix}")
    shown = split_original(vector)[0]
    if r_class := shown.read_attribute("r_class"):
        raise RError(f"{subject} an object of class {r_class[0]}. {fix}")
    names = shown.read_attribute("names")
    if len(names) < len(shown.items) or not all(names) or len(set(names)) < len(names):
        raise RError(f"{subject} a value whose items do not each have a name of their own. {fix}")
    if shown.kind == LIST:
        return dict(zip(names, shown.items, strict=True))
    attributes = {key: value for key, value in shown.attributes.items() if key != "names"}
    return {
        name: RVector(shown.kind, shown.items[i : i + 1], attributes)
        for i, name in enumerate(names)
    }


def _read_numbers(vector: RVector | None) -> Any:
    """Return an estimate or truth with its labels. One item is a scalar, one column a vector."""
    if vector is None:
        return None
    if not vector.attributes:
        return read_value(vector)
    shown = split_original(vector)[0]
    if shown.kind == LIST or shown.read_attribute("class") == ["simstudy_object"]:
        return read_value(shown)
    if len(shown.items) == 1:
        return read_array(shown)[0] if "levels" in shown.attributes else read_scalar(shown)
    array, names = read_array(shown), shown.read_attribute("names")
    dimnames = [labels and labels.items for labels in shown.read_attribute("dimnames")]
    if array.ndim == 2 and array.shape[1] == 1:  # Against a vector, NumPy would make a square.
        array, names = array[:, 0], (dimnames[0] if dimnames else None) or []
    if not any(names) and not (array.ndim == 2 and any(dimnames)):
        return array
    import pandas as pd

    if any(names):
        return pd.Series(array, _fill_blanks(names))
    return pd.DataFrame(array, *(labels and _fill_blanks(labels) for labels in dimnames))


def _fill_blanks(labels: list[str | None]) -> list[str]:
    """R lets some items go without a name. Each of those is labelled by its position."""
    return [label or str(position) for position, label in enumerate(labels)]
