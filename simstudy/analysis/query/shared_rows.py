"""The replications and scenarios on which all estimators can be compared.

Unlike `failures: common`, this looks at one measure. An estimator that never has it costs the
others nothing, and a row that is absent, or lacks the standard error it needs, counts as lost.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.measures.ideals import COVERAGES
from simstudy.study.schema.vocabulary import SIZE_ADJUSTED_POWER


def find_unshared_rows(rows: pd.DataFrame, measure: str) -> NDArray:
    """Return whether each row is of no use to a measure, or has a rival whose row is of none."""
    labels = {name: rows[name].array.codes for name in ("quantity", "element", "estimator")}
    keys = pd.DataFrame(labels | {n: rows[n].array for n in ("cell", "scenario", "replication")})
    compared = ["cell", "quantity", "element"]
    is_ok = (rows["status"] == "ok").to_numpy()
    keys["is_usable"] = is_ok & _has_inputs(rows, measure)
    # Where no row has a value, as with text, a measure rests on something else.
    is_usable = keys["is_usable"] | (is_ok & ~keys.groupby(compared)["is_usable"].transform("any"))
    keys = keys[is_usable]
    n_rivals = keys.groupby(compared)["estimator"].transform("nunique")
    n_present = keys.groupby([*compared, "scenario", "replication"])["estimator"].transform("size")
    is_unshared = np.ones(len(rows), dtype=bool)
    is_unshared[keys.index] = n_present < n_rivals
    return is_unshared


def _has_inputs(rows: pd.DataFrame, measure: str) -> NDArray:
    def has(name: str) -> NDArray:
        return rows[name].notna().to_numpy()

    has_se = has("value") & (rows["se"] >= 0).to_numpy()
    has_interval = has_se | (has("lower") & has("upper"))
    if measure in ("model_se", "model_se_error"):
        return has_se & np.isfinite(rows["se"].to_numpy())
    if measure in (*COVERAGES, "interval_width"):
        return has_interval
    if measure == "rejection_rate":
        return has_interval | has("p_value")
    return has_se | has("p_value") if measure == SIZE_ADJUSTED_POWER else has("value")


def find_shared_scenarios(separate: pd.DataFrame, own_scenario: NDArray) -> NDArray:
    """Return whether all the estimators of each number's cell have a value in its own scenario.

    In `separate`, `scenario` stands for the cell.
    """
    known = separate.assign(
        own=own_scenario, estimator=separate["estimator"].where(separate["value"].notna())
    )
    compared = ["scenario", "quantity", "element"]
    n_rivals, n_present = (
        known.groupby(by)["estimator"].transform("nunique") for by in (compared, [*compared, "own"])
    )
    return (n_present == n_rivals).to_numpy()
