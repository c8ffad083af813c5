"""The limits and input checks that the SDPD modules share."""

from numbers import Integral
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.weights.align import PanelArray, as_panel, name_units

MAX_DENSE_UNITS = 5_000


def require_dense(p: int, task: str, fix: str = "Use fewer units.") -> None:
    """Refuse a task that holds p x p matrices when they would be too large."""
    if p > MAX_DENSE_UNITS:
        raise InputError(
            f"{task} needs dense p x p matrices and takes at most {MAX_DENSE_UNITS:,} units, "
            f"not {p:,}. {fix}"
        )


def require_count(name: str, value: Any, minimum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise InputError(f"{name} = {value!r} must be a whole number of at least {minimum}.")


def as_series_panel(y: Any) -> PanelArray:
    """Return a private copy of a panel that is long enough to fit and has no constant unit."""
    panel = as_panel(y)
    n_periods, p = panel.values.shape
    if n_periods < 4 or p == 0:
        raise InputError(
            f"y has {n_periods} periods and {p} units, but a fit needs at least 4 periods and a "
            "unit. Give the data as periods x units."
        )
    suspects = np.flatnonzero(panel.values[0] == panel.values[1])
    constant = suspects[np.ptp(panel.values[:, suspects], axis=0) == 0]
    if constant.size:
        units = name_units(panel, constant)
        raise InputError(
            f"y is constant in units {units}, so their dynamics cannot be estimated. "
            "Drop them from y and W."
        )
    return PanelArray(panel.values.copy(), panel.units, panel.periods)


def join_labels(table: Any, units: Any, periods: Any, name: str) -> Any:
    """Put a DataFrame in the order of these labels, where there are any. An array is unchanged."""
    if not hasattr(table, "columns"):
        return table
    try:
        if units is not None:
            table = table.rename(columns=str)[list(map(str, units))]
        return table if periods is None or table.index.equals(periods) else table.loc[periods]
    except KeyError as error:
        raise InputError(
            f"{name} lacks units or periods of y: {error.args[0]}. Use y's labels."
        ) from None
