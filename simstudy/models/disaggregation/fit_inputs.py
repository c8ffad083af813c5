"""What ``simstudy fit disaggregation`` reads: indicators, totals and anchors."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data import table
from simstudy.data.panel import Panel, open_panel
from simstudy.errors import InputError, examples
from simstudy.fit_tools import FitOptions
from simstudy.fit_tools.variables import read_variables
from simstudy.models._shared.labels import align_to_labels


def read_values_and_indicators(
    panel: Panel, options: FitOptions, has_totals_file: bool
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return the known values, with NaN elsewhere, and the indicators."""
    if panel.cells.is_long:
        if not options.regressors:
            raise InputError(
                "disaggregation needs --regressors: indicators that are known for every unit. "
                f"{panel.place} has {examples(panel.cells.columns, 20)}."
            )
        indicators = read_variables(panel, options.regressors)
    elif not has_totals_file or options.value or options.regressors:
        raise InputError(
            f"{panel.place} is wide, so it is the one indicator: give --totals, and no --value "
            "or --regressors. For anchors or more indicators, make it long."
        )
    else:
        indicators = {"indicator": panel.variable(None)}
    if options.value is None:
        return next(iter(indicators.values())) * np.nan, indicators
    known = panel.variable(options.value, complete=False)
    if (infinite := np.isinf(known.to_numpy())).any():
        raise InputError(f"{panel.place} has an infinite value for {panel.describe(infinite)}.")
    return known, indicators


def find_totals(
    panel: Panel, known: pd.DataFrame, options: FitOptions, source: Any, column: str | None
) -> tuple[pd.Series, str]:
    """Return the totals, from --totals, --total or the sums, and a sentence that says which."""
    if source is not None:
        return _read_totals_file(panel, options, source, column)
    if column is not None:
        repeated = panel.variable(column, complete=False)
        if (unclear := repeated.nunique(axis=1) != 1).any():
            raise InputError(
                f"{panel.place}: '{column}' needs one value per period, unlike in "
                f"{examples(repeated.index[unclear])}."
            )
        return repeated.max(axis=1), f"Took the totals from the column '{column}'."
    if known.isna().any(axis=None):
        raise InputError(
            "disaggregation needs the totals. Give --totals FILE, --total COLUMN, or a --value "
            "that is known for every unit and period."
        )
    how = f"Took the totals to be the sums of '{options.value}' over the units."
    return known.sum(axis=1), how


def _read_totals_file(
    panel: Panel, options: FitOptions, source: Any, column: str | None
) -> tuple[pd.Series, str]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* were not taken as units")
        file = open_panel(source, day_first=options.day_first, decimal=options.decimal)
    wide = file.variable(None, complete=False)
    wide.attrs["place"] = file.place
    if column is None and wide.shape[1] > 1:
        alike = [n for n in wide if table.name_key(n) == table.name_key(options.value)]
        if not alike:
            raise InputError(f"{file.place} has {examples(wide.columns)}. Choose with --total.")
        name = alike[0]
    else:
        name = table.find_column(wide, column or wide.columns[0])
    given = wide[name][np.isfinite(wide[name])]
    totals = align_to_labels(given, f"--totals {file.place}", periods=panel.index, allow_extra=True)
    return totals.set_axis(
        panel.index
    ), f"Took the totals from '{name}' in {Path(file.place).name}."


def mark_anchors(
    panel: Panel, known: pd.DataFrame, periods: Sequence[str], holdout: int
) -> np.ndarray:
    """Mark the cells that the fit may see. Fully known values are hidden, to test the method."""
    present = known.notna().to_numpy()
    is_test = present.all() and not holdout
    visible = np.full(len(known), not (periods or is_test))
    for text in periods:
        rows = slice(*panel.find_period(text))
        if not present[rows].any():
            raise InputError(f"--anchors {text}: no value is known then. Check it, and --value.")
        visible[rows] = True
    visible[max(0, len(known) - holdout) :] = False
    return present & visible[:, None]
