"""A panel and its regressors, checked and scaled to a root mean square of 1."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, counted
from simstudy.models._shared.labels import (
    align_to_labels,
    as_regressors,
    find_positions,
)
from simstudy.models._shared.panel import (
    PanelArray,
)
from simstudy.models.dswm.parameters import ParameterOrder


@dataclass(frozen=True)
class ScaledPanel:
    """The periods that the likelihood covers, divided by the scales that `order` holds.

    `X` is periods x units x coefficients: the constant and the own lag, then the regressors.
    `regressors` are as the user gave them: not scaled, and for every period.
    """

    y: NDArray
    X: NDArray
    order: ParameterOrder
    units: Any
    periods: Any
    allow_gaps: bool
    regressors: NDArray
    regressor_names: tuple[str, ...]

    @property
    def panel(self) -> PanelArray:
        return PanelArray(self.y, self.units, self.periods, self.allow_gaps)

    def unscale_density(self, log_density: NDArray) -> NDArray:
        """Turn each period's log density of the scaled y into that of the user's y."""
        return log_density - self.y.shape[1] * np.log(self.order.scale)


def scale_panel(panel: PanelArray, X: Any, order: ParameterOrder) -> ScaledPanel:
    """Scale the data, so that an estimate is the same in metres as in kilometres."""
    values, first = panel.values, int(order.own_lag)
    if len(values) <= first:
        raise InputError(f"y has {len(values)} periods, which is too few. Add periods.")
    regressors, names = as_regressors(X, panel, str)
    order = replace(
        order,
        scale=_measure_scale(values),
        regressor_scales=tuple(_measure_scale(regressors[..., k]) for k in range(len(names))),
    )
    y = values / order.scale
    columns = stack_columns(order, y[: len(y) - first], regressors[first:])
    periods = None if panel.periods is None else panel.periods[first:]
    return ScaledPanel(
        y[first:], columns, order, panel.units, periods, panel.allow_gaps, regressors, names
    )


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


def align_parameters(
    values: Mapping[str, Any], units: Any, names: tuple[str, ...]
) -> dict[str, Any]:
    """Return parameter values, with a Series of sigma or of beta put in the data's order."""
    ordered = dict(values)
    if "sigma" in ordered:
        ordered["sigma"] = align_to_labels(ordered["sigma"], "sigma", units=units)
    beta: Any = ordered.get("beta")
    if hasattr(beta, "iloc"):
        labels = tuple(map(str, beta.index))
        # Regressors that came as an array are only numbered, and are matched by position.
        is_by_position = _is_only_numbered(names) or _is_only_numbered(labels)
        if set(labels) == set(names) or not is_by_position:
            ordered["beta"] = beta.take(find_positions(labels, names, "beta", "regressors"))
    return ordered


def _is_only_numbered(names: tuple[str, ...]) -> bool:
    return names == tuple(map(str, range(len(names))))


def _measure_scale(values: NDArray) -> float:
    """Return the root mean square, or 1 for zeros."""
    flat = values.ravel()
    with np.errstate(over="ignore"):
        size = float(np.sqrt(flat @ flat / len(flat)))
    return size if 0 < size < np.inf else float(abs(flat).max()) or 1.0
