"""Read the tables among a DGP's options, and put their units in the order of the distances."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.number_files import read_numbers
from simstudy.errors import InputError
from simstudy.models._shared.labels import align_to_weights
from simstudy.models._shared.panel import as_numbers
from simstudy.weights.value import Weights


def read_regressors(source: Any, n_periods: int, n: int) -> NDArray:
    if isinstance(source, str | os.PathLike):
        values = read_numbers(source, "regressors")
    else:
        values = np.atleast_1d(as_numbers(source, "regressors"))
    if len(values) != n_periods * n:
        raise InputError(
            f"regressors has {len(values):,} rows, but T = {n_periods} and {n} units need "
            f"{n_periods * n:,}. Give a row for each unit, period by period."
        )
    return values.reshape(n_periods, n, -1)


def put_in_order(
    values: Any, axis: int, units: list | None, distances: Weights, name: str
) -> NDArray:
    """Return an option's values, whose `axis` follows `units`, in the order of the distances."""
    numbers = as_numbers(align_to_weights(values, distances, name), name)
    if units is None or hasattr(values, "iloc"):
        return numbers
    import pandas as pd

    if not numbers.ndim or not numbers.shape[axis] == len(units) == distances.n:
        raise InputError(
            f"{name} has shape {numbers.shape}, `units` names {len(units)} and the distances "
            f"have {distances.n}. Give all three the same units."
        )
    positions = align_to_weights(pd.Series(range(len(units)), units), distances, "units")
    return numbers.take(positions, axis)
