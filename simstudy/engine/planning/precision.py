"""The stopping rule of `precision`: how many replications each scenario needs next.

It reads only a scenario's first n replications, and n follows from earlier rounds alone. So where
a scenario stops does not depend on workers, on interruptions, or on what else the folder holds.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.engine.planning.plan import Shard
from simstudy.errors import InputError, counted, suggest
from simstudy.measures.definitions import RATES
from simstudy.measures.inference import Inference
from simstudy.measures.summary import infer_measures
from simstudy.store.control_variates import open_controls
from simstudy.store.selection import Selection
from simstudy.study.model import Precision

# A sample that lacks its rare large values has a low mean and a low MCSE, and so stops early. That
# biases the mean by about skewness / sqrt(n) MCSEs, which n = 100 * skewness**2 keeps to a tenth.
# A sample's skewness grows with each outlier, so this demand needs a ceiling.
_PER_SQUARED_SKEWNESS, _MOST_FOR_SKEWNESS = 100, 1250
_MOST_FOR_A_CONSTANT = 10_000
"""A result may truly be constant, so the search for its spread ends here."""

_SHORTFALLS = {
    "is_imprecise": "reached max_replications with the MCSE still above {mcse:g}.",
    "lacks_spread": (
        "stopped with too few replications that differ to measure the MCSE of the {measure}. "
        "Unless {quantity} is constant, raise `replications` and max_replications."
    ),
    "has_heavy_tails": (
        "stopped on too few replications for the heavy tails of {quantity}, so the MCSE of the "
        "{measure} may be too small. Raise `replications` and max_replications."
    ),
    "is_infinite": "stopped with an infinite {measure} of {quantity}, which has no MCSE.",
}


class Rounds:
    """Each scenario's replications `n`, round by round. `options` go to `infer_measures`."""

    def __init__(
        self,
        first: Selection,
        target: Precision,
        options: dict[str, Any],
        shard: Shard | None,
        uses_controls: bool = False,
    ) -> None:
        self._uses_controls, self._control_notes = uses_controls, dict[int, set[str]]()
        self._target, self._options = target, options
        self.n = first.request.scenarios["replications"].to_numpy()
        in_shard = [not shard or shard.bounds(i, 1, True)[1] > 0 for i in range(len(self.n))]
        self._active = np.array(in_shard)
        self._lacks_measure = np.zeros(len(self.n), dtype=bool)
        self._falls_short = np.zeros((len(self.n), len(_SHORTFALLS)), dtype=bool)

    @property
    def is_over(self) -> bool:
        return not self._active.any()

    def advance(self, selection: Selection) -> NDArray:
        """Raise `n` where the finished round falls short, and return what it was."""
        target, before, need = self._target, self.n, np.zeros(len(self.n))
        self._lacks_measure[self._active], self._falls_short[self._active] = True, False
        options = self._options
        if self._uses_controls and self._active.any():
            options = options | {"controls": open_controls(selection)}
        for summary in _measure_target(selection, self._active, target, options):
            scenario = summary["scenario"].to_numpy()
            if self._uses_controls:
                self._control_notes |= summary.groupby("scenario")["note"].agg(set).to_dict()
            judged = judge_round(Inference.from_frame(summary), before[scenario], target)
            self._lacks_measure[scenario] = False
            np.maximum.at(need, scenario, judged["need"].to_numpy())
            np.logical_or.at(self._falls_short, scenario, judged[list(_SHORTFALLS)].to_numpy())
        if self._lacks_measure.all() and any(selection.returned.values()):
            raise _no_such_measure_error(selection, target)
        self.n = size_next_round(before, need, target.max_replications)
        self._active = self.n > before
        return before

    def shortfalls(self) -> Iterator[str]:
        """Yield a warning for each way in which scenarios stopped short of the target."""
        target = self._target
        for text, n in zip(_SHORTFALLS.values(), self._falls_short.sum(axis=0), strict=True):
            if n:
                what = text.format(
                    mcse=target.mcse, measure=target.measure, quantity=target.quantity
                )
                yield f"{counted(n, 'scenario')} {what}"
        notes = Counter(note for own in self._control_notes.values() for note in own if note)
        for note, n in sorted(notes.items()):
            yield f"precision, in {counted(n, 'scenario')}: {note}."
        if n := int(self._lacks_measure.sum()):
            yield (
                f"{counted(n, 'scenario')} stopped after the first round, having no "
                f"{target.measure} of {target.quantity}."
            )


