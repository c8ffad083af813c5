"""Verdicts on what Parrella says of her table and figures."""

import pandas as pd

from simstudy.models._shared.verdicts import Verdict, axes_of


def truth_inside_boxes(replications: pd.DataFrame) -> Verdict:
    """Judge whether each kept element's truth lies between the quartiles of its estimates.

    Parameters
    ----------
    replications
        A study's rows, with the kept elements of its estimates.

    Returns
    -------
    tuple
        Whether the claim holds, or None if it cannot be judged, and the numbers behind that.
    """
    rows = replications.dropna(subset=["value", "truth"])
    if rows.empty:
        return None, "The run has none of these estimates."
    boxes = rows.assign(error=rows["value"] - rows["truth"]).groupby(
        [*axes_of(rows), "estimator", "quantity", "element"], observed=True, dropna=False
    )["error"]
    inside = (boxes.quantile(0.25) <= 0) & (boxes.quantile(0.75) >= 0)
    below = boxes.agg(lambda errors: (errors < 0).mean())
    worst = (below - 0.5).abs().idxmax()
    mcse = (below[worst] * (1 - below[worst]) / boxes.size()[worst]) ** 0.5
    return bool(inside.all()), (
        f"The truth is inside {inside.sum()} of {len(inside)} boxes. At worst it is at quantile "
        f"{below[worst]:.3f} (MCSE {mcse:.3f})."
    )


def boxes_narrow(replications: pd.DataFrame, along: str) -> Verdict:
    """Judge whether each kept element's interquartile range falls at every step of an axis.

    Parameters
    ----------
    replications
        A study's rows, with the kept elements of its estimates.
    along
        The grid axis, such as `dgp.T`.

    Returns
    -------
    tuple
        Whether the claim holds, or None if it cannot be judged, and the numbers behind that.
    """
    rows = replications.dropna(subset="value")
    if along not in rows or rows[along].nunique() < 2:
        return None, f"The run has fewer than two values of {along}."
    boxes = rows.groupby([*axes_of(rows), "estimator", "quantity", "element"], observed=True)[
        "value"
    ]
    widths = (boxes.quantile(0.75) - boxes.quantile(0.25)).unstack(along).sort_index(axis=1)
    falls = (widths.diff(axis=1).iloc[:, 1:] < 0).all(axis=1)
    return bool(falls.all()), f"The box narrows at every step for {falls.sum()} of {len(falls)}."


def ratio_at_most(
    summary: pd.DataFrame, name: str, of: object, to: object, limit: float
) -> Verdict:
    """Judge whether some numbers are all at most `limit` times their counterparts.

    Parameters
    ----------
    summary
        The rows of a study's summary to compare.
    name
        The column in which the two sides differ, such as `estimator`.
    of, to
        That column's values for the numerators and for the denominators.
    limit
        The largest ratio allowed.

    Returns
    -------
    tuple
        Whether the claim holds, or None if it cannot be judged, and the numbers behind that.
    """
    keys = list(summary.columns[: summary.columns.get_loc("value")])
    if name not in keys:
        return None, f"The run does not vary {name}."
    values = summary.set_index(keys)["value"].unstack(name).reindex(columns=[of, to]).dropna()
    if values.empty:
        return None, f"The run has no pair of numbers with {name} = {of} and {to}."
    ratio = values[of] / values[to]
    detail = f"The ratio runs from {ratio.min():.2g} to {ratio.max():.2g}; the limit is {limit:g}."
    return bool(ratio.max() <= limit), detail
