"""Baselines that split each total by simple shares."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, examples
from simstudy.models._shared.labels import (
    align_to_labels,
    spell_label,
)
from simstudy.models._shared.panel import (
    PanelArray,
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
    sums, panel = _join_indicator(totals, indicator)
    periods = panel.periods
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


def grown_shares(totals: Any, base: Any, indicator: Any, period: Any = None) -> Any:
    """Grow each unit's known level with its indicator, and scale the results to the totals.

    Unit i's share of period t is in proportion to ``base_i indicator_ti / indicator_bi``, where b
    is the period of its base. So, say, each region keeps its relative output per worker.

    Parameters
    ----------
    totals
        One number per period, in order of time: an array or a Series.
    base
        One period's value for each unit. Or periods x units, with NaN where a value is unknown:
        each cell then starts from its unit's nearest known period, the earlier if two tie. Known
        cells are kept, and the others share the rest of the total.
    indicator
        Periods x units, above zero, such as employment. It is joined to the others by label.
    period
        The period of a `base` of one period: a label, or a position if there are no labels. By
        default it is the name of a Series, if that is a period, and else the first.

    Returns
    -------
    ndarray or DataFrame
        Periods x units, with the inputs' labels if they have any.

    Examples
    --------
    >>> from simstudy.models.disaggregation import grown_shares
    >>> grown_shares([4.0, 10.0], [1, 3], [[1, 1], [2, 1]]).tolist()
    [[1.0, 3.0], [4.0, 6.0]]
    """
    sums, panel = _join_indicator(totals, indicator)
    x = panel.values
    if len(faulty := np.flatnonzero((x <= 0).any(axis=0))):
        raise InputError(
            f"The indicator is not above zero in units {panel.name_units(faulty)}, "
            "so it has no growth there. Use one that is positive, such as employment."
        )
    known = _read_known_levels(base, panel, period)
    is_known, times = ~np.isnan(known), np.arange(len(x))[:, None]
    before = np.maximum.accumulate(np.where(is_known, times, -2 * len(x)))
    after = np.minimum.accumulate(np.where(is_known, times, 3 * len(x))[::-1])[::-1]
    nearest = np.where(times - before <= after - times, before, after)
    grown = np.where(is_known, 0.0, x * np.take_along_axis(known / x, nearest, axis=0))
    rest, grown_sums = sums - np.nansum(known, axis=1), grown.sum(axis=1)
    factors = np.divide(rest, grown_sums, out=np.zeros(len(x)), where=grown_sums > 0)
    cells = np.where(is_known, known, grown * factors[:, None])
    if np.ndim(base) == 1:  # Levels on another scale than the totals', such as shares, will do.
        cells = np.where(is_known, cells * (sums / np.nansum(base))[:, None], cells)
    units = base.index if panel.units is None and _is_series(base) else panel.units
    return add_labels(cells, panel.periods, units)


def _join_indicator(totals: Any, indicator: Any) -> tuple[NDArray, PanelArray]:
    """Return the totals, and the indicator in their periods."""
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
    return sums, panel if periods is None else replace(panel, periods=periods)


def _read_known_levels(base: Any, panel: PanelArray, period: Any) -> NDArray:
    """Return periods x units, with NaN where no level is known."""
    shape, is_table = panel.values.shape, np.ndim(base) == 2
    if is_table and period is not None:
        raise InputError("period applies only to a base of one period. Leave it out.")
    periods = panel.periods if is_table else None
    values = as_numbers(align_to_labels(base, "base", units=panel.units, periods=periods), "base")
    if values.shape != (shape if is_table else shape[1:]):
        raise InputError(f"base has shape {values.shape}. Give {shape[1]} values, or {shape}.")
    known = values if is_table else np.full(shape, np.nan)
    if not is_table:
        known[_find_base_period(base, panel, period)] = values
    is_faulty = np.isnan(known).all(axis=0) | ((known < 0) | np.isinf(known)).any(axis=0)
    if is_faulty.any() or not np.nansum(known) > 0:
        named = np.flatnonzero(is_faulty if is_faulty.any() else ~is_faulty)
        raise InputError(
            "base needs a known level of 0 or more for every unit, and not 0 for all. Check the "
            f"units {panel.name_units(named)}."
        )
    return known


def _find_base_period(base: Any, panel: PanelArray, period: Any) -> int:
    periods = range(len(panel.values)) if panel.periods is None else panel.periods
    labels = [spell_label(label) for label in periods]
    if period is None:
        has_name = _is_series(base) and panel.periods is not None
        name = spell_label(base.name) if has_name else None
        return labels.index(name) if name in labels else 0
    if spell_label(period) not in labels:
        raise InputError(f"period = {period!r} is not one of {labels[0]} to {labels[-1]}.")
    return labels.index(spell_label(period))


def _is_series(values: Any) -> bool:
    return hasattr(values, "iloc") and values.ndim == 1


def _adds_up_to_zero(values: NDArray) -> NDArray:
    return np.abs(values.sum(axis=-1)) <= 1e-12 * np.abs(values).sum(axis=-1)
