"""The stopping rule of `precision`: how many replications each scenario needs next.

It reads only a scenario's first n replications, and n follows from earlier rounds alone. So where
a scenario stops does not depend on workers, on interruptions, or on what else the folder holds.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy import measures
from simstudy.engine.planning.plan import Shard
from simstudy.errors import InputError, counted, suggest
from simstudy.store.selection import Selection
from simstudy.study.model import Precision

_UNMEASURED = -1.0


class Rounds:
    """Each scenario's replications `n`, round by round. `options` go to `measures.summarize`."""

    def __init__(
        self, first: Selection, target: Precision, options: dict[str, Any], shard: Shard | None
    ) -> None:
        self._target, self._options = target, options
        self.n = first.request.scenarios["replications"].to_numpy()
        in_shard = [not shard or shard.bounds(i, 1, True)[1] > 0 for i in range(len(self.n))]
        self._active, self._mcse = np.array(in_shard), np.zeros(len(self.n))

    @property
    def is_over(self) -> bool:
        return not self._active.any()

    def advance(self, selection: Selection) -> NDArray:
        """Raise `n` where the finished round falls short, and return what it was."""
        target, before = self._target, self.n
        measured = _largest_mcse(selection, self._active, target, self._options)
        self._mcse = np.where(self._active, measured, self._mcse)
        if (self._mcse == _UNMEASURED).all() and any(selection.returned.values()):
            raise _no_such_measure_error(selection, target)
        self.n = next_round(before, np.maximum(self._mcse, 0), target.mcse, target.max_replications)
        self._active = self.n > before
        return before

    def shortfalls(self) -> Iterator[str]:
        """Yield a warning for each way in which scenarios stopped short of the target."""
        target = self._target
        if n := int((~(self._mcse <= target.mcse)).sum()):
            yield (
                f"{counted(n, 'scenario')} reached max_replications with the MCSE still above "
                f"{target.mcse:g}."
            )
        if n := int((self._mcse == _UNMEASURED).sum()):
            yield (
                f"{counted(n, 'scenario')} stopped after the first round, having no "
                f"{target.measure} of {target.quantity}."
            )


def next_round(n: NDArray, mcse: NDArray, target: float, cap: int) -> NDArray:
    """Return the next round's size, which is `n` where the target or the cap is reached.

    Far from the target the need is known poorly, so a round goes only part of the way.
    """
    need = n * np.where(np.isnan(mcse), 2.0, (mcse / target) ** 2)
    far = np.clip(0.7 * need, 1.2 * n, 4 * n)
    near = np.maximum(1.02 * need, 1.05 * n + 1)
    larger = np.minimum(np.ceil(np.where(need > 1.4 * n, far, near)), cap)
    return np.where(need <= n, n, larger).astype(int)


def cautious_mcse(summary: pd.DataFrame, measure: str) -> NDArray:
    """Return the summary's MCSEs, raised for rates near 0 or 1.

    An observed rate of 0 or 1 has an MCSE of 0, which would stop the run at once. So two hits and
    two misses are added first, as Agresti and Coull do.
    """
    mcse = summary["mcse"].to_numpy()
    if measure not in measures.RATES:
        return mcse
    n = summary["n_usable"].to_numpy()
    if "failure" in measure:
        n = n + summary["n_failed"].to_numpy()
    rate = (summary["value"].to_numpy() * n + 2) / (n + 4)
    return np.maximum(mcse, np.sqrt(rate * (1 - rate) / (n + 4)))


def _largest_mcse(
    selection: Selection, active: NDArray, precision: Precision, options: dict[str, Any]
) -> NDArray:
    """For each active scenario, the largest MCSE that the target covers."""
    largest = np.full(len(active), _UNMEASURED)

    def keep_targeted(rows: pd.DataFrame) -> pd.DataFrame:
        is_targeted = rows["quantity"].isin(["", precision.quantity])
        return rows.loc[is_targeted].drop(columns=["message", "warning"])

    for rows in selection.batches(active, keep=keep_targeted):
        summary = measures.summarize(rows, ["scenario"], [precision.measure], **options)
        del rows  # before the next batch is read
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


def _no_such_measure_error(selection: Selection, precision: Precision) -> InputError:
    quantities = selection.quantities[1:]
    fix = (
        "Name a measure that applies to it, and keep it if it is an array."
        if precision.quantity in quantities
        else suggest(precision.quantity, quantities)
    )
    return InputError(
        f"precision: the first round gave no {precision.measure} of '{precision.quantity}'. {fix}"
    )
