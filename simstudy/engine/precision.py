"""The stopping rule of `precision`: how many replications each scenario needs next.

It reads only a scenario's first n replications, and n follows from earlier rounds alone. So
where a scenario stops does not depend on workers, interruptions or rows stored for other ends.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy import measures
from simstudy.errors import InputError, suggest
from simstudy.store.selection import Selection
from simstudy.study.model import Precision


def next_round(n: NDArray, mcse: NDArray, target: float, cap: int) -> NDArray:
    """Return the next round's size, which is `n` where the target or the cap is reached.

    Far from the target the need is known poorly, so a round goes only part of the way.
    """
    need = n * np.where(np.isnan(mcse), 2.0, (mcse / target) ** 2)
    far = np.clip(0.7 * need, 1.2 * n, 4 * n)
    near = np.maximum(1.02 * need, 1.05 * n + 1)
    return np.where(
        need <= n, n, np.minimum(np.ceil(np.where(need > 1.4 * n, far, near)), cap)
    ).astype(int)


def cautious_mcse(summary: pd.DataFrame, measure: str) -> NDArray:
    """A rate of 0 or 1 has an MCSE of 0, so add two hits and two misses (Agresti and Coull)."""
    mcse = summary["mcse"].to_numpy()
    if measure not in measures.RATES:
        return mcse
    n = summary["n_usable"].to_numpy() + summary["n_failed"].to_numpy() * ("failure" in measure)
    rate = (summary["value"].to_numpy() * n + 2) / (n + 4)
    return np.maximum(mcse, np.sqrt(rate * (1 - rate) / (n + 4)))


def largest_mcse(
    selection: Selection, active: NDArray, precision: Precision, options: dict[str, Any]
) -> NDArray:
    """For each active scenario, the largest MCSE that the target covers, or -1 if it has none."""
    largest = np.full(len(active), -1.0)
    for rows in selection.batches(active):
        rows = rows[rows["quantity"].isin(["", precision.quantity])]
        summary = measures.summarize(rows, ["scenario"], [precision.measure], **options)
        if precision.estimators is not None:
            named = [
                label
                for label, fit in selection.estimators.items()
                if {label, fit, fit.partition("[")[0]} & set(precision.estimators)
            ]
            summary = summary[summary["estimator"].isin(named)]
        with np.errstate(invalid="ignore"):
            np.maximum.at(largest, summary["scenario"], cautious_mcse(summary, precision.measure))
    return largest


def no_such_measure(selection: Selection, precision: Precision) -> InputError:
    quantities = selection.quantities[1:]
    fix = (
        "Name a measure that applies to it, and keep it if it is an array."
        if precision.quantity in quantities
        else suggest(precision.quantity, quantities)
    )
    return InputError(
        f"precision: the first round gave no {precision.measure} of '{precision.quantity}'. {fix}"
    )
