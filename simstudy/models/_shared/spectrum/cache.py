"""The spectra of the last few W, found by content."""

import threading
from typing import Any

import numpy as np
from scipy import sparse

from simstudy.models._shared.spectrum.base import Spectrum, choose_storage
from simstudy.models._shared.spectrum.exact import (
    EigenSpectrum,
    SymmetricSpectrum,
    find_symmetrising_scales,
)
from simstudy.models._shared.spectrum.large import LargeSpectrum
from simstudy.weights.links import check_dense
from simstudy.weights.value import Weights

LARGEST_EXACT = 2_000
MOST_SPECTRA = 16
MOST_BYTES = 500_000_000

# The bytes of each W's arrays as they were given, and its spectrum. The last used comes first.
_kept: list[tuple[list[bytes], Spectrum]] = []
_lock = threading.Lock()


def get_spectrum(weights: Weights, largest_exact: int = LARGEST_EXACT) -> Spectrum:
    """Return W's spectrum, which is kept for the next call with the same numbers.

    The numbers are compared in every call, at about the cost of one spatial lag. So an equal W
    that was built anew is found, and one that was edited in place is not. A sparse W of over
    `largest_exact` units gets no eigenvalues.
    """
    matrix = weights.matrix
    is_dense = isinstance(matrix, np.ndarray)
    arrays = [matrix] if is_dense else [matrix.data, matrix.indices, matrix.indptr]
    content = [array.tobytes() for array in arrays]
    with _lock:
        for position, (known, spectrum) in enumerate(_kept):
            is_large = isinstance(spectrum, LargeSpectrum)
            if known == content and is_large == _is_large(spectrum.matrix, largest_exact):
                _kept.insert(0, _kept.pop(position))
                return spectrum
        spectrum = _make_spectrum(matrix, largest_exact)
        _kept.insert(0, (content, spectrum))
        # Two always stay: a study may alternate between the true W and an estimator's own.
        while len(_kept) > MOST_SPECTRA or (len(_kept) > 2 and _count_bytes() > MOST_BYTES):
            _kept.pop()
        return spectrum


def _make_spectrum(matrix: Any, largest_exact: int) -> Spectrum:
    """Choose the method from W's size and content alone."""
    stored = choose_storage(matrix)
    n = stored.shape[0]
    if _is_large(stored, largest_exact):
        return LargeSpectrum(stored)
    check_dense(n, "Give a W with fewer links, such as nearest neighbours or a distance cutoff.")
    scales = find_symmetrising_scales(stored)
    return EigenSpectrum(stored) if scales is None else SymmetricSpectrum(stored, scales)


def _is_large(stored: Any, largest_exact: int) -> bool:
    return stored.shape[0] > largest_exact and sparse.issparse(stored)


def forget_spectra() -> None:
    with _lock:
        _kept.clear()


def _count_bytes() -> int:
    """Return about what the kept spectra hold once they are in full use."""
    total = 0
    for content, spectrum in _kept:
        total += sum(map(len, content))
        if isinstance(spectrum, LargeSpectrum):
            total += 400 * spectrum.matrix.nnz + 8_000_000
        else:
            is_symmetric = isinstance(spectrum, SymmetricSpectrum)
            total += 8 * spectrum.n**2 * (3 if is_symmetric else 7)
    return total
