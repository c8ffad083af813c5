"""Distances between units: the published studies' design, and checks on a user's own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, counted, examples
from simstudy.models._shared.labels import (
    align_weights,
)
from simstudy.models._shared.panel import (
    PanelArray,
)
from simstudy.weights.value import as_weights

MAX_UNITS = 500
_ASYMMETRY = 1e-8


def uniform_distances(n: int, seed: int = 1) -> NDArray:
    """Return symmetric distances that are independent U(0, 1) above the diagonal.

    Parameters
    ----------
    n
        The number of units, from 3 to 500.
    seed
        Picks the draw. It is separate from a study's seed because the distances are part of the
        design: the precision of the estimates depends on them.

    Returns
    -------
    ndarray
        n x n, with a zero diagonal.

    Examples
    --------
    >>> from simstudy.models import dswm
    >>> round(float(dswm.uniform_distances(100)[0, 1]), 6)
    0.950464
    """
    _check_size(n)
    if seed < 0:
        raise InputError(f"The distances' seed is {seed}. Give a whole number of 0 or more.")
    upper = np.triu(np.random.default_rng(seed).uniform(size=(n, n)), 1)
    return upper + upper.T


def as_distances(distances: Any, panel: PanelArray | None = None) -> NDArray:
    """Return checked distances, in the order of the panel's units if one is given."""
    shape = np.shape(distances) if not hasattr(distances, "shape") else distances.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"The distances must be a square matrix, but their shape is {shape}. For coordinates, "
            "pass scipy.spatial.distance.cdist(coordinates, coordinates)."
        )
    _check_size(shape[0])
    try:
        labelled = as_weights(distances) if panel is None else align_weights(distances, panel)
    except InputError as error:
        if "NaN" in str(error):
            raise InputError(
                "The distances hold NaN or infinite values. Give one for every pair of units."
            ) from None
        raise InputError(f"In the distances (W): {error}") from None
    matrix = labelled.to_dense()
    ids = labelled.ids if labelled.has_ids or panel is None or panel.units is None else panel.units

    def pairs(wrong: NDArray) -> str:
        rows, columns = np.nonzero(np.triu(wrong | wrong.T, 1))
        named = (f"({ids[i]}, {ids[j]})" for i, j in zip(rows, columns, strict=True))
        return f"{counted(len(rows), 'pair')}: {examples(named, 3)}"

    off_diagonal = ~np.eye(len(matrix), dtype=bool)
    if (wrong := (matrix <= 0) & off_diagonal).any():
        raise InputError(
            f"The distances are zero or negative for {pairs(wrong)}. Give a positive distance "
            "for every pair (not a weight matrix), and merge units that share a location."
        )
    if (wrong := abs(matrix - matrix.T) > _ASYMMETRY * abs(matrix)).any():
        raise InputError(
            f"The distances are not symmetric for {pairs(wrong)}. Do not normalise them; if the "
            "two directions really differ, average them: (d + d.T) / 2."
        )
    if abs(np.diagonal(matrix)).max() > 1e-6 * matrix.max():
        raise InputError(
            "The distances have a diagonal that is not zero. Give distances, not similarities, "
            "with 0 from each unit to itself."
        )
    return (matrix + matrix.T) / 2 * off_diagonal


def _check_size(n: int) -> None:
    if not 3 <= n <= MAX_UNITS:
        raise InputError(
            f"The score-driven model takes 3 to {MAX_UNITS} units, but there are {n:,}. "
            + ("Merge or drop units." if n > MAX_UNITS else "Add units.")
        )
