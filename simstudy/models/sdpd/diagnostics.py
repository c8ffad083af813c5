"""Checks of Parrella's assumptions A1-A4 on a fitted model."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import counted
from simstudy.models._shared.residual_tests import run_unit_tests
from simstudy.models.sdpd.process import Process
from simstudy.weights.value import Weights

if TYPE_CHECKING:
    import pandas as pd

_LEVEL = 0.05
_ILL_CONDITIONED = 1_000.0
_HEAVY_TAILS = 3.0
_LARGEST_SVD = 2_000

# assumption, check, value, whether it passed (None: not judged), and what a failure means
_Check = tuple[str, str, float, bool | None, str]


def check_assumptions(
    process: Process, radius: float, errors: NDArray, identified: bool | None
) -> "pd.DataFrame":
    """Return a row for each check. `identified` is None if the model needs no check of lambda0."""
    import pandas as pd

    checks = [
        *_check_dynamics(process, radius, identified),
        _check_conditioning(process),
        *_check_residuals(errors, has_common_slope=np.ptp(process.lambda1) == 0),
        *_check_weights(process.weights, needs_full_rank=identified is not None),
    ]
    rows = [
        (assumption, check, value, passed, note if passed is False else "")
        for assumption, check, value, passed, note in checks
    ]
    return pd.DataFrame(rows, columns=["assumption", "check", "value", "passed", "note"])


def _check_dynamics(process: Process, radius: float, identified: bool | None) -> Iterator[_Check]:
    note = f"the fit is explosive, with spectral radius {radius:.4g}. Difference or detrend y."
    yield "A1", "spectral radius", radius, radius < 1, note
    if identified is not None:
        note = "lambda1 varies too little between units to identify lambda0."
        yield "A1", "sd of lambda1", float(process.lambda1.std()), identified, note


def _check_conditioning(process: Process) -> _Check:
    condition = process.filter.condition
    if process.weights.n <= _LARGEST_SVD and np.isfinite(condition):
        condition = float(np.linalg.cond(process.filter.to_dense()))
    note = (
        f"I - D(lambda0) W is nearly singular, with condition number {condition:,.0f}, "
        "so the transition matrix and forecasts are unreliable."
    )
    return "A2", "condition number of S", condition, condition < _ILL_CONDITIONED, note


def _check_residuals(errors: NDArray, has_common_slope: bool) -> Iterator[_Check]:
    from scipy.special import bdtrc

    checks, p = run_unit_tests(errors), errors.shape[1]
    rejected = int((checks["ljung_box_p_value"] < _LEVEL).sum())
    # The test gives up a degree of freedom for the unit's own slope, so with a common slope it
    # rejects twice as often as it says. It also rejects too often in a short series.
    rate = (2 * _LEVEL if has_common_slope else _LEVEL) + 0.5 / len(errors)
    by_chance = bool(rejected == 0 or bdtrc(rejected - 1, p, rate) > 0.01)
    note = f"residuals are autocorrelated in {rejected} of {p} units (Ljung-Box, 5% level)."
    yield "A3", "units that fail Ljung-Box", rejected, by_chance, note
    kurtosis = float(np.median(checks["excess_kurtosis"]))
    note = f"residuals have heavy tails, with median excess kurtosis {kurtosis:.1f}."
    yield "A3", "median excess kurtosis", kurtosis, kurtosis < _HEAVY_TAILS, note


def _check_weights(weights: Weights, needs_full_rank: bool) -> Iterator[_Check]:
    loops = int(np.count_nonzero(weights.matrix.diagonal()))
    note = f"W's diagonal is not zero for {counted(loops, 'unit')}."
    yield "A4", "non-zero diagonal weights", loops, loops == 0, note
    islands = len(weights.islands)
    note = f"W has {counted(islands, 'island')}, without spatial terms."
    yield "A4", "islands", islands, islands == 0, note
    if needs_full_rank and weights.n <= _LARGEST_SVD:
        rank = int(np.linalg.matrix_rank(weights.to_dense()))
        note = f"W has rank {rank}, not {weights.n}. The theory assumes more, but the fit runs."
        yield "A4", "rank of W", rank, rank == weights.n, note
