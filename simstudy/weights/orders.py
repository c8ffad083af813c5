"""Higher-order contiguity: neighbours of neighbours."""

from numbers import Integral
from typing import Any

from scipy import sparse

from simstudy.errors import InputError
from simstudy.weights.links import MAX_LINKS, check_links
from simstudy.weights.value import Weights, as_weights


def higher_order(
    weights: Any, order: int = 2, cumulative: bool = False, normalize: str = "row"
) -> Weights:
    """Link each unit to those that its shortest path reaches in `order` steps.

    Paths follow the direction of W's links, and ignore their weights.

    Parameters
    ----------
    weights
        The first-order W, in any form that `as_weights` takes. A study passes its true W to an
        estimator's generator.
    order
        The number of steps, 1 or more.
    cumulative
        Also link the units that fewer steps reach.
    normalize
        "row", "l2", "spectral" or "none", as in `Weights.normalized`.

    Returns
    -------
    Weights
        Sparse, with W's ids and coordinates. No unit is its own neighbour.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.higher_order(weights.ring(6), order=2).to_dense()[0].tolist()
    [0.0, 0.0, 0.5, 0.0, 0.5, 0.0]
    """
    first = as_weights(weights)
    matrix = _follow_paths(first.matrix, order, cumulative)
    ids = first.ids if first.has_ids else None
    return Weights(matrix, ids, first.coordinates, lonlat=first.lonlat).normalized(normalize)


def apply_order(matrix: Any, order: int, cumulative: bool) -> Any:
    """Return a generator's links of this order. Those of order 1 keep their weights."""
    return matrix if order == 1 else _follow_paths(matrix, order, cumulative)


def _follow_paths(matrix: Any, order: int, cumulative: bool) -> sparse.csr_array:
    if isinstance(order, bool) or not isinstance(order, Integral) or order < 1:
        raise InputError(f"order = {order!r} must be a whole number of at least 1.")
    links = sparse.csr_array(matrix) != 0
    n, degrees = links.shape[0], links.sum(axis=1)
    own = sparse.eye_array(n, dtype=bool, format="csr")
    newest = reached = own
    for step in range(1, order + 1):
        # Count the paths first, as following too many would exhaust the memory.
        if n**2 > MAX_LINKS:
            check_links(int((newest @ degrees).clip(max=n).sum()))
        newest = (newest @ links) > reached
        if newest.nnz == 0:
            if cumulative and step > 1:
                break
            raise InputError(
                f"No two units are {order} steps apart, so W would have no links. The longest of "
                f"the shortest paths has {step - 1}: lower the order."
            )
        reached = reached + newest
    return ((reached > own) if cumulative else newest).astype(float)
