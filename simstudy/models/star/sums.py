"""The six sums per unit from which every fit and every test is computed.

With x the unit's own lag, z its spatial lag and v the response, they are xx, xz, zz, xv, zv and
vv. A group's sums are the sums of its members', so the panel is read once.
"""

from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models._shared.compiling import cached_njit
from simstudy.models._shared.labels import align_weights
from simstudy.models._shared.panel import PanelArray, as_autoregressive_panel
from simstudy.weights.value import Weights

_PERIODS_AT_ONCE = 128
# A study fits with the same W again and again.
_LINKS: WeakKeyDictionary[Weights, tuple[NDArray, ...]] = WeakKeyDictionary()


@dataclass(frozen=True)
class UnitSums:
    """A checked panel, its W in the same order, and the sums: units x 6.

    `fits` keeps the fit of each partition, as several models ask for the same ones.
    """

    panel: PanelArray
    weights: Weights
    sums: NDArray
    fits: dict[bytes, Any] = field(default_factory=dict)

    @property
    def n_rows(self) -> int:
        """The number of rows that one unit gives to a regression."""
        return len(self.panel.values) - 1


def compute_unit_sums(y: Any, W: Any) -> UnitSums:
    """Check y and W, and compute each unit's six sums."""
    panel = as_autoregressive_panel(y)
    weights = align_weights(W, panel)
    # Compiled code is specific to the arrays' flags, and pandas hands out read-only ones.
    values = panel.values.view()
    values.flags.writeable = False
    sums = _sum_products(values, *_get_links(weights))
    # The fits multiply up to four sums together.
    if not (sums[:, 0].min() > 1e-70 and sums.max() < 1e70):
        raise InputError("y or W holds values too large or too small to multiply. Rescale it.")
    return UnitSums(panel, weights, sums)


def _get_links(weights: Weights) -> tuple[NDArray, ...]:
    """Return W in CSR form: its values, their columns, and where each row starts."""
    if weights not in _LINKS:
        matrix = weights.to_sparse()
        _LINKS[weights] = matrix.data, matrix.indices.astype(int), matrix.indptr.astype(int)
    return _LINKS[weights]


@cached_njit(fastmath={"reassoc"})
def _sum_products(y: NDArray, values: NDArray, columns: NDArray, starts: NDArray) -> NDArray:
    """Return the sums, given W in CSR form.

    Blocks of periods are transposed, so that the inner loops run along memory and vectorise.
    """
    n_periods, n = y.shape
    sums, block = np.zeros((n, 6)), np.empty((n, _PERIODS_AT_ONCE + 1))
    lag = np.empty(_PERIODS_AT_ONCE)
    for start in range(0, n_periods - 1, _PERIODS_AT_ONCE):
        rows = y[start : start + _PERIODS_AT_ONCE + 1]
        m = len(rows) - 1
        for i in range(n):
            for t in range(m + 1):
                block[i, t] = rows[t, i]
        for i in range(n):
            for t in range(m):
                lag[t] = 0.0
            for k in range(starts[i], starts[i + 1]):
                weight, neighbour = values[k], block[columns[k]]
                for t in range(m):
                    lag[t] += weight * neighbour[t]
            own = block[i]
            xx = xz = zz = xv = zv = vv = 0.0
            for t in range(m):
                x, z, v = own[t], lag[t], own[t + 1]
                xx, xz, zz = xx + x * x, xz + x * z, zz + z * z
                xv, zv, vv = xv + x * v, zv + z * v, vv + v * v
            for column, total in enumerate((xx, xz, zz, xv, zv, vv)):
                sums[i, column] += total
    return sums
