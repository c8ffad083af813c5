"""Baselines that split each total by simple shares."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, examples
from simstudy.models._shared.labels import (
    align_to_labels,
)
from simstudy.models._shared.panel import (
    add_labels,
    as_numbers,
    as_panel,
    check_distinct,
)
from simstudy.models.disaggregation.inputs import check_totals


def equal_shares(totals: Any, units: int | Sequence[Any]) -> Any:
    """Give each unit 1/n of each total: the paper's naive predictor.

    Parameters
    ----------
    totals
        One number per period, in order of time: an array or a Series.
    units
        Their number, or their labels.

    Returns
    -------
    ndarray or DataFrame
        Periods x units, with the inputs' labels if they have any.

    References
    ----------
    Tobar et al. Spatial disaggregation of time series. Equation 19.

    Examples
    --------
    >>> from simstudy.models.disaggregation import equal_shares
    >>> equal_shares([4.0, 6.0], 2).tolist()
    [[2.0, 2.0], [3.0, 3.0]]
    """
    sums, periods = check_totals(totals)
    labels = None if isinstance(units, Integral | int) else list(units)
    n = int(units) if labels is None else len(labels)  # type: ignore[arg-type]
    check_distinct(labels or (), "units", "units")
    if n < 1:
        raise InputError(f"units={units!r}: there must be at least one unit.")
    return add_labels(np.outer(sums, np.full(n, 1.0 / n)), periods, labels)


def proportional_shares(totals: Any, indicator: Any) -> Any:
    """Split each total in proportion to that period's indicator.

    Parameters
    ----------
    totals
        One number per period, in order of time: an array or a Series.
    indicator
        Periods x units, such as population. A DataFrame is joined to a Series by period.

    Returns
    -------
    ndarray or DataFrame
        Periods x units, with the inputs' labels if they have any.

    Examples
    --------
    >>> from simstudy.models.disaggregation import proportional_shares
    >>> proportional_shares([4.0, 6.0], [[1, 3], [1, 1]]).tolist()
    [[1.0, 3.0], [3.0, 3.0]]
    """
    sums, periods = check_totals(totals)
    if periods is not None and hasattr(indicator, "columns"):
        # The totals' periods have been checked, and take the place of the indicator's.
        indicator = align_to_labels(indicator, "indicator", periods=periods).reset_index(drop=True)
    panel = as_panel(indicator, "indicator")
    if len(panel.values) != len(sums):
        raise InputError(
            f"There are {len(sums)} totals but the indicator has shape {panel.values.shape}. "
            "Give it as periods x units."
        )
    periods = panel.periods if periods is None else periods
    if len(empty := np.flatnonzero(_adds_up_to_zero(panel.values))):
        raise InputError(
            f"The indicator adds up to zero in periods "
            f"{examples(empty if periods is None else periods[empty])}, so it gives no shares. "
            "Use one that is positive, such as population."
        )
    shares = panel.values / panel.values.sum(axis=1, keepdims=True)
    return add_labels(sums[:, None] * shares, periods, panel.units)


def base_period_shares(totals: Any, base: Any) -> Any:
    """Split every total by the shares of one known period.

    Parameters
    ----------
    totals
        One number per period, in order of time: an array or a Series.
    base
        That period's value for each unit.

    Returns
    -------
    ndarray or DataFrame
        Periods x units, with the inputs' labels if they have any.

    Examples
    --------
    >>> from simstudy.models.disaggregation import base_period_shares
    >>> base_period_shares([4.0, 8.0], [1, 3]).tolist()
    [[1.0, 3.0], [2.0, 6.0]]
    """
    sums, periods = check_totals(totals)
    values = as_numbers(align_to_labels(base, "base"), "base")
    if values.ndim != 1 or not np.isfinite(values).all() or _adds_up_to_zero(values):
        raise InputError(
            "base must be one finite number per unit, and these must not add up to zero. "
            "Give the values of a period that is known in full."
        )
    units = base.index if hasattr(base, "iloc") else None
    return add_labels(np.outer(sums, values / values.sum()), periods, units)


def _adds_up_to_zero(values: NDArray) -> NDArray:
    return np.abs(values.sum(axis=-1)) <= 1e-12 * np.abs(values).sum(axis=-1)
