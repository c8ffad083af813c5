"""The one join by label: of regressors, per-unit values, later periods and W to a panel."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.geography import Geography
from simstudy.data.id_keys import are_made_up
from simstudy.data.unit_join import JoinAdvice, UnitJoin
from simstudy.errors import InputError, examples
from simstudy.models._shared.panel import (
    PanelArray,
    as_numbers,
    as_panel,
    check_distinct,
    check_time_order,
)
from simstudy.weights.value import Weights, as_weights

_JOIN_ADVICE = JoinAdvice(
    to_join_by_id="pass W.reordered(y.columns)",
    to_join_by_position="pass Weights(W.matrix, y.columns)",
    to_mend_ids="Use the same ids in both.",
)


def align_to_labels(
    table: Any, name: str, *, units: Any = None, periods: Any = None, allow_extra: bool = False
) -> Any:
    """Return a DataFrame or Series in the order of these labels. Anything else is unchanged.

    A DataFrame is periods x units. A Series has one value per period if only `periods` is given,
    and otherwise one per unit. An axis for which no labels are given keeps its order, which is
    then checked: no repeats, and periods in time order. With `allow_extra`, labels that are not
    asked for are dropped instead of refused.
    """
    if not hasattr(table, "iloc"):
        return table
    if table.ndim == 2 or (units is None and periods is not None):
        if periods is None:
            check_time_order(table, name)
        else:
            table = table.take(find_positions(table.index, periods, name, "periods", allow_extra))
        if table.ndim == 1:
            return table
    axis = table.ndim - 1
    if units is None:
        check_distinct(table.axes[axis], name, "units")
        return table
    return table.take(find_positions(table.axes[axis], units, name, "units", allow_extra), axis)


def find_positions(
    labels: Any, wanted: Any, name: str, kind: str, allow_extra: bool = False
) -> list[int]:
    """Return where each wanted label is among the `labels` of the input called `name`.

    Labels are compared as text, so 7 finds "7". `kind` is a plural, such as "units".
    """
    given, asked = [str(label) for label in labels], [str(label) for label in wanted]
    if not set(asked) <= set(given):
        given, asked = list(map(spell_label, labels)), list(map(spell_label, wanted))
    check_distinct(given, name, kind)
    check_distinct(asked, f"The data that {name} is joined to", kind)
    position = {label: i for i, label in enumerate(given)}
    if absent := [label for label in asked if label not in position]:
        raise InputError(
            f"{name} lacks the {kind} {examples(absent)}. Its own are {examples(given, 3)}. "
            "Add them, or use the same labels throughout."
        )
    if not allow_extra and len(given) > len(asked):
        extra = sorted(position.keys() - set(asked), key=position.__getitem__)
        raise InputError(
            f"Only {name} has the {kind} {examples(extra)}. Drop them, or give the same {kind} "
            "throughout."
        )
    return [position[label] for label in asked]


def spell_label(label: Any) -> str:
    """Return a label as text, so that 1974.0 equals 1974, and a date equals its midnight."""
    if isinstance(label, tuple):
        return ",".join(map(spell_label, label))
    if isinstance(label, Real) and float(label).is_integer():
        return str(int(label))  # type: ignore[call-overload]
    if isinstance(label, datetime) and label.tzinfo is not None:
        label = label.astimezone(UTC)
    return str(label).removesuffix(" 00:00:00")


def as_regressors(
    X: Any, panel: PanelArray, default_name: Callable[[int], str]
) -> tuple[NDArray, tuple[str, ...]]:
    """Return periods x units x regressors in the panel's order, and the regressors' names.

    `X` is None, a mapping from names to tables, one table, or periods x units x regressors.
    `default_name` names a regressor from its position. A DataFrame may hold more periods and
    units than the panel. Only the shape and the labels of `panel` are used.
    """
    shape = panel.values.shape
    tables = _split_regressors(X, default_name)
    check_distinct(tables, "X", "regressors")
    values = np.empty((*shape, len(tables)))
    for k, (name, table) in enumerate(tables.items()):
        place = f"Regressor {name}"
        aligned = align_to_labels(
            table, place, units=panel.units, periods=panel.periods, allow_extra=True
        )
        regressor = as_numbers(aligned, place)
        if regressor.shape != shape:
            raise InputError(
                f"{place} has shape {regressor.shape}, but {shape} is needed. Give X as "
                "periods x units x regressors, or as {name: periods x units}."
            )
        if not np.isfinite(regressor).all():
            units = panel.name_units(~np.isfinite(regressor).all(axis=0))
            raise InputError(f"{place} has missing or infinite values in units {units}. Fill them.")
        values[:, :, k] = regressor
    return values, tuple(map(str, tables))


def _split_regressors(X: Any, default_name: Callable[[int], str]) -> Mapping[Any, Any]:
    if X is None:
        return {}
    if isinstance(X, Mapping):
        return X
    # One value per unit is a single period of one regressor.
    if hasattr(X, "iloc"):
        return {default_name(0): X if X.ndim == 2 else X.to_frame().T}
    values = np.atleast_2d(as_numbers(X, "X"))
    if values.ndim == 3:
        return {default_name(k): values[:, :, k] for k in range(values.shape[2])}
    return {default_name(0): values}


def as_later_panel(later: Any, sample: PanelArray, name: str) -> PanelArray:
    """Check the periods that follow a fitted `sample`, and put their units in its order."""
    panel = as_panel(later, name)
    if panel.units is not None and sample.units is not None:
        order = find_positions(panel.units, sample.units, name, "units")
        panel = PanelArray(panel.values[:, order], sample.units, panel.periods, panel.allow_gaps)
    n_units = sample.values.shape[1]
    if panel.values.shape[1] != n_units:
        raise InputError(f"{name} has shape {panel.values.shape}. Give periods x {n_units} units.")
    if panel.periods is not None and sample.periods is not None and len(panel.values):
        from simstudy.models._shared.periods import check_continuation

        allow_gaps = sample.allow_gaps or panel.allow_gaps
        check_continuation(sample.periods, panel.periods, name, allow_gaps)
    return panel


def align_weights(W: Any, panel: PanelArray) -> Weights:
    """Return W in the panel's order: joined by id if both have ids, else by position."""
    weights = as_weights(W)
    if panel.units is not None and (order := _locate_units(weights, panel.units)) is not None:
        if absent := sorted(set(range(weights.n)) - set(order)):
            raise InputError(
                f"The data lack W's units {examples(weights.ids[i] for i in absent)}. Add them, "
                "or drop them from W with W.reordered(ids).normalized()."
            )
        ids = tuple(weights.ids[i] for i in order)
        return weights if ids == weights.ids else weights.reordered(ids)
    if weights.n != panel.values.shape[1]:
        raise InputError(
            f"W has {weights.n} units but the data have shape {panel.values.shape}. "
            "Give the data as periods x units."
        )
    return weights


