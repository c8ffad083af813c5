"""Products with a small W, for which an array is faster than a sparse matrix."""

from functools import lru_cache

from numpy.typing import NDArray

from simstudy.weights.value import Weights

LARGEST_DENSE = 100


def get_dense(weights: Weights) -> NDArray:
    """Return W as a read-only array. A small one is kept, as a study uses it many times."""
    if not weights.is_sparse:
        return weights.matrix
    return _keep_dense(weights) if weights.n <= LARGEST_DENSE else weights.to_dense()


def spatial_lag(weights: Weights, y: NDArray) -> NDArray:
    """Return ``W y[t]`` for each row."""
    return y @ get_dense(weights).T if weights.n <= LARGEST_DENSE else weights.lag(y)


def multiply_columns(weights: Weights, columns: NDArray) -> NDArray:
    """Return ``W @ columns``."""
    return (get_dense(weights) if weights.n <= LARGEST_DENSE else weights) @ columns


@lru_cache(maxsize=8)
def _keep_dense(weights: Weights) -> NDArray:
    matrix = weights.to_dense()
    matrix.flags.writeable = False
    return matrix
