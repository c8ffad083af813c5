"""Turn totals, regressors and W, as users hold them, into checked arrays in one order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, counted, examples
from simstudy.models._shared.labels import (
    align_to_labels,
    align_weights,
    as_later_panel,
    find_positions,
)
from simstudy.models._shared.panel import (
    PanelArray,
    add_labels,
    allows_gaps,
    as_numbers,
    check_distinct,
    check_time_order,
)
from simstudy.weights import Weights


@dataclass(frozen=True)
class DisaggregationInputs:
    """What a fit sees. `periods` and `units` are None where the data had no labels."""

    totals: NDArray
    regressors: NDArray  # regressors x periods x units, so that Z_t'a is one product
    weights: Weights
    names: tuple[str, ...]
    periods: Any = None
    units: Any = None
    allow_gaps: bool = False

    @property
    def period_labels(self) -> Sequence[Any]:
        return range(len(self.totals)) if self.periods is None else self.periods

    @property
    def unit_labels(self) -> Sequence[Any]:
        if self.units is not None:
            return self.units
        return self.weights.ids if self.weights.has_ids else range(self.weights.n)

    @property
    def has_labels(self) -> bool:
        return self.periods is not None or self.units is not None

    def label_cells(self, cells: NDArray) -> Any:
        """Return periods x units as a DataFrame if the data had labels, else unchanged."""
        return add_labels(cells, self.period_labels, self.unit_labels) if self.has_labels else cells


def check_inputs(totals: Any, Z: Any, W: Any) -> DisaggregationInputs:
    """Join the three by label where they have labels, and by position elsewhere."""
    sums, periods = check_totals(totals)
    regressors, names, labelled = _read_regressors(Z, periods, None)
    k, T, n = regressors.shape
    if k == 0 or n < 2 or len(sums) != T:
        raise InputError(
            f"There are {counted(len(sums), 'total')}, and Z has {counted(T, 'period')}, "
            f"{counted(n, 'unit')} and {counted(k, 'regressor')}. Z needs one period for each "
            "total, at least 2 units and at least 1 regressor."
        )
    units, allow_gaps = None, False
    if periods is not None:
        allow_gaps = allows_gaps(totals)
    elif labelled is not None:
        periods, allow_gaps = labelled.index, allows_gaps(labelled)
    if labelled is not None:
        units = labelled.columns
    weights = align_weights(W, PanelArray(regressors[0], units, periods))
    inputs = DisaggregationInputs(sums, regressors, weights, names, periods, units, allow_gaps)
    _check_finite(regressors, names, inputs.period_labels, inputs.unit_labels)
    return inputs


def check_future_regressors(Z: Any, inputs: DisaggregationInputs, steps: int) -> NDArray:
    """Return regressors x steps x units for the periods after the fit, in the fit's order."""
    k, _, n = inputs.regressors.shape
    if isinstance(Z, int):
        raise InputError(f"The first argument of forecast is Z. Write forecast(Z, steps={Z}).")
    if Z is None:
        raise InputError(
            f"The model has the regressors {examples(inputs.names)}, and does not forecast them. "
            f"Give their values in the next {counted(steps, 'period')} as Z."
        )
    has_ids = inputs.units is not None or inputs.weights.has_ids
    regressors, names, labelled = _read_regressors(Z, None, inputs.unit_labels if has_ids else None)
    if isinstance(Z, Mapping) or hasattr(Z, "columns"):
        regressors = regressors[find_positions(names, inputs.names, "Z", "regressors")]
    if regressors.shape != (k, steps, n):
        raise InputError(
            f"Z has shape {regressors.transpose(1, 2, 0).shape}, but steps = {steps} needs "
            f"{(steps, n, k)}. Give steps x units x regressors."
        )
    periods = range(steps) if labelled is None else labelled.index
    _check_finite(regressors, inputs.names, periods, inputs.unit_labels)
    if labelled is not None:
        fitted = PanelArray(inputs.regressors[0], None, inputs.periods, inputs.allow_gaps)
        as_later_panel(labelled, fitted, "Z")
    return regressors


