"""Bring a panel and its W into one order, as every model's `fit` needs."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.geography import are_record_numbers
from simstudy.errors import InputError, SimstudyWarning, examples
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


def name_units(panel: PanelArray, chosen: NDArray) -> str:
    """Name the units at these positions, or in this mask, by label or else by number."""
    units = np.arange(panel.values.shape[1]) if panel.units is None else panel.units
    return examples(units[chosen])


def labelled(values: NDArray, index: Any, columns: Any) -> Any:
    """Return a DataFrame if there are labels, else the array."""
    if index is None and columns is None:
        return values
    import pandas as pd

    return pd.DataFrame(values, index=index, columns=columns)


def as_numbers(values: Any, name: str) -> NDArray:
    """Return a new float array, so that later edits to the input cannot reach a result."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers: {error}") from None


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
        units = name_units(panel, ~np.isfinite(values).all(axis=0))
        raise InputError(
            f"{name} has missing or infinite values in units {units}. "
            "Fill them, or drop those units or periods."
        )
    return panel


def align_weights(W: Any, panel: PanelArray) -> Weights:
    """Return W in the panel's order: joined by id if both have ids, else by position."""
    weights = as_weights(W)
    ids = () if panel.units is None else tuple(map(str, panel.units))
    if _joins_by_id(weights, ids):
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


def _joins_by_id(weights: Weights, ids: tuple[str, ...]) -> bool:
    if not ids or not weights.has_ids:
        return set(ids) == set(weights.ids)
    if len(ids) == weights.n and set(ids).isdisjoint(weights.ids):
        if not are_record_numbers(weights.ids):
            return True
        warnings.warn(
            "W only numbers its units, so it was matched to the data's columns by position.",
            SimstudyWarning,
            stacklevel=4,
        )
        return False
    return True
