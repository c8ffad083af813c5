"""`pool_by: mean` and `median`: average a measure over scenarios or draws."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.query.measuring import COUNTS, GROUP, UPPER_BOUND, measure_columns
from simstudy.measures import summarize

_BOOTSTRAP_DRAWS = 200


def average_measures(
    separate: pd.DataFrame, how: str, are_draws: bool, independent: bool
) -> pd.DataFrame:
    """Average the rows that share a group and measure. Each is one scenario's or one draw's.

    Draws are a random sample, so their spread gives the MCSE. Scenarios are fixed, so only
    their own MCSEs count; if those are missing, the spread gives an upper bound.
    """
    keys = [*GROUP, *measure_columns(separate)]
    grouped = separate.groupby(keys, sort=False, dropna=False)
    frame, index = grouped[COUNTS].sum().reset_index(), grouped.ngroup().to_numpy()
    rows = pd.DataFrame({"cell": index, "replication": separate.index, "value": separate["value"]})
    sample = summarize(rows, ["cell"], [how]).set_index("cell").reindex(frame.index)
    frame = frame.assign(value=sample["value"], mcse=sample["mcse"], note="")[separate.columns]
    if are_draws:
        return frame
    separate = separate.assign(cell=index)[separate["value"].notna()]
    has_errors = separate["mcse"].notna().groupby(separate["cell"]).transform("all")
    exact = _mcse_from_parts(separate[has_errors], how, independent).reindex(frame.index)
    return frame.assign(
        mcse=exact.fillna(frame["mcse"]),
        note=np.where(exact.isna() | (not independent), UPPER_BOUND, ""),
    )


def _mcse_from_parts(separate: pd.DataFrame, how: str, independent: bool) -> pd.Series:
    cell, value, mcse = separate["cell"], separate["value"], separate["mcse"]
    if not independent:
        return mcse.groupby(cell).agg("mean" if how == "mean" else "max")
    if how == "mean":
        return np.sqrt((mcse**2).groupby(cell).sum()) / cell.groupby(cell).size()
    rng = np.random.default_rng(0)

    def perturbed_median() -> NDArray:
        return (value + mcse * rng.standard_normal(len(value))).groupby(cell).median().to_numpy()

    medians = [perturbed_median() for _ in range(_BOOTSTRAP_DRAWS)]
    return pd.Series(np.std(medians, axis=0, ddof=1), index=np.unique(cell))
