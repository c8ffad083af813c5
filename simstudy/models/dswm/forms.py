"""Several quadratic forms, evaluated at every period of a panel.

A form is given folded: as its coefficients of ``y_i y_j`` for i <= j, row by row.
"""

import numpy as np
from numpy.typing import NDArray

from simstudy.models._shared.compiling import cached_njit
from simstudy.models.dswm.vectors import (
    VECTOR_BYTES,
    fill_vector,
    fma,
    load_vector,
    store_vector,
)


class QuadraticForms:
    """The forms of a fit. Their number must be a multiple of four."""

    def __init__(self, folded: NDArray) -> None:
        by_four = folded.reshape(-1, 4, folded.shape[1])
        self._coefficients = np.ascontiguousarray(by_four.transpose(0, 2, 1))

    def __call__(self, y: NDArray) -> NDArray:
        """Return periods x forms."""
        return _evaluate_forms(self._coefficients, y.astype(self._coefficients.dtype, order="C"))


class SimulationForms:
    """The forms of a simulation, by matrix products.

    This is slower than `QuadraticForms`, and rounds differently. A seed's data depend on that
    rounding, and so on the shapes of the products: do not change them.
    """

    # The products y_i y_j are made in blocks of this many pairs and periods.
    _PAIRS, _PERIODS = 256, 1024

    def __init__(self, folded: NDArray, n: int) -> None:
        self._groups: list[tuple[int, int, NDArray]] = []
        first, start, end = 0, 0, 0
        for i in range(n):
            end += n - i
            if end - start + (n - i - 1) > self._PAIRS or i == n - 1:
                self._groups.append((first, i + 1, folded[:, start:end].copy()))
                first, start = i + 1, end
        self._n, self._n_forms, self._type = n, len(folded), folded.dtype

    def __call__(self, y: NDArray) -> NDArray:
        """Return periods x forms."""
        result = np.empty((len(y), self._n_forms))
        for start in range(0, len(y), self._PERIODS):
            block = slice(start, start + self._PERIODS)
            units = np.ascontiguousarray(y[block].T, dtype=self._type)
            products = np.empty((max(self._PAIRS, self._n), units.shape[1]), self._type)
            total = np.zeros((self._n_forms, units.shape[1]), self._type)
            for first, stop, coefficients in self._groups:
                _multiply_pairs(units, first, stop, products)
                total += coefficients @ products[: coefficients.shape[1]]
            result[block] = total.T
        return result


@cached_njit()
def _multiply_pairs(units: NDArray, first: int, stop: int, products: NDArray) -> None:
    """Fill rows of `products` with ``units[i] * units[j]``, for first <= i < stop and j >= i."""
    row = 0
    for i in range(first, stop):
        for j in range(i, len(units)):
            for t in range(units.shape[1]):
                products[row, t] = units[i, t] * units[j, t]
            row += 1


@cached_njit()
def _evaluate_forms(coefficients: NDArray, y: NDArray) -> NDArray:
    """Return ``sum_i y_i (sum_j a_ij y_j)``, given the a as groups x pairs x 4 forms.

    The inner sums of four forms (a to d) and three vectors of periods (0 to 2) fill the
    processor's registers, so that the innermost loop writes nothing to memory.
    """
    n_periods, n = y.shape
    step = VECTOR_BYTES // y.itemsize
    width = 3 * step
    result = np.empty((n_periods, 4 * len(coefficients)))
    block, totals = np.zeros((n, width), y.dtype), np.zeros((4, width), y.dtype)
    zero = load_vector(totals, 0)
    for start in range(0, n_periods, width):
        count = min(width, n_periods - start)
        for t in range(count):
            for i in range(n):
                block[i, t] = y[start + t, i]
        for group in range(len(coefficients)):
            for place in range(0, 4 * width, step):
                store_vector(totals, place, zero)
            pair = np.uint64(0)  # Unsigned indices skip the test for negative ones.
            for i in range(n):
                a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = zero
                for j in range(i, n):
                    y0 = load_vector(block, j * width)
                    y1 = load_vector(block, j * width + step)
                    y2 = load_vector(block, j * width + 2 * step)
                    a = fill_vector(coefficients[group, pair, 0])
                    a0, a1, a2 = fma(a, y0, a0), fma(a, y1, a1), fma(a, y2, a2)
                    b = fill_vector(coefficients[group, pair, 1])
                    b0, b1, b2 = fma(b, y0, b0), fma(b, y1, b1), fma(b, y2, b2)
                    c = fill_vector(coefficients[group, pair, 2])
                    c0, c1, c2 = fma(c, y0, c0), fma(c, y1, c1), fma(c, y2, c2)
                    d = fill_vector(coefficients[group, pair, 3])
                    d0, d1, d2 = fma(d, y0, d0), fma(d, y1, d1), fma(d, y2, d2)
                    pair += np.uint64(1)
                inner_sums = a0, a1, a2, b0, b1, b2, c0, c1, c2, d0, d1, d2
                for k in range(12):
                    own = load_vector(block, i * width + k % 3 * step)
                    total = fma(own, inner_sums[k], load_vector(totals, k * step))
                    store_vector(totals, k * step, total)
            for t in range(count):
                for form in range(4):
                    result[start + t, 4 * group + form] = totals[form, t]
    return result
