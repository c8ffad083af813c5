"""The normalisations of a weight matrix, dense or sparse."""

from typing import Any

import numpy as np
from scipy import sparse

from simstudy.errors import check_choice

NORMALIZATIONS = ("row", "l2", "spectral", "none")
_LARGEST_DENSE_EIGENPROBLEM = 500


def normalize_matrix(matrix: Any, normalize: str) -> Any:
    """Scale rows to unit L1 (`row`) or L2 norm, or the matrix to spectral radius 1."""
    check_choice("normalize", normalize, NORMALIZATIONS)
    if normalize == "none":
        return matrix
    if normalize == "spectral":
        return matrix / (spectral_radius(matrix) or 1.0)
    norms = abs(matrix).sum(axis=1) if normalize == "row" else np.sqrt((matrix**2).sum(axis=1))
    norms = np.where(norms > 0, norms, 1.0)
    if not sparse.issparse(matrix):
        return matrix / norms[:, None]
    scaled = matrix.copy()
    scaled.data /= np.repeat(norms, np.diff(scaled.indptr))
    return scaled


def spectral_radius(matrix: Any) -> float:
    """Return the largest absolute eigenvalue, keeping a large sparse matrix sparse."""
    if not sparse.issparse(matrix):
        return float(np.abs(np.linalg.eigvals(matrix)).max())
    if matrix.shape[0] <= _LARGEST_DENSE_EIGENPROBLEM:
        return spectral_radius(matrix.toarray())
    if matrix.nnz == 0:
        return 0.0
    from scipy.sparse.linalg import eigs

    start = np.linspace(1.0, 2.0, matrix.shape[0])  # ARPACK's own start is random
    return float(np.abs(eigs(matrix, k=1, v0=start, return_eigenvectors=False)[0]))
