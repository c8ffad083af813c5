"""A regression's y, X and W, checked and joined."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from simstudy.errors import InputError, counted
from simstudy.models._shared.labels import align_to_labels, align_weights, as_regressors
from simstudy.models._shared.panel import PanelArray, as_numbers, as_panel, check_distinct
from simstudy.weights.value import Weights, as_weights

_PARAMETER_NAMES = frozenset({"rho", "lam", "sigma2"})


@dataclass(frozen=True)
class RegressionData:
    """Copies of the inputs, in y's order. A cross-section is a panel of one period.

    `X` is periods x units x regressors. `has_names` is False if `names` are only x1, x2, ...
    """

    panel: PanelArray
    X: NDArray
    names: tuple[str, ...]
    has_names: bool
    weights: Weights
    is_cross_section: bool


def prepare_data(y: Any, X: Any, W: Any) -> RegressionData:
    """Check and join the inputs. Without a W, no unit has neighbours."""
    weights = None if W is None else as_weights(W)
    values = as_numbers(y, "y")
    # spreg and scikit-learn hold a cross-section as one column.
    is_cross_section = values.ndim == 1 or (values.ndim == 2 and values.shape[1] == 1)
    if values.ndim not in (1, 2) or values.size == 0:
        raise InputError(f"y has shape {values.shape}. Give a value per unit, or periods x units.")
    panel = _make_cross_section(values, y, X) if is_cross_section else _make_panel(values, y, X)
    regressors, names = read_regressors(X, panel, is_cross_section)
    if taken := _PARAMETER_NAMES.intersection(names):
        raise InputError(f"A regressor is named {min(taken)}, like a parameter. Rename it.")
    n, is_only_numbered = panel.values.shape[1], _is_only_numbered(panel.units)
    if weights is None:
        weights = Weights(sparse.csr_array((n, n)))
    elif is_cross_section and weights.n != n and (panel.units is None or is_only_numbered):
        raise InputError(
            f"y has {n:,} values, but W has {weights.n:,} units. Give one value for each unit, "
            "or a panel as periods x units."
        )
    elif is_only_numbered and set(weights.ids) != set(map(str, range(weights.n))):
        weights = align_weights(weights, replace(panel, units=None))
    else:
        weights = align_weights(weights, panel)
    has_names = isinstance(X, Mapping) or (is_cross_section and hasattr(X, "iloc"))
    return RegressionData(panel, regressors, names, has_names, weights, is_cross_section)


def read_regressors(
    X: Any, panel: PanelArray, is_cross_section: bool
) -> tuple[NDArray, tuple[str, ...]]:
    """Return periods x units x regressors in the panel's order, and the regressors' names."""
    if is_cross_section and X is not None:
        X = _add_period(X, panel)
    elif getattr(getattr(X, "index", None), "nlevels", 1) > 1 and len(X) != len(panel.values):
        raise InputError(
            "X is indexed by several levels, like a long panel. Give it as {name: periods x "
            "units}, such as {name: X[name].unstack('unit') for name in X}."
        )
    # A sound array, as in each replication of a study, needs no join.
    if isinstance(X, np.ndarray) and X.ndim == 3 and X.shape[:2] == panel.values.shape:
        values = as_numbers(X, "X")
        if np.isfinite(values).all():
            return values, tuple(map(name_regressor, range(values.shape[2])))
    return as_regressors(X, panel, name_regressor)


def name_regressor(position: int) -> str:
    return f"x{position + 1}"


def _make_panel(values: NDArray, y: Any, X: Any) -> PanelArray:
    """Take the labels from y, or else from a regressor of the same shape."""
    if hasattr(y, "columns"):
        return as_panel(y).copy()
    panel = as_panel(values)
    for table in X.values() if isinstance(X, Mapping) else [X]:
        if hasattr(table, "columns") and table.shape == values.shape:
            return replace(as_panel(table, "X"), values=panel.values)
    return panel


def _make_cross_section(values: NDArray, y: Any, X: Any) -> PanelArray:
    """Take the units' labels from y, or else from X if it has as many rows."""
    tables = [y, *X.values()] if isinstance(X, Mapping) else [y, X]
    labelled = [table for table in tables if hasattr(table, "iloc") and len(table) == len(values)]
    units = labelled[0].index if labelled else None
    if units is not None:
        if units.nlevels > 1:
            raise InputError(
                "y is indexed by several levels, like a long panel. Give it as periods x units, "
                "such as y.unstack('unit'), and X as {name: periods x units}."
            )
        check_distinct(units, "y", "units")
    panel = PanelArray(values.reshape(1, -1), units)
    if not np.isfinite(values).all():
        raise InputError(
            f"y has missing or infinite values in units "
            f"{panel.name_units(~np.isfinite(panel.values[0]))}. Fill them, or drop those units."
        )
    return panel


def _add_period(X: Any, panel: PanelArray) -> Any:
    """Turn a cross-section's regressors into those of a panel of one period."""
    if hasattr(X, "iloc"):
        if X.ndim == 1:
            X = X.to_frame(name_regressor(0) if X.name is None else X.name)
        check_distinct(X.columns, "X", "regressors")
        X = dict(X.items())
    if isinstance(X, Mapping):
        return {name: _read_column(column, name, panel) for name, column in X.items()}
    values, n = as_numbers(X.toarray() if sparse.issparse(X) else X, "X"), panel.values.shape[1]
    if values.ndim not in (1, 2) or len(values) != n:
        raise InputError(
            f"X has shape {values.shape}, but y has {n:,} units. Give X as units x regressors."
        )
    return values.reshape(1, n, -1) if values.size else None


def _read_column(column: Any, name: Any, panel: PanelArray) -> NDArray:
    place, n = f"Regressor {name}", panel.values.shape[1]
    kind = str(getattr(column, "dtype", ""))
    if kind == "category":
        raise InputError(
            f"{place} is categorical. Make dummies with pandas.get_dummies(X, drop_first=True), "
            "or use astype(float) if its labels are amounts."
        )
    if kind.startswith(("datetime", "timedelta")):
        raise InputError(f"{place} holds dates or durations. Give numbers, such as years or days.")
    values = as_numbers(align_to_labels(column, place, units=panel.units, allow_extra=True), place)
    if values.shape != (n,):
        raise InputError(f"{place} has shape {values.shape}. Give a value for each of {n:,} units.")
    return values[None]


def _is_only_numbered(units: Any) -> bool:
    """Whether these are the numbers 0, 1, 2, ... that pandas gives to rows without labels."""
    if units is None or getattr(units, "name", None) is not None:
        return False
    return np.array_equal(units, np.arange(len(units)))


def read_later_regressors(X: Any, data: RegressionData, steps: int) -> NDArray:
    """Return the regressors of the periods after a panel, in the order of those fitted."""
    later = PanelArray(np.empty((steps, data.weights.n)), data.panel.units)
    values, names = read_regressors(X, later, is_cross_section=False)
    if isinstance(X, Mapping) and set(names) == set(data.names):
        return values[:, :, [names.index(name) for name in data.names]]
    if isinstance(X, Mapping) or len(names) != len(data.names):
        raise InputError(
            f"The fit has the regressors {list(data.names)}, but X has {list(names)}. "
            f"Give their values for the next {counted(steps, 'period')}."
        )
    return values
