"""Regular designs: grids, rings and blocks."""

import numpy as np

from simstudy.errors import InputError, check_choice
from simstudy.weights.links import check_links, link_matrix
from simstudy.weights.orders import apply_order
from simstudy.weights.value import Weights

_EDGES = ((0, 1), (0, -1), (1, 0), (-1, 0))
_CORNERS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
_STEPS = {"rook": _EDGES, "bishop": _CORNERS, "queen": _EDGES + _CORNERS}


def lattice(
    rows: int,
    columns: int,
    contiguity: str = "rook",
    normalize: str = "row",
    torus: bool = False,
    *,
    order: int = 1,
    cumulative: bool = False,
) -> Weights:
    """Link the cells of a rectangular grid, numbered row by row.

    Parameters
    ----------
    rows, columns
        The grid's size. There are ``rows * columns`` units.
    contiguity
        Neighbours share an edge (`rook`), a corner (`bishop`) or either (`queen`).
    normalize
        "row", "l2", "spectral" or "none", as in `Weights.normalized`.
    torus
        Join opposite sides, so that no cell is on a border.
    order, cumulative
        Link the units that are this many steps apart, or up to this many, as in `higher_order`.

    Returns
    -------
    Weights
        Sparse, with each cell's column and row as its coordinates.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.lattice(3, 3, "rook")
    <Weights: 9 units, 24 links, 0 islands, normalize=row>
    """
    check_choice("contiguity", contiguity, _STEPS)
    if rows < 1 or columns < 1:
        raise InputError(f"A lattice needs at least 1 row and column, not {rows} x {columns}.")
    n = rows * columns
    check_links(n * len(_STEPS[contiguity]))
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
    matrix = apply_order(link_matrix(n, source, target), order, cumulative)
    return Weights(matrix, coordinates=np.column_stack([column, row])).normalized(normalize)


def ring(n: int, neighbours: int = 1, normalize: str = "row") -> Weights:
    """Link units on a circle to those just ahead and behind.

    Parameters
    ----------
    n
        The number of units, more than ``2 * neighbours``.
    neighbours
        How many units each is linked to on either side.
    normalize
        "row", "l2", "spectral" or "none", as in `Weights.normalized`.

    Returns
    -------
    Weights
        Sparse, with coordinates on a circle of radius 1.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.ring(5).to_dense()[0].tolist()
    [0.0, 0.5, 0.0, 0.0, 0.5]
    """
    if neighbours < 1 or n <= 2 * neighbours:
        raise InputError(
            f"A ring needs neighbours >= 1 and n > 2 * neighbours, not {neighbours} and n = {n}."
        )
    check_links(2 * n * neighbours)
    steps = np.concatenate([np.arange(-neighbours, 0), np.arange(1, neighbours + 1)])
    source = np.repeat(np.arange(n), len(steps))
    matrix = link_matrix(n, source, (source + np.tile(steps, n)) % n)
    angle = 2 * np.pi * np.arange(n) / n
    coordinates = np.column_stack([np.cos(angle), np.sin(angle)])
    return Weights(matrix, coordinates=coordinates).normalized(normalize)


def blocks(n_blocks: int, size: int | list[int], normalize: str = "row") -> Weights:
    """Link each unit to all others in its block. Blocks are consecutive units.

    Parameters
    ----------
    n_blocks
        The number of blocks.
    size
        The number of units in every block, or a list with one for each.
    normalize
        "row", "l2", "spectral" or "none", as in `Weights.normalized`.

    Returns
    -------
    Weights
        Sparse, without coordinates. A block of one unit is an island.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.blocks(2, size=[3, 2]).to_dense()[0].tolist()
    [0.0, 0.5, 0.5, 0.0, 0.0]
    """
    sizes = np.atleast_1d(size)
    if n_blocks < 1 or len(sizes) not in (1, n_blocks) or sizes.min() < 1:
        raise InputError(
            f"n_blocks = {n_blocks} and size = {size} do not fit. Give 1 or more blocks, and "
            "a size of 1 or more for all of them or for each."
        )
    check_links(int((sizes * (sizes - 1.0)).mean() * n_blocks))
    group = np.repeat(np.arange(n_blocks), np.broadcast_to(sizes, n_blocks))
    member = link_matrix(len(group), np.arange(len(group)), group)
    matrix = member @ member.T
    matrix.setdiag(0)
    return Weights(matrix).normalized(normalize)
