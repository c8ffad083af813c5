"""Conversion to and from libpysal, which comes with the `geo` extra."""

from typing import Any

from simstudy.data.extras import geo_module
from simstudy.errors import InputError
from simstudy.weights.value import Weights, as_weights


def from_libpysal(graph: Any, normalize: str = "none") -> Weights:
    """Convert libpysal's weights.

    Parameters
    ----------
    graph
        A `libpysal.graph.Graph` or a `libpysal.weights.W`.
    normalize
        As in `Weights.normalized`. The default keeps the weights as they are.

    Returns
    -------
    Weights
        Sparse, with the same order of units, and their ids as text.
    """
    for attribute in ("unique_ids", "id_order"):
        if hasattr(graph, attribute):
            return Weights(graph.sparse, getattr(graph, attribute)).normalized(normalize)
    raise InputError(f"from_libpysal takes a Graph or a W, not a {type(graph).__name__}.")


def to_libpysal(W: Any) -> Any:
    """Convert W for libpysal, which comes with the `geo` extra.

    Parameters
    ----------
    W
        Anything that `as_weights` takes.

    Returns
    -------
    libpysal.graph.Graph
        With W's ids, order and islands. Call its `to_W()` for spreg's older class.
    """
    weights = as_weights(W)
    matrix = weights.to_sparse().tolil()
    neighbours, values = {}, {}
    for id_, columns, row in zip(weights.ids, matrix.rows, matrix.data, strict=True):
        neighbours[id_], values[id_] = [weights.ids[j] for j in columns], row
    return geo_module("libpysal.graph").Graph.from_dicts(neighbours, values)
