"""Compare a fit with simple shares, on the known values that it did not see."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.errors import counted
from simstudy.fit_tools import FitReport
from simstudy.models.disaggregation import shares
from simstudy.models.disaggregation.negative_cells import mark_negative_cells

_MODEL = "the model"
_MEASURES = {"mae": "mean absolute error", "mape": "mean absolute percentage error"}


def make_baselines(
    anchors: pd.DataFrame, totals: pd.Series, indicators: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """Return name -> cells, for each simple way to split the totals that the data allow.

    `anchors` holds the values that the fit may see, and NaN elsewhere.
    """
    baselines = {"equal shares": shares.equal_shares(totals, anchors.columns)}
    for name, x in indicators.items():
        if (x >= 0).all(axis=None) and (x.sum(axis=1) > 0).all():
            baselines[f"shares of {name}"] = shares.proportional_shares(totals, x)
    periods = anchors.index.astype(str)
    for t in np.flatnonzero((anchors > 0).all(axis=1))[-1:]:
        baselines[f"shares of {periods[t]}"] = shares.base_period_shares(totals, anchors.iloc[t])
    if anchors.notna().any().all() and not (anchors < 0).any(axis=None):
        known = periods[anchors.notna().any(axis=1)]
        level = f"the level of {known[0]}" if len(known) == 1 else "the nearest known level"
        for name, x in indicators.items():
            if (x > 0).all(axis=None) and (anchors.sum() > 0).any():
                baselines[f"{level} grown with {name}"] = shares.grown_shares(totals, anchors, x)
    return baselines


def compare_with_baselines(
    report: FitReport,
    baselines: dict[str, pd.DataFrame],
    known: pd.DataFrame,
    is_unseen: NDArray,
    level: float,
) -> None:
    """Add the table of errors, and the verdict."""
    actual = known.to_numpy()[is_unseen]
    scores = report.tables["errors"] = pd.DataFrame(
        {"method": name, **_score_cells(np.asarray(values), actual, is_unseen)}
        for name, values in {_MODEL: report.result.values, **baselines}.items()
    )
    band = report.result.bands(level)
    covered = ((band.lower <= known) & (known <= band.upper)).to_numpy()[is_unseen].mean()
    by_method = scores.set_index("method")
    ours, rivals = by_method.loc[_MODEL], by_method.drop(index=_MODEL)
    best = rivals["rmse"].idxmin()
    faults = [
        f"its {title} is {ours[name]:.4g}, against {rivals[name].min():.4g}"
        + ("" if rivals[name].idxmin() == best else f" for {rivals[name].idxmin()}")
        for name, title in _MEASURES.items()
        if rivals[name].min() < ours[name]
    ]
    if ours["negative_cells"] and not (known < 0).any(axis=None):
        faults.append(f"it has {counted(int(ours['negative_cells']), 'negative cell')}")
    if rivals.at[best, "rmse"] < ours["rmse"]:
        verdict, link = "Simple shares win", "Also"
    else:
        verdict, link = "There is no clear winner" if faults else "The model wins", "But"
    report.findings.append(
        f"{verdict} on the {counted(len(actual), 'known value')} that the fit did not see: the "
        f"model's RMSE is {ours['rmse']:.4g}, against {rivals.at[best, 'rmse']:.4g} for {best}. "
        + (f"{link}, {'; '.join(faults)}. " if faults else "")
        + f"Its {level * 100:g}% bands hold {covered:.0%} of the values."
    )


def _score_cells(values: NDArray, actual: NDArray, is_unseen: NDArray) -> dict[str, float]:
    errors = np.abs(values[is_unseen] - actual)
    return {
        "rmse": np.sqrt(np.mean(errors**2)),
        "mae": errors.mean(),
        # A percentage means nothing for a variable that reaches or crosses zero.
        "mape": 100 * np.mean(errors / actual) if (actual > 0).all() else np.nan,
        "negative_cells": int(mark_negative_cells(values).sum()),
    }