def align_to_weights(values: Any, weights: Weights, name: str) -> Any:
    """Return a DGP's per-unit Series, or its periods x units DataFrame, in W's order.

    The rules are those of `align_weights`. Anything without labels is unchanged, and so is a
    table whose units are only numbered 0, 1, 2, ... by pandas while W has other ids.
    """
    if not hasattr(values, "iloc"):
        return values
    axis = values.ndim - 1
    ids = tuple(map(str, values.axes[axis]))
    check_distinct(ids, name, "units")
    is_only_numbered = ids == tuple(map(str, range(weights.n))) and set(ids) != set(weights.ids)
    if is_only_numbered:
        return values
    is_unrelated = len(ids) == weights.n and set(ids).isdisjoint(weights.ids)
    if set(ids) == set(weights.ids) or (weights.has_ids and not is_unrelated):
        return values.take(find_positions(values.axes[axis], weights.ids, name, "units"), axis)
    order = _locate_units(weights, ids)
    return values if order is None else values.take(np.argsort(order), axis)


def _locate_units(weights: Weights, labels: Any) -> Sequence[int] | None:
    """Return each label's position in W, by the rule of ``simstudy fit``. None if W has no ids."""
    ids = tuple(map(str, labels))
    if ids == weights.ids:
        return range(weights.n)
    if not ids or not weights.has_ids:
        return [int(id_) for id_ in ids] if set(ids) == set(weights.ids) else None
    other = Geography(weights.n, {"ids": weights.ids}, numbered=are_made_up(weights.ids))
    join = UnitJoin({"columns": ids}, len(ids), range(len(ids)), other, "W", _JOIN_ADVICE)
    return join.find_units()[0]
