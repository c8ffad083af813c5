"""The DGP's coefficients and tables, checked and put in W's order."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.number_files import read_headed_numbers
from simstudy.errors import InputError, counted
from simstudy.models._shared.panel import as_numbers
from simstudy.models._shared.spectrum.base import Spectrum
from simstudy.models._shared.unit_order import UnitOrder


def read_finite(name: str, given: Any) -> NDArray:
    values = as_numbers(given, f"dgp.{name}")
    if not np.isfinite(values).all():
        raise InputError(f"dgp.{name} has missing or infinite values. Give numbers.")
    return values


def read_number(name: str, given: Any) -> float:
    value = read_finite(name, given)
    if value.ndim:
        raise InputError(f"dgp.{name} must be one number. To try several, list them in the grid.")
    return float(value)


def read_per_regressor(name: str, given: Any, n_regressors: int) -> NDArray:
    """Return a number for each regressor, from a list or from one number for all."""
    values = read_finite(name, given)
    if values.shape not in ((), (n_regressors,)):
        raise InputError(
            f"dgp.{name} has {counted(values.size, 'value')}, but dgp.beta has {n_regressors}. "
            "Give one number, or one for each regressor."
        )
    return np.broadcast_to(values, n_regressors).copy()


def read_unit_table(name: str, given: Any, order: UnitOrder, n_rows: int | None = None) -> NDArray:
    """Return periods x units from numbers, or from a CSV whose header holds the units' ids."""
    if isinstance(given, str | os.PathLike):
        header, values = read_headed_numbers(given, f"dgp.{name}")
        positions = order.locate(header, f"The header of dgp.{name} ({Path(given).name})")
    else:
        values, positions = order.align(given, f"dgp.{name}"), order.positions
    table, n = np.atleast_2d(read_finite(name, values)), order.weights.n
    if table.shape[1:] == (n,) and n_rows not in (None, 1, len(table)):
        raise InputError(
            f"dgp.T = {n_rows}, but dgp.{name} covers {counted(len(table), 'period')}. Make them "
            "agree, or set dgp.regressors to null to draw them."
        )
    if table.ndim != 2 or table.shape[1] != n or n_rows not in (None, len(table)):
        rows = "periods" if n_rows is None else counted(n_rows, "row")
        wanted = f"a value for each of {n:,} units" if n_rows == 1 else f"{rows} of {n:,} units"
        raise InputError(f"dgp.{name} has shape {np.shape(values)}. Give {wanted}.")
    return table[:, positions]


def check_inside_bounds(name: str, value: float, spectrum: Spectrum) -> None:
    # Most values pass the first test, which needs no eigenvalues.
    if abs(value) * spectrum.norm < 1 - 1e-9:
        return
    low, high = spectrum.bounds
    if not low * (1 - 1e-9) < value < high * (1 - 1e-9):
        raise InputError(
            f"dgp.{name} = {value:g} is outside {spectrum.describe_bounds()}. Move it towards "
            "zero, or normalise W."
        )
