"""Conversion to and from libpysal, which comes with the `geo` extra."""

from typing import Any

from simstudy.data.extras import geo_module
from simstudy.errors import InputError
from simstudy.weights.value import Weights, as_weights


def from_libpysal(graph: Any, normalize: str = "none") -> Weights:
    """Return a `libpysal.graph.Graph` or `libpysal.weights.W` as Weights, ids and order kept."""
    for attribute in ("unique_ids", "id_order"):
        if hasattr(graph, attribute):
            return Weights(graph.sparse, getattr(graph, attribute)).normalized(normalize)
    raise InputError(f"from_libpysal takes a Graph or a W, not a {type(graph).__name__}.")


def to_libpysal(W: Any) -> Any:
    """Return W as a `libpysal.graph.Graph`. Call its `to_W()` for spreg's older class."""
    weights = as_weights(W)
    matrix = weights.to_sparse().tolil()
    neighbours, values = {}, {}
    for id_, columns, row in zip(weights.ids, matrix.rows, matrix.data, strict=True):
        neighbours[id_], values[id_] = [weights.ids[j] for j in columns], row
    return geo_module("libpysal.graph").Graph.from_dicts(neighbours, values)
