"""The error processes of the SDPD DGPs. All but blocks of residuals are independent over time."""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, suggest
from simstudy.models._shared.resampling import check_block_length, draw_periods
from simstudy.models.sdpd.inputs import UnitInputs

Errors = Literal["common", "independent", "correlated", "resampled"]

_COMMON_LOADING = -0.7


class Shocks:
    """Draws periods x units of errors.

    - ``independent``: ``a_i ~ N(0, sigma_i^2)``.
    - ``common``: Parrella's ``a_i - 0.7 a_2`` from the third unit on.
    - ``correlated``: Normal, with the covariance matrix of `residuals`.
    - ``resampled``: whole rows of the centred `residuals`, drawn with replacement in runs of
      `block_length`.
    """

    def __init__(
        self,
        errors: Errors,
        sigma: NDArray,
        residuals: Any,
        inputs: UnitInputs,
        block_length: int = 1,
    ) -> None:
        if errors not in get_args(Errors):
            hint = suggest(errors, get_args(Errors))
            raise InputError(f"dgp.errors = {errors!r} is not known. {hint}")
        if (sigma <= 0).any():
            raise InputError(f"dgp.sigma must be positive, but it holds {sigma.min():g}.")
        self.errors, self.sigma = errors, sigma
        if errors in ("correlated", "resampled"):
            if residuals is None:
                raise InputError(
                    f"dgp.errors = {errors} needs dgp.residuals, a CSV of periods x units. "
                    "Give it, or use errors = independent."
                )
            table = inputs.read_table("residuals", residuals)
            self._pool = table - table.mean(axis=0)
            self._root = np.asarray(np.linalg.qr(self._pool, mode="r")) / np.sqrt(len(table))
        check_block_length(block_length, len(self._pool) if errors == "resampled" else None)
        self._block_length = block_length

    def draw(self, rng: np.random.Generator, n_periods: int) -> NDArray:
        if self.errors == "resampled":
            return self._pool[draw_periods(rng, len(self._pool), n_periods, self._block_length)]
        if self.errors == "correlated":
            return rng.standard_normal((n_periods, len(self._root))) @ self._root
        return self._scale_and_mix(rng.standard_normal((n_periods, len(self.sigma))))

    def covariance(self) -> NDArray:
        """Return the covariance matrix of one period's errors."""
        if self._from_residuals:
            return self._root.T @ self._root
        root = self._scale_and_mix(np.eye(len(self.sigma)))
        return root.T @ root

    def mean_variance(self) -> float:
        """The errors' variance, averaged over units."""
        if self._from_residuals:
            return float(np.mean(self._pool**2))
        variances = self.sigma**2
        if self.errors == "common":
            variances[2:] += _COMMON_LOADING**2 * variances[1:2]
        return float(variances.mean())

    @property
    def _from_residuals(self) -> bool:
        return self.errors in ("correlated", "resampled")

    def _scale_and_mix(self, standard: NDArray) -> NDArray:
        """Scale standard Normal draws by sigma, and add any common shock, in place."""
        standard *= self.sigma
        if self.errors == "common":
            standard[:, 2:] += _COMMON_LOADING * standard[:, 1:2]
        return standard
