"""`pool_by: mean` and `median`: average a measure over scenarios or draws."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.query.measuring import COUNTS, GROUP, UPPER_BOUND
from simstudy.measures import summarize

_BOOTSTRAP_DRAWS = 200


def averaged(units: pd.DataFrame, how: str, are_draws: bool, independent: bool) -> pd.DataFrame:
    """Average the rows that share a group and measure. Each is one scenario's or one draw's.

    Draws are a random sample, so their spread gives the MCSE. Scenarios are fixed, so only
    their own MCSEs count; if those are missing, the spread gives an upper bound.
    """
    keys = [*GROUP, "measure", *({"outcome"} & set(units))]
    grouped = units.groupby(keys, sort=False, dropna=False)
    frame, index = grouped[COUNTS].sum().reset_index(), grouped.ngroup().to_numpy()
    rows = pd.DataFrame({"cell": index, "replication": units.index, "value": units["value"]})
    sample = summarize(rows, ["cell"], [how]).set_index("cell").reindex(frame.index)
    frame = frame.assign(value=sample["value"], mcse=sample["mcse"], note="")[units.columns]
    if are_draws:
        return frame
    units = units.assign(cell=index)[units["value"].notna()]
    has_errors = units["mcse"].notna().groupby(units["cell"]).transform("all")
    exact = _own_error(units[has_errors], how, independent).reindex(frame.index)
    return frame.assign(
        mcse=exact.fillna(frame["mcse"]),
        note=np.where(exact.isna() | (not independent), UPPER_BOUND, ""),
    )


def _own_error(units: pd.DataFrame, how: str, independent: bool) -> pd.Series:
    cell, value, mcse = units["cell"], units["value"], units["mcse"]
    if not independent:
        return mcse.groupby(cell).agg("mean" if how == "mean" else "max")
    if how == "mean":
        return np.sqrt((mcse**2).groupby(cell).sum()) / cell.groupby(cell).size()
    rng = np.random.default_rng(0)

    def perturbed_median() -> NDArray:
        return (value + mcse * rng.standard_normal(len(value))).groupby(cell).median().to_numpy()

    medians = [perturbed_median() for _ in range(_BOOTSTRAP_DRAWS)]
    return pd.Series(np.std(medians, axis=0, ddof=1), index=np.unique(cell))
