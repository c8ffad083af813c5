"""Warn of predicted cells below zero, in data that are otherwise positive."""

import warnings

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import SimstudyWarning, counted, examples
from simstudy.models.disaggregation.inputs import DisaggregationInputs


def warn_of_negative_cells(
    values: NDArray, is_known: NDArray, inputs: DisaggregationInputs
) -> None:
    """Warn, unless a negative total or anchor shows that the variable can be negative."""
    is_negative = mark_negative_cells(values)
    if not is_negative.any() or is_negative[is_known].any() or (values.sum(axis=1) < 0).any():
        return
    period, unit = divmod(int(values.argmin()), values.shape[1])
    units = [inputs.unit_labels[i] for i in np.flatnonzero(is_negative.any(axis=0)).tolist()]
    cells = counted(int(is_negative.sum()), "cell")
    warnings.warn(
        f"The model predicts negative values in {cells}, for the units "
        f"{examples(units)}. The lowest is {values.min():.4g}, for {inputs.unit_labels[unit]} in "
        f"period {inputs.period_labels[period]}. The model gives small and large units errors of "
        "one size, and has no floor at 0. If the variable cannot be negative, do not use these "
        "cells: split the totals by grown_shares or proportional_shares, or add anchors.",
        SimstudyWarning,
        stacklevel=3,
    )


def mark_negative_cells(values: NDArray) -> NDArray:
    """Mark the cells below zero by more than rounding, which an anchor of 0 may be."""
    return values < -1e-9 * np.abs(values).max()
