"""Spatial weight matrices: the Weights value, its generators and normalisations."""

from simstudy.weights.lattices import lattice
from simstudy.weights.value import Weights, as_weights

__all__ = ["Weights", "as_weights", "lattice"]
