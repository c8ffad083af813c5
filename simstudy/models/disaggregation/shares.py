"""Baselines that split each total by simple shares."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, examples
from simstudy.models.disaggregation.inputs import check_totals, joined
from simstudy.weights.align import as_numbers, as_panel, labelled


def equal_shares(totals: Any, units: int | Sequence[Any]) -> Any:
    """Give each unit 1/n of each total: the paper's naive predictor (equation 19).

    `units` is their number or their labels.

    >>> equal_shares([4.0, 6.0], 2).tolist()
    [[2.0, 2.0], [3.0, 3.0]]
    """
    sums, periods = check_totals(totals)
    labels = None if isinstance(units, Integral | int) else list(units)
    n = int(units) if labels is None else len(labels)  # type: ignore[arg-type]
    if n < 1:
        raise InputError(f"units={units!r}: there must be at least one unit.")
    return labelled(np.outer(sums, np.full(n, 1.0 / n)), periods, labels)


def proportional_shares(totals: Any, indicator: Any) -> Any:
    """Split each total in proportion to that period's `indicator`, periods x units."""
    sums, periods = check_totals(totals)
    if periods is not None and hasattr(indicator, "columns"):
        indicator = joined(indicator, periods, indicator.columns, "indicator")
    panel = as_panel(indicator, "indicator")
    if len(panel.values) != len(sums):
        raise InputError(
            f"There are {len(sums)} totals but the indicator has shape {panel.values.shape}. "
            "Give it as periods x units."
        )
    periods = panel.periods if periods is None else periods
    if len(empty := np.flatnonzero(_cancels(panel.values))):
        raise InputError(
            f"The indicator adds up to zero in periods "
            f"{examples(empty if periods is None else periods[empty])}, so it gives no shares. "
            "Use one that is positive, such as population."
        )
    shares = panel.values / panel.values.sum(axis=1, keepdims=True)
    return labelled(sums[:, None] * shares, periods, panel.units)


def base_period_shares(totals: Any, base: Any) -> Any:
    """Split every total by the shares of one known period. `base` has one value per unit."""
    sums, periods = check_totals(totals)
    values = as_numbers(base, "base")
    if values.ndim != 1 or not np.isfinite(values).all() or _cancels(values):
        raise InputError(
            "base must be one finite number per unit, and these must not add up to zero. "
            "Give the values of a period that is known in full."
        )
    units = base.index if hasattr(base, "iloc") else None
    return labelled(np.outer(sums, values / values.sum()), periods, units)


def _cancels(values: NDArray) -> NDArray:
    return np.abs(values.sum(axis=-1)) <= 1e-12 * np.abs(values).sum(axis=-1)
