"""Match the elements of pandas objects by label. It does so without importing pandas.

Axes are counted from the last, as NumPy broadcasts them.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simstudy.contract import Estimate
from simstudy.engine.work import Failure
from simstudy.errors import examples
from simstudy.store.notes import ArrayLabels

_FIELDS = ("value", "se", "lower", "upper", "p_value", "df")


class LabelMismatch(Failure):
    """Two things that must have the same labels do not."""


class AxisLabels(NamedTuple):
    """The labels of an array estimand.

    Attributes
    ----------
    indexes
        Axis (-1 or -2) -> its pandas Index, for the axes that have labels.
    in_estimate, in_truth
        Which of the two have labels.
    """

    indexes: dict[int, Any]
    in_estimate: bool
    in_truth: bool

    def to_stored(self, variant: str, shape: tuple[int, ...], truth: Any) -> ArrayLabels:
        """Return the labels as text, for a kept array of this shape."""
        axes: list[tuple[str, ...] | int] = list(shape)
        for axis, index in self.indexes.items():
            if -axis <= len(shape) and len(index) == shape[axis]:
                axes[axis] = _format_labels(index)
        return ArrayLabels(variant, tuple(axes), not self.in_truth and np.ndim(truth) > 0)


def match_labels(name: str, result: Estimate, truth: Any) -> tuple[Estimate, AxisLabels | None]:
    """Put all fields of an estimate in one order: the truth's, if both have labels.

    A field without labels is taken to be in the order of the first field that has some. `result`
    itself is returned if nothing has to move. Labels that do not match raise a Failure.
    """
    labelled = {
        field: indexes for field in _FIELDS if (indexes := _find_indexes(getattr(result, field)))
    }
    true_indexes = _find_indexes(truth)
    if not labelled:
        return result, AxisLabels(true_indexes, False, True) if true_indexes else None
    own_indexes: dict[int, Any] = {}
    for indexes in labelled.values():
        own_indexes = indexes | own_indexes
    if true_indexes and np.ndim(truth) == 1 and _labels_rows(true_indexes[-1], own_indexes):
        true_indexes = {-2: true_indexes[-1]}
    for axis, own in own_indexes.items():
        first = next(field for field in labelled if axis in labelled[field])
        target, other = own, f"its {first}"
        if axis in true_indexes:
            target, other = true_indexes[axis], "its truth"
        for field in _FIELDS:
            values, index = getattr(result, field), labelled.get(field, {}).get(axis, own)
            if values is None or index is target:
                continue
            if np.ndim(values) < -axis or np.shape(values)[axis] != len(index):
                continue
            subject = name if field == "value" else f"the {field} of {name}"
            if (order := _find_order(index, target, subject, other)) is not None:
                result = replace(result, **{field: _take(values, order, axis)})
    return result, AxisLabels(own_indexes | true_indexes, True, bool(true_indexes))


def _find_indexes(values: Any) -> dict[int, Any]:
    """Return axis -> Index, for the axes of a Series or DataFrame that have labels of their own."""
    if not hasattr(values, "iloc"):
        return {}
    axes = enumerate(values.axes, start=-values.ndim)
    return {axis: index for axis, index in axes if not _is_default_index(index)}


def _is_default_index(index: Any) -> bool:
    is_range = type(index).__name__ == "RangeIndex"
    return is_range and index.start == 0 and index.step == 1 and index.name is None


def _labels_rows(index: Any, frame_indexes: dict[int, Any]) -> bool:
    """Whether a Series' labels are those of a DataFrame's rows, and not of its columns."""
    return -2 in frame_indexes and (
        set(frame_indexes[-2]) == set(index) != set(frame_indexes.get(-1, ()))
    )


def _find_order(index: Any, target: Any, subject: str, other: str) -> np.ndarray | None:
    """Return the positions that put `index` in the order of `target`, or None if it is so."""
    names, target_names = list(index.names), list(target.names)
    has_distinct_names = len(set(names)) == len(names) == len(target_names)
    if names != target_names and has_distinct_names and set(names) == set(target_names):
        index = index.reorder_levels(target_names)
    if index.equals(target):
        return None
    if index.is_unique and target.is_unique and index.nlevels == target.nlevels:
        order = index.get_indexer(target)
        if len(index) == len(target) and (order >= 0).all():
            return order
    own, wanted = index.tolist(), target.tolist()
    faults = []
    if surplus := _list_absent(own, wanted):
        faults.append(f"{other} lacks {surplus}")
    if lacking := _list_absent(wanted, own):
        faults.append(f"{subject} lacks {lacking}")
    if not faults:
        repeated = [*index[index.duplicated()].tolist(), *target[target.duplicated()].tolist()]
        faults.append(f"some are repeated ({examples(dict.fromkeys(map(repr, repeated)))})")
    raise LabelMismatch(
        "error",
        f"the labels of {subject} do not match those of {other}: {', and '.join(faults)}. Give "
        "both the same labels, or match by position with .to_numpy(), or unname() in R.",
    )


def _list_absent(labels: list[Any], others: list[Any]) -> str:
    present = set(others)
    return examples([repr(label) for label in labels if label not in present])


def _take(values: Any, order: np.ndarray, axis: int) -> Any:
    if hasattr(values, "iloc"):
        return values.take(order, axis=values.ndim + axis)
    return np.take(values, order, axis=axis)


def _format_labels(index: Any) -> tuple[str, ...]:
    if index.nlevels > 1:
        levels = [_format_labels(index.get_level_values(i)) for i in range(index.nlevels)]
        return tuple(map(",".join, zip(*levels, strict=True)))
    # As text, pandas leaves the time out of dates that have none.
    return tuple(map(str, (index.astype(str) if index.dtype.kind == "M" else index).tolist()))
