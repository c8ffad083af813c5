"""Spatial weight matrices: the Weights value, its generators and normalisations.

A unit without neighbours, an island, keeps a row of zeros. Nothing here drops it or links it
to another unit, and `Weights.islands` names it.
"""

from simstudy.weights.decay import exponential_distance, inverse_distance, kernel
from simstudy.weights.files import read
from simstudy.weights.lattices import blocks, lattice, ring
from simstudy.weights.orders import higher_order
from simstudy.weights.perturbation import perturb
from simstudy.weights.points import distances, random_points
from simstudy.weights.proximity import delaunay, distance_band, knn
from simstudy.weights.pysal import from_libpysal, to_libpysal
from simstudy.weights.similarity import gower, gower_distances
from simstudy.weights.value import Weights, as_weights

__all__ = [
    "Weights",
    "as_weights",
    "blocks",
    "delaunay",
    "distance_band",
    "distances",
    "exponential_distance",
    "from_libpysal",
    "gower",
    "gower_distances",
    "higher_order",
    "inverse_distance",
    "kernel",
    "knn",
    "lattice",
    "perturb",
    "random_points",
    "read",
    "ring",
    "to_libpysal",
]
