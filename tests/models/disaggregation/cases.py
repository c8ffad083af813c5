"""Small data sets, with W and anchors of every kind that takes its own path through the code."""

import warnings

import numpy as np
import pandas as pd

from simstudy.errors import SimstudyWarning
from simstudy.models.disaggregation import fit, simulate
from simstudy.weights import lattice
from tests.models.disaggregation import literal

N, T = 6, 10
QUEEN = lattice(2, 3, "queen").to_dense()


def _directed():
    matrix = np.random.default_rng(3).random((N, N)) ** 4 * (1 - np.eye(N))
    return matrix / matrix.sum(axis=1, keepdims=True)


WEIGHTS = {
    "queen": QUEEN,
    "complex_roots": _directed(),
    "not_diagonalisable": np.eye(N)[[1, 2, 3, 4, 5, 4]],
    "island": np.pad(lattice(1, 5).to_dense(), (0, 1)),
}
ANCHORS = {
    "none": [],
    "one": [(4, 2)],
    "scattered": [(7, 1), (0, 5), (3, 1), (3, 4), (9, 0)],
    "whole_periods": [(t, i) for t in (2, 3, 7) for i in range(N)],
    "one_unit": [(t, 3) for t in range(T)],
    "whole_and_scattered": [*((5, i) for i in range(N)), (1, 5), (8, 2)],
    "all_but_one": [(0, i) for i in range(1, N)],
}


def draw(W=QUEEN, cells=(), seed=0, rho=0.4, phi=0.5, slope=6.0, sigma=0.5, periods=T):
    """Return the true cells, Z and the anchors."""
    rng = np.random.default_rng(seed)
    Z = np.dstack([np.ones((periods, len(W))), rng.random((periods, len(W)))])
    y = simulate(rng, Z, W, rho, phi, [1.0, slope], sigma)
    return y, Z, [(t, i, y[t, i]) for t, i in cells]


def quiet_fit(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SimstudyWarning)
        return fit(*arguments, **options)


def both(weights="queen", anchors="none", **options):
    """Return the fast fit and the dense model of the same data."""
    y, Z, known = draw(WEIGHTS[weights], ANCHORS[anchors], **options)
    data = y.sum(axis=1), Z, WEIGHTS[weights], known
    return quiet_fit(*data), literal.Model(*data)


def frame(cells):
    return pd.DataFrame(cells, index=range(2000, 2000 + len(cells)), columns=list("fedcba"))
