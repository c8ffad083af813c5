"""Turn totals, regressors and W, as users hold them, into checked arrays in one order."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, counted, examples
from simstudy.weights import Weights, as_weights
from simstudy.weights.align import PanelArray, align_weights, as_numbers


@dataclass(frozen=True)
class DisaggregationInputs:
    """What a fit sees. `periods` and `units` are None where the data had no labels."""

    totals: NDArray
    regressors: NDArray  # regressors x periods x units, so that Z_t'a is one product
    weights: Weights
    names: tuple[str, ...]
    periods: Any = None
    units: Any = None

    @property
    def period_labels(self) -> Sequence[Any]:
        return range(len(self.totals)) if self.periods is None else self.periods

    @property
    def unit_labels(self) -> Sequence[Any]:
        if self.units is not None:
            return self.units
        return self.weights.ids if self.weights.has_ids else range(self.weights.n)

    def labelled(self, cells: NDArray) -> Any:
        """Return periods x units as a DataFrame if the data had labels, else unchanged."""
        if self.periods is None and self.units is None:
            return cells
        import pandas as pd

        return pd.DataFrame(cells, index=self.period_labels, columns=self.unit_labels)


def check_inputs(totals: Any, Z: Any, W: Any) -> DisaggregationInputs:
    """Join the three by label where they have labels, and by position elsewhere."""
    sums, periods = check_totals(totals)
    units = None
    if hasattr(Z, "columns"):
        Z = _split_long_table(Z)
    if isinstance(Z, Mapping):
        names = tuple(map(str, Z))
        tables = []
        for name, table in Z.items():
            if hasattr(table, "columns"):
                periods = table.index if periods is None else periods
                units = table.columns if units is None else units
                table = joined(table, periods, units, f"Z[{name!r}]")
            tables.append(as_numbers(table, f"Z[{name!r}]"))
        regressors = _stack_regressors(tables, names)
    else:
        cube = as_numbers(Z, "Z")
        if cube.ndim != 3:
            raise InputError(
                f"Z must be periods x units x regressors, but its shape is {cube.shape}. "
                "For a single regressor pass Z[:, :, None]."
            )
        regressors = np.ascontiguousarray(cube.transpose(2, 0, 1))
        names = tuple(f"beta{j}" for j in range(len(regressors)))
    k, T, n = regressors.shape
    if k == 0 or n < 2 or len(sums) != T:
        raise InputError(
            f"There are {counted(len(sums), 'total')}, and Z has {counted(T, 'period')}, "
            f"{counted(n, 'unit')} and {counted(k, 'regressor')}. Z needs one period for each "
            "total, at least 2 units and at least 1 regressor."
        )
    if periods is not None:
        _check_steps(periods)
    weights = align_weights(as_weights(W), PanelArray(regressors[0], units, periods))
    inputs = DisaggregationInputs(sums, regressors, weights, names, periods, units)
    if not np.isfinite(regressors).all():
        gaps = [
            f"{names[j]} at ({inputs.period_labels[t]}, {inputs.unit_labels[i]})"
            for j, t, i in np.argwhere(~np.isfinite(regressors))[:6]
        ]
        raise InputError(
            f"Z is missing or infinite: {examples(gaps[:5])}{', ...' * (len(gaps) > 5)}. "
            "Fill those cells, or drop the regressor."
        )
    return inputs


def check_totals(totals: Any) -> tuple[NDArray, Any]:
    """Return the totals as finite floats, and their periods if they are labelled."""
    sums = as_numbers(totals, "totals")
    if sums.ndim == 2 and sums.shape[1] == 1:
        sums = sums[:, 0]
    if sums.ndim != 1:
        raise InputError(f"totals must be one number per period, but its shape is {sums.shape}.")
    periods = totals.index if hasattr(totals, "iloc") else None
    if not np.isfinite(sums).all():
        gaps = np.flatnonzero(~np.isfinite(sums))
        raise InputError(
            f"totals is missing or infinite in periods "
            f"{examples(gaps if periods is None else periods[gaps])}. Every period needs a total."
        )
    return sums, periods


def joined(table: Any, periods: Any, units: Any, name: str) -> Any:
    """Return a DataFrame's rows and columns in the order of these labels."""
    rows = positions(table.index, periods, name, "periods")
    return table.iloc[rows, positions(table.columns, units, name, "units")]


def positions(labels: Any, wanted: Any, name: str, kind: str) -> list[int]:
    """Find each wanted label, compared as text. Both sides must hold the same labels, once."""
    have, want = [str(label) for label in labels], [str(label) for label in wanted]
    for side in (have, want):
        if repeated := [label for label, count in Counter(side).items() if count > 1]:
            raise InputError(f"The {kind} {examples(repeated)} occur twice. Keep one of each.")
    place = {label: i for i, label in enumerate(have)}
    if absent := [label for label in want if label not in place]:
        raise InputError(f"{name} lacks the {kind} {examples(absent)}. Give all the same {kind}.")
    if extra := sorted(place.keys() - set(want)):
        raise InputError(f"Only {name} has the {kind} {examples(extra)}. Give all the same {kind}.")
    return [place[label] for label in want]


def _check_steps(periods: Any) -> None:
    """The AR(1) takes each row to follow the last. Text labels cannot be checked for that."""
    if hasattr(periods, "freq"):  # pandas' dates and periods
        steps = np.diff(periods.asi8)
    elif periods.dtype.kind in "iuf":
        steps = np.diff(np.asarray(periods, dtype=float))
    else:
        return
    if len(steps) and steps.min() <= 0:
        raise InputError("The periods are not in order, or repeat. Sort them with sort_index().")
    # Months and years differ in length by less than half, and a gap doubles a step.
    if len(steps) and steps.max() > 1.5 * steps.min():
        t = int(steps.argmax())
        raise InputError(
            f"The periods are not evenly spaced: {periods[t]} is followed by {periods[t + 1]}. "
            "Fill the gap or, if there is none, label the periods with text."
        )


def _split_long_table(frame: Any) -> dict[Any, Any]:
    if frame.index.nlevels != 2:
        raise InputError(
            "A DataFrame Z needs a (period, unit) index and one column for each regressor. "
            "Pass periods x units tables in a dict: {'name': table}."
        )
    if frame.index.has_duplicates or frame.columns.has_duplicates:
        repeated = [
            *frame.index[frame.index.duplicated()],
            *frame.columns[frame.columns.duplicated()],
        ]
        raise InputError(f"Z repeats {examples(repeated)}. Keep one of each.")
    # Unstacking sorts, but an unlabelled W or totals follow the order that the user gave.
    periods, units = (frame.index.unique(level) for level in (0, 1))
    return {name: frame[name].unstack().reindex(index=periods, columns=units) for name in frame}


def _stack_regressors(tables: list[NDArray], names: tuple[str, ...]) -> NDArray:
    shapes = {table.shape for table in tables} - {()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 2:
        found = [f"{name} {table.shape}" for name, table in zip(names, tables, strict=True)]
        raise InputError(
            "Each regressor must be a periods x units table of the same shape, or a constant "
            f"beside such tables. Their shapes are: {examples(found) or 'none given'}."
        )
    return np.ascontiguousarray([np.broadcast_to(table, shape) for table in tables])
