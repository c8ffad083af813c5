"""A DGP's per-unit inputs, checked and put in W's order."""

import csv
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data.number_files import read_headed_numbers
from simstudy.errors import InputError, examples
from simstudy.weights.value import Weights


class UnitInputs:
    """Reads numbers, lists and tables that refer to `units`, or else to W's units in order."""

    def __init__(self, weights: Weights, units: list | None) -> None:
        self.weights = weights
        self.units = weights.ids if units is None else tuple(map(str, units))
        self._order = self._positions(self.units, "dgp.units")

    def vector(self, name: str, given: Any, drawn: NDArray, spatial: bool = False) -> NDArray:
        """Return `given` as one value per unit, or `drawn` if it is None.

        A `spatial` coefficient means nothing for an island, where it becomes NaN.
        """
        values = drawn if given is None else _numbers(name, given)
        p = self.weights.n
        if values.shape not in ((), (p,)):
            raise InputError(
                f"dgp.{name} has {values.size} values but W has {p} units. "
                "Give one number, or one for each unit."
            )
        if given is not None:
            values = np.broadcast_to(values, p)[self._order]
        needed = self.weights.has_neighbours if spatial else np.ones(p, dtype=bool)
        if (gaps := np.flatnonzero(needed & ~np.isfinite(values))).size:
            ids = examples(self.weights.ids[i] for i in gaps)
            raise InputError(f"dgp.{name} is missing or infinite for units {ids}. Give numbers.")
        return np.where(needed, values, np.nan)

    def table(self, name: str, given: Any) -> NDArray:
        """Return periods x units from nested lists, or from a CSV whose header holds the ids."""
        if isinstance(given, str | os.PathLike):
            header, values = read_headed_numbers(given, f"dgp.{name}")
            order = self._positions(header, f"The header of dgp.{name} ({Path(given).name})")
        else:
            values, order = _numbers(name, given), self._order
        p = self.weights.n
        if values.ndim != 2 or values.shape[0] < 2 or values.shape[1] != p:
            raise InputError(
                f"dgp.{name} has shape {values.shape}. Give two or more periods of {p} units."
            )
        if not np.isfinite(values).all():
            raise InputError(f"dgp.{name} has missing or infinite values. Fill or drop them.")
        return values[:, order]

    def _positions(self, ids: tuple[str, ...], place: str) -> NDArray:
        p = self.weights.n
        if len(ids) != p or len(set(ids)) != p:
            raise InputError(
                f"{place} has {len(ids)} ids, {len(set(ids))} of them distinct, but W has {p} "
                "units. Name each unit once."
            )
        # A W without ids takes them from `units`, by position.
        wanted = self.weights.ids if self.weights.has_ids else self.units
        position = {id_: i for i, id_ in enumerate(ids)}
        if absent := [id_ for id_ in wanted if id_ not in position]:
            raise InputError(f"{place} lacks W's units {examples(absent)}. Use the same ids as W.")
        return np.array([position[id_] for id_ in wanted])


def write_table(path: Path, units: tuple[str, ...], values: NDArray) -> None:
    """Write periods x units in the form that `UnitInputs.table` reads."""
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([units, *values.tolist()])


def _numbers(name: str, given: Any) -> NDArray:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"dgp.{name} must be a number or a list of numbers.") from None
