"""The three random weight matrices of Parrella's section 5.1."""

from collections.abc import Callable
from math import isqrt
from typing import Any

import numpy as np
from scipy import sparse

from simstudy.errors import InputError
from simstudy.models._shared.result import check_count
from simstudy.models.sdpd.limits import check_dense_size
from simstudy.models.sdpd.spatial_filter import has_full_rank
from simstudy.weights.value import Weights

_MAX_ATTEMPTS = 200


def w1(rng: np.random.Generator, p: int) -> Weights:
    """Draw ``B B'`` for a standard Normal p x p matrix B: dense, with weights of both signs.

    Parameters
    ----------
    rng
        The generator to draw from.
    p
        The number of units, from 2 to 5,000.

    Returns
    -------
    Weights
        A matrix of full rank, with a zero diagonal and rows of L2 norm 1.

    References
    ----------
    Parrella (2018). Modelling high-dimensional time series efficiently by means of constrained
    spatio-temporal models. Section 5.1.
    """
    check_count("weights.p", p, 2)

    def draw() -> Any:
        factor = rng.standard_normal((p, p))
        matrix = factor @ factor.T
        np.fill_diagonal(matrix, 0.0)
        return matrix

    return _draw_until_full_rank(draw, p)


def w2(rng: np.random.Generator, p: int) -> Weights:
    """Draw a W with four equally weighted neighbours for each unit, chosen at random.

    Parameters
    ----------
    rng
        The generator to draw from.
    p
        The number of units, from 5 to 5,000.

    Returns
    -------
    Weights
        A matrix of full rank, with a zero diagonal and rows of L2 norm 1.

    References
    ----------
    Parrella (2018). Modelling high-dimensional time series efficiently by means of constrained
    spatio-temporal models. Section 5.1.
    """
    check_count("weights.p", p, 5)
    return _draw_until_full_rank(lambda: _draw_links(rng, p, 4), p)


def w3(rng: np.random.Generator, p: int) -> Weights:
    """Draw a W with ``floor(2 sqrt(p))`` equally weighted, random neighbours for each unit.

    Parameters
    ----------
    rng
        The generator to draw from.
    p
        The number of units, from 5 to 5,000.

    Returns
    -------
    Weights
        A matrix of full rank, with a zero diagonal and rows of L2 norm 1.

    References
    ----------
    Parrella (2018). Modelling high-dimensional time series efficiently by means of constrained
    spatio-temporal models. Section 5.1.
    """
    check_count("weights.p", p, 5)
    return _draw_until_full_rank(lambda: _draw_links(rng, p, isqrt(4 * p)), p)


def _draw_until_full_rank(draw: Callable[[], Any], p: int) -> Weights:
    check_dense_size(p, "Checking W's rank", "Lower weights.p, or use a lattice.")
    for _ in range(_MAX_ATTEMPTS):
        weights = Weights(draw())
        if has_full_rank(weights):
            return weights.normalized("l2")
    raise InputError(f"None of {_MAX_ATTEMPTS} draws of W had full rank. Raise weights.p = {p}.")


def _draw_links(rng: np.random.Generator, p: int, n_neighbours: int) -> sparse.csr_array:
    # Purely random links leave some columns empty, so that W is almost never of full rank.
    # One link per row therefore follows a random cycle through all the units.
    cycle = rng.permutation(p)
    columns = np.empty((p, n_neighbours), dtype=int)
    columns[cycle, 0] = np.roll(cycle, -1)
    for unit in range(p):
        others = np.delete(np.arange(p), [unit, columns[unit, 0]])
        columns[unit, 1:] = rng.choice(others, n_neighbours - 1, replace=False)
    rows = np.repeat(np.arange(p), n_neighbours)
    return sparse.csr_array((np.ones(rows.size), (rows, columns.ravel())), shape=(p, p))
