"""Sparse matrices from lists of links, and the limit on their size."""

from numpy import ones
from numpy.typing import NDArray
from scipy import sparse

from simstudy.errors import InputError

MAX_LINKS = 50_000_000
MAX_DENSE_UNITS = 10_000


def link_matrix(
    n: int, source: NDArray, target: NDArray, values: NDArray | None = None
) -> sparse.csr_array:
    """Return the n x n matrix with these entries, which are 1 by default."""
    entries = ones(len(source)) if values is None else values
    return sparse.csr_array((entries, (source, target)), shape=(n, n))


def check_links(count: int) -> None:
    if count > MAX_LINKS:
        raise InputError(
            f"This W would have {count:,} links, and the limit is {MAX_LINKS:,}. "
            "Ask for fewer units or neighbours."
        )


def check_dense(n: int, fix: str) -> None:
    if n > MAX_DENSE_UNITS:
        raise InputError(f"A dense W is limited to {MAX_DENSE_UNITS:,} units, not {n:,}. {fix}")
