"""Check the STAR DGPs' groups, coefficients and residuals, and put them in W's order."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.number_files import read_numbers
from simstudy.errors import InputError, examples
from simstudy.models._shared.panel import as_numbers
from simstudy.models._shared.unit_order import UnitOrder


def assign_groups(groups: int | Sequence[int], n: int) -> NDArray:
    """Return the group of each of n units, from a number of equal blocks or from a list."""
    given = np.asarray(groups)
    if given.dtype.kind in "iu":
        if given.ndim == 0 and 1 <= given <= n:
            numbers = np.arange(int(given))
            return np.repeat(numbers, n // given + (numbers < n % given))
        if given.shape == (n,) and given.min() >= 0:
            return given
    raise InputError(
        f"groups={examples(given.ravel())} does not suit W's {n} units. "
        f"Give a whole number from 1 to {n}, or list each unit's group, from 0."
    )


def _read_finite(name: str, values: Any) -> NDArray:
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        array = np.array([np.nan])
    if array.ndim != 1 or not np.isfinite(array).all():
        raise InputError(f"{name} must be a finite number or a list of them.")
    return array


def spread_over_groups(name: str, values: Any, labels: NDArray) -> NDArray:
    """Return each unit's value, from one value for each group or one for all."""
    array = _read_finite(name, values)
    if np.ndim(values) == 0:
        return np.full(len(labels), array[0])
    if len(array) <= labels.max():
        raise InputError(
            f"{name} has {len(array)} values for {labels.max() + 1} groups. Give one per group."
        )
    return array[labels]


def read_per_unit(name: str, values: Any, order: UnitOrder) -> NDArray:
    """Return one value for each unit, in W's order."""
    array, n = _read_finite(name, order.align(values, name)), order.weights.n
    if np.ndim(values) and len(array) != n:
        raise InputError(f"{name} has {len(array)} values for W's {n} units. Give one per unit.")
    return np.broadcast_to(array, n)[order.positions]


def read_residuals(residuals: Any, order: UnitOrder) -> NDArray:
    """Return the centred residuals, periods x units in W's order, from a table or a file."""
    if isinstance(residuals, str | PathLike):
        residuals = read_numbers(residuals, "residuals", order.ids)
    values = np.atleast_2d(as_numbers(order.align(residuals, "residuals"), "residuals"))
    n = order.weights.n
    if values.shape[1:] != (n,) or len(values) < 2 or not np.isfinite(values).all():
        raise InputError(
            f"residuals has shape {values.shape}. Give at least 2 periods x {n} units, all finite."
        )
    return (values - values.mean(axis=0)).take(order.positions, axis=1)
