"""Apply a filter to labelled elements: text selects by label, and a number by position."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.run_data import RunData
from simstudy.records import LABELS
from simstudy.study.schema.filters import Filter, holds

POSITION = "element position"
"""The column that `with_positions` adds. No axis or label can have this name."""
_IS_LABEL_TOO = "element position is a label"


def with_positions(run: RunData, frame: pd.DataFrame) -> pd.DataFrame:
    """Add each element's position to a frame of labels, which has `scenario` or else axes."""
    elements, fits = run.selection.elements, run.selection.estimators
    keys = frame[list(LABELS)].astype(str).assign(scenario=_find_scenarios(run, frame))
    positions, is_label_too = [], []
    for estimator, quantity, element, scenario in keys.itertuples(index=False, name=None):
        fit = fits.get(estimator, estimator)
        by_label = elements.find_positions(scenario, fit, estimator[len(fit) + 1 :], quantity)
        positions.append(by_label.get(element, element))
        is_label_too.append(positions[-1] in by_label)
    return frame.assign(**{POSITION: positions, _IS_LABEL_TOO: is_label_too})


def mask_elements(where: Filter, frame: pd.DataFrame) -> NDArray:
    """Return whether each row matches. The frame must come from `with_positions`."""
    codes, distinct = pd.MultiIndex.from_frame(
        frame[["element", POSITION, _IS_LABEL_TOO]]
    ).factorize()
    matched = np.zeros(len(frame), dtype=bool)
    for alternative in where.alternatives:
        passed = Filter.requiring(*alternative).without("element").mask(frame)
        for name, condition in alternative:
            if name == "element":
                passed &= np.array([_meets(condition, *own) for own in distinct], bool)[codes]
        matched |= passed
    return matched


def _meets(condition: Any, label: str, position: str, is_label_too: bool) -> bool:
    """Text that is no label of the array may still be a position, as "2,3"."""
    if isinstance(condition, list | tuple):
        return any(_meets(option, label, position, is_label_too) for option in condition)
    if isinstance(condition, str):
        return condition == label or (condition == position and not is_label_too)
    if not isinstance(condition, Mapping):
        return holds(condition, position, "element")
    if "not" in condition and _meets(condition["not"], label, position, is_label_too):
        return False
    bounds = {name: bound for name, bound in condition.items() if name != "not"}
    return holds(bounds, position, "element")


def _find_scenarios(run: RunData, frame: pd.DataFrame) -> NDArray:
    """Return each row's scenario. For a pooled number, it is the first with the same axes."""
    if "scenario" in frame:
        return frame["scenario"].to_numpy()
    axes = [name for name in run.axes if name in frame]
    if not axes:
        return np.zeros(len(frame), dtype=int)
    both = pd.concat([run.scenarios[axes], frame[axes]], ignore_index=True)
    group = both.groupby(axes, sort=False, dropna=False).ngroup().to_numpy()
    return np.unique(group, return_index=True)[1][group[len(run.scenarios) :]]


def list_positions(run: RunData) -> list[str]:
    """Return the positions of all the elements in a run's summary."""
    labels = run.summary[["scenario", *LABELS]].drop_duplicates()
    return [own for own in with_positions(run, labels)[POSITION].unique().tolist() if own]
