"""A panel and its regressors, checked and scaled to a root mean square of 1."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, counted, examples
from simstudy.models.dswm.parameters import ParameterOrder
from simstudy.weights.align import PanelArray, as_numbers


@dataclass(frozen=True)
class ScaledPanel:
    """The periods that the likelihood covers, divided by the scales that `order` holds.

    `X` is periods x units x coefficients: the constant and the own lag, then the regressors.
    """

    y: NDArray
    X: NDArray
    order: ParameterOrder
    units: Any
    periods: Any
    regressor_names: tuple[str, ...]


def scale_panel(panel: PanelArray, X: Any, order: ParameterOrder) -> ScaledPanel:
    """Scale the data, so that an estimate is the same in metres as in kilometres."""
    values, first = panel.values, int(order.own_lag)
    if len(values) <= first:
        raise InputError(f"y has {len(values)} periods, which is too few. Add periods.")
    regressors, names = as_regressors(X, values.shape, panel.units, panel.periods)
    order = replace(
        order,
        scale=_measure_scale(values),
        regressor_scales=tuple(_measure_scale(regressors[..., k]) for k in range(len(names))),
    )
    y = values / order.scale
    columns = stack_columns(order, y[: len(y) - first], regressors[first:])
    periods = None if panel.periods is None else panel.periods[first:]
    return ScaledPanel(y[first:], columns, order, panel.units, periods, names)


def stack_columns(order: ParameterOrder, lagged: NDArray, regressors: NDArray) -> NDArray:
    """Return what the coefficients multiply. `lagged` is already scaled, `regressors` not."""
    check_n_regressors(order, regressors.shape[2])
    columns = []
    if order.intercept:
        columns.append(np.ones((*lagged.shape, 1)))
    if order.own_lag:
        columns.append(lagged[..., None])
    stacked = np.concatenate([*columns, regressors / order.regressor_scales], axis=2)
    return np.ascontiguousarray(stacked)


def check_n_regressors(order: ParameterOrder, n_given: int) -> None:
    if n_given != len(order.regressor_scales):
        raise InputError(
            f"X has {counted(n_given, 'regressor')} but beta has "
            f"{counted(len(order.regressor_scales), 'value')}. Give one regressor for each."
        )


def as_regressors(
    X: Any, shape: tuple[int, ...], units: Any = None, periods: Any = None
) -> tuple[NDArray, tuple[str, ...]]:
    """Return periods x units x regressors, and their names. DataFrames are joined by label."""
    if X is None or (not X if isinstance(X, Mapping) else getattr(X, "shape", ()) == (*shape, 0)):
        return np.empty((*shape, 0)), ()
    if not isinstance(X, Mapping):
        array = X if hasattr(X, "columns") else as_numbers(X, "X")
        if array.ndim == 3:
            X = {str(k): array[..., k] for k in range(array.shape[2])}
        else:
            X = {"0": array}
    columns = []
    for name, given in X.items():
        column = as_numbers(joined(given, f"Regressor {name}", units, periods), f"Regressor {name}")
        if column.shape != shape:
            raise InputError(
                f"Regressor {name} has shape {column.shape}, but {shape} is needed. Give X as "
                "periods x units x regressors, or as {name: periods x units}."
            )
        if not np.isfinite(column).all():
            raise InputError(f"Regressor {name} has missing or infinite values. Fill them.")
        columns.append(column)
    return np.stack(columns, axis=2), tuple(map(str, X))


def joined(table: Any, name: str, units: Any, periods: Any = None) -> Any:
    """Return a DataFrame's or Series' values for these labels. Arrays stay in their order."""
    if not hasattr(table, "loc"):
        return table
    wanted = {"units": units} if table.ndim == 1 else {"periods": periods, "units": units}
    for axis, (kind, labels) in enumerate(wanted.items()):
        if labels is not None:
            position = {str(label): i for i, label in enumerate(table.axes[axis])}
            if absent := [label for label in labels if str(label) not in position]:
                raise InputError(f"{name} lacks the {kind} {examples(absent)}. Add them.")
            table = table.take([position[str(label)] for label in labels], axis=axis)
    return table.to_numpy()


def by_label(values: Mapping[str, Any], units: Any, names: tuple[str, ...]) -> dict[str, Any]:
    """Return parameter values, with a Series of sigma or of beta put in the data's order."""
    ordered = dict(values)
    if "sigma" in ordered:
        ordered["sigma"] = joined(ordered["sigma"], "sigma", units)
    beta: Any = ordered.get("beta")
    if hasattr(beta, "loc") and set(names) == set(beta.index):
        ordered["beta"] = joined(beta, "beta", names)
    return ordered


def _measure_scale(values: NDArray) -> float:
    """Return the root mean square, or 1 for zeros."""
    flat = values.ravel()
    with np.errstate(over="ignore"):
        size = float(np.sqrt(flat @ flat / len(flat)))
    return size if 0 < size < np.inf else float(abs(flat).max()) or 1.0
