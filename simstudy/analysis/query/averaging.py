"""`pool_by: mean` and `median`: average a measure over scenarios or draws."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.query.measuring import COUNTS, GROUP, measure_columns
from simstudy.measures.inference import FIELDS, INFLUENCE, Inference, column_of
from simstudy.measures.influence import Influence, combine_influences
from simstudy.measures.summary import infer_measures

_BOOTSTRAP_DRAWS = 200


def average_measures(
    separate: pd.DataFrame, how: str, draws: NDArray | None, independent: bool
) -> pd.DataFrame:
    """Average the rows that share a group and measure. Each is one scenario's, or one of `draws`.

    Draws are a random sample, so their spread gives the MCSE. Scenarios are fixed, so only
    their own MCSEs count; if those are missing, the spread gives an upper bound.
    """
    keys = [*GROUP, *measure_columns(separate)]
    grouped = separate.groupby(keys, sort=False, dropna=False)
    frame = grouped.agg({**dict.fromkeys(COUNTS, "sum"), "note": "max"}).reset_index()
    parts = separate.assign(
        cell=grouped.ngroup().to_numpy(), replication=separate.index if draws is None else draws
    )
    parts = parts[parts["value"].notna()].astype(dict.fromkeys(FIELDS, float))
    # No axis is among these columns, so the fields can have their plain names.
    parts = parts.rename(columns={column_of(field.name): field.name for field in fields(Inference)})
    has_influence = INFLUENCE in separate
    sample = infer_measures(
        parts[["cell", "replication", "value"]], ["cell"], [how], with_influence=has_influence
    )
    sample = sample.set_index("cell").reindex(frame.index)
    inference = Inference.from_frame(sample)
    if draws is None:
        inference = _infer_from_parts(parts, how, independent, inference)
    frame = frame.assign(**_describe_like_parts(parts, how, inference).to_columns())
    if has_influence:
        influences = sample[INFLUENCE]
        if draws is None:
            averages = {
                cell: _average_influences(own, how)
                for cell, own in parts.groupby("cell")[INFLUENCE]
            }
            influences = [averages.get(cell) for cell in frame.index]
        frame[INFLUENCE] = influences
    return frame[separate.columns]


def _average_influences(parts: pd.Series, how: str) -> Influence | None:
    if how != "mean" or parts.isna().any():
        return None
    return combine_influences([(1 / len(parts), part) for part in parts])


def _infer_from_parts(
    parts: pd.DataFrame, how: str, independent: bool, from_spread: Inference
) -> Inference:
    """Take each cell's error from those of its fixed scenarios, where they all have one."""
    cells = pd.RangeIndex(len(from_spread.value))
    parts = parts[parts["mcse"].notna().groupby(parts["cell"]).transform("all")]

    def add_up(column: pd.Series) -> NDArray:
        return column.groupby(parts["cell"]).sum().reindex(cells).to_numpy()

    mcse = _mcse_from_parts(parts, how, independent).reindex(cells).to_numpy()
    n, variances = parts["n_sampling_units"], parts["mcse"] ** 2
    share = (variances / variances.groupby(parts["cell"]).transform("sum")).fillna(0.0)
    with np.errstate(all="ignore"):
        # Cumulants of independent errors add up. Welch's rule gives the degrees of freedom.
        found = {
            "mcse": mcse,
            "df": 1 / add_up(share**2 / parts["df"] if independent else share / parts["df"]),
            "n_sampling_units": add_up(n),
            "skewness": add_up(parts["skewness"] * share**1.5 / np.sqrt(n)) * np.sqrt(add_up(n)),
            "kurtosis": add_up(parts["kurtosis"] * share**2 / n) * add_up(n),
            "n_differing": add_up(parts["n_differing"]),
        }
    is_known = ~np.isnan(mcse)
    return replace(
        from_spread,
        is_upper_bound=~is_known | (not independent),
        **{
            name: np.where(is_known, new, getattr(from_spread, name)) for name, new in found.items()
        },
    )


def _describe_like_parts(parts: pd.DataFrame, how: str, inference: Inference) -> Inference:
    """An average of rates is a rate, and what holds for the parts' intervals holds for it."""

    def aggregate(column: pd.Series, function: str) -> NDArray:
        found = column.groupby(parts["cell"]).agg(function).astype(float)
        return found.reindex(pd.RangeIndex(len(inference.value))).to_numpy()

    # The average of the finite values alone would hide an infinite width.
    has_infinite = aggregate(np.isinf(parts["value"]), "any") == 1
    value = np.where(has_infinite, aggregate(parts["value"], how), inference.value)
    lowest, highest = aggregate(parts["lowest"], "min"), aggregate(parts["highest"], "max")
    is_rate = aggregate(parts["rate_n"].notna(), "all") == 1
    mcse, n_rows = np.where(has_infinite, np.nan, inference.mcse), aggregate(parts["rate_n"], "sum")
    with np.errstate(all="ignore"):
        implied = (value - lowest) * (highest - value) / mcse**2
    rate_n = np.where(
        (mcse > 0) & (implied > 0), implied, np.fmin(inference.n_sampling_units, n_rows)
    )
    return replace(
        inference,
        value=value,
        mcse=mcse,
        rate_n=np.where(is_rate, rate_n, np.nan),
        lowest=lowest,
        highest=highest,
        is_exact=aggregate(parts["is_exact"], "min") == 1,
        expected_skewness=aggregate(parts["expected_skewness"], "max"),
        other_level=aggregate(parts["other_level"], "max"),
    )


def _mcse_from_parts(parts: pd.DataFrame, how: str, independent: bool) -> pd.Series:
    cell, value, mcse = parts["cell"], parts["value"], parts["mcse"]
    if not independent:
        return mcse.groupby(cell).agg("mean" if how == "mean" else "max")
    if how == "mean":
        return np.sqrt((mcse**2).groupby(cell).sum()) / cell.groupby(cell).size()
    rng = np.random.default_rng(0)

    def perturbed_median() -> NDArray:
        return (value + mcse * rng.standard_normal(len(value))).groupby(cell).median().to_numpy()

    medians = [perturbed_median() for _ in range(_BOOTSTRAP_DRAWS)]
    return pd.Series(np.std(medians, axis=0, ddof=1), index=np.unique(cell))