def judge_round(found: Inference, n: NDArray, target: Precision) -> pd.DataFrame:
    """Judge measures that were taken on `n` replications each.

    The column `need` has the replications that each seems to need. The other columns say in which
    ways it would fall short, if it stopped here.
    """
    with np.errstate(all="ignore"):
        mcse = np.where(found.is_rate, _raise_mcse_of_rates(found), found.mcse)
        for_mcse = n * np.where(np.isnan(mcse), 2.0, (mcse / target.mcse) ** 2)
        usable = np.minimum(_PER_SQUARED_SKEWNESS * found.skewness**2, _MOST_FOR_SKEWNESS)
        for_skewness = np.where(found.is_rate, 0, usable * n / found.n_sampling_units)
    is_constant = found.mcse == 0
    # The mean of nothing but zeros may be a rate, or that of a sparse estimate of any size.
    is_surely_rate = found.is_rate & (~is_constant | (target.measure in RATES))
    lacks_spread = ~(is_surely_rate | found.has_measured_spread | np.isnan(mcse))
    for_spread = np.select(
        [~lacks_spread, found.is_rate, is_constant],
        [0, _MOST_FOR_SKEWNESS, _MOST_FOR_A_CONSTANT],
        2 * n,
    )
    is_infinite = np.isinf(found.value)
    can_improve = ~(found.is_exact | is_infinite)
    has_heavy_tails = ~lacks_spread & (found.has_heavy_tails | (for_skewness > n))
    return pd.DataFrame(
        {
            "need": np.where(can_improve, np.fmax.reduce([for_mcse, for_skewness, for_spread]), 0),
            "is_imprecise": can_improve & (for_mcse > n),
            "lacks_spread": can_improve & lacks_spread,
            "has_heavy_tails": can_improve & has_heavy_tails,
            "is_infinite": is_infinite,
        }
    )


def size_next_round(n: NDArray, need: NDArray, cap: int) -> NDArray:
    """Return the next round's size, which is `n` where the need or the cap is reached.

    Far from the target the need is known poorly, so a round goes only part of the way.
    """
    far = np.clip(0.7 * need, 1.2 * n, 4 * n)
    near = np.maximum(1.02 * need, 1.05 * n + 1)
    larger = np.minimum(np.ceil(np.where(need > 1.4 * n, far, near)), cap)
    return np.where(need <= n, n, larger).astype(int)


def _raise_mcse_of_rates(found: Inference) -> NDArray:
    """Add two hits and two misses, as Agresti and Coull do, since a rate of 0 has an MCSE of 0."""
    n, span = found.rate_n, found.highest - found.lowest
    rate = ((found.value - found.lowest) / span * n + 2) / (n + 4)
    return np.maximum(found.mcse, span * np.sqrt(rate * (1 - rate) / (n + 4)))


def _measure_target(
    selection: Selection, active: NDArray, target: Precision, options: dict[str, Any]
) -> Iterator[pd.DataFrame]:
    """Yield the measures that the target covers in the active scenarios, a batch at a time."""

    def keep_targeted(rows: pd.DataFrame) -> pd.DataFrame:
        is_targeted = rows["quantity"].isin(["", target.quantity])
        return rows.loc[is_targeted].drop(columns=["message", "warning"])

    for rows in selection.batches(active, keep=keep_targeted):
        summary = infer_measures(rows, ["scenario"], [target.measure], **options)
        del rows  # before the next batch is read
        if target.estimators is not None:
            named = [
                label
                for label, fit in selection.estimators.items()
                if {label, fit, fit.partition("[")[0]} & set(target.estimators)
            ]
            summary = summary[summary["estimator"].isin(named)]
        yield summary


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
