"""Bring a panel and its W into one order, as every model's `fit` needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, examples
from simstudy.weights.value import Weights, as_weights


@dataclass(frozen=True)
class PanelArray:
    """Periods x units as finite floats, with a DataFrame's labels if there were any."""

    values: NDArray
    units: Any = None
    periods: Any = None

    def by_unit(self, values: NDArray) -> Any:
        """Return one value per unit as a Series if the panel had labels, else unchanged."""
        if self.units is None:
            return values
        import pandas as pd

        return pd.Series(values, index=self.units)


def as_panel(y: Any, name: str = "y") -> PanelArray:
    """Check that `y` is a complete periods x units table of numbers."""
    try:
        values = np.ascontiguousarray(y, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers, periods x units: {error}") from None
    if values.ndim != 2:
        raise InputError(f"{name} must be periods x units, but its shape is {values.shape}.")
    panel = PanelArray(values, y.columns, y.index) if hasattr(y, "columns") else PanelArray(values)
    if not np.isfinite(values).all():
        gaps = np.flatnonzero(~np.isfinite(values).all(axis=0))
        units = gaps if panel.units is None else panel.units[gaps]
        raise InputError(
            f"{name} has missing or infinite values in units {examples(units)}. "
            "Fill them, or drop those units or periods."
        )
    return panel


def align_weights(W: Any, panel: PanelArray) -> Weights:
    """Return W in the panel's order: joined by id if both have ids, else by position."""
    weights = as_weights(W)
    if panel.units is not None and weights.has_ids:
        ids = tuple(map(str, panel.units))
        aligned = weights if ids == weights.ids else weights.reordered(ids)
        if absent := sorted(set(weights.ids) - set(ids)):
            raise InputError(
                f"The data lack W's units {examples(absent)}. Add them, or drop them from W "
                "with W.reordered(ids).normalized()."
            )
        return aligned
    if weights.n != panel.values.shape[1]:
        raise InputError(
            f"W has {weights.n} units but the data have shape {panel.values.shape}. "
            "Give the data as periods x units."
        )
    return weights
