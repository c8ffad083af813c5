"""The order of a DGP's values per unit, where its option `units` says that it is not W's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models._shared.labels import align_to_labels, align_to_weights, find_positions
from simstudy.weights.value import Weights


class UnitOrder:
    """The ids that a DGP's lists refer to: `units` if it is given, or else W's own.

    Attributes
    ----------
    ids
        The ids, in the order of the lists.
    positions
        For each of W's units, its place in the lists.
    """

    def __init__(self, weights: Weights, units: Sequence[object] | None) -> None:
        self.weights, self._is_given = weights, units is not None
        self.ids = weights.ids if units is None else tuple(map(str, units))
        self.positions = np.arange(weights.n)
        if self._is_given:
            self.positions = self.locate(self.ids, "dgp.units")

    def locate(self, ids: Sequence[str], name: str) -> NDArray:
        """Return, for each of W's units, its place among these ids."""
        if len(ids) != self.weights.n:
            raise InputError(
                f"{name} has {len(ids)} ids, but W has {self.weights.n} units. Name each unit once."
            )
        # A W without ids takes them from `units`, by position.
        wanted = self.weights.ids if self.weights.has_ids else self.ids
        return np.array(find_positions(ids, wanted, name, "units"))

    def align(self, values: Any, name: str) -> Any:
        """Put a Series or DataFrame in the order of the lists. Anything else is unchanged."""
        if self._is_given:
            return align_to_labels(values, name, units=self.ids)
        return align_to_weights(values, self.weights, name)
