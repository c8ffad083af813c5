"""Contiguity on regular grids."""

import numpy as np
from scipy import sparse

from simstudy.errors import InputError, suggest
from simstudy.weights.value import Weights

_EDGES = ((0, 1), (0, -1), (1, 0), (-1, 0))
_CORNERS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
_STEPS = {"rook": _EDGES, "bishop": _CORNERS, "queen": _EDGES + _CORNERS}


def lattice(
    rows: int, columns: int, contiguity: str = "rook", normalize: str = "row", torus: bool = False
) -> Weights:
    """Return a sparse grid, numbered by row.

    Neighbours share an edge (`rook`), a corner (`bishop`) or either (`queen`). A torus joins
    opposite sides.
    """
    if contiguity not in _STEPS:
        raise InputError(f"contiguity={contiguity!r} is not known. {suggest(contiguity, _STEPS)}")
    if rows < 1 or columns < 1:
        raise InputError(f"A lattice needs at least 1 row and column, not {rows} x {columns}.")
    n = rows * columns
    row, column = np.divmod(np.arange(n), columns)
    links = []
    for down, right in _STEPS[contiguity]:
        to_row, to_column = row + down, column + right
        if torus:
            to_row, to_column = to_row % rows, to_column % columns
        inside = (to_row >= 0) & (to_row < rows) & (to_column >= 0) & (to_column < columns)
        links.append((np.arange(n) * n + to_row * columns + to_column)[inside])
    # A narrow torus reaches one neighbour from both sides, or the unit itself.
    source, target = np.divmod(np.unique(np.concatenate(links)), n)
    source, target = source[source != target], target[source != target]
    matrix = sparse.csr_array((np.ones(len(source)), (source, target)), shape=(n, n))
    return Weights(matrix, coordinates=np.column_stack([column, row])).normalized(normalize)
