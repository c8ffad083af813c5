"""Refuse a check whose keys contradict each other, or that could never fail or never hold."""

import math
from collections.abc import Mapping
from typing import Any

from simstudy.errors import InputError
from simstudy.measures.definitions import FAILURE_MEASURES, RATES
from simstudy.measures.ideals import find_ideal
from simstudy.study.schema.check_values import PERCENTAGES, Check, value_range

_BOUNDS = ("equals", "at_least", "at_most")


def check_keys_together(keys: Mapping[str, Any]) -> None:
    def refuse_with(key: str, *others: str) -> None:
        if key in keys and (found := [other for other in others if other in keys]):
            raise InputError(f"`{found[0]}` does not go with `{key}`. Remove one of them.")

    refuse_with("p_values", "measure", "versus", "no_worse_than", "slope_against", *_BOUNDS)
    refuse_with("no_worse_than", "versus", "slope_against", *_BOUNDS)
    refuse_with("versus", "slope_against")
    refuse_with("equals", "at_least", "at_most")
    refuse_with("tolerance", "at_least", "at_most")
    if "p_values" in keys:
        return
    if "measure" not in keys:
        raise InputError("it needs a `measure`, such as bias, or mean for a metric. Add one.")
    if not {*_BOUNDS, "no_worse_than"} & set(keys):
        raise InputError("it expects nothing. Add equals, at_least, at_most or no_worse_than.")


def check_meaning(check: Check, better: Mapping[str, str]) -> None:
    measure, (low, high) = check.measure, check.limits
    if check.reference and measure in (*FAILURE_MEASURES, "precision_gain"):
        raise InputError(f"{measure} has no paired difference. Give it a bound of its own.")
    if check.reference in check.estimator:
        raise InputError(f"it compares {check.reference} with itself. Name another estimator.")
    if check.slope_against and measure in (*RATES, *PERCENTAGES):
        raise InputError(f"{measure} is not the size of an error. Take the slope of rmse, say.")
    if check.no_worse_than:
        _check_direction(check, better)
    if check.p_values and check.tolerance >= 0.5:
        raise InputError("with this tolerance it could never fail. Give one such as 0.01.")
    if check.p_values or check.no_worse_than:
        return
    least, most = (-math.inf, math.inf) if check.slope_against else value_range(measure)
    if check.versus:
        least, most = least - most, most - least
    if low > high:
        raise InputError("at_least is above at_most, so it could never hold. Swap them.")
    span = f"it lies from {least:g} to {most:g}"
    if low > most or high < least:
        raise InputError(f"{measure} could never be {check.expected}: {span}. Change the bound.")
    if low <= least and high >= most:
        raise InputError(f"this check could never fail, as {span}. Tighten the bound.")


def _check_direction(check: Check, better: Mapping[str, str]) -> None:
    """Refuse `no_worse_than` for a measure that has no ideal, and was given none."""
    measure = check.measure
    if measure in better or (check.quantity and all(name in better for name in check.quantity)):
        return
    if find_ideal(measure, level=0.95, is_null=True) is not None:
        return
    fix = f"Add `better: {{{measure}: lower}}`"
    if measure in ("mean", "median") or measure.startswith("quantile_"):
        name = check.quantity[0] if check.quantity else "QUANTITY"
        fix = f"Name the `quantity`, and add `better: {{{name}: lower}}`"
    raise InputError(
        f"nothing says which way the {measure} is better. {fix} (or higher) under checks."
    )
