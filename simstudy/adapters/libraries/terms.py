"""What the readers of all libraries share."""

from collections import Counter
from collections.abc import Iterable
from math import isnan
from typing import Any

import numpy as np

from simstudy.contract import Estimate
from simstudy.errors import InputError, examples

TEST = "test"
"""The estimand of a hypothesis test."""

USUAL_LEVEL = 0.95

Terms = dict[str, Estimate]


def make_terms(
    names: Iterable[Any], level: float | None = None, converged: Any = None, **columns: Any
) -> Terms:
    """Return an Estimate for each row of a table of coefficients.

    `columns` are fields of `Estimate`. Each is None, one number, or a number for each name.
    """
    names = [str(name) for name in names]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"tidy: the fit has several terms called {examples(repeated)}. Give each its own name."
        )
    numbers = {
        field: np.broadcast_to(np.asarray(column, dtype=float).ravel(), len(names)).tolist()
        for field, column in columns.items()
        if column is not None
    }
    converged = None if converged is None else bool(np.all(converged))
    values = numbers.get("value", [])
    has_a_value = not all(map(isnan, values))
    terms = {}
    for row, name in enumerate(names):
        if has_a_value and isnan(values[row]):  # The library dropped it, and fitted the others.
            terms[name] = Estimate(converged=converged)
            continue
        fields = {field: column[row] for field, column in numbers.items()}
        has_interval = "lower" in fields or "upper" in fields
        terms[name] = Estimate(**fields, converged=converged, level=level if has_interval else None)
    return terms


def join_names(equations: Iterable[Any], names: Iterable[Any]) -> list[str]:
    """Return ``equation:name`` for all names of the first equation, then of the second, etc."""
    names = list(names)
    return [f"{equation}:{name}" for equation in equations for name in names]


def make_test(statistic: Any, p_value: Any) -> Terms:
    """Return the estimand `test`. Arrays stay arrays, for a test that was made along an axis."""
    statistic, p_value = (None if x is None else as_numbers(x) for x in (statistic, p_value))
    if isinstance(statistic, float) and not np.isfinite(statistic):
        statistic = None  # An infinite odds ratio, say, still has its p-value.
    return {TEST: Estimate(statistic, p_value=p_value)}


def as_numbers(numbers: Any) -> Any:
    """Return a float, or an array of floats."""
    array = np.asarray(numbers, dtype=float)
    return array if array.ndim else float(array)


def has_base(fit: Any, *names: str) -> bool:
    """Whether an object's class, or one that it inherits from, has one of these names."""
    return any(base.__name__ in names for base in type(fit).__mro__)


def refuse_fit(fit: Any, cause: str) -> InputError:
    """Return the error for an object that cannot be read. `cause` follows its class's name."""
    return InputError(
        f"tidy: this {type(fit).__name__} {cause}. Return its numbers yourself, as "
        '{"beta": Estimate(value, se=se)}, or add a reader with simstudy.tidy.register.'
    )


def refuse_unfitted(model: Any) -> InputError:
    """Return the error for a model on which `fit` was never called."""
    return InputError(
        f"tidy: this {type(model).__name__} is not fitted. Use the result of its `fit` method."
    )
