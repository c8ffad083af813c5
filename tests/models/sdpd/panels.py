"""Small panels for the SDPD tests."""

import numpy as np
import pandas as pd

from simstudy.models import sdpd
from simstudy.weights import Weights, lattice


def drawn(generator=sdpd.w1, p=12, T=80, dgp=sdpd.StationaryDGP, seed=1, **options):
    """Return a sample and its W."""
    rng = np.random.default_rng(seed)
    W = generator(rng, p)
    return dgp(rng, W, T, **options)(rng), W


def with_island(rows=3):
    """A rook lattice whose fifth unit has no neighbours."""
    matrix = lattice(rows, rows).to_dense()
    matrix[4] = matrix[:, 4] = 0.0
    return Weights(matrix).normalized()


def labelled(y, W):
    """Return y as a DataFrame, and W with the same ids in reverse order."""
    ids = [f"{i:05d}" for i in range(W.n)]
    frame = pd.DataFrame(y, index=range(1990, 1990 + len(y)), columns=ids)
    return frame, Weights(W.matrix, ids).reordered(ids[::-1])
