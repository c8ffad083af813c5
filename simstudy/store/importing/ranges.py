"""Refuse numbers that cannot be what their option says, such as a p-value above 1."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, counted

_ROUNDING = 1e-6  # a computed probability may pass 0 or 1 by this much
_IMPOSSIBLE: dict[str, tuple[Callable[[NDArray], NDArray], str]] = {
    "se": (lambda se: se < 0, "a standard error cannot be negative"),
    "variance": (lambda variance: variance < 0, "a variance cannot be negative"),
    "df": (lambda df: df <= 0, "degrees of freedom must be positive"),
    "p_value": (
        lambda p: (p < -_ROUNDING) | (p > 1 + _ROUNDING),
        "a p-value lies between 0 and 1",
    ),
}


def check_ranges(
    fields: Mapping[str, NDArray | float], locate: Callable[[str, NDArray], tuple[int, str]]
) -> None:
    """Raise an InputError that names each kind of impossible value. Failed fits are exempt.

    `locate(role, rows)` returns which of these rows comes first in the file, and its place there.
    """
    arrays = {role: values for role, values in fields.items() if isinstance(values, np.ndarray)}
    has_succeeded = np.isfinite(arrays["value" if "value" in arrays else "p_value"])
    faults = []
    for role, (is_impossible, rule) in _IMPOSSIBLE.items():
        if role in arrays and len(
            rows := np.flatnonzero(is_impossible(arrays[role]) & has_succeeded)
        ):
            row, place = locate(role, rows)
            faults.append(
                f"{place} has {arrays[role][row]:g}, but {rule} "
                f"({counted(len(rows), 'such row')}). "
                f"Check --{role.replace('_', '-')}, and leave a missing value empty."
            )
    if "lower" in arrays and "upper" in arrays:
        lower, upper = arrays["lower"], arrays["upper"]
        if len(rows := np.flatnonzero((lower > upper) & has_succeeded)):
            row, place = locate("lower", rows)
            faults.append(
                f"{place} has the lower end {lower[row]:g}, above the upper end {upper[row]:g} "
                f"({counted(len(rows), 'such row')}). Are --lower and --upper swapped?"
            )
    if faults:
        raise InputError("\n".join(faults))
