"""The one compiled loop of this model. Only its DGP imports it, so that a fit needs no numba."""

from numpy.typing import NDArray

from simstudy.models._shared.compiling import cached_njit


@cached_njit()
def add_autoregression(errors: NDArray, slopes: NDArray) -> None:
    """Turn each column of errors into an AR(1) series, in place."""
    for t in range(1, len(errors)):
        previous, current = errors[t - 1], errors[t]
        for i in range(len(slopes)):
            current[i] += slopes[i] * previous[i]
