"""Costly smooth functions of rho, tabulated piece by piece as they are needed."""

import math
from collections.abc import Callable, Sequence
from weakref import WeakMethod

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from simstudy.models._shared.spectrum.base import on_one_thread


class PiecewiseChebyshev:
    """Interpolates functions that are analytic for ``|rho| < 1 / radius``.

    The pieces have width 1 in ``u = atanh(radius * rho)``, so they shrink towards the bounds, and
    each further node divides the error by 3 to 6. A piece's nodes are fixed, so a value does not
    depend on which others were asked for.

    `method` belongs to the owner of this table. It is held weakly, so that the owner's large
    arrays are freed as soon as the cache drops it.
    """

    def __init__(
        self, method: Callable[[float], Sequence[float]], radius: float, n_nodes: int
    ) -> None:
        self._method, self._radius, self._orders = WeakMethod(method), radius, np.arange(n_nodes)
        self._pieces: dict[int, NDArray] = {}

    def evaluate(self, rho: float) -> NDArray:
        """Return a row for each function: its value, and its first and second derivative."""
        scaled = self._radius * rho
        u = math.atanh(scaled)
        centre = round(u)
        if centre not in self._pieces:
            self._pieces[centre] = self._tabulate(centre)
        polynomials = np.cos(self._orders * math.acos(2 * (u - centre)))
        value, first, second = self._pieces[centre] @ polynomials
        stretch = self._radius / (1 - scaled**2)
        return np.array([value, first * stretch, (second + 2 * scaled * first) * stretch**2]).T

    @on_one_thread
    def _tabulate(self, centre: int) -> NDArray:
        """Return the coefficients by derivative in u, function and order."""
        n_nodes = len(self._orders)
        nodes = chebyshev.chebpts1(n_nodes)
        method = self._method()
        assert method is not None
        values = [method(math.tanh(centre + node / 2) / self._radius) for node in nodes]
        series = chebyshev.chebfit(nodes, values, n_nodes - 1)
        coefficients = np.zeros((3, series.shape[1], n_nodes))
        for order in range(3):
            coefficients[order, :, : n_nodes - order] = chebyshev.chebder(series, order, scl=2).T
        return coefficients
