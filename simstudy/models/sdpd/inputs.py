"""A DGP's per-unit inputs, checked and put in W's order."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.number_files import read_headed_numbers
from simstudy.errors import InputError, examples
from simstudy.models._shared.unit_order import UnitOrder
from simstudy.weights.value import Weights


class UnitInputs:
    """Reads numbers, lists and tables that refer to `units`, or else to W's units in order."""

    def __init__(self, weights: Weights, units: list | None) -> None:
        self.weights = weights
        self._order = UnitOrder(weights, units)

    def read_vector(self, name: str, given: Any, drawn: NDArray, spatial: bool = False) -> NDArray:
        """Return `given` as one value per unit, or `drawn` if it is None.

        A `spatial` coefficient means nothing for an island, where it becomes NaN.
        """
        values = drawn if given is None else self._read_numbers(name, given)
        p = self.weights.n
        if values.shape not in ((), (p,)):
            raise InputError(
                f"dgp.{name} has {values.size} values but W has {p} units. "
                "Give one number, or one for each unit."
            )
        if given is not None:
            values = np.broadcast_to(values, p)[self._order.positions]
        needed = self.weights.has_neighbours if spatial else np.ones(p, dtype=bool)
        if (missing := np.flatnonzero(needed & ~np.isfinite(values))).size:
            ids = examples(self.weights.ids[i] for i in missing)
            raise InputError(f"dgp.{name} is missing or infinite for units {ids}. Give numbers.")
        return np.where(needed, values, np.nan)

    def read_table(self, name: str, given: Any) -> NDArray:
        """Return periods x units from nested lists, or from a CSV whose header holds the ids."""
        if isinstance(given, str | os.PathLike):
            header, values = read_headed_numbers(given, f"dgp.{name}")
            order = self._order.locate(header, f"The header of dgp.{name} ({Path(given).name})")
        else:
            values, order = self._read_numbers(name, given), self._order.positions
        p = self.weights.n
        if values.ndim != 2 or values.shape[0] < 2 or values.shape[1] != p:
            raise InputError(
                f"dgp.{name} has shape {values.shape}. Give two or more periods of {p} units."
            )
        if not np.isfinite(values).all():
            raise InputError(f"dgp.{name} has missing or infinite values. Fill or drop them.")
        return values[:, order]

    def _read_numbers(self, name: str, given: Any) -> NDArray:
        aligned = self._order.align(given, f"dgp.{name}")
        try:
            return np.array(aligned, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"dgp.{name} must be a number or a list of numbers.") from None
