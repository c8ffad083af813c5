"""How distances and a decay parameter make W, and how the score is scaled."""

from dataclasses import dataclass, field
from functools import cached_property
from hashlib import blake2b
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstudy.errors import InputError, check_choice

Decay = Literal["inverse", "exponential"]
Normalize = Literal["row", "spectral"]

MAX_RHO = 0.99
_DEFAULT_BOUNDS = (-3.0, 4.0)
_MAX_BOUNDS_WIDTH = 30


@dataclass(frozen=True)
class DecayDesign:
    """The distances and options of a model. Equal designs share their interpolation tables.

    Raw weights are ``exp(-gamma * cost)``. `cost` is shifted so that the largest raw weight
    (of each row, under row normalisation) is 1, which leaves W as it is and avoids overflow.
    `low` and `high` are the bounds of log gamma, and `digest` stands for `cost` in comparisons.
    """

    decay: Decay
    normalize: Normalize
    scaling: float
    low: float
    high: float
    digest: bytes = field(repr=False)
    cost: NDArray = field(compare=False, repr=False)

    @property
    def n(self) -> int:
        return len(self.cost)

    def weights(self, log_gamma: ArrayLike) -> NDArray:
        """Return W, or a stack of them for an array of log gamma."""
        raw = self._compute_raw_weights(log_gamma)
        if self.normalize == "row":
            return raw / raw.sum(axis=-1, keepdims=True)
        return raw / np.linalg.eigvalsh(raw)[..., -1, None, None]

    def compute_weights_and_slope(self, log_gamma: float) -> tuple[NDArray, NDArray]:
        """Return W and D, its derivative in log gamma."""
        raw = self._compute_raw_weights(log_gamma)
        rate = -np.exp(log_gamma) * self.cost
        if self.normalize == "row":
            W = raw / raw.sum(axis=1, keepdims=True)
            return W, W * (rate - (W * rate).sum(axis=1, keepdims=True))
        values, vectors = np.linalg.eigh(raw)
        W, top = raw / values[-1], vectors[:, -1]
        return W, W * (rate - top @ (W * rate) @ top)

    def _compute_raw_weights(self, log_gamma: ArrayLike) -> NDArray:
        gamma = np.exp(np.asarray(log_gamma))[..., None, None]
        return np.exp(-gamma * self.cost) * self._off_diagonal

    @cached_property
    def _off_diagonal(self) -> NDArray:
        return 1 - np.eye(self.n)


def make_design(
    distances: NDArray, decay: Decay, normalize: Normalize, scaling: float, bounds: Any
) -> DecayDesign:
    """Check the options, and combine them with checked distances."""
    check_choice("decay", decay, ("inverse", "exponential"))
    check_choice("normalize", normalize, ("row", "spectral"))
    if scaling not in (0, 0.5, 1):
        raise InputError(f"scaling is {scaling!r}. Choose from: 0, 0.5, 1.")
    off_diagonal = ~np.eye(len(distances), dtype=bool)
    apart = np.where(off_diagonal, distances, np.inf)
    cost = np.log(apart) if decay == "inverse" else apart
    cost = cost - (cost.min(axis=1, keepdims=True) if normalize == "row" else cost.min())
    np.fill_diagonal(cost, 0.0)
    if cost.max() <= 1e-12 * (1 if decay == "inverse" else distances.max()):
        raise InputError("All distances are equal, so W cannot depend on gamma. Check them.")
    if bounds is None:
        # Under exponential decay gamma multiplies the distance, so its range follows their scale.
        shift = np.log(np.median(distances[off_diagonal])) if decay == "exponential" else 0.0
        bounds = np.array(_DEFAULT_BOUNDS) - shift
    digest = blake2b(cost.tobytes(), digest_size=16).digest()
    return DecayDesign(decay, normalize, float(scaling), *_check_bounds(bounds), digest, cost)


def _check_bounds(bounds: Any) -> tuple[float, float]:
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        low = high = np.nan
    if not (-100 < low < high < 100 and high - low <= _MAX_BOUNDS_WIDTH):
        raise InputError(
            f"log_gamma_bounds is {bounds!r}. Give a lower and a higher limit of log gamma, "
            f"at most {_MAX_BOUNDS_WIDTH} apart, such as [-3, 4]."
        )
    return low, high


def compute_log_determinants(W: NDArray, rhos: NDArray) -> NDArray:
    """Return ``log|I - rho W|`` for each rho. W is similar to the symmetric sqrt(W * W')."""
    return np.log1p(-np.outer(rhos, np.linalg.eigvalsh(np.sqrt(W * W.T)))).sum(axis=1)


def compute_trace_and_information(W: NDArray, D: NDArray, rho: float) -> tuple[float, float]:
    """Return ``tr C`` and ``tr CC + tr C'C``, where ``C = D (I - rho W)^-1``."""
    transposed = np.linalg.solve(np.eye(len(W)) - rho * W.T, D.T)
    return np.trace(transposed), np.vdot(transposed, transposed + transposed.T)
