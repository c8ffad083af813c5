"""The DGP's innovations e."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, check_choice
from simstudy.models._shared.resampling import (
    FEWEST_PERIODS_TO_DRAW,
    check_block_length,
    draw_periods,
)
from simstudy.models._shared.unit_order import UnitOrder
from simstudy.models.regression.dgp_inputs import read_unit_table
from simstudy.models.regression.family import has_time_effects, has_unit_effects


class IndependentDraws:
    """Draws independent numbers of mean 0 and variance 1."""

    def __init__(self, errors: str, df: float) -> None:
        check_choice("dgp.errors", errors, ("normal", "t", "skewed", "resampled"))
        lowest = 2 if errors == "t" else 0
        if not lowest < df < np.inf:
            raise InputError(f"dgp.df = {df:g} must be above {lowest} for {errors} errors.")
        self.errors, self.df = errors, df

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> NDArray:
        if self.errors == "normal":
            return rng.standard_normal(shape)
        if self.errors == "t":
            return rng.standard_t(self.df, shape) * np.sqrt(1 - 2 / self.df)
        return (rng.chisquare(self.df, shape) - self.df) / np.sqrt(2 * self.df)


class ResampledDraws:
    """Draws whole periods of residuals. If they are few, each unit gets a random sign instead.

    The residuals are scaled so that a fit with these `effects` expects a variance of 1.
    """

    def __init__(
        self, pool: NDArray, n_periods: int, block_length: int, effects: str | None
    ) -> None:
        self.block_length, self.draws_periods = block_length, len(pool) >= FEWEST_PERIODS_TO_DRAW
        check_block_length(block_length, len(pool))
        if not self.draws_periods and len(pool) != n_periods:
            raise InputError(
                f"dgp.residuals has {len(pool)} rows, too few to draw {n_periods} periods from. "
                f"Give {FEWEST_PERIODS_TO_DRAW} or more, or one for each period."
            )
        # An effect that the draws do not renew costs the pool one degree of freedom.
        if self.draws_periods:
            pool, correction = pool - pool.mean(axis=0), 0
            if has_time_effects(effects):
                pool, correction = pool - pool.mean(axis=1, keepdims=True), len(pool)
        elif has_unit_effects(effects):
            pool, correction = pool - pool.mean(axis=0), pool.shape[1]
        else:
            correction = 0
        if not pool.any():
            raise InputError("dgp.residuals do not vary. Give the residuals of a fit.")
        self.pool = pool / np.sqrt(np.vdot(pool, pool) / (pool.size - correction))

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> NDArray:
        if self.draws_periods:
            return self.pool[draw_periods(rng, len(self.pool), shape[0], self.block_length)]
        return self.pool * (2.0 * rng.integers(2, size=shape[1]) - 1)


def read_variances(given: Any, order: UnitOrder) -> NDArray | None:
    """Return each unit's variance relative to the mean, or None if there is no fixed pattern."""
    is_word = isinstance(given, str) and not os.path.splitext(given)[1]
    if is_word:
        check_choice("dgp.variances", given, ("equal", "neighbours", "regressor"))
        if given != "neighbours":
            return None
        variances = np.maximum(np.diff(order.weights.to_sparse().indptr), 1)
    else:
        variances = read_unit_table("variances", given, order, 1)[0]
        if (variances <= 0).any():
            raise InputError(f"dgp.variances must be above 0, but it holds {variances.min():g}.")
    return variances / variances.mean()


def follow_regressor(x: NDArray) -> NDArray:
    """Return variances of mean 1 in proportion to the exponential of the standardised x."""
    variances = np.exp((x - x.mean()) / (x.std() or 1.0))
    return variances / variances.mean()
