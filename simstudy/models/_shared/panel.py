"""The one check of a panel: a table of periods x units, with or without labels."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, examples

# One period is lost to the lag, and two coefficients must leave a residual.
MIN_PERIODS = 4


@dataclass(frozen=True)
class PanelArray:
    """Periods x units as finite floats, with a DataFrame's labels if there were any."""

    values: NDArray
    units: Any = None
    periods: Any = None
    allow_gaps: bool = False

    def by_unit(self, values: NDArray) -> Any:
        """Return one value per unit as a Series if the panel had labels, else unchanged."""
        if self.units is None:
            return values
        import pandas as pd

        return pd.Series(values, index=self.units)

    def by_later_period(self, values: NDArray) -> Any:
        """Return one value for each period after the first, as a Series if there are labels."""
        if self.periods is None:
            return values
        import pandas as pd

        return pd.Series(values, index=self.periods[1:])

    def copy(self) -> "PanelArray":
        """Return a panel with its own values, which later edits to the input cannot reach."""
        return replace(self, values=self.values.copy())

    def name_units(self, chosen: NDArray) -> str:
        """Name the units at these positions, or in this mask, by label or else by number."""
        units = np.arange(self.values.shape[1]) if self.units is None else self.units
        return examples(units[chosen])


def as_panel(y: Any, name: str = "y") -> PanelArray:
    """Check that `y` is a complete table of numbers, periods x units, with sound labels.

    The values may share memory with `y`. An array is checked without importing pandas.
    """
    if isinstance(y, np.ma.MaskedArray):
        y = as_numbers(y, name)
    try:
        values = np.ascontiguousarray(y, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers, periods x units: {error}") from None
    if values.ndim != 2:
        raise InputError(f"{name} must be periods x units, but its shape is {values.shape}.")
    if hasattr(y, "columns"):
        check_distinct(y.columns, name, "units")
        check_time_order(y, name)
        panel = PanelArray(values, y.columns, y.index, allows_gaps(y))
    else:
        panel = PanelArray(values)
    if not np.isfinite(values).all():
        units = panel.name_units(~np.isfinite(values).all(axis=0))
        raise InputError(
            f"{name} has missing or infinite values in units {units}. "
            "Fill them, or drop those units or periods."
        )
    return panel


def as_autoregressive_panel(y: Any) -> PanelArray:
    """Check `y` as `as_panel` does, and that each unit can be regressed on its own lag."""
    panel = as_panel(y)
    values = panel.values
    if len(values) < MIN_PERIODS or values.shape[1] == 0:
        raise InputError(
            f"y has shape {values.shape}, but a fit needs at least {MIN_PERIODS} periods and a "
            "unit. Give the data as periods x units."
        )
    # Comparing the first two periods spares nearly every panel the full comparison.
    if (values[0] == values[1]).any():
        # The last period is left out, because it is never a lag.
        constant = (values[:-1] == values[0]).all(axis=0)
        if constant.any():
            raise InputError(
                f"y is constant in units {panel.name_units(constant)}, so their dynamics cannot "
                "be estimated. Drop them from y and W."
            )
    return panel


def check_time_order(table: Any, name: str) -> None:
    """Refuse a DataFrame or Series whose rows are not consecutive periods. An array passes."""
    if hasattr(table, "iloc"):
        from simstudy.models._shared.periods import check_periods

        check_periods(table.index, name, allows_gaps(table))


def allows_gaps(table: Any) -> bool:
    """Return whether the user has marked this DataFrame's or Series' rows as consecutive."""
    return bool(table.attrs.get("allow_gaps", False))


def check_distinct(labels: Iterable[object], name: str, kind: str) -> None:
    """Refuse labels that repeat, compared as text. `kind` is a plural, such as "units"."""
    counts = Counter(map(str, labels))
    if repeated := [label for label, count in counts.items() if count > 1]:
        raise InputError(f"{name} repeats the {kind} {examples(repeated)}. Keep one of each.")


def as_numbers(values: Any, name: str) -> NDArray:
    """Return a new float array, so that later edits to the input cannot reach a result.

    The masked entries of a masked array are NaN.
    """
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers: {error}") from None


def add_labels(values: NDArray, index: Any, columns: Any) -> Any:
    """Return a DataFrame if there are labels, else the array."""
    if index is None and columns is None:
        return values
    import pandas as pd

    return pd.DataFrame(values, index=index, columns=columns)
