"""Anchors: cells whose values are known."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, SimstudyWarning, examples
from simstudy.models._shared.labels import (
    spell_label,
)
from simstudy.models.disaggregation.inputs import DisaggregationInputs

MAX_ANCHORS = 4_000
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Anchors:
    """Independent anchors, sorted by period and then unit.

    A whole period lacks its last unit here, as the total implies it. Keeping it would make the
    paper's equation 16 singular.
    """

    times: NDArray
    units: NDArray
    values: NDArray

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def by_period(self) -> tuple[NDArray, NDArray]:
        """The distinct periods, and each anchor's place among them."""
        return np.unique(self.times, return_inverse=True)

    @cached_property
    def by_unit(self) -> tuple[NDArray, NDArray]:
        """The distinct units, and each anchor's place among them."""
        return np.unique(self.units, return_inverse=True)

    @cached_property
    def is_balanced(self) -> bool:
        """Whether every anchored period holds the same units."""
        return len(self) == len(self.by_period[0]) * len(self.by_unit[0])


NO_ANCHORS = Anchors(np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp), np.zeros(0))


def check_anchors(anchors: Any, inputs: DisaggregationInputs) -> Anchors:
    """Locate (period, unit, value) triples, and check them against each other and the totals."""
    if anchors is None:
        return NO_ANCHORS
    periods, units = inputs.period_labels, inputs.unit_labels
    find_period = _make_locator(periods, "period", by_position=False)
    find_unit = _make_locator(units, "unit", by_position=inputs.units is None)
    known: dict[tuple[int, int], float] = {}
    conflicts, repeats = [], []
    for period, unit, value in _read_triples(anchors):
        t, i = find_period(period), find_unit(unit)
        if (t, i) in known:
            repeats.append(f"({periods[t]}, {units[i]})")
        earlier = known.setdefault((t, i), value)
        if not math.isclose(earlier, value, rel_tol=_ROUNDING):
            conflicts.append(f"({periods[t]}, {units[i]}) is both {earlier:.12g} and {value:.12g}")
    if conflicts:
        raise InputError(f"Anchors contradict each other: {examples(conflicts)}. Keep one value.")
    if repeats:  # The values agree, so the fit is sound; but a label may have been mistyped.
        warnings.warn(
            f"The anchors repeat the cells {examples(dict.fromkeys(repeats))}. Each was used once.",
            SimstudyWarning,
            stacklevel=3,
        )
    if not known:
        return NO_ANCHORS
    cells = sorted(known)
    times, places = np.array(cells, dtype=np.intp).T
    values = np.array([known[cell] for cell in cells])
    whole = np.bincount(times, minlength=len(periods)) == len(units)
    _check_sums(times, values, whole, inputs)
    needed = ~(whole[times] & (places == len(units) - 1))
    if needed.sum() > MAX_ANCHORS:
        raise InputError(
            f"There are {needed.sum():,} anchors, and the limit is {MAX_ANCHORS:,}. "
            "Keep those nearest in time to the cells that you need."
        )
    return Anchors(times[needed], places[needed], values[needed])


def _read_triples(anchors: Any) -> Iterable[tuple[Any, Any, float]]:
    if hasattr(anchors, "columns"):
        named = {"period", "unit", "value"} <= set(anchors.columns)
        table = anchors[["period", "unit", "value"]] if named else anchors
        anchors = table.itertuples(index=False, name=None)
    for anchor in anchors if isinstance(anchors, Iterable) else [anchors]:
        try:
            period, unit, value = [] if isinstance(anchor, str) else anchor
            number = float(value)
        except (TypeError, ValueError):
            raise InputError(
                f"The anchor {anchor!r} is not a (period, unit, value) triple. "
                "Pass a list of such triples."
            ) from None
        if not math.isfinite(number):
            raise InputError(f"The anchor ({period}, {unit}) is {number}. Leave out unknown cells.")
        yield period, unit, number


def _make_locator(labels: Sequence[Any], kind: str, by_position: bool) -> Callable[[Any], int]:
    """Return a function that finds a label, as text, or else a number's position."""
    places = {spell_label(label): i for i, label in enumerate(labels)}

    def locate(label: Any) -> int:
        place = places.get(spell_label(label))
        if by_position and isinstance(label, Real) and label in range(len(labels)):
            position = int(float(label))
            if place not in (None, position):
                raise InputError(
                    f"An anchor's {kind} {position} could be that position or W's id "
                    f"'{position}'. Give the id as text."
                )
            return position
        if place is None:
            raise InputError(
                f"An anchor names the {kind} {label}, which the data lack. "
                f"Their {kind}s are {examples(labels)}."
            )
        return place

    return locate


def _check_sums(
    times: NDArray, values: NDArray, whole: NDArray, inputs: DisaggregationInputs
) -> None:
    totals = inputs.totals
    sums, sizes = (np.bincount(times, terms, len(totals)) for terms in (values, np.abs(values)))
    if wrong := [
        f"in period {inputs.period_labels[t]} they add up to {sums[t]:.12g}, not {totals[t]:.12g}"
        for t in np.flatnonzero(whole & (np.abs(sums - totals) > _ROUNDING * sizes)).tolist()
    ]:
        raise InputError(
            f"Anchors contradict the totals: {examples(wrong, 3)}. Correct the total, rescale "
            "the anchors, or leave one unit out so that it takes the difference."
        )