def check_totals(totals: Any) -> tuple[NDArray, Any]:
    """Return the totals as finite floats, and their periods if they are labelled."""
    sums = as_numbers(totals, "totals")
    if sums.ndim == 2 and sums.shape[1] == 1:
        sums = sums[:, 0]
    if sums.ndim != 1:
        raise InputError(f"totals must be one number per period, but its shape is {sums.shape}.")
    check_time_order(totals, "totals")
    periods = totals.index if hasattr(totals, "iloc") else None
    if not np.isfinite(sums).all():
        gaps = np.flatnonzero(~np.isfinite(sums))
        raise InputError(
            f"totals is missing or infinite in periods "
            f"{examples(gaps if periods is None else periods[gaps])}. Every period needs a total."
        )
    return sums, periods


def _read_regressors(Z: Any, periods: Any, units: Any) -> tuple[NDArray, tuple[str, ...], Any]:
    """Return regressors x periods x units, their names, and the first DataFrame if there is one.

    Every DataFrame is put in the order of `periods` and `units`, or else of the first.
    """
    if hasattr(Z, "columns"):
        Z = _split_long_table(Z)
    if not isinstance(Z, Mapping):
        cube = as_numbers(Z, "Z")
        if cube.ndim != 3:
            raise InputError(
                f"Z must be periods x units x regressors, but its shape is {cube.shape}. "
                "For a single regressor pass Z[:, :, None]."
            )
        names = tuple(f"beta{j}" for j in range(cube.shape[2]))
        return np.ascontiguousarray(cube.transpose(2, 0, 1)), names, None
    check_distinct(Z, "Z", "regressors")
    names, tables, first = tuple(map(str, Z)), [], None
    for name, table in Z.items():
        place = f"Z[{name!r}]"
        if hasattr(table, "columns"):
            table = align_to_labels(table, place, units=units, periods=periods)
            if first is None:
                first, periods, units = table, table.index, table.columns
        tables.append(as_numbers(table, place))
    return _stack_regressors(tables, names), names, first


def _check_finite(regressors: NDArray, names: Sequence[str], periods: Any, units: Any) -> None:
    if np.isfinite(regressors).all():
        return
    missing = np.argwhere(~np.isfinite(regressors))
    cells = examples(f"{names[j]} at ({periods[t]}, {units[i]})" for j, t, i in missing[:5])
    if len(missing) > 5:
        cells += ", ..."
    raise InputError(f"Z is missing or infinite: {cells}. Fill those cells, or drop the regressor.")


def _split_long_table(frame: Any) -> dict[Any, Any]:
    if frame.index.nlevels != 2:
        raise InputError(
            "A DataFrame Z needs a (period, unit) index and one column for each regressor. "
            "Pass periods x units tables in a dict: {'name': table}."
        )
    check_distinct(frame.columns, "Z", "regressors")
    if frame.index.has_duplicates:  # pandas finds that out far faster than a comparison of text.
        check_distinct(frame.index, "Z", "cells")
    # Unstacking sorts, but an unlabelled W or totals follow the order that the user gave.
    periods, units = (frame.index.unique(level) for level in (0, 1))
    tables = {name: frame[name].unstack().reindex(index=periods, columns=units) for name in frame}
    for table in tables.values():
        table.attrs = frame.attrs
    return tables


def _stack_regressors(tables: list[NDArray], names: tuple[str, ...]) -> NDArray:
    shapes = {table.shape for table in tables} - {()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 2:
        found = [f"{name} {table.shape}" for name, table in zip(names, tables, strict=True)]
        raise InputError(
            "Each regressor must be a periods x units table of the same shape, or a constant "
            f"beside such tables. Their shapes are: {examples(found) or 'none given'}."
        )
    return np.ascontiguousarray([np.broadcast_to(table, shape) for table in tables])
