"""Summaries of a fitted model over spans of periods."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, suggest
from simstudy.models.dswm.filtered import Filtered

Spans = Mapping[str, tuple[Any, Any]]
"""Label -> the first and last period, both included."""


def period_means(result: Filtered, periods: Spans) -> pd.DataFrame:
    """Return the mean of gamma and of the association indicator in each span.

    Parameters
    ----------
    result
        A fit, or the result of `filter_panel`.
    periods
        Label -> the first and last period of a span, both included.

    Returns
    -------
    DataFrame
        A row for each span, with the columns `period` (its label), `gamma` and `association`.
    """
    paths = pd.DataFrame({"gamma": result.gamma, "association": result.association})
    means = [_select_span(paths, label, span).mean() for label, span in periods.items()]
    return pd.DataFrame(means, pd.Index(periods, name="period")).reset_index()


def links(result: Filtered, unit: Any, periods: Spans) -> pd.DataFrame:
    """Return the mean weight that one unit gives each other unit, in each span.

    Parameters
    ----------
    result
        A fit, or the result of `filter_panel`.
    unit
        The id of the unit whose row of W is averaged.
    periods
        Label -> the first and last period of a span, both included.

    Returns
    -------
    DataFrame
        The other units x the spans.
    """
    ids, gamma = result.weights(gamma=1.0).ids, pd.Series(result.gamma)
    if str(unit) not in ids:
        raise InputError(f"The data have no unit {unit!r}. {suggest(unit, ids)}")
    row, means = ids.index(str(unit)), {}
    for label, span in periods.items():
        rows = [
            result.weights(gamma=value).matrix[row] for value in _select_span(gamma, label, span)
        ]
        means[label] = np.mean(rows, axis=0)
    return pd.DataFrame(means, pd.Index(ids, name="unit")).drop(str(unit))


def _select_span(table: Any, label: str, span: tuple[Any, Any]) -> Any:
    try:
        inside = table.loc[span[0] : span[1]]
    except (KeyError, TypeError, ValueError):
        inside = ()
    if not len(inside):
        raise InputError(
            f"The span {label} holds none of the data's periods, which run from "
            f"{table.index[0]} to {table.index[-1]}. Give its first and last period."
        )
    return inside
